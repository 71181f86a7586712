"""Kernel: Lasso paths by coordinate descent, stopping where glmnet stops.

glmnet ends its sweeps well before convergence, so its answer depends on the order of the
updates. This module keeps that order; docs/internals.md states it.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._runtime.arrays import LANES
from ..._runtime.jit import inlined, kernel, merged, optimise_for_size
from ..._runtime.simd import load, multiply_add, splat, store
from .ending import GAUSSIAN, ends_path
from .history import points_in_common, recall, remember
from .rows import all_products
from .screening import grow_strong_set, is_strong, refresh, spend, update_residual
from .state import (
    ALONE,
    ANY_SLOT,
    COMPLETE,
    FIRST_OF_RUN,
    INFINITE_LAMBDA,
    LEVEL,
    NO_SLOT,
    NOT_CONVERGED,
    OUT_OF_ROOM,
    OVER_BUDGET,
    STOP_MARGIN,
    STOPPED_EARLY,
    Active,
    Batch,
    History,
    Outcome,
    Problem,
    Rules,
    Screen,
    Tally,
)
from .sweeps import active_phase, crowded_sweep, full_sweep, is_crowded, set_penalty

_ends_path = inlined(ends_path)


@merged
def _begin(
    problem: Problem,
    rules: Rules,
    screen: Screen,
    tally: Tally,
    batch: Batch,
    fit: int,
    first: int,
    leads: bool,
) -> None:
    """Reset the workspace for a new response. A fit that ``leads`` a run excludes nothing."""
    responses, excluded = batch.responses, batch.excluded[fit]
    tally.y_scale, tally.thresh = batch.y_scales[fit], rules.thresh
    on_own_column = responses.shape[1] == 0
    for i in range(len(screen.response) if on_own_column else responses.shape[1]):
        value = problem.columns[excluded[0], i] if on_own_column else responses[fit, i]
        screen.response[i] = screen.residual[i] = value
    if len(batch.starts) > 0:
        given, start = batch.starts[fit - first], screen.start
        for j in range(len(given)):
            start[j] = given[j]
    elif on_own_column and len(problem.gram) > 0:
        for j in range(0, len(screen.start), LANES):
            store(screen.start, j, load(problem.gram, (excluded[0], j)))
    else:
        all_products(problem.columns, screen.response, screen.start)
    for j in range(0, len(screen.start), LANES):
        store(screen.gradient, j, load(screen.start, j))
        store(screen.earlier_gradient, j, load(screen.start, j))
        store(screen.barrier, j, load(problem.penalty, j))
        weak = load(problem.penalty, j) if rules.strong_rule else splat(math.inf)
        store(screen.weak_barrier, j, weak)
        store(screen.beta, j, splat(0.0))
    slot = screen.slot
    for j in range(len(slot)):
        slot[j] = -1
    for j in excluded:
        if j >= 0 and not leads:
            screen.barrier[j] = screen.weak_barrier[j] = math.inf
    tally.active = tally.passes = tally.singles = 0
    tally.status, tally.drift_squared, tally.watch_radius = COMPLETE, 0.0, -1.0
    tally.error = tally.earlier_error = tally.column_work = tally.coarse_unit = 0.0
    tally.moved_slot = NO_SLOT
    spend(tally, problem.columns.size)


@merged
def _largest_lambda(
    problem: Problem, rules: Rules, active: Active, screen: Screen, tally: Tally
) -> float:
    """The penalty at which the first penalised variable is about to enter."""
    if tally.active > 0:
        # A plain False would be a type of its own to Numba, and compile the routine again.
        is_coarse: Any = np.bool_(False)
        refresh(problem, active, screen, tally, is_coarse)
    largest = 0.0
    for j in range(len(screen.gradient)):
        factor = screen.barrier[j] if screen.slot[j] < 0 else problem.penalty[j]
        # glmnet does not renew a strong variable's gradient here; it shows when alpha is 0.
        stale = rules.strong_rule and is_strong(screen, j)
        size = abs(screen.start[j] if stale else screen.gradient[j])
        if factor > 0.0 and size > largest * factor:
            largest = size / factor
    return largest / max(rules.alpha, 1e-3)


@merged
def _solve_point(
    problem: Problem,
    rules: Rules,
    active: Active,
    screen: Screen,
    tally: Tally,
    lam: float,
    warm: bool,
) -> bool:
    """Descend at one penalty. ``warm``, also returned: has an active phase run on this path?"""
    set_penalty(problem, active, 0, tally.active, lam)
    sweep_active = warm
    while True:
        if sweep_active:
            active_phase(problem, rules, active, screen, tally, lam)
            if tally.status != COMPLETE:
                return True
        if rules.strong_rule and tally.passes > rules.maxit:
            tally.status = NOT_CONVERGED
            return warm
        tally.passes += 1
        if is_crowded(problem, rules, tally):
            largest = crowded_sweep(problem, rules, active, screen, tally, lam)
        else:
            largest = full_sweep(problem, rules, active, screen, tally, lam)
        converged = largest < rules.thresh
        if tally.status != COMPLETE:
            return warm
        if converged and not (
            rules.strong_rule and grow_strong_set(problem, active, screen, tally, rules.alpha * lam)
        ):
            return warm
        if not converged and tally.passes > rules.maxit:
            tally.status = NOT_CONVERGED
            return warm
        sweep_active = not converged
        warm = warm or sweep_active


@merged
def _record_point(
    active: Active, screen: Screen, tally: Tally, batch: Batch, out: Outcome, fit: int, point: int
) -> int:
    """Store R², the coefficients and the predictions; return how many variables are in use."""
    explained, nonzero = 0.0, 0
    for k in range(tally.active):
        explained += active.beta[k] * (screen.start[active.variable[k]] + active.gradient[k])
        nonzero += active.beta[k] != 0.0
    if len(out.coefficients) > 0:
        for k in range(tally.active):
            out.coefficients[point, active.variable[k]] = active.beta[k]
    for i in range(0, out.predictions.shape[2], LANES):
        sums = splat(0.0)
        for k in range(tally.active):
            values = load(batch.new_rows, (active.variable[k], i))
            sums = multiply_add(splat(active.beta[k]), values, sums)
        store(out.predictions, (fit, point, i), sums)
    out.r_squared[fit, point], out.length[fit] = explained, point + 1
    return nonzero


@merged
def _walk_path(
    problem: Problem,
    rules: Rules,
    active: Active,
    screen: Screen,
    history: History,
    tally: Tally,
    batch: Batch,
    out: Outcome,
    fit: int,
    leads: bool,
) -> None:
    if leads or batch.runs[fit] == ALONE:
        tally.remembered = 0
    shared = points_in_common(history, tally, batch.excluded[fit])
    points, default_grid = out.lambdas.shape[1], len(rules.grid) == 0
    lam = INFINITE_LAMBDA if default_grid else rules.grid[0] / tally.y_scale
    previous, warm, best = 0.0, False, math.inf
    out.length[fit] = out.chosen[fit] = 0
    for point in range(points):
        if default_grid:
            following = lam * rules.step
        else:
            following = rules.grid[min(point + 1, points - 1)] / tally.y_scale
        # Without a Gram matrix, one watch list must also serve the next point's strong set.
        looks_ahead = rules.strong_rule and len(problem.gram) == 0
        tally.next_cut = rules.alpha * (2 * following - lam if looks_ahead else lam)
        if default_grid and point == 0:
            tally.next_cut = lam
        if tally.column_work > rules.budget:
            tally.status = OVER_BUDGET
            return
        tally.new_point = True
        # The grids differ if the excluded variable is the one that sets the largest penalty.
        if 0 < point < shared and history.lambdas[point] == lam:
            warm = recall(problem, history, active, screen, tally, point, point == shared - 1)
        else:
            if rules.strong_rule:
                grow_strong_set(problem, active, screen, tally, rules.alpha * (2 * lam - previous))
            warm = _solve_point(problem, rules, active, screen, tally, lam, warm)
            shared = shared if point == 0 else 0
        if tally.status != COMPLETE:
            return
        if leads:
            remember(history, active, screen, tally, lam, warm)
        nonzero = _record_point(active, screen, tally, batch, out, fit, point)
        if default_grid and point == 0:
            lam = _largest_lambda(problem, rules, active, screen, tally)
            following = lam * rules.step
        out.lambdas[fit, point] = lam
        explained = out.r_squared[fit, point]

        if rules.lam0 > 0.0:
            excess = (1.0 - explained) * (rules.lam0 / lam) ** 2 - 1.0
            level = excess < 0.0 and lam < previous and -excess < best + LEVEL * (1.0 + excess)
            if abs(excess) < best or level:
                best, out.chosen[fit] = abs(excess), point
                for k in range(tally.active):
                    active.chosen_beta[k] = active.beta[k]
            elif excess > best + STOP_MARGIN:
                tally.status = STOPPED_EARLY
                return
        if default_grid and _ends_path(
            GAUSSIAN, out.r_squared[fit], point, nonzero > rules.dfmax, rules.least_gain
        ):
            return
        previous, lam = lam, following


@kernel("the Lasso solver")
def fit_paths(
    problem: Problem,
    rules: Rules,
    batch: Batch,
    first: int,
    active: Active,
    screen: Screen,
    history: History,
    tallies: Any,
    out: Outcome,
) -> int:
    """Fit a path for each response from ``first`` on, as far as any ``starts`` go.

    Returns the first fit that is not done, which is an earlier one if it ran out of room.
    """
    optimise_for_size()
    tally, fit, leads = tallies[0], first, False
    while fit < (first + len(batch.starts) if len(batch.starts) else len(batch.excluded)):
        leads = batch.runs[fit] == FIRST_OF_RUN and not leads
        _begin(problem, rules, screen, tally, batch, fit, first, leads)
        _walk_path(problem, rules, active, screen, history, tally, batch, out, fit, leads)
        if tally.status == OUT_OF_ROOM:
            return fit
        if leads:
            continue
        out.status[fit], out.passes[fit] = tally.status, tally.passes
        if out.residuals.shape[1] > 0:
            for k in range(tally.active):
                active.beta[k] = active.chosen_beta[k]
                if len(out.selected) > 0:
                    out.selected[fit, active.variable[k]] = active.beta[k] != 0.0
            tally.moved_slot = ANY_SLOT
            update_residual(problem, active, screen, tally)
            for i in range(out.residuals.shape[1]):
                out.residuals[fit, i] = screen.residual[i]
        fit += 1
    return fit
