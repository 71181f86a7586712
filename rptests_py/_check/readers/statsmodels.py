"""Read a model of statsmodels or a fit of one, without importing statsmodels."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._inputs.matrices import check_values
from ..._runtime.arrays import Data, Floats, Ints
from ..model.columns import variables_of_columns
from ..model.families import COUNTING
from ..model.regression import Regression, as_rows
from .formulas import Source, read_formula, response_column
from .plain import constant_notes
from .rows import group_codes
from .statsmodels_errors import (
    claims_of,
    dependence_of,
    estimate_of,
    has_converged,
    has_unknown_variance,
    remedies_of,
)
from .statsmodels_families import family_of
from .tables import column_names

_TAKEN = ("OLS", "WLS", "Logit", "Probit", "Poisson", "NegativeBinomial", "GLM", "GEE", "MixedLM")
_UNCONVERGED = "The mixed model did not converge, but its marginal mean does not depend on that."
_SCOPES = {
    "GEE": "Of a GEE, the mean and the variance are checked, but not the working correlation. Its "
    "standard errors are compared only with its own robust ones.",
    "MixedLM": "Of a mixed model, the marginal mean and variance are checked, but not the random "
    "effects or the standard errors.",
}


def is_statsmodels(value: Any) -> bool:
    """Whether this is a model of statsmodels, or a fit of one."""
    return any(kind.__module__.startswith("statsmodels.") for kind in type(value).__mro__)


def read_statsmodels(given: Any, groups: Data) -> Regression:
    """``groups``, if given, replace any that the fit declares."""
    model, fit = getattr(given, "model", given), given if hasattr(given, "model") else None
    kind = type(model).__name__
    _check_can_be_read(model, fit, kind)
    names, design = list(map(str, model.data.xnames)), as_rows(np.asarray(model.exog, dtype=float))
    y, family = np.array(model.endog, dtype=np.float64).ravel(), family_of(model, fit, kind)
    check_values(design.T, "the model's design", tuple(names[: len(design)]))
    check_values(y[:, None], "the model's response", None)
    offsets = [
        part for name in ("offset", "exposure") if (part := getattr(model, name, None)) is not None
    ]
    offset = np.asarray(sum(offsets) + np.zeros(len(y))) if offsets else None
    source = _source(model)
    declared = (
        dependence_of(model, fit, kind)
        if groups is None
        else {"groups": _given_groups(source, len(y), groups)}
    )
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
    return Regression(
        y=y,
        y_name=_response_name(model),
        design=design,
        column_names=tuple(names[: len(design)]),
        response=None if formula is None else response_column(_response_name(model), source, y),
        label_at=_labels(source),
        family=family,
        variables=tuple(variables),
        weights=_weights(model, fit, kind),
        frequencies=np.asarray(model.freq_weights, dtype=np.float64) if kind == "GLM" else None,
        offset=offset,
        estimate=None if fit is None else estimate_of(fit, offset, source.kept),
        method={"GEE": "by GEE", "MixedLM": "the marginal mean of a mixed model"}.get(kind),
        is_unpenalised=True,
        has_fixed_dispersion=family.name in COUNTING and not is_estimated,
        has_fixed_link=kind == "MixedLM",
        formula=formula,
        remedies=remedies_of(given, kind, source, groups),
        notes=constant_notes(design, names)
        + (_UNCONVERGED,) * (kind == "MixedLM" and not has_converged(fit))
        + ((_SCOPES[kind],) if kind in _SCOPES else ()),
        positions=source.kept,
        **claims_of(model, fit, kind, family),
        **declared,
    )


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


def _labels(source: Source) -> Callable[[int], Any] | None:
    # statsmodels numbers the rows of other tables itself.
    if source.labels is None or not hasattr(source.table, "iloc"):
        return None
    kept = source.kept
    return lambda place: source.labels[place if kept is None else np.argmax(kept == place)]


def _weights(model: Any, fit: Any, kind: str) -> Floats | None:
    n = len(model.exog)
    if kind == "MixedLM":
        if fit is None or model.k_re == 0 or has_unknown_variance(model, fit):
            return None
        # Random slopes make the variance of y itself uneven, as the model intends.
        effects = np.asarray(model.exog_re)
        variances = fit.scale + np.einsum("ij,jk,ik->i", effects, np.asarray(fit.cov_re), effects)
        return variances.mean() / variances if np.ptp(variances) else None
    # GLM's own `weights` are those of its last iteration.
    own = model.var_weights if kind == "GLM" else getattr(model, "weights", None)
    weights = np.ones(n) if own is None else np.asarray(own, dtype=np.float64) * np.ones(n)
    return weights * np.asarray(getattr(model, "n_trials", 1.0), dtype=np.float64)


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
