"""The family and the link of a statsmodels model."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..model import families
from ..model.families import BINOMIAL, CANONICAL, LINKS, LOG, POISSON, Family, Link

_CANONICAL = {"OLS": "gaussian", "WLS": "gaussian", "MixedLM": "gaussian"}
_CANONICAL |= {"Logit": BINOMIAL, "Poisson": POISSON}
INFLATED = ("ZeroInflatedPoisson", "ZeroInflatedNegativeBinomialP")
_AS_GLM = {"OLS": "Gaussian", "WLS": "Gaussian", "Logit": "Binomial", "Probit": "Binomial"}
_LINK_CLASSES = {name: name.title() for name in ("logit", "probit", "log", "identity", "sqrt")}
_LINK_CLASSES |= {"cloglog": "CLogLog", "loglog": "LogLog", "inverse": "InversePower"}


def family_of(model: Any, fit: Any, kind: str) -> Family:
    if kind in _CANONICAL:
        return CANONICAL[_CANONICAL[kind]]
    if kind in INFLATED:
        chance = extra_zeros(fit)
        alpha = max(float(np.asarray(fit.params)[-1]), 0.0) if model.k_extra > 0 else 0.0
        return families.negative_binomial((chance + alpha) / (1 - chance), LOG)
    if kind == "Probit":
        return families.binomial(_link(model.link))
    if kind == "NegativeBinomial":
        alpha = 1.0 if model.loglike_method == "geometric" else float(np.asarray(fit.params)[-1])
        if not alpha >= 0:
            raise ValueError(f"the fit failed: its alpha is {alpha}")
        return families.negative_binomial(alpha, LOG, 1 if model.loglike_method == "nb1" else 2)
    law, link, name = model.family, _link(model.family.link), type(model.family).__name__
    # A quasi-likelihood is a family whose variance function has been replaced.
    power, probes = families.CLASS_POWERS.get(name), np.array([0.25, 0.5])
    is_quasi = power is not None and not np.allclose(law.variance(probes), probes**power)
    parameter = getattr(law, "alpha", getattr(law, "var_power", None))
    known = families.named_family(name, link, parameter)
    return Family(f"quasi-{name.lower()}", link, law.variance) if is_quasi or not known else known


def extra_zeros(fit: Any) -> float:
    """A zero-inflated model's chance of a zero that is not its count's."""
    return min(1 - float(np.mean(fit.predict(which="prob-main"))), 1 - 1e-9)


def _link(own: Any) -> Link:
    name = type(own).__name__.lower()
    name = name.replace("_", "").replace("inversepower", "inverse").replace("squared", " square")
    return LINKS.get(name) or Link(name, own, own.inverse, own.inverse_deriv)


def link_remedies(model: Any, kind: str) -> dict[str, str]:
    """The code for the model's family with each other link."""
    law = model.family if kind in ("GLM", "GEE") else None
    name = type(law).__name__ if law is not None else _AS_GLM.get(kind, kind)
    more = f", var_power={law.var_power:g}" if law is not None and name == "Tweedie" else ""
    more = f", alpha={law.alpha:g}" if law is not None and name == "NegativeBinomial" else more
    where = "" if law is not None else "in a GLM with "
    return {
        f"{own} link": f"{where}family=sm.families.{name}(sm.families.links.{link}(){more})"
        for own, link in _LINK_CLASSES.items()
    }
