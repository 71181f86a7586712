"""The arrays that the forest's kernel reads and writes. It allocates nothing itself.

A node sorts *keys*. From the top bit down, a key holds a row's rank in one column, how often the
tree drew that row, and the row's response as a level on a coarse grid.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._runtime.arrays import EPS, LANES, Floats, Ints, aligned_zeros

Keys: TypeAlias = NDArray[np.unsignedinteger[Any]]
Rows: TypeAlias = NDArray[np.uint32]

LEVEL_BITS, WEIGHT_BITS = 12, 4
RANK_SHIFT = LEVEL_BITS + WEIGHT_BITS
TOP_LEVEL, TOP_WEIGHT = 2**LEVEL_BITS - 1, 2**WEIGHT_BITS - 1
AMOUNT_SHIFT = 37
# From this many rows on, a key needs 64 bits.
_MANY_ROWS = 2 ** (32 - RANK_SHIFT)
_LONGEST_ROW = 128
# Values this close, as a share of their column's standard deviation, differ only by rounding.
_TIE = 2e-11

# A node is a range of in-bag rows and a range of passengers, which only need a prediction. Its
# amount is the sum of its rows' amounts, and its side is where in `Scratch.rows` they now lie.
_NODE = np.dtype(
    [
        (name, np.int64)
        for name in ("start", "stop", "out_start", "out_stop", "amount", "side", "number")
    ],
    align=True,
)


class RankedColumns(NamedTuple):
    """Each column of x sorted once."""

    ranks: Keys  # flat; tied rows share the rank of the first
    row_step: int  # in `ranks`
    column_step: int
    positions: Keys  # (p, n): as the ranks, but with ties in some order
    ordered: Floats  # (p, n): the value at each rank
    values: Floats  # (p, n + new rows)

    @classmethod
    def of(cls, x: Floats, new_rows: Floats | None = None) -> RankedColumns:
        n, p = x.shape
        values = np.ascontiguousarray((x if new_rows is None else np.vstack([x, new_rows])).T)
        order, columns = np.argsort(values[:, :n], axis=1), np.arange(p)[:, None]
        ordered = values[columns, order]
        noise = _TIE * ordered.std(axis=1, keepdims=True) + 8 * EPS * np.abs(ordered[:, 1:])
        first = np.zeros((p, n), dtype=np.uint32 if n >= _MANY_ROWS else np.uint16)
        first[:, 1:] = np.where(np.diff(ordered) > noise, np.arange(1, n), 0)
        ranks, positions = np.empty((2, p, n), dtype=first.dtype)
        ranks[columns, order] = np.maximum.accumulate(first, axis=1)
        positions[columns, order] = np.arange(n)
        return cls._laid_out(ranks, positions, ordered, values)

    def take(self, columns: Ints) -> RankedColumns:
        """Some of the columns."""
        p, n = self.ordered.shape
        ranks = self.ranks.reshape(p, n) if self.row_step == 1 else self.ranks.reshape(n, p).T
        return self._laid_out(*(table[columns] for table in (ranks, *self[3:])))

    @classmethod
    def _laid_out(cls, ranks: Any, *tables: Any) -> RankedColumns:
        # A node reads few cache lines if a row's ranks lie together, unless rows are long.
        p, n = ranks.shape
        if p > _LONGEST_ROW and ranks.size < 2**32:
            return cls(ranks.ravel(), 1, n, *tables)
        return cls(ranks.T.ravel(), p, 1, *tables)


class Scratch(NamedTuple):
    """Working arrays for one tree at a time."""

    tags: Keys  # the weight and level of each row, as in its keys
    amounts: Ints  # the same as weight * (2**AMOUNT_SHIFT + level), so that one sum gives two
    rows: Rows  # (2, n + new rows): a split copies a node's rows to the other side
    columns: Keys  # a permutation, which starts with the columns that the node tries
    keys: Keys  # (rows, LANES)
    lane_numbers: Keys
    bits: Ints  # a word for every 64 positions, each followed by the number of bits before it
    counting_from: Ints  # for each number of lanes in use, the fewest rows to sort by counting
    node_of: Rows
    means: Floats  # by node
    pending: Any  # nodes

    @classmethod
    def of(cls, x: RankedColumns) -> Scratch:
        """Room for trees on ``x``, or on some of its columns."""
        (p, n), everyone = x.ordered.shape, x.values.shape[1]
        key = np.dtype(f"u{2 * x.ranks.itemsize}")
        keys = aligned_zeros((2 ** max(n.bit_length(), 4) + LANES) * key.itemsize).view(key)
        return cls(
            np.zeros(everyone, dtype=key),
            np.zeros(n, dtype=np.int64),
            np.zeros((2, everyone + 1), dtype=np.uint32),
            np.zeros(p + LANES, dtype=key),
            keys.reshape(-1, LANES),
            np.arange(LANES, dtype=key),
            np.zeros(2 * (n // 64 + 1), dtype=np.int64),
            _counting_from(n),
            np.zeros(everyone, dtype=np.uint32),
            np.zeros(2 * n + 2),
            np.zeros(n // 4 + 4, dtype=_NODE),
        )


@functools.lru_cache(maxsize=16)
def _counting_from(n: int) -> Ints:
    """Where counting overtakes the networks, by a model of their costs. No answer depends on it."""
    rows, lanes = 2 ** np.arange(3, 30, 0.25), np.arange(LANES + 1)[:, None]
    by_network = rows * (1.1 * np.log2(rows) ** 2 + lanes)
    by_counting = lanes * (22 * rows + n / 8 + 60)
    return rows[np.argmax(by_counting < by_network, axis=1)].astype(np.int64)
