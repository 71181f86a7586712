"""Kernel: gradients of inactive variables, computed only where they could matter.

All gradients are known only at a reference point. The fitted values are some distance from it, the
drift, so by Cauchy-Schwarz gradient j is within ``length[j] * drift`` of its value there. A
variable that cannot reach the penalty even so is skipped. The bound is rigorous, so the iterates
are those of a solver that looks at every variable.

The reference point moves in two ways. A refresh takes it to the current coefficients, at the cost
of a matrix product. Without a Gram matrix that is dear, so an extrapolation is tried first. It
continues its last move, at the cost of one vector sum; the path is piecewise linear, so that is
often enough.

The error of `coarse` gradients counts as more drift.
"""

from __future__ import annotations

import math

from ..._runtime.arrays import LANES, Floats
from ..._runtime.jit import check_interrupt, inlined, optimise_for_size, routine
from ..._runtime.simd import larger_in_size, load, lowest_bit, multiply_add, splat, store
from .coarse import (
    coarse_error,
    coarse_gradient,
    coarsen,
    gradients_by_coarse_gram,
    has_coarse,
    has_coarse_gram,
)
from .rows import add_four_rows, add_row, all_products, gram_entry, row_product
from .state import ANY_SLOT, NO_SLOT, WORD, Active, Problem, Screen, Tally

# Covers the rounding error of the squared drift.
_DRIFT_SLACK = 1e-7
# The watch list allows for further drift: this share of the penalty, and a sweep of steps of
# the size at which sweeps converge.
_MARGIN = 0.01
_LONGEST_STRIDE = 1.5
# Multiplications between two looks for Ctrl-C: a few hundredths of a second.
_WORK_BETWEEN_LOOKS = 10**8


@inlined
def spend(tally: Tally, multiplications: int) -> None:
    """Count work done, and now and then look for Ctrl-C."""
    tally.work += multiplications
    if tally.work > _WORK_BETWEEN_LOOKS:
        tally.work = 0
        check_interrupt()


@inlined
def spend_on_columns(tally: Tally, multiplications: int) -> None:
    """Count work that a Gram matrix would have spared."""
    tally.column_work += multiplications
    spend(tally, multiplications)


@inlined
def drift(tally: Tally) -> float:
    """An upper bound on how far the fitted values have moved from the reference point."""
    return math.sqrt(abs(tally.drift_squared)) + tally.error + _DRIFT_SLACK


@routine
def measure_drift(active: Active, screen: Screen, tally: Tally) -> None:
    """Compute the drift from the active variables' gradients."""
    optimise_for_size()
    squared = 0.0
    for k in range(tally.active):
        gradient_change = screen.gradient[active.variable[k]] - active.gradient[k]
        squared += (active.beta[k] - active.reference_beta[k]) * gradient_change
    tally.drift_squared = squared


@routine
def _extrapolate(active: Active, screen: Screen, tally: Tally) -> None:
    """Move the reference point along its last move, to where the drift is least."""
    along = last_move = 0.0
    for k in range(tally.active):
        j = active.variable[k]
        gradient_change = screen.earlier_gradient[j] - screen.gradient[j]
        along += (active.beta[k] - active.reference_beta[k]) * gradient_change
        last_move += (active.reference_beta[k] - active.earlier_beta[k]) * gradient_change
    # A longer stride would magnify rounding error.
    stride = min(max(along / last_move, 0.0), _LONGEST_STRIDE) if last_move > 0.0 else 0.0
    for k in range(tally.active):
        earlier, active.earlier_beta[k] = active.earlier_beta[k], active.reference_beta[k]
        active.reference_beta[k] += stride * (active.reference_beta[k] - earlier)
    error = tally.error + stride * (tally.error + tally.earlier_error)
    tally.error, tally.earlier_error = error, tally.error
    strides, minus_one = splat(stride), splat(-1.0)
    for i in range(0, len(screen.gradient), LANES):
        current = load(screen.gradient, i)
        move = multiply_add(minus_one, load(screen.earlier_gradient, i), current)
        store(screen.earlier_gradient, i, current)
        store(screen.gradient, i, multiply_add(strides, move, current))
    measure_drift(active, screen, tally)


@routine
def update_residual(problem: Problem, active: Active, screen: Screen, tally: Tally) -> None:
    """Bring the residual up to date with the coefficients."""
    optimise_for_size()
    moved, tally.moved_slot, height = tally.moved_slot, NO_SLOT, len(screen.residual)
    for k in range(max(moved, 0), tally.active if moved == ANY_SLOT else moved + 1):
        change = active.beta_in_residual[k] - active.beta[k]
        if change != 0.0:
            add_row(screen.residual, problem.columns, active.variable[k], change, height)
            active.beta_in_residual[k], tally.coarse_unit = active.beta[k], 0.0


@inlined
def rounded_residual(screen: Screen, tally: Tally) -> float:
    """Bring the coarse residual up to date with the residual, and return its unit."""
    if tally.coarse_unit == 0.0:
        tally.coarse_unit = coarsen(screen.residual, screen.coarse_residual)
    return tally.coarse_unit


@routine
def refresh(problem: Problem, active: Active, screen: Screen, tally: Tally, coarse: bool) -> None:
    """Move the reference point to the current coefficients."""
    optimise_for_size()
    width = len(screen.gradient)
    if coarse and has_coarse_gram(problem):
        tally.error = gradients_by_coarse_gram(problem, active, screen, tally.active)
        spend(tally, tally.active * width)
    elif len(problem.gram) == 0:
        update_residual(problem, active, screen, tally)
        if coarse:
            unit = rounded_residual(screen, tally)
            for j in range(width):
                screen.gradient[j] = coarse_gradient(problem, j, screen.coarse_residual, unit)
            tally.error = coarse_error(screen.coarse_residual, unit)
        else:
            all_products(problem.columns, screen.residual, screen.gradient)
            tally.error = 0.0
        spend_on_columns(tally, problem.columns.size // (4 if coarse else 1))
    else:
        rows, factors, waiting = (0, 0, 0, 0), (0.0, 0.0, 0.0, 0.0), 0
        for k in range(tally.active):
            change, j = active.reference_beta[k] - active.beta[k], active.variable[k]
            if change != 0.0:
                # Spare places repeat a row that is being read anyway, with a factor of zero.
                rows = (j, rows[0], rows[1], rows[2]) if waiting else (j, j, j, j)
                factors, waiting = (change, factors[0], factors[1], factors[2]), waiting + 1
            if waiting == 4 or (waiting > 0 and k == tally.active - 1):
                add_four_rows(screen.gradient, problem.gram, rows, factors, width)
                factors, waiting = (0.0, 0.0, 0.0, 0.0), 0
        spend(tally, tally.active * width)
    for k in range(tally.active):
        active.reference_beta[k] = active.beta[k]
        if coarse:
            # The drift is measured from the active variables, so their gradients must be exact.
            screen.gradient[active.variable[k]] = active.gradient[k]
    tally.drift_squared, tally.singles = 0.0, 0
    tally.watch_radius = -1.0


@inlined
def _singles_worth_a_refresh(problem: Problem) -> int:
    """A single gradient costs more than its share of a refresh; far more from the Gram matrix."""
    is_by_columns = len(problem.gram) == 0 and not has_coarse_gram(problem)
    return len(problem.length) // (4 if is_by_columns else 32)


@routine
def exact_gradient(
    problem: Problem, active: Active, screen: Screen, tally: Tally, j: int, cut: float
) -> float:
    """The current gradient of inactive ``j``; or perhaps 0, if that does not pass ``cut``."""
    optimise_for_size()
    if tally.drift_squared != 0.0 and tally.singles > _singles_worth_a_refresh(problem):
        refresh(problem, active, screen, tally, has_coarse(problem))
    if tally.drift_squared == 0.0 and tally.error == 0.0:
        return screen.gradient[j]
    tally.singles += 1
    if len(problem.gram) == 0:
        spend_on_columns(tally, len(screen.residual) // (2 if has_coarse(problem) else 1))
        update_residual(problem, active, screen, tally)
        if has_coarse(problem):
            unit = rounded_residual(screen, tally)
            rough = coarse_gradient(problem, j, screen.coarse_residual, unit)
            error = coarse_error(screen.coarse_residual, unit) * problem.length[j]
            if abs(rough) + error <= cut * screen.barrier[j]:
                return 0.0
        return row_product(problem.columns, j, screen.residual)
    gradient = screen.start[j]
    for k in range(tally.active):
        gradient -= active.beta[k] * gram_entry(problem.gram, active.variable[k], j, tally.active)
    return gradient


@inlined
def _within_reach(
    problem: Problem, screen: Screen, barrier: Floats, first: int, cut: float, radius: float
) -> int:
    """A bit for each of `WORD` columns whose gradient could pass ``cut`` times its barrier."""
    cuts, radii, zeros, near = splat(cut), splat(-radius), splat(0.0), 0
    for offset in range(0, WORD, LANES):
        bound = multiply_add(cuts, load(barrier, first + offset), zeros)
        bound = multiply_add(radii, load(problem.length, first + offset), bound)
        near |= larger_in_size(load(screen.gradient, first + offset), bound) << offset
    return near


@routine
def _list_watched(problem: Problem, screen: Screen, cut: float, radius: float, most: int) -> int:
    """List the variables that could pass ``cut``; give up with -1 beyond ``most``."""
    optimise_for_size()
    width, count = len(screen.gradient), 0
    for first in range(0, width, WORD):
        near = _within_reach(problem, screen, screen.barrier, first, cut, radius)
        while near != 0:
            screen.watch[count] = first + lowest_bit(near)
            count += 1
            near &= near - 1
        if count > most:
            return -1
    return count


@routine
def _renew_watch(
    problem: Problem, active: Active, screen: Screen, tally: Tally, cut: float
) -> None:
    optimise_for_size()
    if tally.drift_squared != 0.0:
        if len(problem.gram) > 0:
            # From the Gram matrix a refresh costs less than the longer list that it spares.
            refresh(problem, active, screen, tally, has_coarse(problem))
        elif tally.new_point:
            tally.new_point = False
            _extrapolate(active, screen, tally)
    # A cut of zero would turn the infinite barriers into NaN.
    tally.watch_cut = min(cut, tally.next_cut)
    positive_cut = max(tally.watch_cut, 1e-300)
    width = len(screen.gradient)
    # Each watched variable may be needed several times at one penalty.
    most = tally.active + _singles_worth_a_refresh(problem) // 3
    margin = _MARGIN * min(max(cut, 0.0), 1.0) + math.sqrt(tally.active * tally.thresh)
    while True:
        radius = drift(tally) + margin
        fresh = tally.drift_squared == 0.0
        count = _list_watched(problem, screen, positive_cut, radius, width if fresh else most)
        if count >= 0:
            tally.watched, tally.watch_radius = count, radius
            spend(tally, width)
            return
        refresh(problem, active, screen, tally, has_coarse(problem))


@inlined
def watch_covers(tally: Tally, cut: float) -> bool:
    """Whether the watch list still holds every variable whose gradient could pass ``cut``."""
    return cut >= tally.watch_cut and drift(tally) <= tally.watch_radius


@inlined
def cover(problem: Problem, active: Active, screen: Screen, tally: Tally, cut: float) -> None:
    """Make `watch_covers` true."""
    optimise_for_size()
    if not watch_covers(tally, cut):
        _renew_watch(problem, active, screen, tally, cut)


@inlined
def might_pass(problem: Problem, screen: Screen, j: int, cut: float, moved: float) -> bool:
    """Whether the gradient of inactive ``j`` could exceed ``cut`` times its penalty factor."""
    return abs(screen.gradient[j]) + problem.length[j] * moved > cut * screen.barrier[j]


@inlined
def is_strong(screen: Screen, j: int) -> bool:
    return screen.weak_barrier[j] == math.inf


@inlined
def _joins_strong_set(
    problem: Problem, active: Active, screen: Screen, tally: Tally, j: int, cut: float
) -> bool:
    passes = abs(exact_gradient(problem, active, screen, tally, j, cut)) > cut * screen.barrier[j]
    if passes:
        screen.weak_barrier[j] = math.inf
    return passes


@routine
def grow_strong_set(
    problem: Problem, active: Active, screen: Screen, tally: Tally, cut: float
) -> bool:
    """Add the variables whose gradient passes ``cut``; say whether there were any."""
    optimise_for_size()
    # A cut of zero or less would turn the infinite barriers into NaN, or let them pass.
    positive_cut, grew = max(cut, 1e-300), False
    if len(problem.gram) == 0:
        cover(problem, active, screen, tally, cut)
        for j in screen.watch[: tally.watched]:
            if not is_strong(screen, j) and might_pass(problem, screen, j, cut, drift(tally)):
                grew |= _joins_strong_set(problem, active, screen, tally, j, cut)
        return grew
    for first in range(0, len(screen.gradient), WORD):
        near = _within_reach(
            problem, screen, screen.weak_barrier, first, positive_cut, drift(tally)
        )
        while near != 0:
            grew |= _joins_strong_set(problem, active, screen, tally, first + lowest_bit(near), cut)
            near &= near - 1
    return grew
