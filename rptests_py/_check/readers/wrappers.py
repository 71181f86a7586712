"""What scikit-learn wraps an estimator in: Pipelines, searches, and transforms of the target."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._inputs.matrices import check_vector
from ..._runtime.arrays import Floats
from ..model.variables import Variable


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
        with np.errstate(all="ignore"):
            made = (
                (target.func or np.positive)(column)
                if transformer is None
                else transformer.transform(column)
            )
        values = check_vector(made, "the transformed y")
        function = getattr(target.func, "__name__", "")
        label = f"{function}({label})" if function.isidentifier() else f"transformed {label}"
    is_in_order = (np.diff(y[np.lexsort((y, values))]) >= 0).all()
    return {"y": values, "y_name": label, "response": Variable(name, y) if is_in_order else None}
