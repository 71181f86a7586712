"""Kernel: the two kinds of sweep of coordinate descent, in glmnet's order."""

from __future__ import annotations

import math

from ..._runtime import simd
from ..._runtime.arrays import LANES
from ..._runtime.jit import inlined, optimise_for_size, routine, unsigned
from ..._runtime.simd import greater, lesser, load, multiply_add, splat, store
from .entry import activate
from .rows import add_four_rows, add_row, row_product
from .screening import (
    cover,
    drift,
    exact_gradient,
    is_strong,
    measure_drift,
    might_pass,
    spend,
    watch_covers,
)
from .state import (
    ANY_SLOT,
    COMPLETE,
    NO_SLOT,
    NOT_CONVERGED,
    OUT_OF_ROOM,
    TOO_MANY_ACTIVE,
    Active,
    Problem,
    Rules,
    Screen,
    Tally,
)


@inlined
def _lasso_fall(active: Active, k: int, gradient: float) -> float:
    """How far soft-thresholding lowers a coefficient: a median of three, so it has no branch."""
    least = multiply_add(-gradient, active.inverse[k], -active.allowance[k])
    most = multiply_add(-gradient, active.inverse[k], active.allowance[k])
    return lesser(greater(active.beta[k], least), most)


@inlined
def set_penalty(problem: Problem, active: Active, first: int, count: int, lam: float) -> None:
    """Prepare slots for the sweeps at one penalty."""
    for k in range(first, count):
        active.allowance[k] = lam * problem.penalty[active.variable[k]] * active.inverse[k]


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
    optimise_for_size()
    beta = active.beta[k]
    if rules.plain:
        change = -_lasso_fall(active, k, active.gradient[k])
        active.beta[k] = beta + change
    else:
        j = active.variable[k]
        active.beta[k] = _general_update(problem, rules, tally, j, beta, active.gradient[k], lam)
        change = active.beta[k] - beta
    if change != 0.0:
        add_row(active.gradient, active.gram, k, -change, tally.active)
        tally.moved_slot = k if tally.moved_slot == NO_SLOT else ANY_SLOT
    return change


@inlined
def _sweep_in_fours(active: Active, count: int) -> float:
    """One active sweep of the plain Lasso.

    Four updates are chained in registers before their rows are applied together. Slots past
    the last variable hold zeros and stay at zero.
    """
    optimise_for_size()
    gram, gradient, fall = active.gram, active.gradient, active.fall
    for group in range((count + 3) >> 2):
        k = unsigned(4 * group)
        l, m, n = k + unsigned(1), k + unsigned(2), k + unsigned(3)  # noqa: E741
        a = _lasso_fall(active, k, gradient[k])
        b = _lasso_fall(active, l, multiply_add(a, gram[k, l], gradient[l]))
        pending = multiply_add(a, gram[k, m], gradient[m])
        c = _lasso_fall(active, m, multiply_add(b, gram[l, m], pending))
        pending = multiply_add(b, gram[l, n], multiply_add(a, gram[k, n], gradient[n]))
        d = _lasso_fall(active, n, multiply_add(c, gram[m, n], pending))
        add_four_rows(gradient, gram, (k, l, m, n), (a, b, c, d), count)
        fall[k], fall[l], fall[m], fall[n] = a, b, c, d
    steps, zeros, minus_one = splat(0.0), splat(0.0), splat(-1.0)
    for k in range(0, count, LANES):
        falls = load(fall, k)
        store(active.beta, k, multiply_add(minus_one, falls, load(active.beta, k)))
        weighted = multiply_add(falls, load(active.squared_length, k), zeros)
        steps = greater(steps, multiply_add(weighted, falls, zeros))
    return simd.largest(steps)


@routine
def active_phase(
    problem: Problem, rules: Rules, active: Active, screen: Screen, tally: Tally, lam: float
) -> None:
    """Sweep the active variables until a sweep converges."""
    optimise_for_size()
    count, tally.moved_slot = tally.active, ANY_SLOT
    while True:
        tally.passes += 1
        if rules.plain:
            largest = _sweep_in_fours(active, count)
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
    if not is_crowded(problem, rules, tally):
        measure_drift(active, screen, tally)


@inlined
def _has_room(rules: Rules, active: Active, tally: Tally) -> bool:
    """Whether another variable may become active; if not, the status says why."""
    if tally.active == rules.pmax:
        tally.status = TOO_MANY_ACTIVE
    elif tally.active == len(active.beta):
        tally.status = OUT_OF_ROOM
    return tally.status == COMPLETE


@routine
def full_sweep(
    problem: Problem, rules: Rules, active: Active, screen: Screen, tally: Tally, lam: float
) -> float:
    """Sweep the strong set in column order; return the largest weighted squared change."""
    optimise_for_size()
    cut = rules.alpha * lam
    cover(problem, active, screen, tally, cut)
    moved, largest, place = drift(tally), 0.0, 0
    while place < tally.watched:
        j = screen.watch[place]
        place += 1
        k = screen.slot[j]
        if k < 0:
            if not (might_pass(problem, screen, j, cut, moved) and is_strong(screen, j)):
                continue
            gradient = exact_gradient(problem, active, screen, tally, j, cut)
            if abs(gradient) <= cut * problem.penalty[j]:
                continue
            if _general_update(problem, rules, tally, j, 0.0, gradient, lam) == 0.0:
                continue
            if not _has_room(rules, active, tally):
                return largest
            k = activate(problem, active, screen, tally, j, gradient)
            set_penalty(problem, active, k, k + 1, lam)
        earlier_change = screen.gradient[j] - active.gradient[k]
        change = _update_slot(problem, rules, active, tally, k, lam)
        step_squared = problem.squared_length[j] * change * change
        largest = greater(largest, step_squared)
        tally.drift_squared += 2 * change * earlier_change + step_squared
        if not watch_covers(tally, cut):
            cover(problem, active, screen, tally, cut)
            place = 0
            while place < tally.watched and screen.watch[place] <= j:
                place += 1
        moved = drift(tally)
    spend(tally, tally.active * (tally.active + 64))
    return largest


@inlined
def is_crowded(problem: Problem, rules: Rules, tally: Tally) -> bool:
    """Whether so much is active that screening no longer pays. It stays true along a path."""
    simple = rules.plain and not rules.strong_rule and len(problem.gram) > 0
    return simple and 2.5 * tally.active > len(problem.gram)


@routine
def crowded_sweep(
    problem: Problem, rules: Rules, active: Active, screen: Screen, tally: Tally, lam: float
) -> float:
    """`full_sweep` without screening: an inactive variable's gradient is one inner product.

    The rows of up to four updates wait, to be applied together.
    """
    optimise_for_size()
    gram, largest = active.gram, 0.0
    for k in range(tally.active):
        screen.beta[active.variable[k]] = active.beta[k]
    rows, falls, waiting = (0, 0, 0, 0), (0.0, 0.0, 0.0, 0.0), 0
    for j in range(len(screen.beta)):
        k = screen.slot[j]
        if k < 0:
            if screen.barrier[j] == math.inf:
                continue
            gradient = screen.start[j] - row_product(problem.gram, j, screen.beta)
            if abs(gradient) <= lam * screen.barrier[j]:
                continue
            if not _has_room(rules, active, tally):
                return largest
            add_four_rows(active.gradient, gram, rows, falls, tally.active)
            falls, waiting = (0.0, 0.0, 0.0, 0.0), 0
            k = activate(problem, active, screen, tally, j, gradient)
            set_penalty(problem, active, k, k + 1, lam)
        own = unsigned(k)
        gradient = multiply_add(falls[2], gram[unsigned(rows[2]), own], active.gradient[own])
        gradient = multiply_add(falls[1], gram[unsigned(rows[1]), own], gradient)
        gradient = multiply_add(falls[0], gram[unsigned(rows[0]), own], gradient)
        fall = _lasso_fall(active, own, gradient)
        screen.beta[j] = active.beta[own] = active.beta[own] - fall
        largest = greater(largest, active.squared_length[own] * fall * fall)
        rows, falls = (k, rows[0], rows[1], rows[2]), (fall, falls[0], falls[1], falls[2])
        waiting += 1
        if waiting == 4:
            add_four_rows(active.gradient, gram, rows, falls, tally.active)
            falls, waiting = (0.0, 0.0, 0.0, 0.0), 0
    add_four_rows(active.gradient, gram, rows, falls, tally.active)
    spend(tally, len(screen.beta) ** 2)
    return largest
