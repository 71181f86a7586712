"""Find the columns of a design that stand for a factor of many levels, so that it is absorbed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._runtime.arrays import Ints, Mask, slices
from ..model.regression import Estimate, Regression
from ..model.variables import Variable

_MOST_LEVELS_TO_RANK = 500


def absorbable(
    x: Any, variables: Sequence[Variable], has_intercept: bool
) -> tuple[list[Variable], Ints]:
    """The fixed effects whose levels x spans; and the columns of x that they do not replace.

    x has a row for each observation, and may be one of SciPy's sparse matrices.
    """
    absorbed: list[Variable] = []
    is_replaced = np.zeros(x.shape[1], dtype=bool)
    for variable in (v for v in variables if v.is_fixed_effect and not v.is_absorbed):
        firsts = np.unique(variable.values, return_index=True)[1]
        is_own = _is_constant_within(x, firsts[variable.values])
        if _spans(x[firsts][:, is_own], has_intercept or bool(absorbed)):
            absorbed.append(replace(variable, is_absorbed=True))
            is_replaced |= is_own
    # A design needs a column, even if the effects span it.
    is_replaced[0] &= not is_replaced.all()
    return absorbed, np.flatnonzero(~is_replaced)


def _is_constant_within(x: Any, leaders: Ints) -> Mask:
    if hasattr(x, "tocsr"):
        return np.ravel((x[leaders] != x).sum(axis=0)) == 0
    parts = slices(len(x), max(2**22 // x.shape[1], 1))
    return np.all([(x[rows] == x[leaders[rows]]).all(axis=0) for rows in parts], axis=0)


def _spans(table: Any, has_intercept: bool) -> bool:
    """Whether these columns, with a row for each level, span the levels."""
    levels, width = table.shape
    if levels > _MOST_LEVELS_TO_RANK or width + has_intercept < levels:
        return bool(width + has_intercept >= levels)
    table = table.toarray() if hasattr(table, "toarray") else table
    table = np.column_stack([table, np.full(levels, 1.0 * has_intercept)])
    sizes = np.abs(table).max(axis=0)
    return bool(np.linalg.matrix_rank(table / np.where(sizes > 0, sizes, 1)) == levels)


def with_absorbed(model: Regression, has_intercept: bool) -> Regression:
    """A dense design without the dummies of its fixed effects."""
    # A penalty can fit a factor with few rows a level, and least squares cannot.
    eligible = [v for v in model.variables if model.is_unpenalised or has_room(v)]
    absorbed, kept = absorbable(model.design.T, eligible, has_intercept)
    if absorbed:
        named = {v.name: v for v in absorbed}
        model = replace(
            model,
            design=model.design[kept],
            column_names=tuple(model.column_names[j] for j in kept),
            variables=tuple(named.get(v.name, v) for v in model.variables),
            estimate=model.estimate and _cut(model.estimate, kept),
        )
    return replace(model, panel=next((v for v in model.variables if v.is_absorbed), None))


def has_room(variable: Variable) -> bool:
    return 2 * len(variable.levels or ()) <= len(variable.values)


def _cut(estimate: Estimate, kept: Ints) -> Estimate:
    def without(positions: Ints) -> Any:
        assert estimate.without is not None
        refit = estimate.without(positions)
        return refit and (refit[0], _cut(refit[1], kept))

    names = ("values", "errors", "robust_errors")
    parts = {name: own[kept] for name in names if (own := getattr(estimate, name)) is not None}
    return replace(estimate, **parts, without=estimate.without and without)
