"""Read a model of statsmodels or a fit of one, without importing statsmodels."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..._inputs.matrices import check_values
from ..._runtime.arrays import Data, Floats, Ints
from ..._runtime.linalg import product
from ..model.columns import variables_of_columns
from ..model.families import (
    BINOMIAL,
    CANONICAL,
    COUNTING,
    LINKS,
    LOG,
    POISSON,
    Family,
    Link,
    binomial,
    negative_binomial,
    power_family,
)
from ..model.regression import Estimate, Regression, as_rows
from .formulas import Source, read_formula
from .plain import constant_notes
from .rows import group_codes
from .tables import column_names

_CANONICAL = {"OLS": "gaussian", "WLS": "gaussian", "MixedLM": "gaussian"}
_CANONICAL |= {"Logit": BINOMIAL, "Poisson": POISSON}
_TAKEN = ("OLS", "WLS", "Logit", "Probit", "Poisson", "NegativeBinomial", "GLM", "GEE", "MixedLM")
_POWERS = {"Gaussian": 0.0, "Poisson": 1.0, "Gamma": 2.0, "InverseGaussian": 3.0}
_UNCONVERGED = "The mixed model did not converge, but its marginal mean does not depend on that."


def is_statsmodels(value: Any) -> bool:
    """Whether this is a model of statsmodels, or a fit of one."""
    return any(kind.__module__.startswith("statsmodels.") for kind in type(value).__mro__)


def read_statsmodels(given: Any, groups: Data) -> Regression:
    """``groups``, if given, replace any that the fit declares."""
    model, fit = getattr(given, "model", given), given if hasattr(given, "model") else None
    kind = type(model).__name__
    _check_can_be_read(model, fit, kind)
    names, design = list(map(str, model.data.xnames)), as_rows(np.asarray(model.exog, dtype=float))
    y, family = np.array(model.endog, dtype=np.float64).ravel(), _family(model, fit, kind)
    check_values(design.T, "the model's design", tuple(names[: len(design)]))
    check_values(y[:, None], "the model's response", None)
    offsets = [
        part for name in ("offset", "exposure") if (part := getattr(model, name, None)) is not None
    ]
    offset = np.asarray(sum(offsets) + np.zeros(len(y))) if offsets else None
    source = _source(model)
    spec = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    if (
        spec is None
        or getattr(model.data, "frame", None) is None
        or not isinstance(getattr(model, "formula", None), str)
    ):
        variables, formula = variables_of_columns(design, names), None
    else:
        variables, formula = read_formula(spec, model.formula, source, design, offset)
    is_estimated = kind == "NegativeBinomial" and model.loglike_method != "geometric"
    regression = Regression(
        y=y,
        y_name=_response_name(model),
        design=design,
        family=family,
        variables=tuple(variables),
        weights=_weights(model, fit, kind),
        frequencies=np.asarray(model.freq_weights, dtype=np.float64) if kind == "GLM" else None,
        offset=offset,
        estimate=None if fit is None else _estimate(model, fit, design, offset),
        method={"GEE": "by GEE", "MixedLM": "the marginal mean of a mixed model"}.get(kind),
        is_unpenalised=True,
        allowance=_allowance(model, fit, kind, family),
        has_fixed_dispersion=family.name in COUNTING and not is_estimated,
        formula=formula,
        remedies=_remedies(kind),
        notes=constant_notes(design, names)
        + (_UNCONVERGED,) * (kind == "MixedLM" and not _converged(fit)),
        positions=source.kept,
    )
    if groups is not None:
        return replace(regression, groups=_given_groups(source, len(y), groups))
    return replace(regression, **_dependence(model, fit, kind))


def _check_can_be_read(model: Any, fit: Any, kind: str) -> None:
    if kind not in _TAKEN:
        raise ValueError(
            f"check_fit cannot honour this kind of model ({kind}); of statsmodels' it takes "
            f"{', '.join(_TAKEN[:-1])} and {_TAKEN[-1]}"
        )
    if model.exog is None or model.endog is None:
        raise ValueError("the fit has no data, as after remove_data(); check it before that call")
    if type(fit).__name__.startswith(("Regularized", "L1")):
        raise ValueError("check_fit cannot honour a penalised fit; pass x and y")
    if fit is None and kind == "NegativeBinomial":
        raise ValueError("a NegativeBinomial model has no alpha until it is fitted; pass its fit()")
    if fit is not None and not np.isfinite(np.asarray(fit.params)[: model.exog.shape[1]]).all():
        raise ValueError("the fit failed: its coefficients are NaN or infinite")


def _converged(fit: Any) -> bool:
    reported = (getattr(fit, "mle_retvals", None) or {}).get("converged", True)
    return bool(getattr(fit, "converged", reported))


def _source(model: Any) -> Source:
    data, n = model.data, len(model.exog)
    dropped = getattr(data, "missing_row_idx", None)
    dropped = np.asarray(() if dropped is None else dropped, dtype=np.int64)
    table = getattr(data, "frame", None)
    table = data.orig_exog if table is None else table
    kept: Ints | None = np.delete(np.arange(n + len(dropped)), dropped)
    given = len(table[names[0]]) if (names := column_names(table)) else n + len(dropped)
    # A mixed model or a GEE keeps no trace of the rows that it dropped, except their labels.
    if hasattr(table, "iloc") and given > n + len(dropped) and data.row_labels is not None:
        places = table.index.get_indexer(data.row_labels) if table.index.is_unique else None
        kept = None if places is None or places.min() < 0 else places
        return Source(table, kept, given, data.row_labels)
    return Source(table, kept, n + len(dropped), data.row_labels)


def _family(model: Any, fit: Any, kind: str) -> Family:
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


def _weights(model: Any, fit: Any, kind: str) -> Floats | None:
    n = len(model.exog)
    if kind == "MixedLM":
        if fit is None or model.k_re == 0 or _has_unknown_variance(model, fit):
            return None
        # Random slopes make the variance of y itself uneven, as the model intends.
        effects = np.asarray(model.exog_re)
        variances = fit.scale + np.einsum("ij,jk,ik->i", effects, np.asarray(fit.cov_re), effects)
        return variances.mean() / variances if np.ptp(variances) else None
    # GLM's own `weights` are those of its last iteration.
    own = model.var_weights if kind == "GLM" else getattr(model, "weights", None)
    weights = np.ones(n) if own is None else np.asarray(own, dtype=np.float64) * np.ones(n)
    return weights * np.asarray(getattr(model, "n_trials", 1.0), dtype=np.float64)


def _has_unknown_variance(model: Any, fit: Any) -> bool:
    """Whether a mixed model gives its rows different variances that we cannot know."""
    has_slopes = model.k_re > 0 and bool(np.ptp(model.exog_re, axis=0).any())
    return bool(model.k_vc) or (has_slopes and not getattr(fit, "converged", False))


def _estimate(model: Any, fit: Any, design: Floats, offset: Floats | None) -> Estimate:
    beta = np.asarray(fit.params, dtype=np.float64)[: len(design)]
    eta = product(beta, design) + (0.0 if offset is None else offset)
    restriction = None
    if getattr(fit, "constraints", None) is not None or getattr(model, "constraint", None):
        restriction = "a constrained fit"
    elif getattr(fit, "regularized", False):
        restriction = "a penalised fit"
    kind = type(model).__name__
    has_own_estimator = kind in ("GEE", "MixedLM") or getattr(model, "loglike_method", "") == "nb1"
    if has_own_estimator and restriction:
        raise ValueError(f"check_fit cannot honour {restriction} of a {kind} model")
    # The others are compared with our own fit, which cannot be done for these.
    if has_own_estimator and kind != "MixedLM" and not _converged(fit):
        raise ValueError(
            "check_fit cannot honour a fit that did not converge; refit it with a larger maxiter"
        )
    return Estimate(eta, not has_own_estimator, restriction)


def _allowance(model: Any, fit: Any, kind: str, family: Family) -> str | None:
    covariance = getattr(fit, "cov_type", "robust" if kind == "GEE" else "nonrobust")
    if kind == "GEE":
        return None if covariance == "naive" else "GEE's robust errors"
    if kind == "MixedLM":
        return "random effects" if _has_unknown_variance(model, fit) else None
    if covariance.lower() not in ("nonrobust", "fixed scale", "fixed_scale"):
        return "robust errors"
    is_count = family.name in COUNTING
    return "estimated scale" if is_count and getattr(fit, "scale", 1) != 1 else None


def _dependence(model: Any, fit: Any, kind: str) -> dict[str, Any]:
    n = len(model.exog)
    if kind in ("GEE", "MixedLM"):
        return {"groups": group_codes(model.groups, n)}
    covariance, options = getattr(fit, "cov_type", "").lower(), getattr(fit, "cov_kwds", {})
    lags = int(options.get("maxlags") or 0) if covariance.startswith(("hac", "nw")) else 0
    if covariance.startswith("cluster"):
        return {"groups": group_codes(options["groups"], n, "the fit's groups")}
    if covariance.endswith("panel"):
        if options.get("groups") is not None:
            return {"groups": group_codes(options["groups"], n, "the fit's groups")}
        return {"groups": np.append(0, np.cumsum(np.diff(np.asarray(options["time"])) < 0))}
    if covariance.endswith("groupsum"):
        return {"times": group_codes(options["time"], n, "the fit's time"), "lags": lags}
    return {"times": np.arange(n), "lags": lags} if covariance == "hac" else {}


def _given_groups(source: Source, n: int, groups: Data) -> Ints:
    """The groups of the n rows that the fit kept, from those of the rows that it was given."""
    if isinstance(groups, str):
        if groups not in source.names:
            raise ValueError(
                f"groups is {groups!r}, but the fit's data have no column of that name; pass the "
                "column itself"
            )
        groups = source.table[groups]
    labels = source.labels
    index: Any = getattr(groups, "index", None)
    if labels is not None and hasattr(index, "is_unique") and not index.equals(labels):
        if index.is_unique and labels.isin(index).all():
            return group_codes(groups.loc[labels], n)
        if len(groups) == n:
            raise ValueError(
                "groups and the fit's data have different pandas indexes, so it is unclear which "
                "rows belong together; pass groups.to_numpy() to pair the rows by position"
            )
    if np.ndim(groups) == 1 and len(groups) == source.given != n and source.kept is not None:
        groups = np.asarray(groups)[source.kept]
    return group_codes(groups, n)


def _response_name(model: Any) -> str:
    names = model.endog_names
    if not isinstance(names, list):
        return str(names)
    # A response of text or booleans has a column for each class, and the first is modelled.
    return str(names[0]) if "[" in str(names[0]) else f"share of {names[0]}"


def _remedies(kind: str) -> dict[str, str]:
    if kind == "MixedLM":
        return {"robust": "add a random slope, re_formula={variable}, or use GEE"}
    robust = {"OLS": "HC3", "WLS": "HC3", "GEE": "robust"}.get(kind, "HC1")
    return {
        "robust": f'use robust errors, fit(cov_type="{robust}")',
        "counts": "use a negative binomial model, smf.negativebinomial(...)",
        "zeros": "use sm.ZeroInflatedPoisson or sm.ZeroInflatedNegativeBinomialP",
        "log link": "a GLM with family=sm.families.Gamma(sm.families.links.Log())",
        "binomial link": "family=sm.families.Binomial(sm.families.links.CLogLog())",
    }
