"""A regression forest's error and predictions. No tree is kept: only its predictions are needed."""

from __future__ import annotations

import math

import numpy as np

from .._runtime.arrays import Floats, is_flat, writable
from .state import TOP_LEVEL, RankedColumns, Scratch

# Added before rounding down. It is no simple fraction, so tidy data never lie on a boundary.
_NEARLY_HALF = math.sqrt(0.24)


def forest_error(x: RankedColumns, y: Floats, seed: int, trees: int, out_of_bag: bool) -> float:
    """Grow a forest of y on x with randomForest's rules, and return its mean squared error.

    The error is out-of-bag, or else that of all the trees on the training rows.
    """
    tries = max(x.ranks.shape[1] // 3, 1)
    misses = _predictions(x, y, seed, trees, tries, not out_of_bag) - y
    misses = misses[~np.isnan(misses)]
    if len(misses) == 0:
        raise ValueError(f"n_trees = {trees} left no row out of bag; use more trees")
    return float(np.mean(misses**2))


def forest_predictions(x: Floats, y: Floats, new_rows: Floats, seed: int, trees: int) -> Floats:
    """Grow a forest of y on x with ranger's rules, and predict ``new_rows``."""
    columns, tries = RankedColumns.of(x, new_rows), math.isqrt(x.shape[1])
    return _predictions(columns, y, seed, trees, tries, False)[len(y) :]


def _predictions(
    x: RankedColumns, y: Floats, seed: int, trees: int, tries: int, in_bag_too: bool
) -> Floats:
    """The mean over the trees that predict each row; NaN if none does."""
    from .trees import grow_forest, grow_large_forest

    # On a grid this coarse, rounding noise in y almost never moves a row to another level.
    step = np.inf if is_flat(y) else np.ptp(y) / TOP_LEVEL
    levels = ((y - y.min()) / step + _NEARLY_HALF).astype(np.int64)
    sums, counts = np.zeros((2, x.values.shape[1]))
    columns = RankedColumns(*map(writable, x))
    grow = grow_forest if x.ranks.dtype == np.uint16 else grow_large_forest
    grow(columns, levels, int(seed), trees, tries, in_bag_too, Scratch.of(x), sums, counts)
    return y.min() + np.ptp(y) / TOP_LEVEL * sums / np.where(counts > 0, counts, np.nan)
