"""Kernel: grow regression trees and add up their predictions.

Indices are unsigned where it matters, which spares Numba's check for negative ones.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.arrays import LANES, Floats
from .._base.jit import check_interrupt, inlined, kernel, merged, routine
from .._base.simd import (
    divide,
    greater,
    largest,
    load,
    lowest_bit,
    multiply_add,
    nonzero_lanes,
    rounded,
    splat,
    store,
    tagged,
    with_bit,
)
from .forest import RankedColumns, Scratch

_LARGEST_LEAF = 5
_BITS_IN_A_VECTOR = 64 * LANES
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
        scratch.rows[unsigned(inside)] = scratch.sorted_rows[unsigned(outside)] = row
        inside += scratch.weight[row] > 0
        outside += scratch.weight[row] == 0
    for i in range(outside):
        scratch.rows[inside + i] = scratch.sorted_rows[i]
    return inside, state


@inlined
def _set_bits(x: RankedColumns, scratch: Scratch, column: Any, start: int, stop: int) -> None:
    """Set a bit at each row's position in the column. Scanning the bits then sorts the rows."""
    if x.position.shape[1] <= _BITS_IN_A_VECTOR:
        bits = splat(0.0)
        for i in range(start, stop):
            bits = with_bit(bits, x.position[column, scratch.rows[unsigned(i)]])
        store(scratch.bits, 0, bits)
        scratch.occupied[0] = nonzero_lanes(bits)
        return
    for i in range(start, stop):
        place = np.int64(x.position[column, scratch.rows[unsigned(i)]])
        scratch.bits[unsigned(place >> 6)] |= 1 << (place & 63)
        scratch.occupied[unsigned(place >> 12)] |= 1 << (place >> 6 & 63)


@inlined
def _list_row(scratch: Scratch, entry: int, row: Any, running: float) -> float:
    scratch.sorted_rows[unsigned(entry)], scratch.left_total[unsigned(entry)] = row, running
    return running + scratch.packed[row]


@inlined
def _scan_two_words(
    x: RankedColumns, scratch: Scratch, column: Any, first: int, count: int
) -> None:
    """`_scan_bits` for at most 128 rows, with no branch to mispredict between the words."""
    low, high, running = scratch.bits[0], scratch.bits[1], 0.0
    for entry in range(first, first + count):
        in_high = np.int64(low == 0)
        position = lowest_bit(low | high & -in_high) + 64 * in_high
        low &= low - 1
        high &= high - in_high
        running = _list_row(scratch, entry, x.row[column, unsigned(position)], running)


@inlined
def _scan_bits(x: RankedColumns, scratch: Scratch, column: Any, first: int) -> None:
    """List the rows whose bits are set, and clear the bits."""
    entry, running = first, 0.0
    for group in range(len(scratch.occupied)):
        words, scratch.occupied[group] = scratch.occupied[group], 0
        while words != 0:
            index = 64 * group + lowest_bit(words)
            words &= words - 1
            word, scratch.bits[unsigned(index)] = scratch.bits[unsigned(index)], 0
            while word != 0:
                row = x.row[column, unsigned(64 * index + lowest_bit(word))]
                word &= word - 1
                running = _list_row(scratch, entry, row, running)
                entry += 1


@merged
def _list_splits(
    x: RankedColumns, scratch: Scratch, column: Any, start: int, stop: int, first: int
) -> None:
    """List a node's rows in the order of one column, each with the total of the rows before it."""
    _set_bits(x, scratch, column, start, stop)
    if x.position.shape[1] <= 128:
        _scan_two_words(x, scratch, column, first, stop - start)
    else:
        _scan_bits(x, scratch, column, first)
    if x.has_ties[column]:
        previous = np.inf
        for i in range(first, first + stop - start):
            value = x.values[column, scratch.sorted_rows[unsigned(i)]]
            scratch.left_total[unsigned(i)] *= value != previous
            previous = value


@inlined
def _best_entry(scratch: Scratch, count: int, size: int) -> int:
    """The listed split that most reduces the sum of squares, the first of equals; or -1."""
    store(scratch.left_total, count, splat(0.0))
    # The last bits of each gain are given over to its index, so that a maximum finds both.
    mask = scratch.index_mask
    best, sizes, minus_one, zeros = splat(0.0), splat(size), splat(-1.0), splat(0.0)
    for i in range(0, count, LANES):
        total = load(scratch.left_total, i)
        left = rounded(total)
        excess = multiply_add(minus_one, left, total)
        balance = multiply_add(left, multiply_add(minus_one, left, sizes), splat(1e-30))
        gain = divide(multiply_add(excess, excess, zeros), balance)
        best = greater(best, tagged(gain, mask, i))
    key = np.float64(largest(best)).view(np.int64)
    return mask - int(key & mask) if key > mask else -1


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
def _add_prediction(
    scratch: Scratch, start: int, stop: int, value: float, sums: Floats, counts: Floats
) -> None:
    for i in range(start, stop):
        sums[scratch.rows[unsigned(i)]] += value
        counts[scratch.rows[unsigned(i)]] += 1.0


@inlined
def _set_node(
    node: Any, start: int, stop: int, out_start: int, out_stop: int, weight: int, mean: float
) -> None:
    node.start, node.stop, node.out_start, node.out_stop = start, stop, out_start, out_stop
    node.weight, node.mean_y = weight, mean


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
    tries = max(p // 3, 1)
    in_bag, state = _draw_bag(scratch, n, state)
    total = 0.0
    for row in range(n):
        total += scratch.weight[row] * y[row]
    pending, depth = scratch.pending, 1
    _set_node(pending[0], 0, in_bag, in_bag, n, n, total / n)
    while depth > 0:
        depth -= 1
        node = pending[depth]
        start, stop, out_start, out_stop = node.start, node.stop, node.out_start, node.out_stop
        size, mean, count = node.weight, node.mean_y, node.stop - node.start
        if out_of_bag and out_start == out_stop:
            continue

        entry, shrink = -1, 0.2 / size
        if size > _LARGEST_LEAF:
            # One number carries two sums: weights in its whole part, and y - mean in the rest,
            # which stays below 1/2 since y is at most 1 in size.
            for i in range(start, stop):
                row = scratch.rows[unsigned(i)]
                scratch.packed[row] = scratch.weight[row] * (1.0 + shrink * (y[row] - mean))
            for attempt in range(tries):
                state += _GOLDEN_GAMMA
                drawn = unsigned(attempt) + _below(state, p - attempt)
                column = unsigned(scratch.columns[drawn])
                scratch.columns[drawn], scratch.columns[attempt] = scratch.columns[attempt], column
                _list_splits(x, scratch, column, start, stop, attempt * count)
            entry = _best_entry(scratch, tries * count, size)
            earlier, visits = visits, visits + tries * count
            if visits // _VISITS_BETWEEN_LOOKS != earlier // _VISITS_BETWEEN_LOOKS:
                check_interrupt()
        if entry < 0:
            _add_prediction(scratch, out_start, out_stop, mean, sums, counts)
            if not out_of_bag:
                _add_prediction(scratch, start, stop, mean, sums, counts)
            continue

        attempt = entry // count
        column, first = unsigned(scratch.columns[attempt]), attempt * count
        for i in range(count):
            scratch.rows[unsigned(start + i)] = scratch.sorted_rows[unsigned(first + i)]
        middle = start + entry - first
        lower = x.values[column, scratch.rows[middle - 1]]
        upper = x.values[column, scratch.rows[middle]]
        out_middle = _partition(x, scratch, column, out_start, out_stop, 0.5 * (lower + upper))
        left = int(scratch.left_total[entry] + 0.5)
        excess = (scratch.left_total[entry] - left) / shrink
        _set_node(pending[depth], start, middle, out_start, out_middle, left, mean + excess / left)
        right = size - left
        _set_node(
            pending[depth + 1], middle, stop, out_middle, out_stop, right, mean - excess / right
        )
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

    No value of ``y`` may exceed 1 in size. Returns the number of splits scored.
    """
    for column in range(len(scratch.columns)):
        scratch.columns[column] = column
    visits: Any = np.int64(0)
    for tree in range(trees):
        state = _scramble((unsigned(seed) << unsigned(32)) + unsigned(tree))
        visits = _grow_tree(x, y, state, out_of_bag, scratch, sums, counts, visits)
    return visits
