"""The data that a fit was given, as a frame of any library, a dict or records; and its rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._inputs.groups import table_columns
from ..._runtime.arrays import Data, Floats, Ints


@dataclass(frozen=True, eq=False)
class Source:
    """``table`` is whatever its formula read: a frame of any library, a dict or records."""

    table: Data
    # None if that is not known; then nothing but the design can be trusted.
    kept: Ints | None
    given: int
    # The kept rows' labels in pandas.
    labels: Any = None
    # Whether the table itself lacks rows that the formula will meet.
    is_partial: bool = False
    # Then the columns that have gaps there, if that is known.
    gaps: frozenset[str] | None = None

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(table_columns(self.table))

    @property
    def dropped_rows(self) -> bool:
        return self.is_partial or self.kept is None or len(self.kept) < self.given

    def column(self, name: str) -> Any:
        """The rows of a column that the fit used; None if the frame has changed since."""
        values = self.table[name]
        if self.kept is None or np.ndim(values) != 1 or len(values) != self.given:
            return None
        if not hasattr(values, "iloc"):
            return np.asarray(values)[self.kept]
        values = values.iloc[self.kept] if len(self.kept) < self.given else values
        return values if self.labels is None or values.index.equals(self.labels) else None


def columns_with_gaps(frame: Data) -> frozenset[str] | None:
    """None if there is no pandas frame to tell."""
    return frozenset(frame.columns[frame.isna().any()]) if hasattr(frame, "iloc") else None


def finite_numbers(column: Any) -> Floats | None:
    """The column as floats, if it holds numbers and has no gaps."""
    if getattr(column.dtype, "kind", "O") not in "biuf":
        return None
    if hasattr(column, "isna") and column.isna().any():
        return None
    values = np.asarray(column, dtype=np.float64)
    return values if np.isfinite(values).all() else None
