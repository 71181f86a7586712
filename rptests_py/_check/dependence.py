"""A caution for rows that depend on their neighbours, though nobody said so."""

from __future__ import annotations

import numpy as np

from .._runtime.arrays import Floats, centred
from .problem import Fit
from .regression import Regression

# The normal score that independent rows exceed once in two hundred times.
_CORRELATED = 2.58


def neighbours_are_correlated(model: Regression, fit: Fit) -> bool:
    """Whether each residual is like the next, for some other reason than sorting by y."""
    if fit.is_exact(model.y):
        return False
    residual = centred(fit.residual)
    products = residual[1:] * residual[:-1]
    is_correlated = products.sum() > _CORRELATED * np.sqrt(products @ products)
    return bool(is_correlated) and not _is_sorted_by_y(model)


def _is_sorted_by_y(model: Regression) -> bool:
    """Whether y mostly rises, or mostly falls, while no variable runs in step with it.

    One that does is time, or the like: a growth curve looks sorted too.
    """
    for steps in (np.diff(model.y), -np.diff(model.y)):
        rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        if falls == 0 or (falls <= 0.4 * rises and rises - falls > 3 * np.sqrt(rises + falls)):
            return not any(_is_in_step(v.values, steps >= 0) for v in model.variables)
    return False


def _is_in_step(values: Floats, within_runs: np.ndarray) -> bool:
    return bool(abs(np.sign(np.diff(values))[within_runs].mean()) > 0.9)
