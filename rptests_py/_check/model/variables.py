"""The user's variables, which terms are made of."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._inputs.factors import Factor
from ..._runtime.arrays import Floats, Rows, centred, rms
from .spelling import Spelling

# A factor of more levels is a fixed effect: in the model, but never crossed or blamed.
MOST_LEVELS = 20


@dataclass(frozen=True, eq=False)
class Variable:
    """A column of the user's data: numbers, or a factor's codes with its ``levels``."""

    name: str
    values: Any
    levels: tuple[Any, ...] | None = None
    # The data's own columns, if they are not just the name.
    sources: tuple[str, ...] = ()
    # The one function of it that the model holds, if that is not the variable itself.
    form: Floats | None = None
    # How a formula spells the variable, and its form.
    code: Spelling | None = None
    form_code: Spelling | None = None
    # Whether the form is known to be a term of the model by itself.
    is_main_effect: bool = True
    # Whether the model gives it a curve of several columns.
    is_curved: bool = False
    # Whether a row that was left out has a value of 0 or less.
    has_no_log: bool = False
    # Whether the search for terms has put its log in place of its line.
    has_no_line: bool = False
    # Whether it is a factor that the model holds without columns in the design.
    is_absorbed: bool = False

    @classmethod
    def of_factor(cls, name: str, factor: Factor, **facts: Any) -> Variable:
        """A factor with only the levels that occur."""
        return cls(name, factor.codes, factor.levels, **facts).pruned()

    def pruned(self) -> Variable:
        """Without the levels that do not occur."""
        if self.levels is None:
            return self
        if (present := np.bincount(self.values, None, len(self.levels))).all():
            return self
        levels = tuple(level for level, seen in zip(self.levels, present, strict=True) if seen)
        return replace(self, values=(np.cumsum(present > 0) - 1)[self.values], levels=levels)

    @property
    def columns(self) -> tuple[str, ...]:
        """Its names in the user's data."""
        return self.sources or (self.name,)

    @property
    def modelled(self) -> Any:
        """Its values in the form that the model gives it."""
        return self.values if self.form is None else self.form

    @property
    def is_fixed_effect(self) -> bool:
        return self.is_absorbed or len(self.levels or ()) > MOST_LEVELS

    @property
    def level_names(self) -> tuple[str, ...] | None:
        return None if self.levels is None else tuple(map(str, self.levels))

    def dummies(self, rows: Rows = slice(None), first: int = 0) -> Floats:
        """A factor's 0/1 columns from one level on, as (levels, rows)."""
        codes = np.arange(first, len(self.levels or ()))
        return (self.values[rows] == codes[:, None]).astype(np.float64)


def is_affine(values: Floats, of: Floats) -> bool:
    """Whether one vector is the other in different units."""
    a, b = centred(values), centred(of)
    return bool(abs(a @ b) / len(a) >= (1 - 1e-10) * rms(a) * rms(b))
