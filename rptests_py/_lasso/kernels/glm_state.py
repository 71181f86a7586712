"""The arrays that the kernel for binomial and Poisson paths reads and writes.

As in `state`, every row is multiplied by the root of its share of the weights.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._runtime.arrays import LANES, Floats, Ints, Mask, aligned_zeros
from .state import Problem, Shorts

_LARGEST_GRAM, _BLOCK = 2048, 8


class Observations(NamedTuple):
    """The response. The vectors are padded as the columns are."""

    y: Floats
    offset: Floats
    root_shares: Floats
    inverse_root_shares: Floats  # 0 for a row of no weight
    binomial: bool
    has_intercept: bool
    first_intercept: float
    half_null_deviance: float
    saturated: float  # the mean log-likelihood of a perfect fit


class Iterate(NamedTuple):
    """The current fit."""

    beta: Floats
    earlier_beta: Floats  # before the current weighted problem
    curvature: Floats  # of the weighted problem, in each strong variable
    gradient: Floats  # current only outside the strong set
    is_strong: Mask
    is_active: Mask
    strong: Ints  # in column order
    active: Ints  # in order of entry
    eta: Floats
    variance: Floats
    residual: Floats
    weighted_ones: Floats  # the intercept's column, times the variance
    coarse_residual: Shorts
    gram: Floats  # of the weighted problem's active variables and intercept
    by_entry: Floats  # two vectors in that order
    weighted: Floats  # a block of columns, times the variance
    tallies: Any

    @classmethod
    def of(cls, problem: Problem) -> Iterate:
        width, height = len(problem.length), problem.columns.shape[1]
        beta, earlier, curvature, gradient = aligned_zeros(4, width)
        is_strong, is_active = np.zeros((2, width), dtype=np.bool_)
        strong, active = np.zeros((2, width + 6), dtype=np.int64)
        eta, variance, residual, ones = aligned_zeros(4, height)
        coarse = np.zeros(problem.coarse.shape[1], dtype=np.int16)
        by_column = (beta, earlier, curvature, gradient, is_strong, is_active, strong, active)
        size = -(-min(width + 1, height, _LARGEST_GRAM) // LANES) * LANES
        gram = aligned_zeros(size, size), aligned_zeros(2, size), aligned_zeros(_BLOCK, height)
        by_row = (eta, variance, residual, ones, coarse)
        return cls(*by_column, *by_row, *gram, np.zeros(1, dtype=_TALLY))


_TALLY = np.dtype(
    [(name, np.int64) for name in ("strong", "active", "passes", "work", "status")]
    + [(name, np.int64) for name in ("in_gram", "latest_sweeps")]
    + [(name, np.float64) for name in ("intercept", "total_variance", "tolerance")],
    align=True,
)
