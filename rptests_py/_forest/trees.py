"""Kernel: grow regression trees and add up their predictions.

Sums are whole numbers, gains are unfused single-precision arithmetic, and each tree has a
generator of its own, so a seed gives one forest on every processor. Indices are unsigned where
it matters, which spares Numba's check for negative ones.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._runtime.arrays import LANES, Floats, Ints
from .._runtime.jit import check_interrupt, inlined, keep_loops_rolled, kernel, merged
from .._runtime.simd import largest, lowest_bit
from .lanes import flag_bits, gather, lane_of, load, store, to_floats, where
from .sorting import sort_lanes
from .state import (
    AMOUNT_SHIFT,
    LEVEL_BITS,
    RANK_SHIFT,
    TOP_LEVEL,
    TOP_WEIGHT,
    RankedColumns,
    Scratch,
)

_LARGEST_LEAF = 5
# Just past the middle, so that rounding does not decide the side of a row that lies on it.
_MIDDLE = 0.5 + 2.0**-20
_VISITS_BETWEEN_LOOKS = 2**23
_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)

signed: Any = np.int64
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
def _set_node(node: Any, fields: tuple[int, ...]) -> None:
    node.start, node.stop, node.out_start, node.out_stop = fields[:4]
    node.weight, node.total, node.side, node.number = fields[4:]


@merged
def _plant(levels: Ints, scratch: Scratch, state: Any) -> Any:
    """Draw the rows with replacement, and make them the root."""
    n, everyone, tags, rows = len(levels), len(scratch.tags), scratch.tags, scratch.rows
    for row in range(everyone):
        tags[row] = scratch.node_of[row] = 0
    for _ in range(n):
        state += _GOLDEN_GAMMA
        tags[_below(state, n)] += 1
    inside, outside, weight, total = 0, n - 1, 0, 0
    for row in range(n):
        drawn = min(signed(tags[row]), TOP_WEIGHT)
        tags[row] = (drawn << LEVEL_BITS) + levels[row]
        scratch.amounts[row] = drawn * ((1 << AMOUNT_SHIFT) + levels[row])
        weight, total = weight + drawn, total + drawn * levels[row]
        rows[0, unsigned(inside)] = rows[0, unsigned(outside)] = row
        inside, outside = inside + (drawn > 0), outside - (drawn == 0)
    for row in range(n, everyone):
        rows[0, row] = row
    # The passengers are the new rows if there are any, and else the rows that were not drawn.
    out_start = n if everyone > n else inside
    _set_node(scratch.pending[0], (0, inside, out_start, everyone, weight, total, 0, 0))
    scratch.means[0] = total / weight
    for column in range(len(scratch.columns) - LANES):
        scratch.columns[column] = column
    return state


@merged
def _draw_columns(scratch: Scratch, tries: int, state: Any) -> Any:
    columns = scratch.columns
    for attempt in range(tries):
        state += _GOLDEN_GAMMA
        drawn = unsigned(attempt) + _below(state, len(columns) - LANES - attempt)
        columns[drawn], columns[attempt] = columns[attempt], columns[drawn]
    return state


@merged
def _sort_rows(x: RankedColumns, scratch: Scratch, node: Any, first: int) -> None:
    """Give each lane the node's keys in one of the columns tried, in rising order."""
    keys, columns, count = scratch.keys, load(scratch.columns, first), node.stop - node.start
    rows = scratch.rows[unsigned(node.side), unsigned(node.start) :]
    for i in range(count):
        store(keys, i, gather(x.ranks, rows[i], columns) << RANK_SHIFT | scratch.tags[rows[i]])
    for i in range(LANES):
        store(keys, count + i, columns | -1)
    sort_lanes(keys, count)


@merged
def _score_splits(scratch: Scratch, node: Any) -> tuple[Any, Any]:
    """Each lane's largest fall in the sum of squares, and how many rows then go left."""
    key = load(scratch.keys, 0)
    left_weight = left_total = best_place = place = key & 0
    best = to_floats(place)
    weight, mean = best + node.weight, np.float32(scratch.means[unsigned(node.number)])
    for i in range(1, node.stop - node.start):
        drawn, following = key >> LEVEL_BITS & TOP_WEIGHT, load(scratch.keys, i)
        left_weight, left_total = left_weight + drawn, left_total + drawn * (key & TOP_LEVEL)
        size, place = to_floats(left_weight), place + 1
        excess = to_floats(left_total) - size * mean
        gain = excess * excess / (size * (weight - size))
        gain = where((key ^ following) >> RANK_SHIFT == 0, to_floats(key & 0), gain)
        best_place, best = where(gain > best, place, best_place), where(gain > best, gain, best)
        key = following
    return best, best_place


@merged
def _best_split(x: RankedColumns, scratch: Scratch, node: Any, tries: int) -> tuple[Any, Any, Any]:
    """The best column, the first of equals, and the ranks on either side; equal if none splits."""
    best, column, lower, upper = np.float32(0.0), unsigned(0), unsigned(0), unsigned(0)
    for first in range(0, tries, LANES):
        _sort_rows(x, scratch, node, first)
        gains, places = _score_splits(scratch, node)
        gains = where(load(scratch.lane_numbers, 0) > tries - first - 1, gains * 0, gains)
        gain = largest(gains)
        if gain > best:
            lane = unsigned(lowest_bit(flag_bits(gains == gain)))
            place = unsigned(lane_of(places, lane))
            best, column = gain, unsigned(scratch.columns[unsigned(first) + lane])
            lower = unsigned(scratch.keys[place - unsigned(1), lane]) >> unsigned(RANK_SHIFT)
            upper = unsigned(scratch.keys[place, lane]) >> unsigned(RANK_SHIFT)
    return column, lower, upper


@merged
def _divide_bag(
    x: RankedColumns, scratch: Scratch, node: Any, column: Any, lower: Any, child: int
) -> tuple[int, int]:
    """Send the in-bag rows to the children. Returns where they meet, and the right's amount."""
    source, target = scratch.rows[unsigned(node.side)], scratch.rows[unsigned(1 - node.side)]
    left, right, amount = node.start, node.stop - 1, 0
    for i in range(node.start, node.stop):
        row = source[unsigned(i)]
        goes_right = signed(x.ranks[row, column] > lower)
        target[unsigned(left)] = target[unsigned(right)] = row
        scratch.node_of[row] = child + goes_right
        left, right = left + 1 - goes_right, right - goes_right
        amount += scratch.amounts[row] * goes_right
    return left, amount


@merged
def _divide_passengers(
    values: Floats, scratch: Scratch, node: Any, threshold: float, child: int
) -> int:
    source, target = scratch.rows[unsigned(node.side)], scratch.rows[unsigned(1 - node.side)]
    left, right = node.out_start, node.out_stop - 1
    for i in range(node.out_start, node.out_stop):
        row = source[unsigned(i)]
        goes_right = signed(values[row] > threshold)
        target[unsigned(left)] = target[unsigned(right)] = row
        scratch.node_of[row] = child + goes_right
        left, right = left + 1 - goes_right, right - goes_right
    return left


@inlined
def _push(scratch: Scratch, depth: int, fields: tuple[int, ...], in_bag_too: bool) -> int:
    """Record a node, and keep it if a split of it could change a wanted prediction."""
    start, stop, out_start, out_stop, weight, total, _, number = fields
    scratch.means[unsigned(number)] = total / weight
    _set_node(scratch.pending[unsigned(depth)], fields)
    wanted = in_bag_too | (out_stop > out_start)
    return depth + ((weight > _LARGEST_LEAF) & (stop - start > 1) & wanted)


def _grow_forest(
    x: RankedColumns,
    levels: Ints,
    seed: int,
    trees: int,
    tries: int,
    in_bag_too: bool,
    scratch: Scratch,
    sums: Floats,
    counts: Floats,
) -> int:
    """Add each tree's predicted level to ``sums``, and 1 to ``counts``, for its passengers.

    ``in_bag_too`` extends that to the rows it drew. Returns the number of splits scored.
    """
    keep_loops_rolled()
    visits = next_look = 0
    for tree in range(trees):
        state = _plant(
            levels, scratch, _scramble((unsigned(seed) << unsigned(32)) + unsigned(tree))
        )
        depth, child = signed(len(levels) > _LARGEST_LEAF), 1
        visits += len(levels)
        while True:
            if visits > next_look:
                next_look = visits + _VISITS_BETWEEN_LOOKS
                check_interrupt()
            if depth == 0:
                break
            depth -= 1
            node = scratch.pending[unsigned(depth)]
            state = _draw_columns(scratch, tries, state)
            visits += tries * (node.stop - node.start)
            column, lower, upper = _best_split(x, scratch, node, tries)
            if lower == upper:
                continue
            low, high = x.ordered[column, lower], x.ordered[column, upper]
            middle, amount = _divide_bag(x, scratch, node, column, lower, child)
            threshold = low + _MIDDLE * (high - low)
            out_middle = _divide_passengers(x.values[column], scratch, node, threshold, child)
            weight, total = amount >> AMOUNT_SHIFT, amount & ((1 << AMOUNT_SHIFT) - 1)
            side = 1 - node.side
            right = (middle, node.stop, out_middle, node.out_stop, weight, total, side, child + 1)
            weight, total = node.weight - weight, node.total - total
            left = (node.start, middle, node.out_start, out_middle, weight, total, side, child)
            depth = _push(scratch, _push(scratch, depth, right, in_bag_too), left, in_bag_too)
            child += 2
        for row in range(len(sums)):
            counted = 1.0 * (in_bag_too | (scratch.tags[row] <= TOP_LEVEL))
            sums[row] += counted * scratch.means[scratch.node_of[row]]
            counts[row] += counted
    return visits


grow_forest = kernel("the random forest")(_grow_forest)
grow_large_forest = kernel("the random forest for many rows")(_grow_forest)
