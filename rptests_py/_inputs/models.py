"""Read a statsmodels model, without importing statsmodels."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._runtime.arrays import Floats
from .names import with_names

_FAMILY_OF_MODEL = {"OLS": "gaussian", "WLS": "gaussian", "Logit": "binomial", "Poisson": "poisson"}
_LINKS = {"gaussian": "identity", "binomial": "logit", "poisson": "log"}
_OTHER_MODELS = {
    "Probit": "the probit link",
    "GLS": "correlated errors",
    "GLSAR": "correlated errors",
    "GEE": "correlated errors",
    "MixedLM": "mixed models",
    "BinomialBayesMixedGLM": "mixed models",
    "PoissonBayesMixedGLM": "mixed models",
}


def is_model(value: Any) -> bool:
    """Whether this is a model of statsmodels, or a fit of one."""
    return any(kind.__module__.startswith("statsmodels.") for kind in type(value).__mro__)


def read_model(fit: Any) -> tuple[Floats, Floats, str]:
    """The design with its names, the response and the family."""
    model = getattr(fit, "model", fit)
    family = _family(model)
    for fault, present in _faults(fit, model).items():
        if present:
            raise ValueError(f"check_fit cannot honour {fault}")
    x = np.array(model.exog, dtype=np.float64)
    return with_names(x, tuple(map(str, model.exog_names))), np.ravel(model.endog), family


def _family(model: Any) -> str:
    kind = type(model).__name__
    if kind == "GLM":
        family, link = (type(each).__name__.lower() for each in (model.family, model.family.link))
        if family not in _LINKS:
            raise ValueError(f"check_fit cannot honour the {type(model.family).__name__} family")
        if link != _LINKS[family]:
            raise ValueError(
                f"check_fit cannot honour the {link} link; for the {family} family it takes "
                f"the {_LINKS[family]} link"
            )
        return family
    if kind not in _FAMILY_OF_MODEL:
        raise ValueError(
            f"check_fit cannot honour {_OTHER_MODELS.get(kind, 'this kind of model')} ({kind}); "
            "it takes statsmodels' OLS, Logit, Poisson and GLM"
        )
    return _FAMILY_OF_MODEL[kind]


def _faults(fit: Any, model: Any) -> dict[str, Any]:
    # GLM's own `weights` are those of its last iteration.
    weights = model.weights if type(model).__name__ == "WLS" else getattr(model, "var_weights", 1)
    covariance = getattr(fit, "cov_type", "").lower()
    return {
        "weights": np.ptp(weights) > 0 or np.any(getattr(model, "freq_weights", 1) != 1),
        "binomial counts of several trials": np.any(getattr(model, "n_trials", 1) != 1),
        "an offset": np.any(getattr(model, "offset", 0)),
        "an exposure": np.any(getattr(model, "exposure", 0)),
        "a model with no intercept": not model.k_constant,
        "a penalised fit; pass x and y": type(fit).__name__.startswith(("Regularized", "L1")),
        "clustered or autocorrelated errors": covariance.startswith(("cluster", "hac", "nw")),
    }
