"""What scikit-learn wraps an estimator in: Pipelines, searches, and transforms of the target."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._inputs.groups import table_columns
from ..._inputs.matrices import check_vector
from ..._runtime.arrays import Data, Floats
from ..model.variables import Variable
from .matching import are_equal
from .pipelines import by_formula
from .source import finite_numbers


def unwrapped(estimator: Any) -> tuple[list[Any], list[Any]]:
    """The steps, of which the last is the estimator; and the wrappers that transform y."""
    kind = type(estimator).__name__
    if estimator is None or isinstance(estimator, str):
        return [], []
    if kind == "Pipeline":
        parts = [unwrapped(step) for _, step in estimator.steps]
        return [step for steps, _ in parts for step in steps], parts[-1][1]
    if kind == "TransformedTargetRegressor":
        from sklearn.linear_model import LinearRegression

        inner = getattr(estimator, "regressor_", estimator.regressor)
        steps, targets = unwrapped(LinearRegression() if inner is None else inner)
        return steps, [estimator, *targets]
    if hasattr(estimator, "best_estimator_"):
        return unwrapped(estimator.best_estimator_)
    if kind.endswith("SearchCV"):
        raise ValueError(f"model is a {kind} with no best estimator: fit it first, with refit=True")
    return [estimator], []


def transformed_target(targets: list[Any], y: Floats, name: str) -> dict[str, Any]:
    """The y that the estimator sees, its name and its source, as fields of a `Regression`."""
    from sklearn.base import clone

    values, label = y, name
    for target in targets:
        column, transformer = values[:, None].copy(), getattr(target, "transformer_", None)
        if transformer is None and target.transformer is not None:
            transformer = clone(target.transformer).fit(column.copy())
        transform = (target.func or np.positive) if transformer is None else transformer.transform
        with np.errstate(all="ignore"):
            values = check_vector(transform(column), "the transformed y")
        function = getattr(target.func, "__name__", "")
        label = f"{function}({label})" if function.isidentifier() else f"transformed {label}"
    return _made_of(values, label, y, name)


def formula_response(estimator: Any, x: Data, y: Data) -> dict[str, Any]:
    """The same for the left-hand side of glum's formula, unless that is a bare column."""
    spec = getattr(estimator, "y_model_spec_", None)
    if spec is None or (label := str(spec.formula)) in (names := spec.required_variables):
        return {}
    names = [name for name in names if name in table_columns(x)]
    if not names:
        raise ValueError(
            f"model's formula makes its response as {label}, so x must hold the columns of that too"
        )
    values = check_vector(by_formula(spec, x).toarray(), label)
    is_column = any(are_equal(y, x[name]) for name in names)
    if not is_column and not np.allclose(check_vector(y, "y"), values):
        raise ValueError(f"y is neither {label}, which model's formula fits, nor a column of that")
    if len(names) > 1 or (column := finite_numbers(x[names[0]])) is None:
        return {"y": values, "y_name": label}
    return _made_of(values, label, column, names[0])


def _made_of(values: Floats, label: str, y: Floats, name: str) -> dict[str, Any]:
    is_in_order = (np.diff(y[np.lexsort((y, values))]) >= 0).all()
    return {"y": values, "y_name": label, "response": Variable(name, y) if is_in_order else None}
