"""Rows that decide a result: DFBETAS over 1 (Belsley, Kuh and Welsch, 1980)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._runtime.arrays import Floats
from ..model.fitted import Fitted
from ..model.problem import NOTHING_LEFT
from .rows.suspects import errors_of
from .screening import Screening
from .standard_errors import Revised

# The rows that a report prints are refitted. In a GLM the one-step formula can give half the true
# move, so more are, from this size on.
MOST_PRINTED, _MOST_REFITTED, _LEAST_IN_GLM = 3, 10, 0.5


@dataclass(frozen=True)
class Influence:
    """A row of the model without the outliers, and the column whose slope it moves most."""

    row: int
    column: int
    # In standard errors.
    size: float
    # The slope and its standard error of the fit's own kind, with the row and without it.
    before: tuple[float, float]
    after: tuple[float, float]


def find_influential(screening: Screening, revised: Revised) -> tuple[Influence, ...]:
    """The worst first. There are none for an estimator that we cannot repeat, such as a GEE."""
    whole, model = screening.null, screening.null.model
    if model.estimate is not None and not model.estimate.is_comparable:
        return ()
    # The usual errors, whatever the fit's own are, since a sandwich grows with the very rows that
    # are sought. For counts they allow for overdispersion, or many rows would be named.
    errors = whole.usual_errors if model.is_binary else errors_of(whole, is_robust=False)
    if model.weights is not None and model.counts is None:
        # These weights count no trials, and may be a survey's, whose scale means nothing.
        errors = whole.coefficients.unit_errors * np.sqrt(whole.fit.dispersion)
    is_linear = model.family.is_linear
    least, refits = (1.0, MOST_PRINTED) if is_linear else (_LEAST_IN_GLM, _MOST_REFITTED)
    found: list[Influence] = []
    for rank, (row, j, move) in enumerate(_one_step(whole, least * errors)):
        estimate, error = float(revised.estimates[j]), float(revised.claimed[j])
        new_error, place = error, model.places[row]
        if rank < refits and (rest := whole.without(np.flatnonzero(model.places == place))):
            new_error = float(screening.reported.errors_in(rest)[j])
            move = float(whole.coefficients.values[j] - rest.coefficients.values[j])
        if (size := abs(move) / float(errors[j])) > 1:
            found.append(Influence(row, j, size, (estimate, error), (estimate - move, new_error)))
    return tuple(sorted(found, key=lambda each: -round(each.size, 6)))


def _one_step(whole: Fitted, errors: Floats) -> list[tuple[int, int, float]]:
    """Each row that moves a slope by over ``errors``, the column that it moves most, and how."""
    fit, coefficients = whole.fit, whole.coefficients
    if not len(slopes := coefficients.estimable_slopes):
        return []
    # A row with a frequency leaves with all its copies. One of leverage 1 has no such figure.
    _, rows, copies = np.unique(whole.model.places, return_index=True, return_counts=True)
    free = 1 - copies * fit.leverages[rows]
    deleted = copies * fit.residual[rows] / np.where(free > NOTHING_LEFT**0.5, free, np.inf)
    # Cook's distance bounds every move, so few rows need a closer look.
    least = np.min(errors[slopes] / coefficients.unit_errors[slopes])
    is_near = deleted**2 * fit.column_leverages[rows] > least**2
    rows, deleted = rows[is_near], deleted[is_near]
    moves = coefficients.maps[slopes] @ fit.directions[:, rows] * (fit.scale[rows] * deleted)
    sizes = np.round(np.abs(moves) / errors[slopes, None], 6)
    order = np.argsort(-sizes.max(axis=0), kind="stable")[: np.sum(sizes.max(axis=0) > 1)]
    most = sizes.argmax(axis=0)
    return [(int(rows[k]), int(slopes[most[k]]), float(moves[most[k], k])) for k in order]
