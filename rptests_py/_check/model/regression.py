"""The one record that every reader gives."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._runtime.arrays import Floats, Ints, transposed
from .families import BINOMIAL, NEGATIVE_BINOMIAL, POISSON, Family
from .variables import Variable

LEAST_GROUPS = 5


@dataclass(frozen=True)
class Formula:
    """The user's formula, and what is needed to extend it."""

    text: str
    engine: str
    # A template for the logarithm that works where the formula was written.
    log: str
    dropped_rows: bool
    # Columns of small integers, whose products would overflow.
    narrow: frozenset[str]


@dataclass(frozen=True)
class Estimate:
    """The user's own fit."""

    eta: Floats
    # Whether it should be the fit that we make; GEE's and a mixed model's are not.
    is_comparable: bool = True
    # What would explain a difference, if anything is known to.
    restriction: str | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Regression:
    """A model for the mean of y, with the data and what is known of its errors."""

    y: Floats
    # The design, a column to a row, with the intercept if there is one.
    design: Floats
    family: Family
    variables: tuple[Variable, ...]
    y_name: str = "y"
    # The variance of a row is the family's over its weight, which includes binomial trials.
    weights: Floats | None = None
    frequencies: Floats | None = None
    offset: Floats | None = None
    # Rows with one code may depend on each other. With ``times``, so may rows close in time.
    groups: Ints | None = None
    times: Ints | None = None
    lags: int = 0
    estimate: Estimate | None = None
    # How it is fitted, if not by least squares or maximum likelihood.
    method: str | None = None
    # Whether the user fitted all these columns; if not, a wide design is taken to be sparse.
    is_unpenalised: bool = False
    # What makes the fit allow for any variance, if something does.
    allowance: str | None = None
    # Whether the family's dispersion is set beforehand, and not estimated.
    has_fixed_dispersion: bool = False
    formula: Formula | None = None
    # What to write, in the user's library, for each of `advice.REMEDIES`.
    remedies: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def n(self) -> int:
        return len(self.y)

    @property
    def is_dependent(self) -> bool:
        return self.groups is not None or self.times is not None

    @cached_property
    def is_binary(self) -> bool:
        """Whether every row is one success or one failure."""
        return self.family.name == BINOMIAL and bool(((self.y == 0) | (self.y == 1)).all())

    @cached_property
    def counts(self) -> Floats | None:
        """y as counts, if the family is for counts and y is one, or is a rate of them."""
        if self.family.name not in (BINOMIAL, POISSON, NEGATIVE_BINOMIAL) or self.is_binary:
            return None
        if self.weights is None:
            return self.y if is_whole(self.y) else None
        # Whole numbers with weights are a weighted sample, not rates.
        is_rate = is_whole(self.y * self.weights) and not is_whole(self.y)
        if is_rate and (self.family.name != BINOMIAL or is_whole(self.weights)):
            return np.round(self.y * self.weights)
        return None

    def noting(self, note: str) -> Regression:
        return replace(self, notes=(*self.notes, note))

    def take(self, rows: Ints) -> Regression:
        """Some rows, in this order; they may repeat."""
        names = ("y", "weights", "frequencies", "offset", "groups", "times")
        taken: dict[str, Any] = {
            name: values[rows] for name in names if (values := getattr(self, name)) is not None
        }
        if self.estimate is not None:
            taken["estimate"] = replace(self.estimate, eta=self.estimate.eta[rows])
        variables = tuple(variable.take(rows) for variable in self.variables)
        return replace(self, design=self.design.take(rows, axis=1), variables=variables, **taken)


def is_whole(values: Floats) -> bool:
    """Whether these are whole numbers, up to rounding."""
    return bool((np.abs(values - np.round(values)) <= 1e-9 * np.maximum(values, 1)).all())


def as_rows(x: Floats, intercept: bool = False) -> Floats:
    """The columns of x as contiguous rows, after a row of ones if asked."""
    if x.T.flags.c_contiguous and not intercept:
        return np.asarray(x.T, dtype=np.float64)
    rows = np.empty((x.shape[1] + intercept, len(x)))
    rows[: int(intercept)] = 1.0
    transposed(x, rows[int(intercept) :])
    return rows
