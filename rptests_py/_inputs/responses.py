"""Checks of the response of a generalised linear model."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._runtime.arrays import Data, Floats, Ints, is_flat
from .._runtime.notices import SmallClassWarning, UsageWarning, warn
from .frames import check_same_index, read_predictors
from .matrices import Matrix, check_regression, check_varies, check_vector

FAMILIES = ("gaussian", "binomial", "poisson")


def check_glm_data(
    x: Data, y: Data, family: str, x_name: str = "x", least_rows: int = 3
) -> tuple[Matrix, Floats, tuple[Any, ...] | None]:
    """The design, the response and, for the binomial family, the two classes that it codes."""
    codes, classes = binary_codes(y) if family == "binomial" else (y, None)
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


def binary_codes(y: Data) -> tuple[Floats, tuple[Any, ...]]:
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


def rarer_class_size(y: Floats) -> int:
    """How many rows of a 0/1 response hold the rarer value."""
    return int(min(y.sum(), len(y) - y.sum()))


def check_can_fit(y: Floats, family: str, rows: str = "y", cure: str = "") -> None:
    """Refuse a response, or a part of it called ``rows``, that says nothing of some outcome."""
    if family == "binomial" and (fewest := rarer_class_size(y)) < 2:
        cause = f"only {fewest} row{'s' * (fewest != 1)} of one class, where a fit needs 2"
        raise ValueError(f"{rows} has {cause}{cure}")
    if family != "binomial" and is_flat(y):
        raise ValueError(f"{rows} is constant, so there is nothing to fit{cure}")


def check_folds(y: Floats, folds: Ints, family: str, rows: str, cure: str) -> None:
    """Refuse folds that leave a training set which cannot be fitted."""
    for fold in range(folds.max() + 1):
        check_can_fit(y[folds != fold], family, f"a training set of {rows}", cure)


def warn_if_class_is_small(y: Floats, family: str) -> None:
    """As glmnet does."""
    if family == "binomial" and (fewest := rarer_class_size(y)) < 8:
        warn(
            f"one class has only {fewest} rows in a fit, too few to rely on; get more of them",
            SmallClassWarning,
        )


def warn_if_binary(y: Floats, instead: str) -> None:
    """Warn that a linear model is being tested on a response of two values."""
    if ((y == y.min()) | (y == y.max())).all():
        warn(
            "y takes only two values, so its errors are neither normal nor of equal variance, as "
            f'this test assumes. For logistic regression use {instead}(X, y, fam="binomial")',
            UsageWarning,
        )
