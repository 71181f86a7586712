"""Kernel: the two kinds of sweep of coordinate descent, in glmnet's order."""

from __future__ import annotations

import math

from .._base.arrays import LANES
from .._base.jit import inlined, routine
from .._base.simd import greater, lesser, multiply_add
from .rows import add_four_rows, add_row, row_product
from .screening import cover, drift, exact_gradient, might_pass, refresh, spend, watch_covers
from .state import (
    NOT_CONVERGED,
    OUT_OF_ROOM,
    TOO_MANY_ACTIVE,
    Active,
    Problem,
    Rules,
    Screen,
    Tally,
)

_EAGER_SHARE = 16


@inlined
def _lasso_change(active: Active, k: int, gradient: float, lam: float) -> float:
    """The soft-threshold step, as a median of three so that it has no branch."""
    allowance = lam * active.allowance[k]
    down = multiply_add(gradient, active.inverse[k], -allowance)
    up = multiply_add(gradient, active.inverse[k], allowance)
    return lesser(greater(-active.beta[k], down), up)


@inlined
def _general_update(
    problem: Problem, rules: Rules, tally: Tally, j: int, beta: float, gradient: float, lam: float
) -> float:
    """The new coefficient under an elastic-net penalty and limits."""
    penalty = lam * problem.penalty[j]
    target = gradient + problem.squared_length[j] * beta
    excess = greater(abs(target) - rules.alpha * penalty, 0.0)
    free = math.copysign(excess, target) / (problem.squared_length[j] + (1 - rules.alpha) * penalty)
    return lesser(greater(free, problem.lower[j] / tally.y_scale), problem.upper[j] / tally.y_scale)


@inlined
def _update_slot(
    problem: Problem, rules: Rules, active: Active, tally: Tally, k: int, lam: float
) -> float:
    """Update one active variable and the active gradients; return the change."""
    beta = active.beta[k]
    if rules.plain:
        change = _lasso_change(active, k, active.gradient[k], lam)
        active.beta[k] = beta + change
    else:
        j = active.variable[k]
        active.beta[k] = _general_update(problem, rules, tally, j, beta, active.gradient[k], lam)
        change = active.beta[k] - beta
    if change != 0.0:
        add_row(active.gradient, active.gram, k, -change, tally.active)
    return change


@inlined
def _sweep_in_fours(active: Active, count: int, lam: float) -> float:
    """One active sweep of the plain Lasso.

    Four updates are chained in registers before their rows are applied together. Slots past
    the last variable hold zeros and stay at zero.
    """
    gram, gradient, beta = active.gram, active.gradient, active.beta
    largest = 0.0
    for group in range((count + 3) >> 2):
        k, l, m, n = 4 * group, 4 * group + 1, 4 * group + 2, 4 * group + 3  # noqa: E741
        a = _lasso_change(active, k, gradient[k], lam)
        b = _lasso_change(active, l, multiply_add(-a, gram[k, l], gradient[l]), lam)
        pending = multiply_add(-a, gram[k, m], gradient[m])
        c = _lasso_change(active, m, multiply_add(-b, gram[l, m], pending), lam)
        pending = multiply_add(-b, gram[l, n], multiply_add(-a, gram[k, n], gradient[n]))
        d = _lasso_change(active, n, multiply_add(-c, gram[m, n], pending), lam)
        add_four_rows(gradient, gram, (k, l, m, n), (-a, -b, -c, -d), count)
        beta[k], beta[l], beta[m], beta[n] = beta[k] + a, beta[l] + b, beta[m] + c, beta[n] + d
        largest = greater(largest, greater(gram[k, k] * a * a, gram[l, l] * b * b))
        largest = greater(largest, greater(gram[m, m] * c * c, gram[n, n] * d * d))
    return largest


@routine
def active_phase(
    problem: Problem, rules: Rules, active: Active, screen: Screen, tally: Tally, lam: float
) -> None:
    """Sweep the active variables until a sweep converges."""
    count = tally.active
    while True:
        tally.passes += 1
        if rules.plain:
            largest = _sweep_in_fours(active, count, lam)
        else:
            largest = 0.0
            for k in range(count):
                change = _update_slot(problem, rules, active, tally, k, lam)
                largest = greater(largest, active.gram[k, k] * change * change)
        if largest < rules.thresh:
            break
        if tally.passes > rules.maxit:
            tally.status = NOT_CONVERGED
            return
        spend(tally, count * (count + 64))
    squared = 0.0
    for k in range(count):
        gradient_change = screen.gradient[active.variable[k]] - active.gradient[k]
        squared += (active.beta[k] - active.beta_at_refresh[k]) * gradient_change
    tally.drift_squared = squared


@routine
def _activate(
    problem: Problem, active: Active, screen: Screen, tally: Tally, j: int, gradient: float
) -> None:
    """Give variable ``j`` the next slot."""
    k = tally.active
    if k % LANES == 0:
        # Vectors run past the last slot, so what an earlier path left there must go.
        for spare in range(k, k + LANES):
            active.gradient[spare] = active.beta[spare] = 0.0
            active.inverse[spare] = active.allowance[spare] = 0.0
            for other in range(k + LANES):
                active.gram[spare, other] = active.gram[other, spare] = 0.0
    for other in range(k):
        if len(problem.gram) == 0:
            entry = row_product(problem.columns, active.variable[other], problem.columns[j])
        else:
            entry = problem.gram[active.variable[other], j]
        active.gram[k, other] = active.gram[other, k] = entry
    active.gram[k, k] = problem.squared_length[j]
    active.variable[k], active.gradient[k] = j, gradient
    active.inverse[k] = 1.0 / problem.squared_length[j]
    active.allowance[k] = problem.penalty[j] * active.inverse[k]
    active.beta_at_refresh[k] = active.beta_in_residual[k] = active.chosen_beta[k] = 0.0
    screen.slot[j], screen.barrier[j] = k, -math.inf
    tally.active = k + 1
    spend(tally, k * len(screen.residual))


@routine
def full_sweep(
    problem: Problem, rules: Rules, active: Active, screen: Screen, tally: Tally, lam: float
) -> float:
    """Sweep the strong set in column order; return the largest weighted squared change."""
    tally.passes += 1
    cut = rules.alpha * lam
    cover(problem, active, screen, tally, cut)
    width = len(screen.gradient)
    # With many variables near the penalty, keeping every gradient current is the cheaper way.
    crowded = not rules.strong_rule and tally.watched - tally.active > width // _EAGER_SHARE
    eager = crowded and len(problem.gram) > 0
    if eager:
        refresh(problem, active, screen, tally)
    moved, largest, place = drift(tally), 0.0, 0
    while place < (width if eager else tally.watched):
        j = place if eager else screen.watch[place]
        place += 1
        k = screen.slot[j]
        if k < 0:
            if not (might_pass(problem, screen, j, cut, moved) and screen.strong[j]):
                continue
            gradient = exact_gradient(problem, active, screen, tally, j)
            if _general_update(problem, rules, tally, j, 0.0, gradient, lam) == 0.0:
                continue
            k = tally.active
            if k == rules.pmax or k == len(active.beta):
                tally.status = TOO_MANY_ACTIVE if k == rules.pmax else OUT_OF_ROOM
                return largest
            _activate(problem, active, screen, tally, j, gradient)
        earlier_change = screen.gradient[j] - active.gradient[k]
        change = _update_slot(problem, rules, active, tally, k, lam)
        step_squared = problem.squared_length[j] * change * change
        largest = greater(largest, step_squared)
        if eager:
            if change != 0.0:
                add_row(screen.gradient, problem.gram, j, -change, width)
                active.beta_at_refresh[k] = active.beta[k]
            continue
        tally.drift_squared += 2 * change * earlier_change + step_squared
        if not watch_covers(tally, cut):
            cover(problem, active, screen, tally, cut)
            place = 0
            while place < tally.watched and screen.watch[place] <= j:
                place += 1
        moved = drift(tally)
    spend(tally, tally.active * (width if eager else tally.active + 64))
    return largest
