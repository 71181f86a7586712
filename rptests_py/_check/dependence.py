"""A caution for rows that depend on their neighbours, though nobody said so."""

from __future__ import annotations

import numpy as np

from .._runtime.arrays import Floats, Mask
from .problem import Fit
from .regression import Regression

# Independent rows pass this normal score, at one lag or the other, about once in seventy times.
_CORRELATED = 2.35
_MOST_LAGS = 4


def neighbours_are_correlated(model: Regression, fit: Fit) -> bool:
    """Whether each residual is like the next, for some other reason than sorting by y."""
    if fit.is_exact(model.y):
        return False
    residual, products, expected = fit.residual, np.zeros(model.n), 0.0
    for lag in range(1, _MOST_LAGS + 1):
        products[lag:] += residual[lag:] * residual[:-lag]
        # Fitting a smooth column leaves neighbouring residuals unlike each other.
        overlaps = np.einsum("ij,ij->j", fit.directions[:, lag:], fit.directions[:, :-lag])
        expected -= overlaps @ (fit.scale[lag:] * fit.scale[:-lag])
        excess = products.sum() - expected * fit.dispersion
        # A series shows best in the next row, and a panel in the next few together.
        if lag in (1, _MOST_LAGS) and excess > _CORRELATED * np.sqrt(model.n) * products.std():
            return not _is_sorted_by_y(model)
    return False


def _is_sorted_by_y(model: Regression) -> bool:
    """Whether y mostly rises, or mostly falls, while no variable runs in step with it.

    One that does is time, or the like: a growth curve looks sorted too.
    """
    for steps in (np.diff(model.y), -np.diff(model.y)):
        rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        if falls == 0 or (falls <= 0.4 * rises and rises - falls > 3 * np.sqrt(rises + falls)):
            return not any(_is_in_step(v.values, steps >= 0) for v in model.variables)
    return False


def _is_in_step(values: Floats, within_runs: Mask) -> bool:
    return bool(abs(np.sign(np.diff(values))[within_runs].mean()) > 0.9)
