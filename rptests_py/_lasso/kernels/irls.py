"""Kernel: binomial and Poisson paths, by reweighted least squares in glmnet's order.

docs/internals.md states that order.
"""

from __future__ import annotations

import math
from typing import Any

from ..._runtime import simd
from ..._runtime.arrays import LANES, Floats, Ints
from ..._runtime.jit import (
    inlined,
    keep_loop_rolled,
    kernel,
    merged,
    routine,
    unsigned,
)
from ..._runtime.simd import exp, greater, lesser, load, log1p, multiply_add, prefetch, splat, store
from ..._runtime.vectors import where
from .coarse import coarse_error, coarse_gradient, coarsen, has_coarse
from .ending import BINOMIAL, POISSON, ends_path
from .glm_state import Iterate, Observations
from .rows import add_four_rows, all_products, row_product
from .screening import spend
from .state import (
    COMPLETE,
    INFINITE_LAMBDA,
    NOT_CONVERGED,
    TOO_MANY_ACTIVE,
    Outcome,
    Problem,
    Rules,
    Tally,
)
from .weighted_gram import is_gram_due, settle_active, updated_coefficient

# glmnet takes a probability to be 0 or 1 beyond this, and a fit to be perfect below it.
_LEAST_PROBABILITY = 1e-9
_LARGEST_LOGIT = math.log(1 / _LEAST_PROBABILITY - 1)
_LARGEST_ETA = 700.0
_ends_path = inlined(ends_path)


@routine
def _reweight(problem: Problem, data: Observations, fit: Iterate, tally: Tally) -> None:
    """Compute the linear predictor, the variances and the residuals from the coefficients."""
    zeros, ones, total = splat(0.0), splat(1.0), splat(0.0)
    for i in range(0, len(fit.eta), LANES):
        store(fit.eta, i, zeros)
    rows, factors, waiting = (0, 0, 0, 0), (0.0, 0.0, 0.0, 0.0), 0
    for k in range(tally.active):
        j = fit.active[k]
        if fit.beta[j] != 0.0:
            rows = (j, rows[0], rows[1], rows[2]) if waiting else (j, j, j, j)
            factors, waiting = (fit.beta[j], factors[0], factors[1], factors[2]), waiting + 1
        if waiting == 4 or (waiting > 0 and k == tally.active - 1):
            add_four_rows(fit.eta, problem.columns, rows, factors, len(fit.eta))
            factors, waiting = (0.0, 0.0, 0.0, 0.0), 0
    for i in range(0, len(fit.eta), LANES):
        eta = load(fit.eta, i) * load(data.inverse_root_shares, i) + tally.intercept
        eta = eta + load(data.offset, i)
        mean = variance = exp(lesser(greater(eta, zeros - _LARGEST_ETA), zeros + _LARGEST_ETA))
        if data.binomial:
            mean = where(zeros - eta > _LARGEST_LOGIT, zeros, mean / (mean + 1.0))
            mean = where(eta > _LARGEST_LOGIT, ones, mean)
            variance = mean * (ones - mean)
        root = load(data.root_shares, i)
        store(fit.eta, i, eta)
        store(fit.variance, i, variance)
        store(fit.weighted_ones, i, variance * root)
        store(fit.residual, i, root * (load(data.y, i) - mean))
        total = total + variance * root * root
    tally.total_variance = simd.total(total)


@merged
def _deviance_ratio(data: Observations, fit: Iterate, tally: Tally) -> float:
    sums, zeros, limit = splat(0.0), splat(0.0), splat(_LARGEST_LOGIT)
    for i in range(0, len(fit.eta), LANES):
        term, root = load(data.y, i) * load(fit.eta, i), load(data.root_shares, i)
        if data.binomial:
            eta, y = lesser(greater(load(fit.eta, i), zeros - limit), limit), load(data.y, i)
            term = y * eta - greater(eta, zeros) - log1p(exp(lesser(eta, zeros - eta)))
        sums = sums + root * root * term
    likelihood = simd.total(sums) - (0.0 if data.binomial else tally.total_variance)
    return 1 - (data.saturated - likelihood) / data.half_null_deviance


@inlined
def _move_and_look(
    columns: Floats,
    order: Ints,
    place: int,
    changes: tuple[float, float],
    fit: Iterate,
    with_curvatures: bool,
) -> tuple[float, float, float]:
    """Take the last pair's changes out of the residuals, and on the same pass look at the next.

    Gives its gradients and its weighted product. Long vectors do not stay in the nearest cache,
    so a pass for each variable would read the residuals and the variances twice as often.
    """
    has_moved = changes[0] != 0.0 or changes[1] != 0.0
    j, k = unsigned(order[place]), unsigned(order[place + 1])
    # A variable that did not move repeats a row that is being read anyway.
    a = unsigned(order[place - 2]) if changes[0] != 0.0 else j
    b = unsigned(order[place - 1]) if changes[1] != 0.0 else j
    later, last = unsigned(order[place + 2]), unsigned(order[place + 3])
    first = second = cross = first_curvature = second_curvature = splat(0.0)
    for i in range(0, len(fit.residual), LANES):
        keep_loop_rolled()
        prefetch(columns, (later, i))
        prefetch(columns, (last, i))
        variance, residual = load(fit.variance, i), load(fit.residual, i)
        if has_moved:
            move = load(columns, (a, i)) * -changes[0]
            move = multiply_add(splat(-changes[1]), load(columns, (b, i)), move)
            residual = multiply_add(move, variance, residual)
            store(fit.residual, i, residual)
        one, other = load(columns, (j, i)), load(columns, (k, i))
        first, second = multiply_add(one, residual, first), multiply_add(other, residual, second)
        cross = multiply_add(one * variance, other, cross)
        if with_curvatures:
            first_curvature = multiply_add(one * variance, one, first_curvature)
            second_curvature = multiply_add(other * variance, other, second_curvature)
    if with_curvatures:
        fit.curvature[j] = simd.total(first_curvature)
        fit.curvature[k] = simd.total(second_curvature)
    return simd.total(first), simd.total(second), simd.total(cross)


@inlined
def _update(
    problem: Problem, rules: Rules, fit: Iterate, tally: Tally, j: int, gradient: float, lam: float
) -> float:
    """Returns the change."""
    beta, updated = fit.beta[j], updated_coefficient(problem, rules, fit, j, gradient, lam)
    if updated != beta and not fit.is_active[j]:
        if tally.active == rules.pmax:
            tally.status = TOO_MANY_ACTIVE
            return 0.0
        fit.is_active[j], fit.active[tally.active] = True, j
        tally.active += 1
    fit.beta[j] = updated
    return updated - beta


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


@merged
def _sweep(
    problem: Problem,
    rules: Rules,
    data: Observations,
    fit: Iterate,
    tally: Tally,
    order: Ints,
    count: int,
    lam: float,
    is_first: bool,
) -> bool:
    """Update ``order[:count]`` and then the intercept; say whether that converged.

    The first sweep of a weighted problem finds the curvatures too.
    """
    largest, one, other = 0.0, 0.0, 0.0
    tally.passes += 1
    for j in order[: count if is_first else 0]:
        fit.earlier_beta[j] = fit.beta[j]
    # The last pass only moves the residuals.
    for place in range(0, count + 2, 2):
        first, second, cross = _move_and_look(
            problem.columns, order, place, (one, other), fit, is_first
        )
        j, k, one, other = unsigned(order[place]), unsigned(order[place + 1]), 0.0, 0.0
        if place < count:
            one = _update(problem, rules, fit, tally, j, first, lam)
        if place + 1 < count:
            other = _update(problem, rules, fit, tally, k, second - one * cross, lam)
        largest = greater(largest, fit.curvature[j] * one * one)
        largest = greater(largest, fit.curvature[k] * other * other)
    if data.has_intercept:
        largest = greater(largest, _move_intercept(data, fit, tally))
    spend(tally, 3 * (count + 1) * len(fit.residual))
    if tally.status == COMPLETE and not largest < tally.tolerance and tally.passes > rules.maxit:
        tally.status = NOT_CONVERGED
    return largest < tally.tolerance


@routine
def _grow_strong_set(problem: Problem, fit: Iterate, tally: Tally, cut: float) -> bool:
    """Add the variables whose gradient passes ``cut``; say whether there were any."""
    count = 0
    # A sweep reads the columns of some entries after the last, so those too must be real rows.
    for j in range(len(problem.columns)):
        factor = problem.penalty[j]
        fit.is_strong[j] |= factor < math.inf and abs(fit.gradient[j]) > cut * factor
        fit.strong[count] = j
        count += fit.is_strong[j]
    grew, tally.strong = count > tally.strong, count
    return grew


@merged
def _renew_gradients(problem: Problem, fit: Iterate, tally: Tally, cut: float) -> None:
    """Outside the strong set. A coarse one serves if the exact one cannot pass ``cut``."""
    is_screened = has_coarse(problem) and cut > 0.0
    unit = coarsen(fit.residual, fit.coarse_residual) if is_screened else 0.0
    error = coarse_error(fit.coarse_residual, unit)
    for j in range(len(fit.beta)):
        if not fit.is_strong[j] and problem.penalty[j] < math.inf:
            if is_screened:
                fit.gradient[j] = coarse_gradient(problem, j, fit.coarse_residual, unit)
                if abs(fit.gradient[j]) + error * problem.length[j] <= cut * problem.penalty[j]:
                    continue
            fit.gradient[j] = row_product(problem.columns, j, fit.residual)
    spend(tally, problem.columns.size)


@merged
def _solve_point(
    problem: Problem,
    rules: Rules,
    data: Observations,
    fit: Iterate,
    tally: Tally,
    lam: float,
    least_cut: float,
) -> None:
    while True:
        if tally.passes > rules.maxit:
            tally.status = NOT_CONVERGED
            return
        earlier_intercept, earlier_passes, tally.in_gram = tally.intercept, tally.passes, 0
        whole = first = True
        while True:
            # One weighted problem takes about as many sweeps as the one before.
            sweeps = max(tally.passes - earlier_passes, tally.latest_sweeps)
            if not whole and is_gram_due(fit, tally, sweeps):
                settle_active(problem, rules, data, fit, tally, lam)
                if tally.status != COMPLETE:
                    return
                whole = True
            order, count = (fit.strong, tally.strong) if whole else (fit.active, tally.active)
            converged = _sweep(problem, rules, data, fit, tally, order, count, lam, first)
            if tally.status != COMPLETE:
                return
            if whole and converged:
                break
            whole, first = converged, False
        if not first:
            tally.latest_sweeps = tally.passes - earlier_passes
        _reweight(problem, data, fit, tally)
        if data.binomial and tally.total_variance <= _LEAST_PROBABILITY:
            return
        largest = tally.total_variance * (tally.intercept - earlier_intercept) ** 2
        for j in fit.active[: tally.active]:
            largest = greater(largest, fit.curvature[j] * (fit.beta[j] - fit.earlier_beta[j]) ** 2)
        if largest < tally.tolerance:
            _renew_gradients(problem, fit, tally, least_cut)
            if not _grow_strong_set(problem, fit, tally, rules.alpha * lam):
                return


@kernel("the solver for binomial and Poisson models")
def fit_glm_path(
    problem: Problem, rules: Rules, data: Observations, fit: Iterate, out: Outcome, intercepts: Any
) -> None:
    """Fit one path."""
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
        # The gradients also choose the next strong set; at the first point, the grid itself.
        following = (
            rules.grid[min(point + 1, len(rules.grid) - 1)]
            if not default_grid
            else lam * rules.step * (point > 0)
        )
        least_cut = rules.alpha * min(lam, 2 * following - lam)
        _solve_point(problem, rules, data, fit, tally, lam, least_cut)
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
        family, too_many = BINOMIAL if data.binomial else POISSON, nonzero > rules.dfmax
        is_perfect = data.binomial and tally.total_variance <= _LEAST_PROBABILITY
        if default_grid and _ends_path(
            family, out.r_squared[0], point, too_many or is_perfect, rules.least_gain
        ):
            break
    out.status[0], out.passes[0] = tally.status, tally.passes
