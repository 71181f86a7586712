"""Read an estimator of scikit-learn or glum, alone or at the end of a Pipeline."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..._inputs.frames import as_table, read_factor, read_numbers, read_series
from ..._inputs.matrices import check_matrix
from ..._inputs.names import labels
from ..._results.wording import listed
from ..._runtime.arrays import Data, Floats, is_flat
from ..model.families import (
    BINOMIAL,
    CANONICAL,
    IDENTITY,
    LINKS,
    LOG,
    Family,
    Link,
    binomial,
    negative_binomial,
    power_family,
)
from ..model.regression import Regression, as_rows
from ..model.variables import Variable, variables_of_columns
from .plain import read_response, split_groups, variables_of_matrix

_LINEAR = (
    *("LinearRegression", "BayesianRidge", "ARDRegression", "LassoLarsIC"),
    *(
        name + end
        for name in ("Ridge", "Lasso", "ElasticNet", "Lars", "LassoLars")
        for end in ("", "CV")
    ),
)
_POWERS = {"PoissonRegressor": 1.0, "GammaRegressor": 2.0}
_GLUM_POWERS = {"Normal": 0.0, "Poisson": 1.0, "Gamma": 2.0, "InverseGaussian": 3.0}
_PENALTY = (
    "The penalty is not what is tested: the checks ask whether any coefficients of these columns "
    "give the right mean."
)


def read_estimator(
    estimator: Any, x: Data, y: Data, weights: Data, offset: Data, groups: Data
) -> Regression:
    """The estimator gives the family, the link and the design; it need not be fitted."""
    if isinstance(estimator, type):
        raise TypeError(f"model must be an estimator, not its class: pass {estimator.__name__}()")
    steps = []
    while type(estimator).__name__ == "Pipeline":
        steps += [estimator[:-1]] * (len(estimator) > 1)
        estimator = estimator[-1]
    family = _family(estimator)
    response = read_response(x, y, family, weights, offset)
    rows = len(response["y"]), "y"
    without_groups, response["groups"] = split_groups(x, groups, rows[0])
    if getattr(estimator, "class_weight", None) is not None:
        raise ValueError(
            "check_fit cannot honour class_weight, which makes the fitted chances wrong on purpose"
        )
    fitted_on = getattr(steps[0] if steps else estimator, "feature_names_in_", ())
    columns = x if isinstance(groups, str) and groups in list(fitted_on) else without_groups
    for step in steps:
        columns = _transformed(step, columns, y)
    has_formula = getattr(estimator, "formula", None) is not None
    if has_formula:
        columns = _glum_design(estimator, x)
    matrix = check_matrix(columns, "the pipeline's output" if steps else "x", rows)
    intercept = bool(estimator.fit_intercept)
    design = as_rows(matrix.values, intercept)
    if matrix.levels and not intercept and not getattr(estimator, "drop_first", True):
        # glum gives a factor a column for every level, and these add up to an intercept.
        design, intercept = as_rows(matrix.values, True), True
    notes = [_PENALTY] * _is_penalised(estimator)
    if steps or has_formula:
        variables, skipped = _variables_of_inputs(without_groups)
        if skipped:
            notes.append(f"No terms were made of {listed(skipped)}, for their gaps or their type.")
    else:
        variables = variables_of_matrix(matrix, design[int(intercept) :])
    return Regression(
        design=design,
        family=family,
        variables=tuple(variables),
        has_fixed_dispersion=family.name in (BINOMIAL, "poisson", "negative binomial"),
        notes=tuple(notes),
        **response,
    )


def _family(estimator: Any) -> Family:
    kind, library = type(estimator).__name__, type(estimator).__module__.partition(".")[0]
    if library == "glum" and kind.startswith("GeneralizedLinearRegressor"):
        return _glum_family(estimator)
    if library == "sklearn":
        if kind in _LINEAR:
            return CANONICAL["gaussian"]
        if kind in ("LogisticRegression", "LogisticRegressionCV"):
            return CANONICAL[BINOMIAL]
        if kind in _POWERS:
            return power_family(_POWERS[kind], LOG)
        if kind == "TweedieRegressor":
            link = LINKS.get(estimator.link, LOG if estimator.power > 0 else IDENTITY)
            return power_family(estimator.power, link)
    raise ValueError(
        f"check_fit cannot honour this kind of model ({kind}); as model= it takes the linear, "
        "logistic, Poisson, Gamma and Tweedie regressors of scikit-learn and glum"
    )


def _glum_family(estimator: Any) -> Family:
    law, own = estimator.family_instance, estimator.link_instance
    name = type(own).__name__.removesuffix("Link").lower()
    link = LINKS.get(name) or Link(name, own.link, own.inverse, own.inverse_derivative)
    kind = type(law).__name__.removesuffix("Distribution")
    if kind == "Binomial":
        return binomial(link)
    if kind == "NegativeBinomial":
        return negative_binomial(law.theta, link)
    if kind == "Tweedie":
        return power_family(law.power, link)
    if kind in _GLUM_POWERS:
        return power_family(_GLUM_POWERS[kind], link)
    raise ValueError(f"check_fit cannot honour glum's {kind} family")


def _glum_design(estimator: Any, x: Data) -> Floats:
    if getattr(estimator, "X_model_spec_", None) is None:
        raise ValueError("model has a formula, so it must be fitted before it is checked")
    return estimator.X_model_spec_.get_model_matrix(x).toarray()


def _transformed(pipeline: Any, x: Data, y: Data) -> Data:
    from sklearn.base import clone
    from sklearn.exceptions import NotFittedError
    from sklearn.utils.validation import check_is_fitted

    active = [step for _, step in pipeline.steps if step not in (None, "passthrough")]
    try:
        for step in active:
            check_is_fitted(step)
    except NotFittedError:
        return clone(pipeline).fit_transform(x, y)
    for step in active:
        x = step.transform(x)
    return x


def _is_penalised(estimator: Any) -> bool:
    if type(estimator).__name__ == "LogisticRegression":
        return np.inf != estimator.C and getattr(estimator, "penalty", "l2") is not None
    if type(estimator).__name__ == "LinearRegression":
        return bool(estimator.positive)
    if type(estimator).__name__ == "GeneralizedLinearRegressor":
        return bool(estimator.alpha_search or np.any(estimator.alpha))
    return bool(np.any(getattr(estimator, "alpha", 1) != 0))


def _variables_of_inputs(x: Data) -> tuple[list[Variable], list[str]]:
    """The columns before any transformer; and the names of those with gaps, dates or the like."""
    table = as_table(x, "x")
    if not hasattr(table, "iter_columns"):
        values, given = read_numbers(x, "x")
        columns = as_rows(values.reshape(len(values), -1))
        names, whole = np.array(labels(given, len(columns))), np.isfinite(columns).all(axis=1)
        found = variables_of_columns(columns[whole], names[whole].tolist())
        return [replace(v, is_main_effect=False) for v in found], names[~whole].tolist()
    read = {str(column.name): _variable_of_input(column) for column in table.iter_columns()}
    found = [v for v in read.values() if v is not None and not is_flat(1.0 * v.values)]
    return found, [name for name, variable in read.items() if variable is None]


def _variable_of_input(column: Any) -> Variable | None:
    name = str(column.name)
    if column.dtype.is_temporal() or column.dtype.is_nested():
        return None
    if (factor := read_factor(column.to_native(), name)) is not None:
        is_whole = factor.codes.min() >= 0
        return Variable.of_factor(name, factor, is_main_effect=False) if is_whole else None
    values = read_series(column, name)
    return Variable(name, values, is_main_effect=False) if np.isfinite(values).all() else None
