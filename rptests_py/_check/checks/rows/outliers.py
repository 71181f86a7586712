"""The outliers of a model, with all that the report says of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...._runtime.arrays import Floats, Ints, sample_rows
from ...model.fitted import Fitted
from ...model.regression import Regression, RowName
from ...model.variables import is_affine
from .gaps import search
from .mending import unexplained
from .suspects import Suspects, is_code

_MOST_DRAWN = 3000


@dataclass(frozen=True)
class Outlier:
    """One row, in the data's own labels and units."""

    row: RowName
    # The column to look at, and its value there.
    variable: str
    value: float
    # For y, what the other rows predict; for a variable, the range of their values.
    expected: tuple[float, ...]
    is_alone: bool
    is_code: bool


@dataclass(frozen=True, eq=False)
class View:
    """Some rows, the outliers first, along the column whose slope they move most."""

    column: str
    x: Floats
    y: Floats
    # The linear predictor without the outliers; and each fit's line, as a level and a slope.
    eta: Floats
    with_them: tuple[float, float]
    without_them: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Outliers:
    """What the check found."""

    found: tuple[Outlier, ...] = ()
    pvalue: float = 1.0
    view: View | None = None
    # Whether any holds a code for a missing value.
    has_code: bool = False


def check_rows(whole: Fitted) -> tuple[Outliers, Fitted | None]:
    """The outliers; and the fit without them, unless they are fitted exactly anyway."""
    own, (found, rest) = whole.model, _confirmed(whole)
    if not found:
        return Outliers(), None
    eta = own.predictor(rest.coefficients.values, rest.fit.eta, rest.rows)
    rows = np.concatenate([each.rows for each in found])
    outliers = Outliers(
        tuple({s.row.position: s for e in found for s in _described(own, e, rest, eta)}.values()),
        min(each.pvalue for each in found),
        _view(whole, rest, rows[_firsts(own, rows)], eta),
        any(each.is_coded for each in found),
    )
    return outliers, None if rest.kept is None else rest


def _confirmed(whole: Fitted) -> tuple[list[Suspects], Fitted]:
    found, rest = search(whole)
    left_out = [each for each in found if each.rows[0] not in rest.rows]
    if not left_out:
        return found, rest
    confirmed, lone = unexplained(whole, left_out), [e for e in found if e not in left_out]
    rows = np.concatenate([rest.rows[:0], *(each.rows for each in confirmed)])
    if len(rows) + len(rest.rows) < whole.model.n:
        rest = (whole.without(rows) or rest) if len(rows) else whole
    return confirmed + lone, rest


def _firsts(model: Regression, rows: Ints) -> Ints:
    """A row with a frequency has copies."""
    return np.sort(np.unique(model.places[rows], return_index=True)[1])


def _described(model: Regression, suspects: Suspects, rest: Fitted, eta: Floats) -> list[Outlier]:
    rows = suspects.rows[_firsts(model, suspects.rows)]
    expected: list[tuple[float, ...]]
    if suspects.variable is None:
        name, values = model.y_name, model.y
        predicted = model.family.moments(eta[rows])[0]
        if model.response is not None:
            name, values = model.response.name, model.response.values
            predicted = _undone(model.y, values, predicted)
        expected = [(float(each),) for each in predicted]
    else:
        (variable,) = (v for v in model.variables if v.name == suspects.variable)
        name, values = variable.name, variable.values
        others = values[np.setdiff1d(rest.rows, suspects.rows, assume_unique=True)]
        expected = [(float(others.min()), float(others.max()))] * len(rows)
    return [
        Outlier(model.row_name(place), name, value, own, suspects.is_alone, is_code(values[[row]]))
        for row, place, value, own in zip(
            rows, model.places[rows].tolist(), values[rows].tolist(), expected, strict=True
        )
    ]


def _undone(y: Floats, column: Floats, predicted: Floats) -> Floats:
    """Predictions of y, in the units of the column that y is made of."""
    from scipy.interpolate import make_interp_spline

    distinct, firsts = np.unique(y, return_index=True)
    is_log = column.min() > 0 and is_affine(np.log(column), y)
    values = make_interp_spline(distinct, np.log(column[firsts]) if is_log else column[firsts], 1)
    return np.exp(np.minimum(values(predicted), 700)) if is_log else values(predicted)


def _view(whole: Fitted, rest: Fitted, outliers: Ints, eta: Floats) -> View | None:
    model, before, after = whole.model, whole.coefficients, rest.coefficients
    if not len(slopes := before.slopes):
        return None
    moves = np.abs(after.values - before.values) / np.maximum(before.unit_errors, 1e-300)
    if len(rest.rows) == model.n:
        moves = np.abs(before.maps @ whole.fit.directions[:, outliers[0]]) / before.unit_errors
    j = slopes[np.argmax(moves[slopes])]
    others = np.setdiff1d(rest.rows, outliers, assume_unique=True)
    rows = np.concatenate([outliers, others[sample_rows(len(others), _MOST_DRAWN)]])
    centre = model.design[j, others].mean()
    fits = (whole.fit.eta, before.values[j]), (eta, after.values[j])
    lines = ((float(own[others].mean() - slope * centre), float(slope)) for own, slope in fits)
    return View(model.column_names[j], model.design[j, rows], model.y[rows], eta[rows], *lines)
