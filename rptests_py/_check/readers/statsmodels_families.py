"""The family and the link of a statsmodels model."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..model.families import (
    BINOMIAL,
    CANONICAL,
    LINKS,
    LOG,
    POISSON,
    Family,
    Link,
    binomial,
    negative_binomial,
    power_family,
)

_CANONICAL = {"OLS": "gaussian", "WLS": "gaussian", "MixedLM": "gaussian"}
_CANONICAL |= {"Logit": BINOMIAL, "Poisson": POISSON}
_POWERS = {"Gaussian": 0.0, "Poisson": 1.0, "Gamma": 2.0, "InverseGaussian": 3.0}


def family_of(model: Any, fit: Any, kind: str) -> Family:
    if kind in _CANONICAL:
        return CANONICAL[_CANONICAL[kind]]
    if kind == "Probit":
        return binomial(_link(model.link))
    if kind == "NegativeBinomial":
        alpha = 1.0 if model.loglike_method == "geometric" else float(np.asarray(fit.params)[-1])
        if not alpha >= 0:
            raise ValueError(f"the fit failed: its alpha is {alpha}")
        return negative_binomial(alpha, LOG, 1 if model.loglike_method == "nb1" else 2)
    law, link = model.family, _link(model.family.link)
    name = type(law).__name__
    if name == "Binomial":
        return binomial(link)
    if name == "NegativeBinomial":
        return negative_binomial(law.alpha, link)
    if name in _POWERS and _is_power(law.variance, _POWERS[name]):
        return power_family(_POWERS[name], link)
    if name == "Tweedie":
        return power_family(law.var_power, link)
    return Family(f"quasi-{name.lower()}", link, law.variance)


def _is_power(variance: Any, power: float) -> bool:
    # A quasi-likelihood is a family whose variance function has been replaced.
    probes = np.array([0.25, 0.5])
    return bool(np.allclose(variance(probes), probes**power))


def _link(own: Any) -> Link:
    name = type(own).__name__.lower()
    name = name.replace("_", "").replace("inversepower", "inverse").replace("squared", " square")
    return LINKS.get(name) or Link(name, own, own.inverse, own.inverse_deriv)
