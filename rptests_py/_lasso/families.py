"""The three families, each with its canonical link."""

from __future__ import annotations

import math

import numpy as np

from .._runtime.arrays import Floats
from .._runtime.linalg import ColumnSpace

# Beyond this, exp would overflow in the square of a squared error.
LARGEST_ETA = 150.0
# Cross-validation keeps a probability this far from 0 and 1.
_LEAST_PROBABILITY = 1e-5


def mean_of(eta: Floats, family: str) -> Floats:
    """The inverse of the link."""
    if family == "gaussian":
        return eta
    eta = np.clip(eta, -LARGEST_ETA, LARGEST_ETA)
    return np.exp(eta) if family == "poisson" else 1 / (1 + np.exp(-eta))


def variance_of(eta: Floats, family: str) -> Floats:
    """The variance function, which is never 0."""
    if family == "binomial":
        return mean_of(eta, family) * mean_of(-eta, family)
    return mean_of(eta, family) if family == "poisson" else np.ones(eta.shape)


def null_intercept(y: Floats, shares: Floats, family: str) -> float:
    """The link of y's mean."""
    mean = float(np.sum(y * shares))
    return math.log(mean / (1 - mean) if family == "binomial" else mean)


def deviance(y: Floats, eta: Floats, family: str, least: float = 1e-9) -> Floats:
    """Each row's deviance. A probability is kept ``least`` away from 0 and 1."""
    mean = mean_of(eta, family)
    if family == "binomial":
        return -2 * np.log(np.clip(np.where(y == 1, mean, 1 - mean), least, 1 - least))
    if family == "poisson":
        return 2 * (y * (np.log(np.where(y > 0, y, 1)) - eta) - y + mean)
    return (y - mean) ** 2


def loss(y: Floats, eta: Floats, family: str, measure: str) -> Floats:
    """Each row's loss in cross-validation, as cv.glmnet measures it."""
    if measure == "deviance":
        return deviance(y, eta, family, _LEAST_PROBABILITY)
    if measure == "class":
        return 1.0 * ((eta > 0) != y)
    # For the binomial family, the errors in both classes' probabilities count.
    errors = np.abs(y - mean_of(eta, family))
    return (2 if family == "binomial" else 1) * (errors**2 if measure == "mse" else errors)


def separation(x: Floats, y: Floats, eta: Floats, family: str) -> str | None:
    """Whether an unpenalised fit was running off to infinity: "complete", "partial" or None."""
    if family == "gaussian":
        return None
    if family == "binomial" and ((eta > 0) == y).all():
        return "complete"
    variance = variance_of(eta, family)
    decided = (variance < 0.01 * variance.mean()) & (np.abs(y - mean_of(eta, family)) < 0.5)
    # Some direction then moves only the rows that are already decided.
    if decided.any() and ColumnSpace(x[~decided]).rank < ColumnSpace(x).rank:
        return "partial"
    return None
