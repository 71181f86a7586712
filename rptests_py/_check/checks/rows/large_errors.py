"""Rows beyond a gap in the errors' sizes. Long tails are no fault, so size alone never counts."""

from __future__ import annotations

import math

import numpy as np

from ...._runtime.arrays import Ints, is_flat
from ...model.variables import Variable
from .robust import LARGE, Trimming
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

# In robust standard deviations.
_LARGE_ERROR = 3.5
# The sizes on the two sides of a gap differ by these factors.
_LEAST_GAP, _WIDE_GAP = 1.4, 4.0
_BEYOND_DOUBT, _FEW_ROWS = 1e-3, 30
# A GLM's deviance residuals grow as the root of y, so their tail has a larger index.
_HEAVIEST_OF_DEVIANCES = 4.5


def large_errors(now: Fitted, trimming: Trimming, level: float) -> tuple[Suspects, Fitted] | None:
    model = now.model
    if trimming.pool.sum() < 4 or is_flat(model.y[trimming.pool]):
        return None
    # On large data a few rows cannot hide themselves, and a robust fit is dear.
    if model.design.size > LARGE and not _beyond_gap(now, trimming, False, 10 * level):
        return None
    # In few rows, a robust fit clings to the mode of skewed errors, and makes their tail look far.
    needed = MOVED + min(_FEW_ROWS / model.n, 1)
    for pvalue, rows, width in _beyond_gap(now, trimming, True, level):
        if (rest := now.without(rows)) is None:
            continue
        errors = errors_of(rest, is_robust=model.is_dependent or model.weights is not None)
        moved = moves(now, rest, errors)[now.coefficients.slopes].max(initial=0)
        # Rows in the middle of the data move no slope, but can still blur them all.
        blur = MOVED if pvalue < _BEYOND_DOUBT else MOVED**2
        is_blurring = width > _WIDE_GAP and now.fit.dispersion > blur * rest.fit.dispersion
        if moved > needed or is_blurring:
            response = model.response or Variable(model.y_name, model.y)
            is_coded = are_coded(response, rows) and abs(response.values[rows[0]]) > 9
            return Suspects(now.rows[rows], pvalue, is_coded=is_coded), rest
    return None


def _beyond_gap(
    now: Fitted, trimming: Trimming, is_robust: bool, level: float
) -> list[tuple[float, Ints, float]]:
    """The p-value, rows and width of the clearest gap in the errors' sizes, if that is significant.

    Under a tail of index t, k log(a[k] / a[k + 1]) is exponential with mean 1 / t.
    """
    sizes = trimming.robust_sizes if is_robust else trimming.plain_sizes()
    n = np.count_nonzero(trimming.pool)
    most, further = min(np.count_nonzero(sizes > _LARGE_ERROR), n // 4), math.isqrt(n) + 5
    if most == 0:
        return []
    count = min(most + further + 1, n)
    order = np.argpartition(-sizes, count - 1)[:count]
    order = order[np.argsort(-sizes[order], kind="stable")]
    # Rows of one group, or copies of one row, are no independent evidence.
    owners = now.model.owners[order]
    k = np.cumsum(np.bincount(np.unique(owners, return_index=True)[1], minlength=count))[:-1]
    spacings = k * -np.diff(np.log(np.maximum(sizes[order], 0.25)))
    totals, stops = np.cumsum(spacings), np.minimum(np.arange(most) + further, count - 2)
    own, beyond = spacings[:most], np.maximum(totals[stops] - totals[:most], 1e-9)
    estimated = -(stops - np.arange(most)) * np.log1p(own / beyond)
    index = HEAVIEST_TAIL if now.model.family.deviance is None else _HEAVIEST_OF_DEVIANCES
    logs = np.minimum(estimated, -index * own) + np.log(k * (k + 1.0))[:most]
    # Among hundreds of rows a crack is significant, but it is no gap.
    logs[own < k[:most] * np.log(_LEAST_GAP + _FEW_ROWS / 2 / n)] = 0.0
    best = int(np.argmin(logs))
    pvalue, rows = float(np.exp(min(logs[best], 0))), order[: best + 1]
    width = float(np.exp(own[best] / k[best]))
    return [(pvalue, rows, width)] if pvalue <= level and may_matter(now, rows) else []
