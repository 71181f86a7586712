"""Steps and hinges at a few quantiles of a variable, alone or within one level of a factor."""

from __future__ import annotations

import numpy as np

from ..._runtime.arrays import Floats, sample_rows
from ..model.variables import Variable
from .shapes import Cuts, Level, Line
from .terms import HINGE, STEP, Term

_MOST_LEVELS, _LEAST_VALUES = 6, 5
# A point has at least this many rows on each side, and this share of them.
_LEAST_ROWS, _LEAST_SHARE = 5, 0.01
# The number of points, and the weight; alone, and within a level.
_GRIDS = {STEP: ((9, 0.72), (5, 0.66)), HINGE: ((4, 0.72), (3, 0.66))}


def levels_of(variable: Variable) -> list[Level]:
    if variable.levels is not None:
        count = len(variable.levels)
        return [Level(variable, code) for code in range(count)] if count <= _MOST_LEVELS else []
    values = variable.values[sample_rows(len(variable.values))]
    low, high = values.min(), values.max()
    is_dummy = low < high and ((values == low) | (values == high)).all()
    return [Level(variable, float(value)) for value in (low, high)] if is_dummy else []


def scans_of(line: Line, label: str, level: Level | None) -> list[Term]:
    """A step is in the variable itself, and a hinge in the form that the model gives it."""
    variable, terms = line.variable, []
    plain = Line(variable, variable.values, True) if line.is_of_form else line
    for kind, own, name in ((STEP, plain, variable.name), (HINGE, line, label)):
        (count, weight), places = _GRIDS[kind][level is not None], open_places(own, level, kind)
        if len(places):
            shares = (np.arange(count) + 0.5) / count
            cuts = Cuts(
                own, np.unique(places[(shares * len(places)).astype(np.int64)]), kind == STEP
            )
            name = f"{kind}({name})" + ("" if level is None else f" × {level.variable.name}")
            terms.append(
                Term(name, kind, (cuts,) if level is None else (cuts, level), None, weight)
            )
    return terms


def open_places(line: Line, level: Level | None, kind: str, most: int = 20_000) -> Floats:
    """For each of some rows in order, the nearest value that has enough rows on both sides."""
    rows = sample_rows(len(line.source), most)
    values = line.source[rows]
    values = np.sort(
        values if level is None else values[level.variable.values[rows] == level.value]
    )
    spare = max(_LEAST_ROWS, int(_LEAST_SHARE * len(values)))
    if len(values) < 4 * spare or np.count_nonzero(np.diff(values)) < _LEAST_VALUES - 1:
        return values[:0]
    # The rows at a step's own point lie above it.
    is_open = values > values[spare - 1]
    is_open &= values <= values[-spare] if kind == STEP else values < values[-spare]
    return np.clip(values, *values[is_open][[0, -1]]) if is_open.any() else values[:0]
