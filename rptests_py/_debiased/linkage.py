"""Kernel: average linkage by the nearest-neighbour chain (Müllner, 2011), in place.

It builds SciPy's hierarchy. SciPy would hold the distances twice, and not hear Ctrl-C.
"""

from __future__ import annotations

import math

from .._runtime.arrays import Floats, Ints
from .._runtime.jit import check_interrupt, inlined, kernel, routine


@inlined
def _place(p: int, a: int, b: int) -> int:
    """Of a pair among the distances, which run along the rows of the upper triangle."""
    low, high = min(a, b), max(a, b)
    return (low * (2 * p - low - 3) >> 1) + high - 1


@routine
def _first_neighbours(distances: Floats, nearest: Ints, least: Floats) -> None:
    """`_nearest` for every column, in one pass in the order of memory. ``least`` is scratch."""
    for a in range(len(nearest)):
        least[a] = math.inf
    place = 0
    for a in range(len(nearest)):
        check_interrupt()
        for b in range(a + 1, len(nearest)):
            if distances[place] < least[a]:
                nearest[a], least[a] = b, distances[place]
            if distances[place] < least[b]:
                nearest[b], least[b] = a, distances[place]
            place += 1


@routine
def _nearest(distances: Floats, live: Ints, count: int, a: int) -> int:
    """The first of the clusters that are nearest to a."""
    best, least = -1, math.inf
    for k in range(count):
        other = live[k]
        if other != a and distances[_place(len(live), a, other)] < least:
            best, least = other, distances[_place(len(live), a, other)]
    return best


@routine
def _merge(distances: Floats, sizes: Floats, live: Ints, count: int, a: int, b: int) -> int:
    """Put cluster a into b, and return the first of the clusters that are then nearest to b."""
    p, kept, best, least = len(live), 0, -1, math.inf
    for k in range(count):
        other = live[k]
        live[kept] = other
        kept += other != a
        if other != a and other != b:
            own = _place(p, b, other)
            total = sizes[a] * distances[_place(p, a, other)] + sizes[b] * distances[own]
            distances[own] = total / (sizes[a] + sizes[b])
            if distances[own] < least:
                best, least = other, distances[own]
    sizes[b] += sizes[a]
    sizes[a] = 0.0
    return best


@kernel("the clustering of columns")
def average_linkage(
    distances: Floats, nearest: Ints, sizes: Floats, live: Ints, chain: Ints, merges: Floats
) -> None:
    """Write each merge as a member of either cluster and their distance, in no order.

    On entry ``sizes`` are 1 and ``live`` counts from 0. A merge brings no cluster nearer to a
    third, so its ``nearest`` is sought again only once that has merged.
    """
    p, length = len(live), 0
    _first_neighbours(distances, nearest, merges[:, 2])
    for step in range(p - 1):
        check_interrupt()
        if length == 0:
            chain[0], length = live[0], 1
        while True:
            a = chain[length - 1]
            if nearest[a] < 0:
                nearest[a] = _nearest(distances, live, p - step, a)
            distance = distances[_place(p, a, nearest[a])]
            if length > 1 and distances[_place(p, a, chain[length - 2])] <= distance:
                break
            chain[length] = nearest[a]
            length += 1
        length -= 2
        a, b = min(chain[length], chain[length + 1]), max(chain[length], chain[length + 1])
        merges[step, 0], merges[step, 1], merges[step, 2] = a, b, distances[_place(p, a, b)]
        for k in range(p):
            if nearest[k] == a or nearest[k] == b:
                nearest[k] = -1
        nearest[b] = _merge(distances, sizes, live, p - step, a, b)
