"""Warnings that an answer about single coefficients cannot be trusted. None changes the answer."""

from __future__ import annotations

import numpy as np

from .._lasso.families import deviance
from .._runtime.arrays import Floats
from .._runtime.notices import SeparationWarning, warn

# Classes are nearly separated if the Lasso leaves less than this share of the null deviance.
_LITTLE_DEVIANCE = 0.5


def warn_if_nearly_separated(y: Floats, eta: Floats, family: str) -> None:
    """``eta`` is the linear predictor of a penalised fit."""
    if family != "binomial":
        return
    null = np.full(len(y), np.log(y.mean() / (1 - y.mean())))
    if deviance(y, eta, family).sum() < _LITTLE_DEVIANCE * deviance(y, null, family).sum():
        warn(
            "the classes are nearly separated, so large effects are underestimated and their "
            "intervals may miss; read those as lower bounds on their size",
            SeparationWarning,
        )
