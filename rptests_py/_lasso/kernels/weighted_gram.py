"""Kernel: many sweeps of one weighted problem's active variables, through their Gram matrix.

Near separation one such problem takes hundreds of sweeps. Each then reads a row of this matrix
for a variable, in place of its column. The variables keep their order of entry, and the intercept
comes after them.
"""

from __future__ import annotations

import math

from ..._runtime.arrays import LANES
from ..._runtime.jit import inlined, merged, routine
from ..._runtime.simd import greater, load, multiply_add, splat, store, total
from .glm_state import Iterate, Observations
from .rows import add_row, four_products, row_product
from .screening import spend
from .state import COMPLETE, NOT_CONVERGED, Problem, Rules, Tally


@inlined
def updated_coefficient(
    problem: Problem, rules: Rules, fit: Iterate, j: int, gradient: float, lam: float
) -> float:
    penalty, target = lam * problem.penalty[j], gradient + fit.curvature[j] * fit.beta[j]
    excess, updated = abs(target) - rules.alpha * penalty, 0.0
    if excess > 0.0:
        # This division does not wait for the gradient.
        inverse = 1.0 / (fit.curvature[j] + (1 - rules.alpha) * penalty)
        updated = math.copysign(excess, target) * inverse
        if not problem.lower[j] <= updated <= problem.upper[j]:
            updated = problem.lower[j] if updated < 0.0 else problem.upper[j]
    return updated


@inlined
def is_gram_due(fit: Iterate, tally: Tally, sweeps: int) -> bool:
    """Whether so many sweeps of the columns cost as much as the matrix, and there is room."""
    return 8 + tally.active // 8 <= sweeps and tally.active < len(fit.gram)


@routine
def _extend(problem: Problem, fit: Iterate, tally: Tally) -> None:
    """Add the variables that have entered. A block stays in the cache as the others pass."""
    active, last = fit.active, tally.active - 1
    for start in range(tally.in_gram, tally.active, len(fit.weighted)):
        stop = min(start + len(fit.weighted), tally.active)
        for k in range(start, stop):
            for i in range(0, len(fit.variance), LANES):
                weighted = load(problem.columns, (active[k], i)) * load(fit.variance, i)
                store(fit.weighted, (k - start, i), weighted)
        for a in range(0, stop, 4):
            b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
            rows = (active[a], active[b], active[c], active[d])
            for k in range(start, stop):
                products = four_products(problem.columns, rows, fit.weighted[k - start])
                for place, other in enumerate((a, b, c, d)):
                    fit.gram[k, other] = fit.gram[other, k] = products[place]
        spend(tally, (stop - start) * stop * len(fit.variance))
    tally.in_gram = tally.active


@merged
def settle_active(
    problem: Problem, rules: Rules, data: Observations, fit: Iterate, tally: Tally, lam: float
) -> None:
    """Sweep until that converges, and then bring the residuals up to date."""
    _extend(problem, fit, tally)
    count, gradient, before = tally.active, fit.by_entry[0], fit.by_entry[1]
    for k in range(count):
        j = fit.active[k]
        fit.gram[k, count] = fit.gram[count, k] = row_product(problem.columns, j, fit.weighted_ones)
        gradient[k], before[k] = row_product(problem.columns, j, fit.residual), fit.beta[j]
    sums = splat(0.0)
    for i in range(0, len(fit.residual), LANES):
        sums = multiply_add(load(data.root_shares, i), load(fit.residual, i), sums)
    gradient[count], fit.gram[count, count] = total(sums), tally.total_variance
    first_intercept = tally.intercept
    while tally.status == COMPLETE:
        largest = 0.0
        tally.passes += 1
        for k in range(count):
            j = fit.active[k]
            updated = updated_coefficient(problem, rules, fit, j, gradient[k], lam)
            if updated != fit.beta[j]:
                fit.beta[j], change = updated, updated - fit.beta[j]
                largest = greater(largest, fit.curvature[j] * change * change)
                add_row(gradient, fit.gram, k, -change, count + 1)
        if data.has_intercept:
            change = gradient[count] / tally.total_variance
            tally.intercept += change
            largest = greater(largest, tally.total_variance * change * change)
            add_row(gradient, fit.gram, count, -change, count + 1)
        spend(tally, count * count)
        if largest < tally.tolerance:
            break
        if tally.status == COMPLETE and tally.passes > rules.maxit:
            tally.status = NOT_CONVERGED
    moved = fit.weighted[0]
    for i in range(0, len(moved), LANES):
        store(moved, i, splat(first_intercept - tally.intercept) * load(data.root_shares, i))
    for k in range(count):
        j = fit.active[k]
        add_row(moved, problem.columns, j, before[k] - fit.beta[j], len(moved))
    for i in range(0, len(moved), LANES):
        residual = multiply_add(load(moved, i), load(fit.variance, i), load(fit.residual, i))
        store(fit.residual, i, residual)
