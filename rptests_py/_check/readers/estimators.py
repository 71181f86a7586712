"""Read an estimator of scikit-learn or glum, alone or at the end of a Pipeline."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._inputs.matrices import check_matrix
from ..._inputs.names import labels
from ..._results.wording import listed
from ..._runtime.arrays import Data, Names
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
from .absorbing import absorbable
from .caller import column_code, name_of
from .inputs import input_columns, possible_effects, variables_of_inputs
from .pipelines import Transform, fitted_names, output_names, transformed
from .plain import read_response, regression_of, split_groups
from .rows import with_clusters
from .wrappers import transformed_target, unwrapped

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
    (*steps, estimator), targets = unwrapped(estimator)
    family = _family(estimator)
    facts = read_response(x, y, family, weights, offset)
    facts |= {"family": family, "has_fixed_dispersion": family.name in COUNTING}
    facts["notes"] = (_PENALTY,) * _is_penalised(estimator)
    facts["remedies"] = {} if steps or targets else _remedies(estimator, x, y, groups)
    if targets:
        facts |= transformed_target(targets, facts["y"], facts["y_name"])
        y = facts["y"]
    without_groups, labelled = split_groups(x, groups)
    if getattr(estimator, "class_weight", None) is not None:
        raise ValueError(
            "check_fit cannot honour class_weight, which makes the fitted chances wrong on purpose"
        )
    if not (isinstance(groups, str) and groups in (fitted_names([*steps, estimator][0]) or ())):
        x = without_groups
    columns, transform, steps = transformed(steps, estimator, x, y)
    if transform is None:
        return regression_of(x, labelled, bool(estimator.fit_intercept), **facts)
    names = output_names(steps, estimator, x, np.shape(columns)[-1])
    model = _of_transformed(x, transform, columns, names, bool(estimator.fit_intercept), facts)
    return model if labelled is None else with_clusters(model, labelled)


def _of_transformed(
    x: Data,
    transform: Transform,
    columns: Data,
    names: Names,
    intercept: bool,
    facts: dict[str, Any],
) -> Regression:
    """A sparse design is made dense only once the dummies of its fixed effects are gone."""
    rows, name, inputs = (len(facts["y"]), "y"), "the model's design", input_columns(x)
    if hasattr(columns, "tocsr") and columns.shape[0] == rows[0]:
        columns = columns.tocsr()
    else:
        matrix = check_matrix(columns, name, rows)
        columns, names = matrix.values, matrix.names or names
    width = columns.shape[1]
    absorbed, kept = absorbable(columns, possible_effects(inputs, width), intercept)
    kept = kept if len(kept) else np.zeros(1, dtype=np.int64)
    design = as_rows(
        check_matrix(columns[:, kept] if absorbed else columns, name).values, intercept
    )
    found, skipped = variables_of_inputs(
        x, inputs, transform, design[int(intercept) :], kept, facts["y"]
    )
    variables = {variable.name: variable for variable in (*found, *absorbed)}
    if skipped:
        note = f"No terms were made of {listed(skipped)}: they are not numbers or levels."
        facts["notes"] += (note,)
    own = labels(names, width)
    return Regression(
        design=design,
        column_names=(INTERCEPT_NAME,) * intercept + tuple(own[j] for j in kept),
        variables=tuple(variables.values()),
        panel=next(iter(absorbed), None),
        **facts,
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
