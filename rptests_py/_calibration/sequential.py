"""Stopping once h replicates are at least as extreme as the observed one.

Besag and Clifford (1991) show that h / L is a valid p-value, where L is the replicate at which that
happens. If it never does, the p-value is the usual one.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._runtime.arrays import Floats

_SMALLEST_BATCH = 4


def simulate_until(
    observed: float, simulate: Callable[[slice], Floats], most: int, stop_after: int
) -> Floats:
    """The simulated statistics, up to the one that is the ``stop_after``-th to be as extreme.

    The batches depend on the statistics alone, and so not on the number of cores.
    """
    simulated = np.zeros(0)
    while len(extreme := np.flatnonzero(simulated <= observed)) < stop_after:
        done, missing = len(simulated), stop_after - len(extreme)
        if done == most:
            return simulated
        # A third of what the rate so far says is still needed wastes little on the last batch.
        size = max(missing, _SMALLEST_BATCH, min(missing * done // (3 * len(extreme) + 3), done))
        simulated = np.append(simulated, simulate(slice(done, min(done + size, most))))
    return simulated[: extreme[stop_after - 1] + 1]


def sequential_pvalue(observed: float, simulated: Floats, stop_after: int) -> float:
    """The p-value from `simulate_until`'s statistics; it also serves any less extreme value."""
    extreme = np.flatnonzero(simulated <= observed)
    if len(extreme) >= stop_after:
        return stop_after / (int(extreme[stop_after - 1]) + 1)
    return (1 + len(extreme)) / (len(simulated) + 1)
