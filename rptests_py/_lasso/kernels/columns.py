"""Kernel: centre, weight and scale columns in place, each while it is in the cache."""

from __future__ import annotations

import math

from ..._runtime.arrays import LANES, Floats
from ..._runtime.jit import kernel, optimise_for_size
from ..._runtime.simd import load, splat, store, total
from .coarse import coarsen
from .state import Shorts


@kernel("the scaling of columns")
def prepare_columns(
    columns: Floats,
    roots: Floats,
    counted: int,
    centre: bool,
    standardize: bool,
    moments: Floats,
    coarse: Shorts,
) -> None:
    """``roots`` are those of the rows' shares, and row ``counted`` has a positive one.

    ``moments`` gets each column's mean, its spread, and its squared length at the end. ``coarse``
    gets the rounded columns, unless it is empty.
    """
    optimise_for_size()
    for j in range(len(columns)):
        # Subtracting one observed value first makes a constant column exactly zero, and removes
        # any large offset before the sum.
        origin, sums = columns[j, counted], splat(0.0)
        for i in range(0, len(roots), LANES):
            root = load(roots, i)
            sums = sums + (load(columns, (j, i)) - origin) * (root * root)
        shift, about_mean, squares = total(sums), splat(0.0), splat(0.0)
        for i in range(0, len(roots), LANES):
            values, root = load(columns, (j, i)), load(roots, i)
            centred = (values - origin - shift) * root
            values = centred if centre else values * root
            about_mean, squares = about_mean + centred * centred, squares + values * values
            store(columns, (j, i), values)
        spread = math.sqrt(total(about_mean))
        scale = spread if standardize and spread > 0.0 else 1.0
        for i in range(0, len(roots) if scale != 1.0 else 0, LANES):
            store(columns, (j, i), load(columns, (j, i)) * (1 / scale))
        moments[j, 0], moments[j, 1] = origin + shift if centre else 0.0, spread
        moments[j, 2] = ((spread if centre else math.sqrt(total(squares))) / scale) ** 2
        if len(coarse) > 0:
            coarsen(columns[j], coarse[j])
