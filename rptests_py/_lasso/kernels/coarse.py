"""Kernel: gradients to about three digits, from 16-bit copies of the columns and the residual.

On a large design, reading the columns is all the cost of a gradient, and these are a quarter of the
size. Their error is bounded, so they can rule a variable out. Any other gets its exact gradient.
"""

from __future__ import annotations

import math

import numpy as np

from ..._runtime.arrays import LANES, Floats
from ..._runtime.jit import inlined, routine
from ..._runtime.simd import load, load_shorts, multiply_add, short_product, splat, store, total
from .state import COARSE_LENGTH, WORD, Active, Problem, Screen, Shorts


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


@routine
def gradients_by_coarse_gram(problem: Problem, active: Active, screen: Screen, count: int) -> float:
    """Set every gradient from the rows of ``count`` active variables, and return the error."""
    gram, size = problem.coarse_gram, 0.0
    for k in range(count):
        active.fall[k] = -active.beta[k] * problem.length[active.variable[k]] / COARSE_LENGTH
        size += abs(active.fall[k])
    for j in range(0, len(screen.gradient), WORD):
        a = b = c = d = splat(0.0)
        for k in range(count):
            row, factor = active.variable[k], splat(active.fall[k])
            a = multiply_add(factor, load_shorts(gram, (row, j)), a)
            b = multiply_add(factor, load_shorts(gram, (row, j + LANES)), b)
            c = multiply_add(factor, load_shorts(gram, (row, j + 2 * LANES)), c)
            d = multiply_add(factor, load_shorts(gram, (row, j + 3 * LANES)), d)
        for i, sums in ((j, a), (j + LANES, b), (j + 2 * LANES, c), (j + 3 * LANES, d)):
            store(
                screen.gradient,
                i,
                multiply_add(sums, load(problem.length, i), load(screen.start, i)),
            )
    # An entry is rounded by at most a half, after a sum of n terms in single precision.
    return size * (0.5 + COARSE_LENGTH * (len(screen.residual) + 3) * 2.0**-24)
