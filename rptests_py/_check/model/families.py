"""What a model says of each row's mean and variance: its link and its family."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._lasso.families import mean_of, variance_of
from ..._runtime.arrays import Floats

Curve = Callable[[Floats], Floats]
BINOMIAL, POISSON, NEGATIVE_BINOMIAL = "binomial", "poisson", "negative binomial"
COUNTING = (BINOMIAL, POISSON, NEGATIVE_BINOMIAL)
_LEAST_CHANCE = 1e-15
# The ends of a range that links reach at a finite predictor.
_REACHED = {(name, end) for name in ("identity", "sqrt", "power") for end in (0, 1)}
_REACHED |= {("log", 1), ("inverse", 1), ("logc", 0)}
# Means are kept this far inside, relative to their size, if they are at most so many times outside.
_MARGIN, _OVERSHOOT = 1e-7, 1000


@dataclass(frozen=True)
class Link:
    """``of`` maps a mean to the linear predictor; the others map that to μ and to dμ/dη."""

    name: str
    of: Curve
    mean: Curve
    slope: Curve


def _canonical(name: str, of: Curve, family: str) -> Link:
    return Link(name, of, partial(mean_of, family=family), partial(variance_of, family=family))


IDENTITY = _canonical("identity", np.positive, "gaussian")
LOG = _canonical("log", np.log, POISSON)
LOGIT = _canonical("logit", lambda mean: np.log(mean / (1 - mean)), BINOMIAL)
LINKS = {link.name: link for link in (IDENTITY, LOG, LOGIT)}


@dataclass(frozen=True)
class Family:
    """A link, and the variance as a function of the mean; None if that is the link's slope."""

    name: str
    link: Link
    variance: Curve | None = None
    # Of y and the mean, if it is known.
    deviance: Callable[[Floats, Floats], Floats] | None = None

    def moments(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean, its slope and the variance. A mean out of range gives NaN or a variance ≤ 0."""
        with np.errstate(all="ignore"):
            mean, slope = self.link.mean(eta), self.link.slope(eta)
            variance = slope if self.variance is None else self.variance(self._inside(mean))
        return mean, slope, variance

    def deviance_residuals(self, y: Floats, mean: Floats) -> Floats:
        """These have nearly normal tails in every family. With no deviance they are Pearson's."""
        with np.errstate(all="ignore"):
            if self.deviance is not None:
                sizes = np.sqrt(np.maximum(self.deviance(y, self._inside(mean)), 0))
                return np.sign(y - mean) * np.nan_to_num(sizes, nan=1e10, posinf=1e10)
            return (y - mean) / (1.0 if self.variance is None else np.sqrt(self.variance(mean)))

    def _inside(self, mean: Floats) -> Floats:
        """Where the link can reach an end of y's range, a fit may lie on it, or a rounding past."""
        if self.name in ("gaussian", "gamma", "inverse gaussian"):
            return mean
        ends = [(0.0, 1.0), (1.0, -1.0)][: 1 + (self.name == BINOMIAL)]
        for end, inwards in ends:
            if (self.link.name, end) in _REACHED:
                margin = _MARGIN * np.abs(mean).mean()
                depth = inwards * (mean - end)
                mean = np.where(
                    (depth < margin) & (depth > -_OVERSHOOT * margin), end + inwards * margin, mean
                )
        return mean

    @property
    def is_linear(self) -> bool:
        return self.link is IDENTITY and self.variance is None

    @property
    def title(self) -> str:
        """The model's everyday name."""
        name = self.name.title() if self.name in (POISSON, "gamma", "tweedie") else self.name
        known = {("gaussian", "identity"): "linear", (BINOMIAL, "logit"): "logistic"}
        known |= {(BINOMIAL, "probit"): "probit", (POISSON, "log"): name}
        known |= {(NEGATIVE_BINOMIAL, "log"): name}
        other = f"{name.replace('gaussian', 'Gaussian')} with {self.link.name} link"
        return known.get((self.name, self.link.name), other)


def _relative_entropy(y: Floats, mean: Floats) -> Floats:
    return y * np.log(np.where(y > 0, y, 1) / np.maximum(mean, 1e-300))


def _binomial_deviance(y: Floats, mean: Floats) -> Floats:
    return 2 * (_relative_entropy(y, mean) + _relative_entropy(1 - y, 1 - mean))


def _power_deviance(power: float, y: Floats, mean: Floats) -> Floats:
    if power == 1:
        return 2 * (_relative_entropy(y, mean) - y + mean)
    if power == 2:
        return 2 * (y / mean - 1 - np.log(y / mean))
    a, b = 1 - power, 2 - power
    return 2 * (y**b / (a * b) - y * mean**a / a + mean**b / b)


def _mixed_deviance(alpha: float, power: int, y: Floats, mean: Floats) -> Floats:
    size = mean ** (2 - power) / max(alpha, 1e-6)
    return 2 * (_relative_entropy(y, mean) - _relative_entropy(y + size, mean + size))


CANONICAL = {
    "gaussian": Family("gaussian", IDENTITY),
    BINOMIAL: Family(BINOMIAL, LOGIT, deviance=_binomial_deviance),
    POISSON: Family(POISSON, LOG, deviance=partial(_power_deviance, 1)),
}
_POWERS = {"gaussian": 0.0, POISSON: 1.0, "gamma": 2.0, "inverse gaussian": 3.0}
CLASS_POWERS = {name.title().replace(" ", ""): power for name, power in _POWERS.items()}


def binomial(link: Link) -> Family:
    if link is LOGIT:
        return CANONICAL[BINOMIAL]
    return Family(BINOMIAL, link, _bernoulli_variance, _binomial_deviance)


def _bernoulli_variance(mean: Floats) -> Floats:
    # A probit's tail rounds to 0 or 1, which is no fault; a log link can pass 1, which is.
    variance = mean * (1 - mean)
    return np.where(variance < 0, variance, np.maximum(variance, _LEAST_CHANCE))


def power_family(power: float, link: Link) -> Family:
    """The family whose variance is the mean to this power."""
    name = next((name for name, own in _POWERS.items() if own == power), "tweedie")
    if name in CANONICAL and CANONICAL[name].link is link:
        return CANONICAL[name]
    deviance = partial(_power_deviance, power) if power > 0 else None
    return Family(name, link, lambda m: np.where((m > 0) | (power == 0), m**power, 0), deviance)


def negative_binomial(alpha: float, link: Link, power: int = 2) -> Family:
    """Variance μ + alpha μ^power, with alpha held fixed."""
    name, deviance = NEGATIVE_BINOMIAL, partial(_mixed_deviance, alpha, power)
    return Family(name, link, lambda m: np.where(m > 0, m + alpha * m**power, 0), deviance)


def named_family(name: str, link: Link, parameter: Any = None) -> Family | None:
    """By the name of its class in statsmodels or glum, with any alpha or power; None if unknown."""
    if name in ("Binomial", "NegativeBinomial"):
        return binomial(link) if name == "Binomial" else negative_binomial(parameter, link)
    power = parameter if name == "Tweedie" else CLASS_POWERS.get(name)
    return None if power is None else power_family(power, link)


def _special(name: str, values: Floats) -> Floats:
    """SciPy's function of that name, imported when it is first needed."""
    return getattr(importlib.import_module("scipy.special"), name)(values)


PROBIT = Link(
    "probit",
    partial(_special, "ndtri"),
    partial(_special, "ndtr"),
    lambda e: np.exp(-(e**2) / 2) / np.sqrt(2 * np.pi),
)
BINOMIAL_LINKS: tuple[Link, ...] = (
    LOGIT,
    PROBIT,
    Link(
        "cloglog",
        lambda m: np.log(-np.log1p(-m)),
        lambda e: -np.expm1(-np.exp(e)),
        lambda e: np.exp(e - np.exp(e)),
    ),
    Link(
        "loglog",
        lambda m: -np.log(-np.log(m)),
        lambda e: np.exp(-np.exp(-e)),
        lambda e: np.exp(-e - np.exp(-e)),
    ),
)
POSITIVE_LINKS: tuple[Link, ...] = (
    LOG,
    IDENTITY,
    Link("sqrt", np.sqrt, lambda eta: np.where(eta > 0, eta**2, np.nan), lambda eta: 2 * eta),
    Link("inverse", np.reciprocal, np.reciprocal, lambda eta: -(eta**-2.0)),
)


def relinked(family: Family, link: Link) -> Family:
    """The same variance, as a function of the mean."""
    if family.name == BINOMIAL:
        return binomial(link)
    if family.variance is None:
        return power_family(1.0 * (family.name == POISSON), link)
    return replace(family, link=link)
