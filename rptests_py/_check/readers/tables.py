"""The columns of whatever a formula was given: a frame of any library, a dict or records."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._runtime.arrays import Data, Floats


def column_names(table: Data) -> list[str]:
    """The names that a formula could use."""
    names = getattr(getattr(table, "dtype", None), "names", None)
    if names is None and hasattr(table, "column_names"):  # pyarrow's `columns` are the values.
        names = table.column_names
    if names is None and getattr(table, "ndim", 2) == 1:
        return []
    if names is None:
        names = table.columns if hasattr(table, "columns") else getattr(table, "keys", tuple)()
    return [name for name in names if isinstance(name, str)]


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
