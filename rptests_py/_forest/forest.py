"""The error of a regression forest. No tree is kept: only its predictions are needed."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import LANES, Floats, Ints, Mask, writable

Positions = NDArray[np.uint32]


# A node is a range of in-bag rows and a range of out-of-bag rows.
_NODE = np.dtype(
    [(name, np.int64) for name in ("start", "stop", "out_start", "out_stop", "weight")]
    + [("mean_y", np.float64)],
    align=True,
)


class RankedColumns(NamedTuple):
    """Each column of x sorted once. The matrices are (p, n)."""

    values: Floats  # by row
    position: Positions  # of each row in the sorted column
    row: Positions  # at each position
    has_ties: Mask

    @classmethod
    def of(cls, x: Floats) -> RankedColumns:
        values = np.array(x.T, order="C")
        order = np.argsort(values, axis=1, kind="stable")
        columns = np.arange(len(values))[:, None]
        position = np.zeros(values.shape, dtype=np.uint32)
        position[columns, order] = np.arange(len(x))
        has_ties = (np.diff(values[columns, order]) == 0).any(axis=1)
        return cls(values, position, order.astype(np.uint32), has_ties)


class Scratch(NamedTuple):
    """Working arrays for one tree at a time."""

    weight: Positions  # how often each row was drawn
    packed: Floats  # each row's weight and its y, in one number
    rows: Positions  # in-bag rows, then out-of-bag rows
    columns: Positions
    bits: Ints  # one for each position in a column
    occupied: Ints  # one for each word of `bits`
    sorted_rows: Positions  # a node's rows in the order of each column tried
    left_total: Floats  # the sum of `packed` before each of those; 0 where no split can be made
    index_mask: int  # enough bits for an index into those
    pending: Any  # nodes

    @classmethod
    def of(cls, n: int, p: int) -> Scratch:
        weight, rows = np.zeros((2, n + 1), dtype=np.uint32)
        words, entries = n // 64 + LANES, max(p // 3, 1) * n + LANES
        return cls(
            weight,
            np.zeros(n),
            rows,
            np.zeros(p, dtype=np.uint32),
            np.zeros(words, dtype=np.int64),
            np.zeros(words // 64 + 1, dtype=np.int64),
            np.zeros(entries, dtype=np.uint32),
            np.zeros(entries),
            2 ** max(entries.bit_length(), 16) - 1,
            np.zeros(n + 2, dtype=_NODE),
        )


def forest_error(x: RankedColumns, y: Floats, seed: int, trees: int, out_of_bag: bool) -> float:
    """Grow a forest of y on x and return its mean squared error.

    The error is out-of-bag, or else that of all the trees on the training rows.
    """
    from .trees import grow_forest

    p, n = x.values.shape
    columns = RankedColumns(*(writable(array) for array in x))
    target = y - y.mean()
    size = float(np.abs(target).max()) or 1.0
    target /= size
    sums, counts = np.zeros((2, n))
    grow_forest(columns, target, int(seed), trees, out_of_bag, Scratch.of(n, p), sums, counts)
    predicted = counts > 0
    if not predicted.any():
        raise ValueError(f"n_trees = {trees} left no row out of bag; use more trees")
    return size**2 * float(np.mean((sums[predicted] / counts[predicted] - target[predicted]) ** 2))
