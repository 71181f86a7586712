"""Checks of the response of a generalised linear model."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._runtime.arrays import Data, Floats
from .frames import check_same_index, read_predictors
from .matrices import Matrix, check_regression, check_varies, check_vector

FAMILIES = ("gaussian", "binomial", "poisson")


def check_glm_data(
    x: Data, y: Data, family: str, x_name: str = "x", least_rows: int = 3
) -> tuple[Matrix, Floats, tuple[Any, ...] | None]:
    """The design, the response and, for the binomial family, the two classes that it codes."""
    codes, classes = _binary(y) if family == "binomial" else (y, None)
    design, response = check_regression(x, codes, (x_name, "y"), least_rows=least_rows)
    check_same_index(**{x_name: x, "y": y})
    if family == "poisson" and (negative := int(np.sum(response < 0))):
        raise ValueError(
            f"y has {negative} negative value{'s' * (negative > 1)}, but the poisson family is "
            "for counts; use the gaussian family for a response of either sign"
        )
    check_varies(response, "y")
    return design, response, classes


def is_binary(y: Data) -> bool:
    """Whether y is categorical or takes just two values."""
    values, _, levels = read_predictors(y, "y", {})
    return bool(levels) or len(np.unique(values)) == 2


def _binary(y: Data) -> tuple[Floats, tuple[Any, ...]]:
    """1 for the second class, which is the later level of a factor or the larger number."""
    values, _, levels = read_predictors(y, "y", {})
    names = next(iter(levels.values()), None)
    if names is not None and values.shape[1] == len(names) - 1:
        values = values @ np.arange(1, len(names))
    values = check_vector(values, "y")
    present = np.unique(values)
    classes = tuple(
        names[int(v)] if names else int(v) if v == int(v) else v for v in present.tolist()
    )
    if len(classes) != 2:
        listed = ", ".join(map(repr, classes[:4])) + ", ..." * (len(classes) > 4)
        cure = "; merge or drop the others" if len(classes) > 2 else ""
        raise ValueError(
            f"the binomial family needs two classes, but y has {len(classes)} ({listed}){cure}"
        )
    return (values == present[1]).astype(np.float64), classes
