"""Kernel: binomial and Poisson paths, by reweighted least squares in glmnet's order.

docs/internals.md states that order.
"""

from __future__ import annotations

import math
from typing import Any

from ..._runtime import simd
from ..._runtime.arrays import LANES, Floats, Ints
from ..._runtime.jit import inlined, keep_loops_rolled, kernel, merged, routine
from ..._runtime.simd import greater, lesser, load, multiply_add, splat, store
from .glm_state import Iterate, Observations
from .rows import add_row, all_products, row_product
from .screening import spend
from .state import (
    COMPLETE,
    INFINITE_LAMBDA,
    LARGEST_R_SQUARED,
    LEAST_POINTS,
    NOT_CONVERGED,
    TOO_MANY_ACTIVE,
    Outcome,
    Problem,
    Rules,
    Tally,
)

# glmnet takes a probability to be 0 or 1 beyond this, and a fit to be perfect below it.
_LEAST_PROBABILITY = 1e-9
_LARGEST_LOGIT = math.log(1 / _LEAST_PROBABILITY - 1)
_LARGEST_LOG_MEAN = 700.0


@routine
def _reweight(problem: Problem, data: Observations, fit: Iterate, tally: Tally) -> None:
    """Compute the linear predictor, the variances and the residuals from the coefficients."""
    keep_loops_rolled()
    for i in range(0, len(fit.eta), LANES):
        store(fit.eta, i, splat(0.0))
    for j in fit.active[: tally.active]:
        if fit.beta[j] != 0.0:
            add_row(fit.eta, problem.columns, j, fit.beta[j], len(fit.eta))
    total = 0.0
    for i in range(len(fit.eta)):
        fit.eta[i] = eta = tally.intercept + fit.eta[i] * data.inverse_root_shares[i]
        if not data.binomial:
            mean = variance = math.exp(lesser(greater(eta, -_LARGEST_LOG_MEAN), _LARGEST_LOG_MEAN))
        else:
            mean = 1.0 * (eta > 0) if abs(eta) > _LARGEST_LOGIT else 1 / (1 + math.exp(-eta))
            variance = mean * (1 - mean)
        root = data.root_shares[i]
        fit.variance[i], fit.weighted_ones[i] = variance, variance * root
        fit.residual[i] = root * (data.y[i] - mean)
        total += variance * root * root
    tally.total_variance = total


@merged
def _deviance_ratio(data: Observations, fit: Iterate, tally: Tally) -> float:
    likelihood = 0.0 if data.binomial else -tally.total_variance
    for i in range(len(fit.eta)):
        term = data.y[i] * fit.eta[i]
        if data.binomial:
            margin = lesser(greater(2 * term - fit.eta[i], -_LARGEST_LOGIT), _LARGEST_LOGIT)
            term = -math.log(1 + math.exp(-margin))
        likelihood += data.root_shares[i] * data.root_shares[i] * term
    return 1 - (data.saturated - likelihood) / data.half_null_deviance


@inlined
def _curvature(columns: Floats, j: int, variance: Floats) -> float:
    keep_loops_rolled()
    sums, zeros = splat(0.0), splat(0.0)
    for i in range(0, len(variance), LANES):
        values = load(columns, (j, i))
        sums = multiply_add(multiply_add(values, load(variance, i), zeros), values, sums)
    return simd.total(sums)


@inlined
def _move_and_look(columns: Floats, j: int, change: float, following: int, fit: Iterate) -> float:
    """Take one change out of the residuals, and on the same pass get the next gradient."""
    keep_loops_rolled()
    factor, sums, zeros = splat(-change), splat(0.0), splat(0.0)
    for i in range(0, len(fit.residual), LANES):
        weighted = multiply_add(load(columns, (j, i)), load(fit.variance, i), zeros)
        residual = multiply_add(factor, weighted, load(fit.residual, i))
        store(fit.residual, i, residual)
        sums = multiply_add(load(columns, (following, i)), residual, sums)
    return simd.total(sums)


@merged
def _move_intercept(data: Observations, fit: Iterate, tally: Tally) -> float:
    """Returns the weighted squared change."""
    sums = splat(0.0)
    for i in range(0, len(fit.residual), LANES):
        sums = multiply_add(load(data.root_shares, i), load(fit.residual, i), sums)
    change = simd.total(sums) / tally.total_variance
    tally.intercept += change
    for i in range(0, len(fit.residual), LANES):
        moved = multiply_add(splat(-change), load(fit.weighted_ones, i), load(fit.residual, i))
        store(fit.residual, i, moved)
    return tally.total_variance * change * change


@routine
def _sweep(
    problem: Problem,
    rules: Rules,
    data: Observations,
    fit: Iterate,
    tally: Tally,
    order: Ints,
    count: int,
    lam: float,
) -> bool:
    """Update ``order[:count]`` and then the intercept; say whether that converged."""
    keep_loops_rolled()
    largest, gradient, known = 0.0, 0.0, False
    tally.passes += 1
    for place in range(count):
        j = order[place]
        if not known:
            gradient = row_product(problem.columns, j, fit.residual)
        beta, penalty = fit.beta[j], lam * problem.penalty[j]
        target = gradient + fit.curvature[j] * beta
        excess, updated = abs(target) - rules.alpha * penalty, 0.0
        if excess > 0.0:
            free = math.copysign(excess, target) / (fit.curvature[j] + (1 - rules.alpha) * penalty)
            updated = lesser(greater(free, problem.lower[j]), problem.upper[j])
        known = updated != beta
        if not known:
            continue
        if not fit.is_active[j]:
            if tally.active == rules.pmax:
                tally.status = TOO_MANY_ACTIVE
                return True
            fit.is_active[j], fit.active[tally.active] = True, j
            tally.active += 1
        fit.beta[j], change = updated, updated - beta
        largest = greater(largest, fit.curvature[j] * change * change)
        gradient = _move_and_look(problem.columns, j, change, order[place + 1], fit)
    if data.has_intercept:
        largest = greater(largest, _move_intercept(data, fit, tally))
    spend(tally, 3 * (count + 1) * len(fit.residual))
    if not largest < tally.tolerance and tally.passes > rules.maxit:
        tally.status = NOT_CONVERGED
    return largest < tally.tolerance or tally.status != COMPLETE


@routine
def _grow_strong_set(problem: Problem, fit: Iterate, tally: Tally, cut: float) -> bool:
    """Add the variables whose gradient passes ``cut``; say whether there were any."""
    keep_loops_rolled()
    count = 0
    for j in range(len(fit.beta)):
        factor = problem.penalty[j]
        fit.is_strong[j] |= factor < math.inf and abs(fit.gradient[j]) > cut * factor
        fit.strong[count] = j
        count += fit.is_strong[j]
    grew, tally.strong = count > tally.strong, count
    return grew


@merged
def _solve_point(
    problem: Problem, rules: Rules, data: Observations, fit: Iterate, tally: Tally, lam: float
) -> None:
    while True:
        if tally.passes > rules.maxit:
            tally.status = NOT_CONVERGED
            return
        earlier_intercept = tally.intercept
        for j in fit.strong[: tally.strong]:
            fit.earlier_beta[j] = fit.beta[j]
            fit.curvature[j] = _curvature(problem.columns, j, fit.variance)
        while not _sweep(problem, rules, data, fit, tally, fit.strong, tally.strong, lam):
            while not _sweep(problem, rules, data, fit, tally, fit.active, tally.active, lam):
                pass
            if tally.status != COMPLETE:
                return
        if tally.status != COMPLETE:
            return
        _reweight(problem, data, fit, tally)
        if data.binomial and tally.total_variance <= _LEAST_PROBABILITY:
            return
        largest = tally.total_variance * (tally.intercept - earlier_intercept) ** 2
        for j in fit.active[: tally.active]:
            largest = greater(largest, fit.curvature[j] * (fit.beta[j] - fit.earlier_beta[j]) ** 2)
        if largest < tally.tolerance:
            for j in range(len(fit.beta)):
                if not fit.is_strong[j] and problem.penalty[j] < math.inf:
                    fit.gradient[j] = row_product(problem.columns, j, fit.residual)
            spend(tally, problem.columns.size)
            if not _grow_strong_set(problem, fit, tally, rules.alpha * lam):
                return


@merged
def _ends_path(rules: Rules, data: Observations, tally: Tally, ratios: Floats, point: int) -> bool:
    ratio = ratios[point]
    if data.binomial:
        stalled = ratio - ratios[point - 1] < rules.least_gain
        stalled |= tally.total_variance <= _LEAST_PROBABILITY
    else:
        stalled = ratio - ratios[point + 1 - LEAST_POINTS] < 10 * rules.least_gain * ratio
    return stalled or ratio > LARGEST_R_SQUARED


@kernel("the solver for binomial and Poisson models")
def fit_glm_path(
    problem: Problem, rules: Rules, data: Observations, fit: Iterate, out: Outcome, intercepts: Any
) -> None:
    """Fit one path."""
    keep_loops_rolled()
    tally, default_grid = fit.tallies[0], len(rules.grid) == 0
    tally.intercept, tally.tolerance = data.first_intercept, rules.thresh * data.half_null_deviance
    _reweight(problem, data, fit, tally)
    all_products(problem.columns, fit.residual, fit.gradient)
    previous = 0.0
    for point in range(len(intercepts)):
        if default_grid:
            lam = previous * rules.step if point > 0 else INFINITE_LAMBDA
        else:
            lam = rules.grid[point]
        _grow_strong_set(problem, fit, tally, rules.alpha * (2 * lam - previous))
        _solve_point(problem, rules, data, fit, tally, lam)
        if tally.status != COMPLETE:
            break
        if default_grid and point == 0:
            lam = 0.0
            for j in range(len(fit.beta)):
                if problem.penalty[j] > 0.0:
                    lam = greater(lam, abs(fit.gradient[j]) / problem.penalty[j])
            lam /= max(rules.alpha, 1e-3)
        nonzero = 0
        for j in fit.active[: tally.active]:
            out.coefficients[point, j] = fit.beta[j]
            nonzero += fit.beta[j] != 0.0
        previous = out.lambdas[0, point] = lam
        intercepts[point], out.length[0] = tally.intercept, point + 1
        out.r_squared[0, point] = _deviance_ratio(data, fit, tally)
        if (default_grid and point + 1 >= LEAST_POINTS) and (
            nonzero > rules.dfmax or _ends_path(rules, data, tally, out.r_squared[0], point)
        ):
            break
    out.status[0], out.passes[0] = tally.status, tally.passes
