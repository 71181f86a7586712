"""Kernel: grow regression trees and add up their predictions.

Indices are unsigned where it matters, which spares Numba's check for negative ones.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.jit import check_interrupt, inlined, kernel, merged, routine
from .._base.simd import greater, lowest_bit
from .forest import RankedColumns, Scratch

_LARGEST_LEAF = 5
# Up to this many words of bits, looking at them all is faster than tracking the occupied ones.
_FEW_WORDS = 8
_VISITS_BETWEEN_LOOKS = 2**23
_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)

unsigned = np.uint64


@inlined
def _scramble(state: Any) -> Any:
    """The output function of Steele, Lea and Flood's SplitMix64."""
    state = (state ^ (state >> unsigned(30))) * unsigned(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> unsigned(27))) * unsigned(0x94D049BB133111EB)
    return state ^ (state >> unsigned(31))


@inlined
def _below(state: Any, limit: int) -> Any:
    return ((_scramble(state) >> unsigned(32)) * unsigned(limit)) >> unsigned(32)


@inlined
def _draw_bag(scratch: Scratch, n: int, state: Any) -> tuple[int, Any]:
    """Draw n rows with replacement; return how many are distinct."""
    for row in range(n):
        scratch.weight[row] = 0
    for _ in range(n):
        state += _GOLDEN_GAMMA
        scratch.weight[_below(state, n)] += 1
    inside = outside = 0
    for row in range(n):
        scratch.rows[unsigned(inside)] = scratch.spare[unsigned(outside)] = row
        inside += scratch.weight[row] > 0
        outside += scratch.weight[row] == 0
    for i in range(outside):
        scratch.rows[inside + i] = scratch.spare[i]
    return inside, state


@inlined
def _try_split(
    x: RankedColumns, scratch: Scratch, column: Any, position: Any, size: int, mask: int, scan: Any
) -> Any:
    """Score a split just before ``position``, then move that row to the left side."""
    best, left_sum, left_size, previous_level = scan
    level, row = x.level[column, position], x.row[column, position]
    reciprocal = scratch.reciprocal
    balance = reciprocal[unsigned(left_size)] + reciprocal[unsigned(size - left_size)]
    # The fall in the sum of squares, with the position in its last bits: no branch is needed.
    key = np.float64(left_sum * left_sum * balance).view(np.int64) & ~mask | np.int64(position)
    best = max(best, key & -np.int64(level != previous_level))
    return best, left_sum + scratch.excess[row], left_size + scratch.weight[row], level


@merged
def _best_split(
    x: RankedColumns, scratch: Scratch, column: Any, start: int, stop: int, size: int, mask: int
) -> Any:
    """The best split of a node on one column. Setting and scanning bits sorts its rows."""
    few = len(scratch.bits) <= _FEW_WORDS
    for i in range(start, stop):
        place = np.int64(x.position[column, scratch.rows[unsigned(i)]])
        scratch.bits[unsigned(place >> 6)] |= 1 << (place & 63)
        if not few:
            scratch.occupied[unsigned(place >> 12)] |= 1 << (place >> 6 & 63)
    scan = (np.int64(0), 0.0, np.int64(0), np.uint32(0))
    for group in range(len(scratch.occupied)):
        words = (1 << len(scratch.bits)) - 1 if few else scratch.occupied[group]
        scratch.occupied[group] = 0
        while words != 0:
            index = 64 * group + lowest_bit(words)
            words &= words - 1
            word = scratch.bits[unsigned(index)]
            scratch.bits[unsigned(index)] = 0
            while word != 0:
                position = unsigned(64 * index + lowest_bit(word))
                word &= word - 1
                scan = _try_split(x, scratch, column, position, size, mask, scan)
    return scan[0]


@inlined
def _partition(
    x: RankedColumns, scratch: Scratch, column: Any, start: int, stop: int, threshold: float
) -> int:
    """Put the rows at or below ``threshold`` first; return where the others start."""
    middle = start
    for i in range(start, stop):
        row = scratch.rows[unsigned(i)]
        scratch.rows[unsigned(i)] = scratch.rows[unsigned(middle)]
        scratch.rows[unsigned(middle)] = row
        middle += x.values[column, row] <= threshold
    return middle


@inlined
def _midpoint(
    x: RankedColumns, scratch: Scratch, column: Any, start: int, stop: int, position: int
) -> float:
    """Halfway from the value at ``position`` down to the node's next smaller value."""
    before: Any = 0
    for i in range(start, stop):
        other = np.int64(x.position[column, scratch.rows[unsigned(i)]])
        before = max(before, other & -np.int64(other < position))
    lower = x.values[column, x.row[column, before]]
    upper = x.values[column, x.row[column, position]]
    middle = greater(0.5 * (lower + upper), lower)
    return middle if middle < upper else lower


@inlined
def _add_prediction(
    scratch: Scratch, start: int, stop: int, value: float, sums: Floats, counts: Floats
) -> None:
    for i in range(start, stop):
        sums[scratch.rows[unsigned(i)]] += value
        counts[scratch.rows[unsigned(i)]] += 1.0


@routine
def _grow_tree(
    x: RankedColumns,
    y: Floats,
    state: Any,
    out_of_bag: bool,
    scratch: Scratch,
    sums: Floats,
    counts: Floats,
    visits: int,
) -> int:
    """Grow one tree; return ``visits`` plus the number of splits that it scored."""
    p, n = x.values.shape
    tries, mask = max(p // 3, 1), 1
    while mask < n:
        mask = 2 * mask + 1
    in_bag, state = _draw_bag(scratch, n, state)
    stack, depth = scratch.stack, 1
    stack[0, 0], stack[0, 1], stack[0, 2], stack[0, 3] = 0, in_bag, in_bag, n
    while depth > 0:
        depth -= 1
        start, stop = stack[depth, 0], stack[depth, 1]
        out_start, out_stop = stack[depth, 2], stack[depth, 3]
        if out_of_bag and out_start == out_stop:
            continue
        size, total = 0, 0.0
        for i in range(start, stop):
            row = scratch.rows[unsigned(i)]
            size += scratch.weight[row]
            total += scratch.weight[row] * y[row]
        mean = total / size

        best, best_column = mask, unsigned(0)
        if size > _LARGEST_LEAF:
            for i in range(start, stop):
                row = scratch.rows[unsigned(i)]
                scratch.excess[row] = scratch.weight[row] * (y[row] - mean)
            for attempt in range(tries):
                state += _GOLDEN_GAMMA
                drawn = unsigned(attempt) + _below(state, p - attempt)
                column = unsigned(scratch.columns[drawn])
                scratch.columns[drawn], scratch.columns[attempt] = scratch.columns[attempt], column
                key = _best_split(x, scratch, column, start, stop, size, mask)
                # The position is masked, so a tie goes to the column drawn first.
                if key > best | mask:
                    best, best_column = key, column
            earlier, visits = visits, visits + tries * (stop - start)
            if visits // _VISITS_BETWEEN_LOOKS != earlier // _VISITS_BETWEEN_LOOKS:
                check_interrupt()
        if best <= mask:
            _add_prediction(scratch, out_start, out_stop, mean, sums, counts)
            if not out_of_bag:
                _add_prediction(scratch, start, stop, mean, sums, counts)
            continue

        threshold = _midpoint(x, scratch, best_column, start, stop, best & mask)
        middle = _partition(x, scratch, best_column, start, stop, threshold)
        out_middle = _partition(x, scratch, best_column, out_start, out_stop, threshold)
        stack[depth, 1], stack[depth, 3] = middle, out_middle
        stack[depth + 1, 0], stack[depth + 1, 1] = middle, stop
        stack[depth + 1, 2], stack[depth + 1, 3] = out_middle, out_stop
        depth += 2
    return visits


@kernel("the random forest")
def grow_forest(
    x: RankedColumns,
    y: Floats,
    seed: int,
    trees: int,
    out_of_bag: bool,
    scratch: Scratch,
    sums: Floats,
    counts: Floats,
) -> int:
    """Add each tree's predictions to ``sums``, and 1 to ``counts``, for the rows it predicts.

    Returns the number of splits scored, a measure of the work done.
    """
    for column in range(len(scratch.columns)):
        scratch.columns[column] = column
    visits: Any = np.int64(0)
    for tree in range(trees):
        state = _scramble((unsigned(seed) << unsigned(32)) + unsigned(tree))
        visits = _grow_tree(x, y, state, out_of_bag, scratch, sums, counts, visits)
    return visits
