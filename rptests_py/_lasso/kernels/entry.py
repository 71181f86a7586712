"""Kernel: a variable becomes active, and gets its row of the active Gram matrix."""

from __future__ import annotations

import math

from ..._runtime.arrays import LANES
from ..._runtime.jit import optimise_for_size, routine
from .coarse import has_coarse
from .rows import four_products, gram_entry
from .screening import spend_on_columns
from .state import Active, Problem, Screen, Tally


@routine
def activate(
    problem: Problem, active: Active, screen: Screen, tally: Tally, j: int, gradient: float
) -> int:
    """Give variable ``j`` the next slot, and return that."""
    optimise_for_size()
    k, variable, gram = tally.active, active.variable, active.gram
    if k % LANES == 0:
        # Vectors run past the last slot, so what an earlier path left there must go.
        for spare in range(k, k + LANES):
            active.gradient[spare] = active.beta[spare] = 0.0
            active.fall[spare] = active.squared_length[spare] = 0.0
            active.inverse[spare] = active.allowance[spare] = 0.0
            for other in range(k + LANES):
                active.gram[spare, other] = active.gram[other, spare] = 0.0
    if len(problem.gram) == 0:
        # Spare places take the new column itself.
        for i in range(k, (k + 4) & -4):
            variable[i] = j
        for i in range(0, k, 4):
            rows = (variable[i], variable[i + 1], variable[i + 2], variable[i + 3])
            products = four_products(problem.columns, rows, problem.columns[j])
            for other in range(i, min(i + 4, k)):
                gram[k, other] = gram[other, k] = products[other - i]
        spend_on_columns(tally, k * len(screen.residual))
    else:
        for other in range(k):
            gram[k, other] = gram[other, k] = gram_entry(problem.gram, variable[other], j, k)
    if has_coarse(problem):
        # The drift is measured from the active variables, so their gradients must be exact.
        at_reference = at_earlier = gradient
        for other in range(k):
            at_reference += gram[k, other] * (active.beta[other] - active.reference_beta[other])
            at_earlier += gram[k, other] * (active.beta[other] - active.earlier_beta[other])
        screen.gradient[j], screen.earlier_gradient[j] = at_reference, at_earlier
    active.gram[k, k] = active.squared_length[k] = problem.squared_length[j]
    active.variable[k], active.gradient[k] = j, gradient
    active.inverse[k] = 1.0 / problem.squared_length[j]
    active.reference_beta[k] = active.earlier_beta[k] = 0.0
    active.beta_in_residual[k] = active.chosen_beta[k] = 0.0
    screen.slot[j], screen.barrier[j] = k, -math.inf
    tally.active = k + 1
    return k
