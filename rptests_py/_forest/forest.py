"""The error of a regression forest. No tree is kept: only its predictions are needed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Floats, Ints, writable

Positions = NDArray[np.uint32]


class RankedColumns(NamedTuple):
    """Each column of x sorted once. All arrays are (p, n)."""

    values: Floats  # by row
    position: Positions  # of each row in the sorted column
    row: Positions  # at each position
    level: Positions  # at each position; equal values share a level

    @classmethod
    def of(cls, x: Floats) -> RankedColumns:
        values = np.array(x.T, order="C")
        order = np.argsort(values, axis=1, kind="stable")
        columns = np.arange(len(values))[:, None]
        position, level = np.zeros((2, *values.shape), dtype=np.uint32)
        position[columns, order] = np.arange(len(x))
        ordered = values[columns, order]
        level[:, 1:] = np.cumsum(ordered[:, 1:] != ordered[:, :-1], axis=1)
        return cls(values, position, order.astype(np.uint32), level)


class Scratch(NamedTuple):
    """Working arrays for one tree at a time."""

    weight: Positions  # how often each row was drawn
    excess: Floats  # weight times the distance of y from its node's mean
    rows: Positions  # in-bag rows, then out-of-bag rows; a node is a range of each
    spare: Positions
    columns: Positions
    bits: Ints  # one for each position in a column
    occupied: Ints  # one for each word of `bits`
    reciprocal: Floats
    stack: Ints

    @classmethod
    def of(cls, n: int, p: int) -> Scratch:
        weight, rows, spare = np.zeros((3, n + 1), dtype=np.uint32)
        words = n // 64 + 1
        return cls(
            weight,
            np.zeros(n),
            rows,
            spare,
            np.zeros(p, dtype=np.uint32),
            np.zeros(words, dtype=np.int64),
            np.zeros(words // 64 + 1, dtype=np.int64),
            np.concatenate([[0.0], 1 / np.arange(1, n + 1)]),
            np.zeros((n + 2, 4), dtype=np.int64),
        )


def forest_error(x: RankedColumns, y: Floats, seed: int, trees: int, out_of_bag: bool) -> float:
    """Grow a forest of y on x and return its mean squared error.

    The error is out-of-bag, or else that of all the trees on the training rows.
    """
    from .trees import grow_forest

    p, n = x.values.shape
    columns = RankedColumns(*(writable(array) for array in x))
    target = y - y.mean()
    sums, counts = np.zeros((2, n))
    grow_forest(columns, target, int(seed), trees, out_of_bag, Scratch.of(n, p), sums, counts)
    predicted = counts > 0
    if not predicted.any():
        raise ValueError(f"n_trees = {trees} left no row out of bag; use more trees")
    return float(np.mean((sums[predicted] / counts[predicted] - target[predicted]) ** 2))
