"""The rule that ends a default grid. It is plain Python, which the kernels compile."""

from __future__ import annotations

from ..._runtime.arrays import Floats

GAUSSIAN, BINOMIAL, POISSON = range(3)
# A default grid may end from this point on, and ends once the fit explains this much.
LEAST_POINTS = 5
_LARGEST_SHARE = 0.999


def ends_path(family: int, explained: Floats, point: int, is_full: bool, least_gain: float) -> bool:
    """Whether ``point`` is the last, given the share of the deviance explained up to it.

    ``is_full`` says that the fit has too many variables, or is perfect.
    """
    if point + 1 < LEAST_POINTS:
        return False
    share = explained[point]
    if is_full or share > _LARGEST_SHARE:
        return True
    if least_gain == 0.0:
        # Rounding can make a gain negative, and that is no reason to stop.
        return False
    if family == POISSON:
        return share - explained[point + 1 - LEAST_POINTS] < 10 * least_gain * share
    return share - explained[point - 1] < least_gain * (share if family == GAUSSIAN else 1.0)
