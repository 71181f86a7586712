"""The links that are tried in place of a model's own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._runtime.arrays import Floats
from .families import BINOMIAL, IDENTITY, LOG, LOGIT, POISSON, Family, Link, binomial, power_family


def _normal_quantile(mean: Floats) -> Floats:
    from scipy.special import ndtri

    return ndtri(mean)


def _normal_chance(eta: Floats) -> Floats:
    from scipy.special import ndtr

    return ndtr(eta)


PROBIT = Link(
    "probit",
    _normal_quantile,
    _normal_chance,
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
