"""Kernel: gradients to about three digits, from 16-bit copies of the columns and the residual.

On a large design, reading the columns is all the cost of a gradient, and these are a quarter of the
size. Their error is bounded, so they can rule a variable out. Any other gets its exact gradient.
Many fits share a 16-bit Gram matrix too, of which they read only the active variables' rows.
"""

from __future__ import annotations

import math

import numpy as np

from ..._runtime.arrays import LANES, Floats
from ..._runtime.jit import inlined, keep_loop_rolled, routine
from ..._runtime.simd import load, load_shorts, multiply_add, short_product, splat, store, total
from .state import COARSE_LENGTH, Active, Problem, Screen, Shorts


@inlined
def has_coarse(problem: Problem) -> bool:
    return len(problem.coarse) > 0


@routine
def coarsen(vector: Floats, out: Shorts) -> float:
    """Round a vector, and return the unit of its products with coarse columns of length 1."""
    squares = splat(0.0)
    for i in range(0, len(vector), LANES):
        squares = multiply_add(load(vector, i), load(vector, i), squares)
    length = math.sqrt(total(squares)) + 1e-150
    for i in range(len(vector)):
        out[i] = np.int32(np.rint(vector[i] * (COARSE_LENGTH / length)))
    return length / COARSE_LENGTH**2


@inlined
def coarse_gradient(problem: Problem, j: int, residual: Shorts, unit: float) -> float:
    return short_product(problem.coarse, j, residual) * unit * problem.length[j]


@inlined
def coarse_error(residual: Shorts, unit: float) -> float:
    """For a column of length 1. Rounding moves each of the two vectors by at most √n / 2."""
    return unit * (COARSE_LENGTH * math.sqrt(len(residual)) + len(residual))


@inlined
def has_coarse_gram(problem: Problem) -> bool:
    return len(problem.coarse_gram) > 0


@inlined
def _row(problem: Problem, active: Active, k: int, count: int) -> tuple[int, float]:
    """Slot k's row of the coarse Gram matrix, and its factor; which is 0 beyond the last slot."""
    if k >= count:
        return 0, 0.0
    return active.variable[k], -active.beta[k] * problem.length[active.variable[k]] / COARSE_LENGTH


@routine
def gradients_by_coarse_gram(problem: Problem, active: Active, screen: Screen, count: int) -> float:
    """Set every gradient from the rows of ``count`` active variables, and return the error."""
    gram, gradient, size = problem.coarse_gram, screen.gradient, 0.0
    for first in range(0, max(count, 1), 4):
        row_a, a = _row(problem, active, first, count)
        row_b, b = _row(problem, active, first + 1, count)
        row_c, c = _row(problem, active, first + 2, count)
        row_d, d = _row(problem, active, first + 3, count)
        size += abs(a) + abs(b) + abs(c) + abs(d)
        for j in range(0, len(gradient), LANES):
            keep_loop_rolled()
            sums = load(gradient, j) if first > 0 else splat(0.0)
            sums = multiply_add(splat(a), load_shorts(gram, (row_a, j)), sums)
            sums = multiply_add(splat(b), load_shorts(gram, (row_b, j)), sums)
            sums = multiply_add(splat(c), load_shorts(gram, (row_c, j)), sums)
            sums = multiply_add(splat(d), load_shorts(gram, (row_d, j)), sums)
            if first + 4 >= count:
                sums = multiply_add(sums, load(problem.length, j), load(screen.start, j))
            store(gradient, j, sums)
    # An entry is rounded by at most a half, after a sum of n terms in single precision.
    return size * (0.5 + COARSE_LENGTH * (len(screen.residual) + 3) * 2.0**-24)
