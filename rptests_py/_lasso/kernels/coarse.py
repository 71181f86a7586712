"""Kernel: gradients to about three digits, from 16-bit copies of the columns and the residual.

On a large design, reading the columns is all the cost of a gradient, and these are a quarter of the
size. Their error is bounded, so they can rule a variable out. Any other gets its exact gradient.
"""

from __future__ import annotations

import math

import numpy as np

from ..._runtime.arrays import LANES, Floats
from ..._runtime.jit import inlined, routine
from ..._runtime.simd import load, multiply_add, short_product, splat, total
from .state import COARSE_LENGTH, Problem, Shorts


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
