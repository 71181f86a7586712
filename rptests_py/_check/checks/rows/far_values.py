"""Rows beyond a gap in a variable. A wild value hides its own residual, so it needs this rule."""

from __future__ import annotations

import numpy as np

from ...._runtime.arrays import Floats, Ints, is_flat, sample_rows
from ...model.regression import Regression
from ...model.variables import Variable
from .robust import Trimming
from .suspects import (
    HEAVIEST_TAIL,
    MOVED,
    Fitted,
    Suspects,
    are_coded,
    errors_of,
    may_matter,
    moves,
)

FAR_SHARE = 0.1
# A slope's move, in standard errors; and a row's error, in robust standard deviations.
_MOVED_BY_VALUE, _LARGE_FAR_OUT = 2.5, 4.5
# A row with this share of a variable's squares may alone give its slope.
_ALONE = 0.99
_MOST_GAPS = 12


def value_gaps(values: Floats, share: float = FAR_SHARE) -> list[Ints]:
    """Sets of rows, the outermost first, that are over twice as far from the median as any other.

    They are at most this share of the rows, or a quarter if they have one value, as a code does.
    """
    distances = np.abs(values - np.median(values[sample_rows(len(values))]))
    ordered, n = np.sort(distances[sample_rows(len(values))]), len(values)
    # A gap is one in the sample too, or lies beyond it, so few rows need sorting.
    ordered = ordered[int(0.7 * len(ordered)) :]
    limit = ordered[np.argmax(np.append(ordered[1:] > 2 * ordered[:-1], True))]
    outer = np.sort(distances[distances >= limit])[::-1][: n // 4 + 1]
    counts = 1 + np.flatnonzero((outer[:-1] > 2.000001 * outer[1:]) & (outer[1:] > 0))
    sets = [np.flatnonzero(distances >= outer[k - 1]) for k in counts]
    sets = [rows for rows in sets if len(rows) <= share * n or is_flat(values[rows])]
    return [rows[np.argsort(-distances[rows], kind="stable")] for rows in sets]


def far_values(now: Fitted, trimming: Trimming, room: float) -> tuple[Suspects, Fitted] | None:
    from scipy.special import ndtr, ndtri

    numeric = [v for v in now.model.variables if v.levels is None]
    gaps = [(v, rows) for v in numeric for rows in value_gaps(v.modelled)]
    # Round after round would peel a skewed variable, so only codes may pass a tenth in all.
    gaps = [g for g in gaps if are_coded(*g) or (len(g[1]) <= room and not _is_planned(*g))]
    if not gaps:
        return None
    # Many variables with gaps give as many chances of a false alarm.
    chances = len({rows[0] for _, rows in gaps})
    needed = -ndtri(ndtr(-_MOVED_BY_VALUE) / chances)
    gaps.sort(key=lambda g: (not are_coded(*g), -now.fit.leverages[g[1]].mean().round(9)))
    for variable, rows in [gap for gap in gaps if may_matter(now, gap[1])][:_MOST_GAPS]:
        if (rest := now.without(rows)) is None:
            continue
        own, errors = _own_columns(now, rows), errors_of(rest, is_robust=True)
        moved, is_coded = moves(now, rest, errors)[own].max(initial=0), are_coded(variable, rows)
        # Uneven errors cannot excuse a code, or a row that the fitted spread does not.
        usual = moves(now, rest, errors_of(rest, now.model.is_dependent))[now.coefficients.slopes]
        if moved <= needed < usual.max(initial=0):
            is_plain = is_coded or np.median(trimming.robust_sizes[rows]) > _LARGE_FAR_OUT
            moved = usual.max() if is_plain else moved
        if moved > needed:
            pvalue = float(2 * ndtr(-moved) * chances)
            return Suspects(now.rows[rows], pvalue, variable.name, is_coded), rest
        is_unknown = (np.abs(rest.coefficients.values) < MOVED * errors)[own].all()
        is_one = len(rows) == 1 or is_coded
        if len(own) and is_unknown and is_one and _share(variable.modelled, rows) > _ALONE:
            pvalue = min(_chance_of_gap(variable.modelled, rows) * chances, 1.0)
            return Suspects(now.rows[rows], pvalue, variable.name, is_coded, is_alone=True), rest
    return None


def _chance_of_gap(values: Floats, rows: Ints) -> float:
    """That so many rows are so many times further out than the next, under the heaviest tail."""
    distances = np.abs(values - np.median(values[sample_rows(len(values))]))
    ratio = np.delete(distances, rows).max() / distances[rows].min()
    return float(ratio ** (HEAVIEST_TAIL * len(rows)))


def _is_planned(variable: Variable, rows: Ints) -> bool:
    """Whether they share a value about as often as the other rows do, as an experiment's doses."""
    if len(rows) < 3 or not is_flat(variable.values[rows]):
        return False
    typical = np.median(np.unique(variable.values, return_counts=True)[1])
    return bool(typical >= 3 and len(rows) >= 0.6 * typical)


def _share(values: Floats, rows: Ints) -> float:
    squares = (values - np.median(values[sample_rows(len(values))])) ** 2
    return float(squares[rows].sum() / (squares.sum() or 1.0))


def _own_columns(now: Fitted, rows: Ints) -> Ints:
    """The slopes of the columns in which these rows stand out most."""
    slopes = now.coefficients.slopes
    shares = np.array([_share(now.model.design[j], rows) for j in slopes])
    return slopes[shares >= shares.max(initial=0) / 2]


def lone_rows(model: Regression) -> dict[Variable, int]:
    """The numeric variables that are constant but for one row, and that row."""
    found = {}
    for variable in (v for v in model.variables if v.levels is None):
        rows = np.flatnonzero(variable.values != np.median(variable.values[:3]))
        if len(rows) == 1:
            found[variable] = int(rows[0])
    return found


def only_support(now: Fitted) -> list[Suspects]:
    """The row on which the model's only variable rests, as in Anscombe's fourth data set.

    Beside other variables, such a column is a dummy for that row, however it is coded. The p-value
    is the Bonferroni outlier test's, in the model without the variable.
    """
    from scipy.special import stdtr

    if len(now.model.variables) > 1 or len(now.coefficients.slopes) != 1:
        return []
    (slope,), found = now.coefficients.slopes, []
    for variable, row in lone_rows(now.model).items():
        t = now.coefficients.values[slope] / errors_of(now, is_robust=False)[slope]
        pvalue = min(2 * now.model.n * float(stdtr(now.fit.df_resid, -abs(t))), 1.0)
        found.append(Suspects(now.rows[[row]], pvalue, variable.name, is_alone=True))
    return found
