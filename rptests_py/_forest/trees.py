"""Kernel: grow regression trees and add up their predictions.

Sums are whole numbers, gains are unfused single-precision arithmetic, and each tree has a
generator of its own, so a seed gives one forest on every processor.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._runtime.arrays import LANES, Floats, Ints
from .._runtime.jit import (
    check_interrupt,
    inlined,
    keep_loop_rolled,
    kernel,
    merged,
    routine,
    signed,
    unsigned,
)
from .._runtime.simd import largest, lowest_bit
from .._runtime.vectors import where
from .lanes import address, flag_bits, lane_of, load, opaque, to_floats
from .sorting import sort_keys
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
# Knuth's congruential generator, of which only the top bits are used.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)


@inlined
def _scramble(state: Any) -> Any:
    """The output function of Steele, Lea and Flood's SplitMix64."""
    state = (state ^ (state >> unsigned(30))) * unsigned(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> unsigned(27))) * unsigned(0x94D049BB133111EB)
    return state ^ (state >> unsigned(31))


@inlined
def _below(state: Any, limit: int) -> tuple[Any, Any]:
    """The next state, and an index below ``limit``."""
    state = state * _MULTIPLIER + _INCREMENT
    return state, signed(((state >> unsigned(32)) * unsigned(limit)) >> unsigned(32))


@inlined
def _settle(scratch: Scratch, start: int, stop: int, number: int) -> None:
    """Note the leaf of some in-bag rows."""
    rows, node_of = address(scratch.rows, 0), address(scratch.node_of, 0)
    for i in range(start, stop):
        keep_loop_rolled()
        node_of[rows[i]] = number


@inlined
def _push(scratch: Scratch, depth: int, fields: tuple[int, ...], in_bag_too: bool) -> int:
    """Record a node, and keep it if a split of it could change a wanted prediction."""
    start, stop, out_start, out_stop, amount, side, number = fields
    node, weight = scratch.pending[unsigned(depth)], amount >> AMOUNT_SHIFT
    node.start, node.stop, node.out_start, node.out_stop = start, stop, out_start, out_stop
    node.amount, node.side, node.number = amount, side, number
    scratch.means[unsigned(number)] = (amount & ((1 << AMOUNT_SHIFT) - 1)) / weight
    can_split = (weight > _LARGEST_LEAF) & (stop - start > 1)
    if in_bag_too and not can_split:
        _settle(scratch, side + start, side + stop, number)
    return depth + (can_split & (in_bag_too | (out_stop > out_start)))


@routine
def _draw_bag(n: int, levels: Any, tags: Any, amounts: Any, rows: Any, state: Any) -> Any:
    """Draw n rows with replacement, and list them before the others.

    Returns the next state, the number of distinct rows and their amount.
    """
    for row in range(n):
        tags[row] = 0
    for _ in range(n):
        keep_loop_rolled()
        state, row = _below(state, n)
        tags[row] += 1
    amount = inside = 0
    for row in range(n):
        drawn = min(signed(tags[row]), TOP_WEIGHT)
        tags[row] = (drawn << LEVEL_BITS) + levels[row]
        amounts[row] = own = drawn * ((1 << AMOUNT_SHIFT) + levels[row])
        amount += own
    for row in range(n):
        keep_loop_rolled()
        rows[inside] = rows[n - 1 - row + inside] = row
        inside += tags[row] > TOP_LEVEL
    return state, inside, amount


@merged
def _plant(p: int, levels: Ints, scratch: Scratch, state: Any) -> Any:
    """Make the root, and return the next state."""
    n, everyone = len(levels), len(scratch.node_of)
    tags, amounts, rows = (
        address(scratch.tags, 0),
        address(scratch.amounts, 0),
        address(scratch.rows, 0),
    )
    state, inside, amount = _draw_bag(n, address(levels, 0), tags, amounts, rows, state)
    for row in range(n, everyone):
        rows[row] = row
    for row in range(everyone):
        scratch.node_of[row] = 0
    for column in range(p):
        scratch.columns[column] = column
    # The passengers are the new rows if there are any, and else the rows that were not drawn.
    out_start = n if everyone > n else inside
    _push(scratch, 0, (0, inside, out_start, everyone, amount, 0, 0), True)
    return state


@routine
def _draw_columns(columns: Any, p: int, tries: int, state: Any) -> Any:
    for attempt in range(tries):
        keep_loop_rolled()
        state, drawn = _below(state, p - attempt)
        columns[attempt + drawn], columns[attempt] = columns[attempt], columns[attempt + drawn]
    return state


@inlined
def _score_splits(keys: Any, count: int, weight: int, mean: float) -> tuple[Any, Any]:
    """Each lane's largest fall in the sum of squares, and how many rows then go left."""
    key = load(keys, 0)
    left_weight = left_total = best_place = place = key & 0
    best = nothing = to_floats(place)
    weights = nothing + weight
    for i in range(1, count):
        keep_loop_rolled()
        drawn, following = key >> LEVEL_BITS & TOP_WEIGHT, load(keys, i)
        left_weight, left_total = left_weight + drawn, left_total + drawn * (key & TOP_LEVEL)
        size, place = to_floats(left_weight), place + 1
        excess = to_floats(left_total) - size * mean
        gain = excess * excess / (size * (weights - size))
        gain = where((key ^ following) >> RANK_SHIFT == 0, nothing, gain)
        best_place, best = where(gain > best, place, best_place), where(gain > best, gain, best)
        key = following
    return best, best_place


@merged
def _best_split(x: RankedColumns, scratch: Scratch, node: Any, tries: int) -> tuple[int, int, int]:
    """The best column, the first of equals, and the ranks on either side; equal if none splits."""
    rows, count = address(scratch.rows, node.side + node.start), node.stop - node.start
    keys, mean = address(scratch.keys, 0), scratch.means[unsigned(node.number)]
    best, column, lower, upper = np.float32(0.0), 0, 0, 0
    for first in range(0, tries, LANES):
        used = min(tries - first, LANES)
        sort_keys(x, scratch, rows, count, first, used)
        gains, places = _score_splits(keys, count, node.amount >> AMOUNT_SHIFT, mean)
        spare = load(address(scratch.lane_numbers, 0), 0) > used - 1
        gains = where(spare, to_floats(places & 0), gains)
        gain = largest(gains)
        if gain > best:
            lane = lowest_bit(flag_bits(gains == gain))
            place = LANES * signed(lane_of(places, lane)) + lane
            best, column = gain, signed(scratch.columns[unsigned(first + lane)])
            lower, upper = (
                signed(keys[place - LANES] >> RANK_SHIFT),
                signed(keys[place] >> RANK_SHIFT),
            )
    return column, lower, upper


@routine
def _divide_bag(
    source: Any, target: Any, count: int, ranks: Any, step: int, lower: int, amounts: Any
) -> tuple[int, int]:
    """Copy in-bag rows, those that go left first. Returns their number, and the others' amount."""
    left = amount = 0
    for i in range(count):
        row = source[i]
        if_right = opaque((lower - signed(ranks[row * step])) >> 63)
        target[left] = target[left + count - 1 - i] = row
        left, amount = left + 1 + if_right, amount + (amounts[row] & if_right)
    return left, amount


@routine
def _divide_passengers(
    source: Any, target: Any, count: int, values: Any, threshold: float, node_of: Any, child: int
) -> int:
    """The same for passengers, each of which notes its child."""
    left = 0
    for i in range(count):
        keep_loop_rolled()
        row = source[i]
        goes_left = signed(values[row] <= threshold)
        target[left] = target[left + count - 1 - i] = row
        node_of[row] = child + goes_left
        left += goes_left
    return left


@merged
def _split(
    x: RankedColumns, scratch: Scratch, depth: int, tries: int, child: int, in_bag_too: bool
) -> int:
    """Replace the top node by those of its children that need splitting; return the depth."""
    node, n = scratch.pending[unsigned(depth)], x.ordered.shape[1]
    start, stop, out_start, out_stop = node.start, node.stop, node.out_start, node.out_stop
    here, there, amount = node.side, scratch.rows.shape[1] - node.side, node.amount
    column, lower, upper = _best_split(x, scratch, node, tries)
    if lower == upper:
        _settle(scratch, here + start, here + stop, node.number)
        return depth
    count, right_amount = _divide_bag(
        address(scratch.rows, here + start),
        address(scratch.rows, there + start),
        stop - start,
        address(x.ranks, column * x.column_step),
        x.row_step,
        lower,
        address(scratch.amounts, 0),
    )
    ordered = address(x.ordered, column * n)
    out_middle = out_start + _divide_passengers(
        address(scratch.rows, here + out_start),
        address(scratch.rows, there + out_start),
        out_stop - out_start,
        address(x.values, column * x.values.shape[1]),
        ordered[lower] + _MIDDLE * (ordered[upper] - ordered[lower]),
        address(scratch.node_of, 0),
        child,
    )
    right = (start + count, stop, out_middle, out_stop, right_amount, there, child)
    left = (start, start + count, out_start, out_middle, amount - right_amount, there, child + 1)
    return _push(scratch, _push(scratch, depth, right, in_bag_too), left, in_bag_too)


@merged
def _add_predictions(scratch: Scratch, in_bag_too: bool, sums: Any, counts: Any) -> None:
    tags, node_of, means = (
        address(scratch.tags, 0),
        address(scratch.node_of, 0),
        address(scratch.means, 0),
    )
    most = TOP_LEVEL + (in_bag_too << RANK_SHIFT)
    for row in range(len(scratch.tags)):
        counted = opaque(signed(tags[row] <= most))
        sums[row] += means[node_of[row]] * counted
        counts[row] += counted


def _grow_forest(
    x: RankedColumns,
    levels: Ints,
    seed: int,
    trees: int,
    tries: int,
    in_bag_too: bool,
    scratch: Scratch,
    sums: Floats,
    counts: Ints,
) -> int:
    """Add each tree's predicted level to ``sums``, and 1 to ``counts``, for its passengers.

    ``in_bag_too`` extends that to the rows it drew. Returns the number of splits scored.
    """
    visits = next_look = 0
    p, n = x.ordered.shape
    for tree in range(trees):
        state = _scramble((unsigned(seed) << unsigned(32)) + unsigned(tree))
        state = _plant(p, levels, scratch, state)
        depth, child = signed(n > _LARGEST_LEAF), 1
        visits += n
        while True:
            if visits > next_look:
                next_look = visits + _VISITS_BETWEEN_LOOKS
                check_interrupt()
            if depth == 0:
                break
            node = scratch.pending[unsigned(depth - 1)]
            visits += tries * (node.stop - node.start)
            state = _draw_columns(address(scratch.columns, 0), p, tries, state)
            depth, child = _split(x, scratch, depth - 1, tries, child, in_bag_too), child + 2
        _add_predictions(scratch, in_bag_too, address(sums, 0), address(counts, 0))
    return visits


grow_forest = kernel("the random forest")(_grow_forest)
grow_large_forest = kernel("the random forest for many rows")(_grow_forest)
