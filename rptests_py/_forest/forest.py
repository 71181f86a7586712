"""A regression forest's error and predictions. No tree is kept: only its predictions are needed."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from .._runtime.arrays import Floats, Ints, is_flat, writable
from .state import TOP_LEVEL, RankedColumns, Scratch

# Added before rounding down. It is no simple fraction, so tidy data never lie on a boundary.
_NEARLY_HALF = math.sqrt(0.24)


def forest_errors(
    x: RankedColumns,
    responses: Floats,
    seeds: Ints,
    trees: int,
    out_of_bag: bool,
    subsets: Sequence[Ints] | None = None,
) -> Floats:
    """Grow a forest of each response with randomForest's rules; return their mean squared errors.

    An error is out-of-bag, or else that of all the trees on the training rows. ``subsets`` gives
    each forest its own columns.
    """
    designs = [x] * len(responses) if subsets is None else map(x.take, subsets)
    jobs = (
        (own, seed, max(len(own.ordered) // 3, 1)) for own, seed in zip(designs, seeds, strict=True)
    )
    misses = _predictions(x, responses, jobs, trees, not out_of_bag) - responses
    counts = np.sum(~np.isnan(misses), axis=1)
    if not counts.all():
        raise ValueError(f"n_trees = {trees} left no row out of bag; use more trees")
    return np.nansum(misses**2, axis=1) / counts


def forest_predictions(x: Floats, y: Floats, new_rows: Floats, seed: int, trees: int) -> Floats:
    """Grow a forest of y on x with ranger's rules, and predict ``new_rows``."""
    return predict_new_rows(RankedColumns.of(x, new_rows), y, seed, trees, math.isqrt(x.shape[1]))


def predict_new_rows(x: RankedColumns, y: Floats, seed: int, trees: int, tries: int) -> Floats:
    """Grow a forest of y whose nodes try so many columns, and predict the new rows of x."""
    return _predictions(x, y[None], [(x, seed, tries)], trees, False)[0, len(y) :]


def _predictions(
    x: RankedColumns,
    responses: Floats,
    jobs: Iterable[tuple[RankedColumns, int, int]],
    trees: int,
    in_bag_too: bool,
) -> Floats:
    """For each response, the mean over the trees that predict each row; NaN if none does.

    A job is a forest's columns, its seed, and how many columns a node tries.
    """
    from .trees import grow_forest, grow_large_forest

    # On a grid this coarse, rounding noise in a response almost never moves it to another level.
    lowest, step = responses.min(axis=1)[:, None], np.ptp(responses, axis=1)[:, None] / TOP_LEVEL
    steps = (responses - lowest) / np.where(is_flat(responses)[:, None], np.inf, step)
    levels = np.ascontiguousarray(steps + _NEARLY_HALF, dtype=np.int64)
    sums = np.zeros((len(responses), x.values.shape[1]))
    counts, scratch = np.zeros(sums.shape, dtype=np.int64), Scratch.of(x)
    grow = grow_forest if x.ranks.dtype == np.uint16 else grow_large_forest
    for i, (own, seed, tries) in enumerate(jobs):
        columns = RankedColumns(writable(own.ranks), *own[1:3], *map(writable, own[3:]))
        # Spare lanes read whatever follows the columns in use, so that must be valid.
        scratch.columns[:] = 0
        grow(columns, levels[i], int(seed), trees, tries, in_bag_too, scratch, sums[i], counts[i])
    return lowest + step * sums / np.where(counts > 0, counts, np.nan)
