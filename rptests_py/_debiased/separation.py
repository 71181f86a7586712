"""Logistic fits whose classes are separated, or nearly so."""

from __future__ import annotations

from .._lasso.families import deviance
from .._runtime.arrays import Floats
from .._runtime.notices import SeparationWarning, warn

# Classes are nearly separated if a fit leaves less than this share of the null deviance.
_LITTLE_DEVIANCE = 0.5


def leaves_little(y: Floats, eta: Floats, null: Floats) -> bool:
    """Whether a logistic fit leaves so little of a null model's deviance."""
    left, whole = (deviance(y, each, "binomial").sum() for each in (eta, null))
    return bool(left < _LITTLE_DEVIANCE * whole)


def warn_of_near_separation() -> None:
    warn(
        "the classes are nearly separated, so large effects may be underestimated, and their "
        "intervals and p-values are unreliable",
        SeparationWarning,
    )
