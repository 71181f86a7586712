"""Kernel: sort eight columns of keys at once, by networks that have no branch to mispredict.

Blocks of 16 rows go through Batcher's odd-even network, and are then joined by his bitonic merge,
three or four of its stages for each pass over memory.
"""

from __future__ import annotations

from collections.abc import Iterator

from .._runtime.jit import inlined, keep_loops_rolled, routine
from .lanes import load, network, store
from .state import Keys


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


_sort_8 = network(8, list(_odd_even_sort(range(8))))
_sort_16 = network(16, list(_odd_even_sort(range(16))))
_fold_and_halve = network(8, [(i, 7 - i) for i in range(4)] + _halvings(8, 2, 1))
_halve_twice = network(4, _halvings(4, 2, 1))
_halve_three_times = network(8, _halvings(8, 4, 2, 1))
_halve_four_times = network(16, _halvings(16, 8, 4, 2, 1))


@inlined
def _merge_halves(keys: Keys, first: int, size: int, count: int) -> None:
    """Merge the two sorted halves of a block. Rows from ``count`` on are padding."""
    block = size >> 3
    for offset in range(block):
        _fold_and_halve(keys, first + offset, first + 5 * block - 1 - offset, block)
    stop = min(first + size, count)
    while block > 16:
        stride = block >> 3
        for start in range(first, stop, block):
            for row in range(start, start + stride):
                _halve_three_times(keys, row, row + 4 * stride, stride)
        block = stride
    if block == 16:
        for row in range(first, stop, 16):
            _halve_four_times(keys, row, row + 8, 1)
    elif block == 8:
        for row in range(first, stop, 8):
            _halve_three_times(keys, row, row + 4, 1)
    else:
        for row in range(first, stop, 4):
            _halve_twice(keys, row, row + 2, 1)


@routine
def _sort_many(keys: Keys, count: int) -> None:
    keep_loops_rolled()
    room, padding = 16, load(keys, count)
    while room < count:
        room *= 2
    for row in range(count, room):
        store(keys, row, padding)
    # Merging as soon as two halves are sorted keeps the work in the nearest cache.
    for first in range(0, count, 16):
        _sort_16(keys, first, first + 8, 1)
        size = 32
        while size <= room and (first + 16 >= count or (first + 16) & (size - 1) == 0):
            if first & (size >> 1):
                _merge_halves(keys, first & -size, size, count)
            size *= 2


@inlined
def sort_lanes(keys: Keys, count: int) -> None:
    """Sort the first ``count`` rows of each lane. The next eight must hold the largest key."""
    if count <= 8:
        _sort_8(keys, 0, 4, 1)
    else:
        _sort_many(keys, count)
