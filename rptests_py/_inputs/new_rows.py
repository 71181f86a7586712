"""Read the rows to predict as the rows of the fit were read."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._runtime.arrays import Data, Floats, Names
from .factors import Factor, Levels
from .frames import as_table, read_numbers, read_predictors, read_series
from .labelled import labelled_values
from .names import NamedArray


def read_new_rows(newx: Data, p: int, names: Names, variables: Names, levels: Levels) -> Floats:
    """``newx`` with the fit's p columns in their order, and NaN where a value is missing.

    If both have names they are matched, and other columns are ignored.
    """
    if names is None or (columns := _named_columns(newx, variables or names)) is None:
        values = _by_position(newx, p)
    else:
        variables = variables or _variables_behind(names, levels, list(columns))
        missing = [variable for variable in variables if variable not in columns]
        if missing and not all(name in columns for name in names):
            raise ValueError(f"newx has no column {missing[0]!r}, which the fit needs")
        # Without its factors, newx may hold their dummies.
        wanted, levels = (names, {}) if missing else (variables, levels)
        values = np.column_stack([_read(columns[v], v, levels.get(v)) for v in wanted])
    if np.isinf(values).any():
        raise ValueError("newx has infinite values; every value must be finite or missing")
    return values


def _named_columns(newx: Data, variables: tuple[str, ...]) -> dict[str, Any] | None:
    table = as_table(newx, "newx")
    if table is not None and hasattr(table, "iter_columns"):
        return {str(column.name): column for column in table.iter_columns()}
    if isinstance(newx, NamedArray) and newx.names and newx.ndim == 2:
        return dict(zip(newx.names, np.asarray(newx).T, strict=True))
    labels, values = labelled_values(newx, "newx") or ([], [])
    row = {str(k): np.array(v, dtype=object).ravel() for k, v in zip(labels, values, strict=True)}
    if row.keys() >= set(variables):
        return row
    if table is not None and len(variables) == 1:
        # With one variable, a series is its column.
        return {variables[0] if table.name in (None, "") else str(table.name): table}
    return row if any(isinstance(label, str) for label in labels) else None


def _by_position(newx: Data, p: int) -> Floats:
    values = read_predictors(newx, "newx")[0]
    if values.ndim == 1:
        values = values[None] if len(values) == p > 1 else values[:, None]
    if values.ndim != 2:
        raise ValueError(f"newx must be a matrix or a vector, not {values.ndim}-dimensional")
    if values.shape[1] != p:
        raise ValueError(f"newx has {values.shape[1]} columns, but the fit has {p}")
    return values


def _read(column: Any, variable: str, levels: tuple[str, ...] | None) -> Floats:
    subject, is_array = f"column {variable!r} of newx", isinstance(column, np.ndarray)
    if levels is None:
        return read_numbers(column, subject)[0] if is_array else read_series(column, subject)
    factor = Factor.of_values(column.tolist()) if is_array else Factor.of_series(column)
    return factor.with_levels(levels, subject).contrasts(subject)


def _variables_behind(
    names: tuple[str, ...], levels: Levels, present: list[str]
) -> tuple[str, ...]:
    """The columns of a fit's frame, which results stored by release 0.2.0 do not list."""
    owners = {factor + level: factor for factor in levels for level in levels[factor][1:]}
    if len(set(names)) == len(names):
        return tuple(dict.fromkeys(owners.get(name, name) for name in names))
    # A dummy had a column's name, and only the order of the new frame tells them apart.
    return tuple(each for each in present if each in levels or each in names)
