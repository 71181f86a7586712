"""Read an estimator of scikit-learn or glum, alone or at the end of a Pipeline."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._inputs.frames import read_factor
from ..._inputs.groups import table_columns, without_column
from ..._inputs.matrices import check_matrix, check_vector
from ..._inputs.names import labels
from ..._results.wording import listed
from ..._runtime.arrays import Data, Floats, Names
from ..model import families
from ..model.families import BINOMIAL, CANONICAL, COUNTING, IDENTITY, LINKS, LOG, Family, Link
from ..model.regression import INTERCEPT_NAME, Regression, as_rows
from ..model.spelling import quoted
from .absorbing import absorbable
from .caller import code_of, name_of, recoded
from .fit_rows import Groups
from .inputs import input_columns, possible_effects, variables_of_inputs
from .pipelines import Transform, fitted_names, output_names, transformed
from .plain import paired_groups, read_response, regression_of, rows_of
from .rows import with_clusters
from .wrappers import formula_response, transformed_target, unwrapped

_LINEAR = ("LinearRegression", "BayesianRidge", "ARDRegression", "LassoLarsIC")
_PENALISED = ("Ridge", "Lasso", "ElasticNet", "Lars", "LassoLars")
_POWERS = {"PoissonRegressor": 1.0, "GammaRegressor": 2.0}
_PENALTY = (
    "The penalty is not what is tested: the checks ask whether any coefficients of these columns "
    "give the right mean. The coefficients in changes are those with no penalty."
)


def read_estimator(
    estimator: Any, x: Data, y: Data, weights: Data, offset: Data, groups: Data, data: Data
) -> Regression:
    """The estimator gives the family, the link and the design; it need not be fitted."""
    if isinstance(estimator, type):
        raise TypeError(f"model must be an estimator, not its class: pass {estimator.__name__}()")
    (*steps, estimator), targets = unwrapped(estimator)
    family = _family(estimator)
    _check_is_unconstrained(estimator)
    made = _transformed_response(estimator, targets, x, y)
    facts = read_response(x, y, CANONICAL["gaussian"] if made else family, weights, offset)
    if made:
        facts |= made | {"y": read_response(x, made["y"], family, None, None)["y"]}
    elif family.name == BINOMIAL and _has_classes_reversed(y, facts["y"]):
        facts["y"] = 1 - facts["y"]
    rows = rows_of(x, y, len(facts["y"]), data)
    paired = paired_groups(x, groups, rows)
    facts |= {"family": family, "has_fixed_dispersion": family.name in COUNTING}
    facts |= {"notes": (_PENALTY,) if _is_penalised(estimator) else (), "name_at": rows.name}
    is_read = isinstance(groups, str) and groups in (fitted_names([*steps, estimator][0]) or ())
    if paired is not None and hasattr(estimator, "coef_table") and not (steps or made):
        arguments = {"X": x, "y": y, "sample_weight": weights, "offset": offset}
        is_extra = isinstance(groups, str) and groups in rows.source.names and not is_read
        facts["remedies"] = _glum_remedies(estimator, arguments, paired, is_extra)
    y, labelled = made["y"] if made else y, paired and paired.values
    x = x if is_read else without_column(x, groups)
    if getattr(estimator, "class_weight", None) is not None:
        raise ValueError(
            "check_fit cannot honour class_weight, which makes the fitted chances wrong on purpose"
        )
    columns, transform, steps = transformed(steps, estimator, x, y)
    if transform is None:
        return regression_of(x, labelled, bool(estimator.fit_intercept), **facts)
    names = output_names(steps, estimator, x, np.shape(columns)[-1])
    model = _of_transformed(x, transform, columns, names, bool(estimator.fit_intercept), facts)
    return model if labelled is None else with_clusters(model, labelled)


def _transformed_response(estimator: Any, targets: list[Any], x: Data, y: Data) -> dict[str, Any]:
    """The y that the estimator sees, if that is not the one given."""
    name = own if isinstance(own := getattr(y, "name", None), str) and own else "y"
    if targets:
        return transformed_target(targets, check_vector(y, "y"), name)
    return formula_response(estimator, x, y)


def _has_classes_reversed(y: Data, values: Floats) -> bool:
    """An estimator models the class that sorts last, whatever the order of y's categories."""
    if read_factor(y, "y") is None:
        return False
    labels = np.asarray(y).ravel()
    return bool(labels[np.argmax(values)] < labels[np.argmin(values)])


def _check_is_unconstrained(estimator: Any) -> None:
    """A bound that no coefficient reaches leaves the model as it is."""
    coefficients: Any = getattr(estimator, "coef_", None)
    for name in ("lower_bounds", "upper_bounds", "A_ineq", "monotonic_constraints"):
        if (bounds := getattr(estimator, name, None)) is None:
            continue
        is_known = name.endswith("bounds") and coefficients is not None
        if not is_known or np.isclose(coefficients, bounds, rtol=1e-6, atol=1e-10).any():
            raise ValueError(
                f"check_fit cannot honour {name}, since it checks the model with free "
                "coefficients; pass an estimator without them, on the columns that are not held "
                "at a bound"
            )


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
    columns = check_matrix(columns[:, kept] if absorbed else columns, name).values
    design = as_rows(columns, intercept)
    own_columns = design[int(intercept) :]
    found, skipped = variables_of_inputs(x, inputs, transform, own_columns, kept, facts["y"])
    variables = {variable.name: variable for variable in (*found, *absorbed)}
    if skipped:
        note = f"No terms were made of {listed(skipped)}: they are not numbers or levels."
        facts["notes"] += (note,)
    own = labels(names, width)
    return Regression(
        design=design,
        column_names=((INTERCEPT_NAME,) if intercept else ()) + tuple(own[j] for j in kept),
        variables=tuple(variables.values()),
        panel=next(iter(absorbed), None),
        **facts,
    )


def _glum_remedies(
    estimator: Any, arguments: dict[str, Data], groups: Groups, is_extra_column: bool
) -> dict[str, str]:
    """glum keeps neither the data nor the offset, and wants clusters numbered from 0."""
    codes = {name: code_of(value) for name, value in arguments.items() if value is not None}
    clusters = groups.code
    if groups.column is not None and codes["X"] is not None:
        clusters = f"{codes['X']}[{quoted(groups.column)}]"
        if is_extra_column:
            kept = (name for name in table_columns(arguments["X"]) if name != groups.column)
            codes["X"] += f"[[{', '.join(map(quoted, kept))}]]"
    if None in codes.values() or clusters is None or np.ndim(groups.given) != 1:
        return {}
    if not groups.is_whole:
        labels = getattr(arguments["X"], "index", None)
        if not (hasattr(groups.given, "iloc") and groups.given.index.is_unique):
            return {}
        if not groups.values.index.equals(labels):
            return {}
        clusters += f".loc[{codes['X']}.index]"
    x, y = codes.pop("X"), codes.pop("y")
    options = "".join(f", {name}={code}" for name, code in codes.items())
    call = f"{name_of(estimator) or 'model'}.coef_table"
    return {"groups": f"{call}({x}, {y}{options}, clusters={recoded(clusters, groups.given)})"}


def _family(estimator: Any) -> Family:
    kind, library = type(estimator).__name__, type(estimator).__module__.partition(".")[0]
    if library == "glum" and kind.startswith("GeneralizedLinearRegressor"):
        return _glum_family(estimator)
    if library == "sklearn":
        if kind in _LINEAR or kind.removesuffix("CV") in _PENALISED:
            return CANONICAL["gaussian"]
        if kind in ("LogisticRegression", "LogisticRegressionCV"):
            return CANONICAL[BINOMIAL]
        if kind in _POWERS:
            return families.power_family(_POWERS[kind], LOG)
        if kind == "TweedieRegressor":
            link = LINKS.get(estimator.link, LOG if estimator.power > 0 else IDENTITY)
            return families.power_family(estimator.power, link)
    raise ValueError(
        f"check_fit cannot honour this kind of model ({kind}); as model= it takes the linear, "
        "logistic, Poisson, Gamma and Tweedie regressors of scikit-learn and glum"
    )


def _glum_family(estimator: Any) -> Family:
    law, own = estimator.family_instance, estimator.link_instance
    name = type(own).__name__.removesuffix("Link").lower()
    link = LINKS.get(name) or Link(name, own.link, own.inverse, own.inverse_derivative)
    kind = type(law).__name__.removesuffix("Distribution")
    parameter = getattr(law, "theta", getattr(law, "power", None))
    if family := families.named_family("Gaussian" if kind == "Normal" else kind, link, parameter):
        return family
    raise ValueError(f"check_fit cannot honour glum's {kind} family")


def _is_penalised(estimator: Any) -> bool:
    if type(estimator).__name__ == "LogisticRegression":
        # No penalty is penalty=None, C=inf or alpha=0, by the version of scikit-learn.
        options = estimator.get_params()
        nothing = {"penalty": None, "C": np.inf, "alpha": 0}
        return not any(options.get(name, 1) == value for name, value in nothing.items())
    if type(estimator).__name__ == "LinearRegression":
        return bool(estimator.positive)
    if type(estimator).__name__ == "GeneralizedLinearRegressor":
        return bool(estimator.alpha_search or np.any(estimator.alpha))
    return bool(np.any(getattr(estimator, "alpha", 1) != 0))
