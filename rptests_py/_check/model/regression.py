"""The one record that every reader gives."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._runtime.arrays import Floats, Ints, Rows, transposed
from ..._runtime.memory import require_memory
from .families import BINOMIAL, COUNTING, Family
from .spelling import Formula
from .variables import Variable

LEAST_GROUPS = 5
# Beyond this many rows or groups, several share a sign, so that a replicate's cost is bounded.
MOST_UNITS = 4000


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
    # Each row's place among the rows as given, once some have been dropped or moved.
    positions: Ints | None = None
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
        if self.family.name not in COUNTING or self.is_binary:
            return None
        if self.weights is None:
            return self.y if is_whole(self.y) else None
        # Whole numbers with weights are a weighted sample, not rates.
        is_rate = is_whole(self.y * self.weights) and not is_whole(self.y)
        if is_rate and (self.family.name != BINOMIAL or is_whole(self.weights)):
            return np.round(self.y * self.weights)
        return None

    def weights_of(self, rows: Rows) -> Floats | None:
        return None if self.weights is None else self.weights[rows]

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
        design = self.design.take(rows, axis=1)
        # A variable that is a column of the design stays one, and so takes no memory.
        columns = {old.ctypes.data: new for old, new in zip(self.design, design, strict=True)}

        def part(values: Any) -> Any:
            if values is None:
                return None
            is_column = values.flags.c_contiguous and values.ctypes.data in columns
            return columns[values.ctypes.data] if is_column else values[rows]

        variables = tuple(
            replace(v, values=part(v.values), form=part(v.form)) for v in self.variables
        )
        positions = rows if self.positions is None else self.positions[rows]
        return replace(self, design=design, variables=variables, positions=positions, **taken)

    @cached_property
    def given_order(self) -> Rows:
        """The rows in the order in which they were given."""
        if self.positions is None or (np.diff(self.positions) >= 0).all():
            return slice(None)
        return np.argsort(self.positions, kind="stable")


def is_whole(values: Floats) -> bool:
    """Whether these are whole numbers, up to rounding."""
    return bool((np.abs(values - np.round(values)) <= 1e-9 * np.maximum(values, 1)).all())


def as_rows(x: Floats, intercept: bool = False) -> Floats:
    """The columns of x as contiguous rows, after a row of ones if asked."""
    if x.T.flags.c_contiguous and not intercept:
        return np.asarray(x.T, dtype=np.float64)
    require_memory(x.size, f"a design of shape {x.shape}", "check a sample of the rows")
    rows = np.empty((x.shape[1] + intercept, len(x)))
    rows[: int(intercept)] = 1.0
    transposed(x, rows[int(intercept) :])
    return rows
