"""Confidence intervals by inverting the test of a single variable.

The interval for coefficient k holds each b at which the test of y - b x_k does not reject k. At the
true b that is the test's own null hypothesis, so the interval covers as often as the test holds
its size.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from .._lasso.design import Design
from .._lasso.options import Options
from .._lasso.registry import check_solver
from .._lasso.solver import Solver
from .._runtime.arrays import Floats, Ints, rms
from .._runtime.parallel import Workers
from .._runtime.process import warnings_ignored
from .errors import Draws
from .single import SingleNulls

# In rough standard errors: how closely an end is found, and how far out it is sought.
_PRECISION, _FURTHEST = 1e-4, 1e6


@dataclass(frozen=True)
class SingleTests:
    """All that a call of `RPtest_single` needs to test another response on the same draws."""

    # The columns that vary, one a row, with mean 0 and mean square 1; their positions and sds.
    columns: Floats
    kept: Ints
    sds: Floats
    y: Floats
    directions: Floats
    draws: Draws | None
    solver: str

    def intervals(
        self, chosen: Ints, z: Floats, pvalues: Floats, alpha: float, workers: Workers
    ) -> Floats:
        """A row for each position, given its test of b = 0; NaN for a constant column."""
        from scipy.special import ndtri

        critical = -float(ndtri(alpha / 2))
        # The p-value decides on which side of the critical value z lies, not rounding.
        above, below = np.nextafter(critical, [np.inf, 0])
        sizes = np.where(pvalues <= alpha, np.maximum(abs(z), above), np.minimum(abs(z), below))
        z = np.copysign(sizes, z)
        ends, is_kept = np.full((len(chosen), 2), np.nan), np.isin(chosen, self.kept)
        own = np.searchsorted(self.kept, chosen[is_kept])
        design = Design.prepare(self.columns.T, Options(), fits=len(self.columns))
        shared = self, design, check_solver(self.solver), critical
        items = list(zip(own.tolist(), z[is_kept].tolist(), strict=True))
        found = workers.map(_interval, shared, items, "intervals")
        ends[is_kept] = np.reshape(found, (-1, 2)) / self.sds[own, None]
        return ends


def _interval(
    shared: tuple[SingleTests, Design, Solver, float], item: tuple[int, float]
) -> tuple[float, float]:
    (tests, design, solver, critical), (k, z_at_zero) = shared, item
    column, direction, own = tests.columns[k], tests.directions[k], np.array([k])
    # With this sign, z falls as b rises.
    overlap = float(direction @ column)
    sign = -1.0 if overlap < 0 else 1.0

    @cache
    def z(b: float) -> float:
        if b == 0:
            return sign * z_at_zero
        models = SingleNulls.fit(design, tests.y - b * column, solver, own)
        return sign * float(models.scores(tests.directions, tests.draws, Workers(1))[1][k])

    # Far from the estimate the fits may end at their path's last point, which is no fault.
    with warnings_ignored():
        sigma = float(rms(SingleNulls.fit(design, tests.y, solver, own[:0]).residual))
        length = float(np.linalg.norm(direction))
        error = sigma * length / max(abs(overlap), 1e-6 * length)
        # Both searches start outside the interval or both at 0, so they agree with the p-value.
        near, far = (critical, -critical) if z(0.0) > 0 else (-critical, critical)
        first = _crossing(z, near, 0.0, error)
        is_rejected = abs(z(0.0)) > critical
        if is_rejected and np.isinf(first):
            return np.nan, np.nan
        second = _crossing(z, far, first if is_rejected else 0.0, error)
    return min(first, second), max(first, second)


def _crossing(z: Callable[[float], float], level: float, start: float, error: float) -> float:
    """Where a falling z passes a level, beyond ``start``; infinite if it never does."""
    from scipy.optimize import brentq

    gap = z(start) - level
    step, inner = np.copysign(max(abs(gap), 0.5), gap), start
    while (z(outer := inner + step * error) - level) * gap > 0:
        if abs(step) > _FURTHEST:
            return float(np.copysign(np.inf, gap))
        step, inner = 2 * step, outer
    found = brentq(lambda b: z(b) - level, inner, outer, xtol=_PRECISION * error)
    return float(np.nextafter(start, outer) if found == start else found)
