"""The one rule for an argument that has a value for each column, and may have labels."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._runtime.arrays import Data, Floats
from .._runtime.notices import UsageWarning, warn
from .frames import as_table
from .matrices import Matrix
from .names import NamedArray, describe_columns


def labelled_values(value: Data, name: str) -> tuple[list[Any], list[Any]] | None:
    """The labels and values of a series, mapping, named array or one-row frame; else None."""
    pandas = sys.modules.get("pandas")
    if isinstance(value, Mapping):
        return list(value), list(value.values())
    if isinstance(value, NamedArray):
        is_vector = value.names is not None and value.size == len(value.names)
        return (list(value.names or ()), np.asarray(value).ravel().tolist()) if is_vector else None
    table = as_table(value, name)
    if table is not None and hasattr(table, "iter_columns") and len(table) == 1 < table.shape[1]:
        return list(table.columns), list(table.row(0))
    if pandas and isinstance(value, (pandas.Series, pandas.DataFrame)) and value.size == len(value):
        return value.index.tolist(), value.to_numpy().ravel().tolist()
    return None


def in_column_order(value: Data, name: str, x: Matrix) -> Data:
    """``value`` with its entries in the order of the columns of ``x``."""
    if (labelled := labelled_values(value, name)) is None:
        return value
    labels, values = labelled
    order = _column_order(labels, name, x)
    if order is None and isinstance(value, Mapping):
        raise ValueError(f"{name} is a mapping, so its keys must be the names of the columns")
    return values if order is None else [values[i] for i in order]


def columns_in_order(given: Matrix, name: str, x: Matrix) -> Floats:
    """The same, for a matrix that has a column for each of those of ``x``."""
    labels = list(
        as_table(given.source, name).columns
        if hasattr(given.source, "columns")
        else given.names or ()
    )
    is_table = x.names is not None and len(labels) == given.values.shape[1]
    order = _column_order(labels, name, x) if is_table else None
    return given.values if order is None else given.values[:, order]


def _column_order(labels: Sequence[Any], name: str, x: Matrix) -> list[int] | None:
    """For each column of ``x``, the label that is meant for it; None if position decides.

    Labels that are the columns' names are matched by name, and a factor's name stands for all its
    columns. Other text is an error. Labels that are not text, such as 0, 1, 2, are no labels.
    """
    is_text = any(isinstance(label, str) for label in labels)
    if x.names is None:
        if is_text:
            warn(
                f"{name} has labels, but the columns have no names to match them with, so it is "
                "read by position. Name the columns, or pass plain values",
                UsageWarning,
            )
        return None
    places = [x.positions(str(label)) for label in labels]
    uses = np.bincount([j for each in places for j in each], minlength=len(x.names))
    if all(places) and (uses == 1).all():
        owners = {j: i for i, each in enumerate(places) for j in each}
        return [owners[j] for j in range(len(x.names))]
    if not is_text:
        return None
    if not all(places):
        fault = f"the label {labels[places.index([])]!r}, which is not the name of a column"
    elif (uses == 0).any():
        fault = f"no value for {describe_columns(np.flatnonzero(uses == 0), x.names)}"
    else:
        fault = f"several values for {describe_columns(np.flatnonzero(uses > 1), x.names)}"
    raise ValueError(
        f"{name} has {fault}; label each column once, or pass plain values to go by position"
    )
