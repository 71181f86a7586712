"""Read an estimator of scikit-learn or glum, alone or at the end of a Pipeline."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._inputs.matrices import check_matrix
from ..._inputs.names import labels
from ..._results.wording import listed
from ..._runtime.arrays import Data
from ..model.families import (
    BINOMIAL,
    CANONICAL,
    COUNTING,
    IDENTITY,
    LINKS,
    LOG,
    Family,
    Link,
    binomial,
    negative_binomial,
    power_family,
)
from ..model.regression import INTERCEPT_NAME, Regression, as_rows
from .caller import column_code, name_of
from .inputs import variables_of_inputs
from .pipelines import fitted_names, output_names, steps_of, transformed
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
    "give the right mean. The coefficients in changes are those with no penalty."
)


def read_estimator(
    estimator: Any, x: Data, y: Data, weights: Data, offset: Data, groups: Data
) -> Regression:
    """The estimator gives the family, the link and the design; it need not be fitted."""
    if isinstance(estimator, type):
        raise TypeError(f"model must be an estimator, not its class: pass {estimator.__name__}()")
    *steps, estimator = steps_of(estimator)
    family = _family(estimator)
    response = read_response(x, y, family, weights, offset)
    remedies = {} if steps else _remedies(estimator, x, y, groups)
    rows = len(response["y"]), "y"
    without_groups, response["groups"] = split_groups(x, groups, rows[0])
    if getattr(estimator, "class_weight", None) is not None:
        raise ValueError(
            "check_fit cannot honour class_weight, which makes the fitted chances wrong on purpose"
        )
    if not (isinstance(groups, str) and groups in (fitted_names([*steps, estimator][0]) or ())):
        x = without_groups
    columns, transform, steps = transformed(steps, estimator, x, y)
    matrix = check_matrix(columns, "x" if transform is None else "the model's design", rows)
    intercept = bool(estimator.fit_intercept)
    design = as_rows(matrix.values, intercept)
    width = matrix.values.shape[1]
    names = labels(matrix.names or output_names(steps, estimator, x, width), width)
    notes = [_PENALTY] * _is_penalised(estimator)
    if transform is None:
        variables = variables_of_matrix(matrix, design[int(intercept) :])
    else:
        inputs = x, transform, design[int(intercept) :], response["y"]
        variables, skipped = variables_of_inputs(*inputs)
        if skipped:
            notes.append(
                f"No terms were made of {listed(skipped)}: they are not numbers or levels."
            )
    return Regression(
        design=design,
        column_names=(INTERCEPT_NAME,) * intercept + tuple(names),
        family=family,
        variables=tuple(variables),
        has_fixed_dispersion=family.name in COUNTING,
        remedies=remedies,
        notes=tuple(notes),
        **response,
    )


def _remedies(estimator: Any, x: Data, y: Data, groups: Data) -> dict[str, str]:
    """scikit-learn has no standard errors, and glum none for a series."""
    if groups is None or not hasattr(estimator, "coef_table"):
        return {}
    data = f"{name_of(x) or 'X'}, {column_code(y, x, default='y')}"
    clusters = column_code(groups, x)
    return {"groups": f"{name_of(estimator) or 'model'}.coef_table({data}, clusters={clusters})"}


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


def _is_penalised(estimator: Any) -> bool:
    if type(estimator).__name__ == "LogisticRegression":
        return np.inf != estimator.C and getattr(estimator, "penalty", "l2") is not None
    if type(estimator).__name__ == "LinearRegression":
        return bool(estimator.positive)
    if type(estimator).__name__ == "GeneralizedLinearRegressor":
        return bool(estimator.alpha_search or np.any(estimator.alpha))
    return bool(np.any(getattr(estimator, "alpha", 1) != 0))
