"""Read a fit of pyfixest, without importing pyfixest."""

from __future__ import annotations

import copy
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from ..._results.wording import masked
from ..._runtime.arrays import Data, Ints
from ..model.families import BINOMIAL, CANONICAL, POISSON, binomial
from ..model.other_links import PROBIT
from ..model.regression import Estimate, Regression, as_rows
from ..model.spelling import FORMULAIC, quoted
from ..model.variables import Variable
from .caller import caller_table, name_of
from .formulas import read_formula, response_column
from .panels import (
    INSTRUMENTS,
    ChangedLibraryError,
    effect_of,
    floats,
    reading,
    with_effects,
    with_groups,
)
from .pieces import dialect_of, has_intercept, pieces_of
from .rows import group_codes, with_clusters
from .source import Source

VERSIONS = "0.50 to 0.60"
_FAMILIES = {
    "feols": CANONICAL["gaussian"],
    "fepois": CANONICAL[POISSON],
    "feglm-gaussian": CANONICAL["gaussian"],
    "feglm-logit": CANONICAL[BINOMIAL],
    "feglm-probit": binomial(PROBIT),
    "feglm-poisson": CANONICAL[POISSON],
}


def read_pyfixest(fit: Any, groups: Data) -> Regression:
    """``groups``, if given, replace any that the fit declares."""
    with reading("pyfixest", VERSIONS):
        _check_can_be_read(fit)
        data, source = fit._data, _source(fit)
        model = _without_effects(fit, source)
        names = fit._fixef.split("+") if fit._has_fixef else []
        model = with_effects(model, [_effect(name.strip(), data) for name in names], source)
        if groups is None:
            model, groups = _with_declared(model, fit), model.panel and model.panel.columns[0]
        else:
            model = with_groups(model, groups, source)
        return replace(model, remedies=_remedies(fit, getattr(groups, "name", groups)))


def _check_can_be_read(fit: Any) -> None:
    kind = type(fit).__name__
    if kind == "FixestMulti":
        raise ValueError(
            "check_fit cannot honour several estimations in one object; check each of its to_list()"
        )
    if getattr(fit, "_is_iv", False):
        raise ValueError(INSTRUMENTS)
    if getattr(fit, "_method", None) not in _FAMILIES or "Compressed" in kind:
        raise ValueError(
            f"check_fit cannot honour this kind of model ({getattr(fit, '_method', kind)}); of "
            "pyfixest's it takes feols, fepois and feglm, without compression"
        )
    if fit._lean or not fit._store_data:
        raise ValueError(
            "check_fit cannot honour a fit that kept no data; refit it with lean=False and "
            "store_data=True"
        )


def _positions(fit: Any) -> Ints:
    """pyfixest numbers the rows that it is given, and keeps the numbers of those that it uses."""
    return np.asarray(fit._data.index, dtype=np.int64)


def _source(fit: Any) -> Source:
    """The caller's own frame if it can be found, since that has the labels and the gaps."""
    data, kept = fit._data, _positions(fit)
    given, probed = len(kept) + len(fit._na_index), slice(None, None, len(kept) // 200 + 1)

    def is_it(frame: Any) -> bool:
        if (
            len(frame) != given
            or kept.max() >= given
            or not data.columns[:-1].isin(frame.columns).all()
        ):
            return False
        shared = data.columns.intersection(frame.columns)
        return (
            frame.iloc[kept[probed]][shared]
            .reset_index(drop=True)
            .equals(data.iloc[probed][shared].reset_index(drop=True))
        )

    if (frame := caller_table(is_it)) is None:
        return Source(
            data.reset_index(drop=True), np.arange(len(kept)), len(kept), None, given > len(kept)
        )
    table = data.set_axis(frame.index[kept])
    gaps = frame.isna().any()
    return Source(
        table,
        np.arange(len(kept)),
        len(kept),
        table.index,
        given > len(kept),
        frozenset(gaps.index[gaps]),
    )


def _without_effects(fit: Any, source: Source) -> Regression:
    data, spec = fit._data, fit._model_spec.second_stage
    context = _context(fit)
    left, right = (
        _reusable(side).get_model_matrix(data, context=context) for side in (spec.lhs, spec.rhs)
    )
    design, labels = as_rows(np.asarray(right, dtype=np.float64)), list(map(str, right.columns))
    y, coefficients, family = floats(left), fit.coef(), _FAMILIES[fit._method]
    if len(y) != len(data) or design.shape[1] != len(data):
        raise ChangedLibraryError("its formula does not give a row for each of its rows")
    text, bar, effects = (part.strip() for part in _split(fit._fml))
    offset = floats(data[name]) if (name := getattr(fit, "_offset_name", None)) else None
    # Its formulas see none of the caller's names unless it is told to.
    dialect = replace(
        dialect_of(FORMULAIC, text, source.names), numpy=None if "np" in source.names else "np"
    )
    pieces = pieces_of(spec.rhs, text, source.names, design)
    variables, formula = read_formula(
        pieces, text, dialect, source, has_intercept(spec.rhs), offset
    )
    kept = [labels.index(name) if name in labels else -1 for name in map(str, coefficients.index)]
    if -1 in kept:
        raise ChangedLibraryError("its formula does not give a column for each coefficient")
    weights = None if fit._weights_name is None else floats(data[fit._weights_name])
    is_frequency = fit._weights_type == "fweights"
    eta = floats(fit.predict(type="link"))
    is_robust, positions, index = fit._vcov_type != "iid", _positions(fit), source.labels
    return Regression(
        y=y,
        y_name=str(fit._depvar),
        response=response_column(str(fit._depvar), source, y),
        design=design[kept],
        column_names=tuple(labels[j] for j in kept),
        family=family,
        variables=tuple(variables),
        weights=None if is_frequency else weights,
        frequencies=weights if is_frequency else None,
        offset=offset,
        positions=positions,
        label_at=None if index is None else lambda place: index[np.argmax(positions == place)],
        estimate=Estimate(eta, floats(coefficients), floats(fit.se())),
        is_unpenalised=True,
        allowance="robust errors" if is_robust else None,
        has_sandwich=is_robust,
        claims_dependence=fit._vcov_type in ("CRV", "HAC"),
        has_fixed_dispersion=not family.is_linear,
        formula=replace(formula, suffix=f" | {effects}" * bool(bar)),
    )


def _reusable(spec: Any) -> Any:
    """``i`` stores its levels without the reference, and then cannot find that among them."""
    states = copy.deepcopy(spec.encoder_state)
    for own in (own for _, state in states.values() for own in state.values()):
        if isinstance(own, dict) and {"levels", "categories"} <= own.keys():
            own["levels"] = own["categories"]
    return spec.update(encoder_state=states)


def _context(fit: Any) -> dict[str, Any]:
    """pyfixest adds functions of its own, such as ``i``, to those of formulaic."""
    own = sys.modules["pyfixest.estimation.formula.model_matrix"]
    return {"i": own.factor_interaction, "log": own.log} | dict(fit._context or {})


def _split(formula: str) -> tuple[str, str, str]:
    place = masked(formula).find("|")
    return (formula, "", "") if place < 0 else (formula[:place], "|", formula[place + 1 :])


def _effect(name: str, data: Any) -> Variable:
    """``a^b`` has a level for each pair."""
    if name in data.columns:
        return effect_of(name, data[name])
    return effect_of(
        name, data.groupby([part.strip() for part in name.split("^")], observed=True).ngroup()
    )


def _with_declared(model: Regression, fit: Any) -> Regression:
    data, name = fit._data, "the fit's clusters"
    if fit._vcov_type == "CRV":
        clusters = fit._cluster_df.iloc[:, : len(fit._clustervar)].set_axis(fit._clustervar, axis=1)
        return with_clusters(model, clusters, name)
    if fit._vcov_type != "HAC":
        return model
    if fit._vcov_type_detail == "NW" and fit._panel_id is not None:
        return with_clusters(model, data[fit._panel_id], name)
    times = (
        np.arange(model.n)
        if fit._time_id is None
        else group_codes(data[fit._time_id], model.n, "the fit's time")
    )
    return replace(model, times=times, lags=int(fit._lag or 0))


def _remedies(fit: Any, groups: Any) -> dict[str, str]:
    call = f"{name}.vcov" if (name := name_of(fit)) else "vcov"
    remedies = {"robust": f'use robust errors, {call}("hetero")'}
    if isinstance(groups, str) and all(part in fit._data.columns for part in groups.split("^")):
        remedies["groups"] = f'{call}({{"CRV1": {quoted(groups)}}})'
    if fit._vcov_type == "HAC" and fit._time_id is not None:
        ids = {"time_id": fit._time_id, "panel_id": fit._panel_id}
        options = "".join(f', "{key}": {quoted(value)}' for key, value in ids.items() if value)
        remedies["series"] = f'{call}("{fit._vcov_type_detail}", {{"lag": {{lags}}{options}}})'
    return remedies
