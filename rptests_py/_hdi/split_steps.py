"""The two steps of a sample split, selection and a classical fit: hdi's own, or a caller's."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs.columns import column_positions
from .._inputs.frames import read_numbers
from .._inputs.matrices import Matrix
from .._inputs.responses import check_can_fit, check_folds
from .._lasso.crossval import Scoring, cross_validate, draw_folds
from .._lasso.design import Design
from .._lasso.options import Options
from .._lasso.path import Trouble
from .._lasso.registry import NATIVE
from .._random.stream import Stream
from .._runtime.arrays import Floats, Ints, Names
from .._runtime.parallel import Workers
from .classical import generalised, least_squares
from .splitting import Selector

_ROWS, _CURE = (
    "a split's selecting rows of y",
    "; it needs more of its rare values, or a larger fraction",
)
_NOTHING = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class LassoCv(Selector):
    """hdi's ``lasso.cv``: the Lasso at ``lambda_1se``."""

    options: Options
    folds: int
    scoring: Scoring

    def draw(self, stream: Stream, n: int) -> Ints:
        return draw_folds(stream, n, self.folds)

    def select(self, x: Floats, y: Floats, drawn: Ints | None) -> tuple[Ints, Trouble]:
        assert drawn is not None
        check_folds(y, drawn[0], self.options.family, _ROWS, _CURE)
        design = Design.prepare(x, self.options)
        if not design.can_fit:
            return _NOTHING, Trouble.NONE
        validated = cross_validate(design, y, drawn, NATIVE, Workers(1), self.scoring)
        return np.flatnonzero(validated.path.beta[validated.best_points[1]]), validated.trouble


@dataclass(frozen=True)
class LassoFirstQ(Selector):
    """hdi's ``lasso.firstq``: the path's first largest model of at most ``dfmax`` columns."""

    options: Options

    def select(self, x: Floats, y: Floats, drawn: Ints | None) -> tuple[Ints, Trouble]:
        check_can_fit(y, self.options.family, _ROWS, _CURE)
        design = Design.prepare(x, self.options)
        if not design.can_fit:
            return _NOTHING, Trouble.NONE
        path = NATIVE.path(design, y)
        sizes = np.count_nonzero(path.beta, axis=1)
        point = np.argmax(np.where(sizes <= self.options.dfmax, sizes, -1))
        return np.flatnonzero(path.beta[point]), path.trouble


@dataclass(frozen=True)
class CallersSelector(Selector):
    function: Callable[[Floats, Floats], Any]
    names: Names

    def select(self, x: Floats, y: Floats, drawn: Ints | None) -> tuple[Ints, Trouble]:
        name = "the value of model_selector"
        chosen = self.function(x, y)
        if chosen is None or np.ndim(chosen) > 1:
            found = "None" if chosen is None else f"of shape {np.shape(chosen)}"
            raise ValueError(f"{name} must be a vector of positions from 0, or a mask, not {found}")
        selected = column_positions(chosen, name, x.shape[1], Matrix(x, self.names))
        if len(set(selected.tolist())) < len(selected):
            raise ValueError(f"{name} repeats a column; it must hold positions from 0, or booleans")
        return selected, Trouble.NONE


def linear_fit(x: Floats, y: Floats, exact: bool) -> Floats:
    """hdi's ``lm.pval``, followed by the estimates, their errors and the degrees of freedom."""
    fit = least_squares(x, y)
    df_resid = np.full(x.shape[1], fit.df_resid)
    return np.column_stack([fit.pvalues(exact), fit.estimates, fit.errors, df_resid])


def generalised_pvalues(x: Floats, y: Floats, family: str) -> Floats:
    """hdi's ``glm.pval``."""
    return generalised(x, y, family).pvalues()


def linear_intervals(x: Floats, y: Floats, level: float) -> Floats:
    """hdi's ``lm.ci``."""
    return least_squares(x, y).intervals(level)


def pvalues_and_intervals(
    x: Floats,
    y: Floats,
    fit: Callable[..., Any],
    intervals: Callable[..., Any] | None,
    level: float,
) -> Floats:
    """A row for each column: what ``classical_fit`` gives, and any ``classical_ci``."""
    pvalues = _checked(fit(x.copy(), y.copy()), "classical_fit", (x.shape[1],), "a p-value")
    if ((pvalues < 0) | (pvalues > 1)).any():
        raise ValueError("classical_fit must return p-values, between 0 and 1")
    if intervals is None:
        return pvalues[:, None]
    ends = _checked(intervals(x, y, level), "classical_ci", (x.shape[1], 2), "a row of two ends")
    return np.column_stack([pvalues, ends])


def _checked(value: Any, name: str, shape: tuple[int, ...], each: str) -> Floats:
    values, _ = read_numbers(value, f"the value of {name}")
    if np.squeeze(values).shape != np.squeeze(np.empty(shape)).shape:
        raise ValueError(
            f"{name} must return {each} for each of the {shape[0]} columns that it was given, and "
            f"none for the intercept, but its value has shape {values.shape}"
        )
    if np.isnan(values).any():
        raise ValueError(f"the value of {name} holds NaN")
    return values.reshape(shape)
