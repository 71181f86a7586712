"""Kernel: share the start of a path among fits of one response that each exclude a variable.

Until that variable first enters, such a fit makes the very updates of the fit that excludes
nothing. So that fit is made first and remembered, and the others recall its points. It needs a
Gram matrix.
"""

from __future__ import annotations

import math

from ..._runtime.arrays import Ints
from ..._runtime.jit import optimise_for_size, routine
from .entry import activate
from .screening import is_strong, measure_drift
from .state import Active, History, Problem, Screen, Tally


@routine
def remember(
    history: History, active: Active, screen: Screen, tally: Tally, lam: float, warm: bool
) -> None:
    """Add the point that was just solved."""
    optimise_for_size()
    point = tally.remembered
    for k in range(tally.active):
        history.variable[k] = active.variable[k]
        history.beta[point, k], history.gradient[point, k] = active.beta[k], active.gradient[k]
    for j in range(len(history.weak_until)):
        if point == 0 or not is_strong(screen, j):
            history.weak_until[j] = point + (not is_strong(screen, j))
    history.lambdas[point], history.warm[point] = lam, warm
    history.active[point], history.passes[point] = tally.active, tally.passes
    tally.remembered = point + 1


@routine
def points_in_common(history: History, tally: Tally, excluded: Ints) -> int:
    """How many of the remembered points come before any of these variables enters."""
    optimise_for_size()
    for point in range(tally.remembered):
        for k in range(history.active[point - 1] if point else 0, history.active[point]):
            for j in excluded:
                if history.variable[k] == j:
                    return point
    return tally.remembered


@routine
def recall(
    problem: Problem,
    history: History,
    active: Active,
    screen: Screen,
    tally: Tally,
    point: int,
    is_last: bool,
) -> bool:
    """Take a point's solution from the history. After the last, the descent goes on."""
    optimise_for_size()
    for k in range(tally.active, history.active[point]):
        j = history.variable[k]
        activate(problem, active, screen, tally, j, history.gradient[point, k])
    for k in range(tally.active):
        active.beta[k], active.gradient[k] = history.beta[point, k], history.gradient[point, k]
    tally.passes = history.passes[point]
    if is_last:
        for j in range(len(history.weak_until)):
            if history.weak_until[j] <= point:
                screen.weak_barrier[j] = math.inf
        measure_drift(active, screen, tally)
        tally.watch_radius = -1.0
    return history.warm[point]
