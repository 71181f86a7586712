"""Kernel: list a node's keys in rising order, for eight columns at once.

Sorting networks have no branch to mispredict. Blocks of 16 rows go through Batcher's odd-even
network, and are then joined by his bitonic merge, three or four stages for each pass over memory.
With many rows and few columns it is cheaper to count, for each row, the rows that come before it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from .._runtime.arrays import LANES
from .._runtime.jit import inlined, keep_loop_rolled, merged, routine, signed, unsigned
from .._runtime.simd import count_bits
from .lanes import address, gatherer, load, network, store
from .state import RANK_SHIFT, RankedColumns, Scratch


def _odd_even_merge(rows: range) -> Iterator[tuple[int, int]]:
    if len(rows) == 2:
        yield rows[0], rows[1]
        return
    yield from _odd_even_merge(rows[::2])
    yield from _odd_even_merge(rows[1::2])
    yield from zip(rows[1:-1:2], rows[2::2], strict=True)


def _odd_even_sort(rows: range) -> Iterator[tuple[int, int]]:
    if len(rows) > 1:
        yield from _odd_even_sort(rows[: len(rows) // 2])
        yield from _odd_even_sort(rows[len(rows) // 2 :])
        yield from _odd_even_merge(rows)


def _halvings(size: int, *gaps: int) -> list[tuple[int, int]]:
    return [(i, i + gap) for gap in gaps for i in range(size) if not i & gap]


_gather_2, _gather_4, _gather_6, _gather_8 = map(gatherer, (2, 4, 6, 8))
_sort_8 = network(8, list(_odd_even_sort(range(8))))
_sort_16 = network(16, list(_odd_even_sort(range(16))))
_fold_and_halve = network(8, [(i, 7 - i) for i in range(4)] + _halvings(8, 2, 1))
_halve_twice = network(4, _halvings(4, 2, 1))
_halve_three_times = network(8, _halvings(8, 4, 2, 1))
_halve_four_times = network(16, _halvings(16, 8, 4, 2, 1))


@inlined
def _merge_halves(keys: Any, first: int, size: int, count: int) -> None:
    """Merge the two sorted halves of a block. Rows from ``count`` on are padding."""
    block = size >> 3
    for offset in range(block):
        keep_loop_rolled()
        _fold_and_halve(keys, first + offset, first + 5 * block - 1 - offset, block)
    stop = min(first + size, count)
    while block > 16:
        stride = block >> 3
        for start in range(first, stop, block):
            for row in range(start, start + stride):
                keep_loop_rolled()
                _halve_three_times(keys, row, row + 4 * stride, stride)
        block = stride
    if block == 16:
        for row in range(first, stop, 16):
            keep_loop_rolled()
            _halve_four_times(keys, row, row + 8, 1)
    elif block == 8:
        for row in range(first, stop, 8):
            keep_loop_rolled()
            _halve_three_times(keys, row, row + 4, 1)
    else:
        for row in range(first, stop, 4):
            keep_loop_rolled()
            _halve_twice(keys, row, row + 2, 1)


@routine
def _sort_many(keys: Any, count: int) -> None:
    room, padding = 16, load(keys, count)
    while room < count:
        room *= 2
    for row in range(count, room):
        keep_loop_rolled()
        store(keys, row, padding)
    # Merging as soon as two halves are sorted keeps the work in the nearest cache.
    for first in range(0, count, 16):
        _sort_16(keys, first, first + 8, 1)
        size = 32
        while size <= room and (first + 16 >= count or (first + 16) & (size - 1) == 0):
            if first & (size >> 1):
                _merge_halves(keys, first & -size, size, count)
            size *= 2


@routine
def _place_by_counting(
    ranks: Any,
    step: int,
    positions: Any,
    tags: Any,
    rows: Any,
    count: int,
    bits: Any,
    words: int,
    keys: Any,
) -> None:
    """Fill one lane. A bit marks each row's position in the sorted column."""
    for i in range(count):
        position = signed(positions[rows[i]])
        bits[2 * (position >> 6)] |= 1 << (position & 63)
    before = 0
    for word in range(words):
        bits[2 * word + 1] = before
        before += count_bits(bits[2 * word])
    for i in range(count):
        row = rows[i]
        position = signed(positions[row])
        word = 2 * (position >> 6)
        place = bits[word + 1] + count_bits(bits[word] & ((1 << (position & 63)) - 1))
        keys[LANES * place] = signed(ranks[row * step]) << RANK_SHIFT | tags[row]
    for word in range(2 * words):
        bits[word] = 0


@merged
def sort_keys(
    x: RankedColumns, scratch: Scratch, rows: Any, count: int, first: int, used: int
) -> None:
    """Give a lane to each of ``used`` columns from ``first`` on, and fill it with sorted keys."""
    ranks, tags, keys = address(x.ranks, 0), address(scratch.tags, 0), address(scratch.keys, 0)
    n, step = x.ordered.shape[1], x.row_step
    if count >= scratch.counting_from[unsigned(used)]:
        for lane in range(used):
            column = signed(scratch.columns[unsigned(first + lane)])
            _place_by_counting(
                address(x.ranks, column * x.column_step),
                step,
                address(x.positions, column * n),
                tags,
                rows,
                count,
                address(scratch.bits, 0),
                len(scratch.bits) >> 1,
                address(scratch.keys, lane),
            )
        return
    columns = load(address(scratch.columns, first), 0) * x.column_step
    if used > 6:
        for i in range(count):
            keep_loop_rolled()
            store(keys, i, _gather_8(ranks, rows[i] * step, columns) << RANK_SHIFT | tags[rows[i]])
    elif used > 4:
        for i in range(count):
            keep_loop_rolled()
            store(keys, i, _gather_6(ranks, rows[i] * step, columns) << RANK_SHIFT | tags[rows[i]])
    elif used > 2:
        for i in range(count):
            keep_loop_rolled()
            store(keys, i, _gather_4(ranks, rows[i] * step, columns) << RANK_SHIFT | tags[rows[i]])
    else:
        for i in range(count):
            keep_loop_rolled()
            store(keys, i, _gather_2(ranks, rows[i] * step, columns) << RANK_SHIFT | tags[rows[i]])
    for i in range(LANES):
        store(keys, count + i, columns | -1)
    if count <= 8:
        _sort_8(keys, 0, 4, 1)
    else:
        _sort_many(keys, count)
