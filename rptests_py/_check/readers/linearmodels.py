"""Read a panel fit of linearmodels, without importing linearmodels."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..._runtime.arrays import Data, Floats, Ints, is_flat
from ..model.columns import variables_of_columns
from ..model.families import CANONICAL
from ..model.regression import Estimate, Regression, as_rows
from ..model.spelling import FORMULAIC
from ..model.variables import Variable
from .caller import caller_table, column_code, name_of
from .formulas import read_formula, response_column
from .panels import INSTRUMENTS, effect_of, floats, reading, with_effects, with_groups
from .pieces import dialect_of, pieces_of_labels
from .rows import with_clusters
from .source import Source

VERSIONS = "6.1 to 7.1"


def read_linearmodels(fit: Any, groups: Data) -> Regression:
    """``groups``, if given, replace any that the fit declares."""
    kind = type(getattr(fit, "model", fit)).__name__
    if kind.startswith(("IV", "_OLS")):
        raise ValueError(INSTRUMENTS)
    if kind not in ("PanelOLS", "PooledOLS"):
        raise ValueError(
            f"check_fit cannot honour this kind of model ({kind}); of linearmodels' it takes "
            "PanelOLS and PooledOLS"
        )
    if not hasattr(fit, "model"):
        raise ValueError(
            f"a {kind} model has no standard errors until it is fitted; pass its fit()"
        )
    with reading("linearmodels", VERSIONS):
        index = fit.model.dependent.dataframe.index
        names = [
            str(name or default)
            for name, default in zip(index.names, ("entity", "time"), strict=True)
        ]
        entity, time = (
            effect_of(name, index.get_level_values(k).to_series()) for k, name in enumerate(names)
        )
        source = _source(fit.model)
        model = with_effects(
            _without_effects(fit, source), _effects(fit.model, entity, time), source
        )
        model = replace(model, panel=model.panel or entity)
        if groups is None:
            model = _with_declared(model, fit, entity, time)
        else:
            named = {each.name: each.values for each in (entity, time)}
            own = named.get(groups) if isinstance(groups, str) else None
            model = with_groups(model, groups if own is None else own, source)
        return replace(model, remedies=_remedies(fit, model, (entity, time), groups, source))


def _positions(model: Any) -> Ints:
    given, used = model._original_index, model.dependent.dataframe.index
    return np.asarray(
        given.get_indexer(used) if given.is_unique else np.flatnonzero(model.not_null)
    )


def _source(model: Any) -> Source:
    """It keeps no data. If the caller's frame cannot be found, its columns tell much of them."""
    given, kept, frames = (
        model._original_index,
        _positions(model),
        (model.dependent.dataframe, model.exog.dataframe),
    )
    columns = {}
    for label, values in (item for frame in frames for item in frame.items()):
        if str(label).isidentifier() and label != "Intercept":
            columns[label] = values
        elif logged := re.fullmatch(r"(?:np\.)?log\((\w+)\)", str(label)):
            columns.setdefault(logged[1], np.exp(values))

    def is_it(frame: Any) -> bool:
        if (
            len(frame) != len(given)
            or not frame.index.equals(given)
            or not columns.keys() <= set(frame.columns)
        ):
            return False
        own = (frame[name].iloc[kept] for name in columns)
        return all(
            a.dtype.kind in "biuf" and np.allclose(floats(a), b)
            for a, b in zip(own, columns.values(), strict=True)
        )

    if (frame := caller_table(is_it)) is not None:
        return Source(frame, kept, len(given), frames[0].index)
    table = frames[0][[]].assign(**columns)
    return Source(table, np.arange(len(kept)), len(kept), table.index, len(kept) < len(given))


def _without_effects(fit: Any, source: Source) -> Regression:
    model, positions = fit.model, _positions(fit.model)
    labels, name = list(map(str, fit.params.index)), str(model.dependent.vars[0])
    y, index = floats(model.dependent.values2d), model.dependent.dataframe.index
    columns, every = (
        as_rows(np.array(model.exog.values2d, dtype=float)),
        list(map(str, model.exog.vars)),
    )
    if (text := model.formula) is None:
        variables, formula = variables_of_columns(columns, every), None
    else:
        pieces, dialect = (
            pieces_of_labels(every, text, source.names, columns),
            dialect_of(FORMULAIC, text, source.names),
        )
        variables, formula = read_formula(pieces, text, dialect, source, "Intercept" in every)
    weights, is_robust = floats(model.weights.values2d), fit._cov_type != "Unadjusted"
    return Regression(
        y=y,
        y_name=name,
        response=response_column(name, source, y),
        design=columns[[every.index(label) for label in labels]],
        column_names=tuple(labels),
        family=CANONICAL["gaussian"],
        variables=tuple(variables),
        weights=None if is_flat(weights) else weights,
        positions=positions,
        label_at=lambda place: index[np.argmax(positions == place)],
        estimate=Estimate(_fitted(fit), floats(fit.params), floats(fit.std_errors)),
        is_unpenalised=True,
        allowance="robust errors" if is_robust else None,
        has_sandwich=is_robust,
        claims_dependence=is_robust and fit._cov_type != "Robust",
        has_fixed_link=True,
        formula=formula,
    )


def _fitted(fit: Any) -> Floats:
    return floats(fit.model.dependent.values2d) - floats(fit.resids)


def _effects(model: Any, entity: Variable, time: Variable) -> list[Variable]:
    effects = [entity] * getattr(model, "entity_effects", False) + [time] * getattr(
        model, "time_effects", False
    )
    if getattr(model, "other_effects", False):
        effects += [
            effect_of(str(name), own) for name, own in model._other_effect_cats.dataframe.items()
        ]
    return effects


def _with_declared(model: Regression, fit: Any, entity: Variable, time: Variable) -> Regression:
    covariance = fit._deferred_cov.__self__
    if fit._cov_type == "Clustered":
        columns = np.asarray(covariance._clusters).reshape(model.n, -1).T
        if len(columns) == 1:
            return with_clusters(model, columns[0])
        names = [
            next((v.name for v in (entity, time) if _is_same(v, own)), "the clusters given")
            for own in columns
        ]
        return with_clusters(model, type(fit.model.exog.dataframe)(columns.T, columns=names))
    if fit._cov_type == "Driscoll-Kraay":
        return replace(model, times=time.values, lags=int(covariance._bandwidth or 0))
    return replace(model, groups=entity.values) if model.claims_dependence else model


def _is_same(variable: Variable, codes: Ints) -> bool:
    count = len(variable.levels or ())
    return len(np.unique(codes)) == count == len(np.unique(codes * count + variable.values))


def _remedies(
    fit: Any, model: Regression, levels: tuple[Variable, Variable], groups: Data, source: Source
) -> dict[str, str]:
    call = f"{name}.model.fit" if (name := name_of(fit)) else "fit"
    remedies = {"robust": f'use robust errors, {call}(cov_type="robust")'}
    remedies["formula"] = (
        "A term needs its factor as a column of a frame that is visible where you call, as after "
        "data = data.set_index([...], drop=False)."
    )
    if model.times is not None:
        remedies["series"] = f'{call}(cov_type="kernel", bandwidth={{lags}})'
    assert model.panel is not None
    codes = model.panel.values if model.groups is None else model.groups
    options = [
        f"cluster_{k}=True"
        for k, v in zip(("entity", "time"), levels, strict=True)
        if _is_same(v, codes)
    ]
    if hasattr(groups, "iloc") or isinstance(groups, str):
        options.append(f"clusters={column_code(groups, source.table)}")
    return remedies | ({"groups": f'{call}(cov_type="clustered", {options[0]})'} if options else {})
