"""Find a fit's rows in a data frame, and prove by their values that they are the same rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._inputs.groups import table_columns
from ..._runtime.arrays import Data, Ints, Mask


@dataclass(frozen=True, eq=False)
class Match:
    """``rows`` has the position in ``frame`` of each of the fit's rows."""

    frame: Data
    rows: Ints
    # False for a row that the frame holds several times, if the fit may have used another copy.
    is_sure: Mask
    # For each row of the frame, the first row with the same values.
    first_copy: Ints

    @classmethod
    def at(cls, frame: Data, rows: Ints, length: int) -> Match:
        return cls(frame, rows, np.ones(len(rows), dtype=bool), np.arange(length))

    def decides(self, column: Any) -> bool:
        """Whether a column of the frame's length is the same whichever copies the fit used."""
        copies = np.flatnonzero(np.isin(self.first_copy, self.first_copy[self.rows[~self.is_sure]]))
        values = np.asarray(column)
        return are_equal(values[copies], values[self.first_copy[copies]])


def columns_of(frame: Data) -> dict[str, Any]:
    """Its columns by name, with the named levels of a pandas index."""
    levels = frame.index.names if hasattr(frame, "iloc") else ()
    columns = {n: frame.index.get_level_values(k) for k, n in enumerate(levels) if n is not None}
    columns |= {name: frame[name] for name in table_columns(frame)}
    return {name: column for name, column in columns.items() if np.ndim(column) == 1}


def find_rows(
    own: Mapping[str, Any], read: Sequence[str], places: Ints, given: int, frame: Data
) -> Match | None:
    """``own`` has the fit's columns, and ``places`` its rows' positions in the ``given`` ones.

    The columns that the model ``read`` must agree. The others may have changed since the fit, so
    they only tell apart rows that would otherwise be copies.
    """
    theirs = columns_of(frame)
    required = [name for name in read if name in theirs and name in own]
    shared = required + [name for name in own if name in theirs and name not in required]
    if not required:
        return None
    n, length = len(places), len(theirs[required[0]])

    def agree(names: list[str], rows: Ints) -> bool:
        return all(are_equal(own[name], _comparable(theirs[name])[rows]) for name in names)

    is_complete = len(required) == len(read)
    if is_complete and length == given and agree(shared, places):
        return Match.at(frame, places, length)
    codes = np.zeros(n + length, dtype=np.int64)
    for name in shared:
        finer = _split(codes, own[name], theirs[name])
        if finer is not None and np.isin(finer[:n], finer[n:]).all():
            codes = finer
        elif name in required:
            return None
        if np.bincount(codes[n:])[codes[:n]].max() == 1:
            break
    match = _paired(frame, codes[:n], codes[n:], are_copies_alike=is_complete)
    return match if agree(required, match.rows) else None


def _paired(frame: Data, own: Ints, theirs: Ints, are_copies_alike: bool) -> Match:
    """The fit's k-th copy of a row is the frame's k-th."""
    held = np.bincount(theirs)
    used = np.bincount(own, minlength=len(held))
    order, starts = np.argsort(theirs, kind="stable"), np.cumsum(held) - held
    copy = np.argsort(np.argsort(own, kind="stable")) - (np.cumsum(used) - used)[own]
    rows = order[starts[own] + np.minimum(copy, held[own] - 1)]
    is_sure = (held == 1) | ((held == used) & are_copies_alike)
    return Match(frame, rows, is_sure[own], order[starts[theirs]])


def _split(codes: Ints, first: Any, second: Any) -> Ints | None:
    """Codes for the rows of two columns that are equal where both the codes and the values are."""
    values = np.concatenate([_comparable(first), _comparable(second)])
    if values.dtype == object:
        seen: dict[Any, int] = {}
        try:
            values = np.array([seen.setdefault(v if v == v else None, len(seen)) for v in values])
        except (TypeError, ValueError):  # Cells that hold lists or arrays.
            return None
    levels, own = np.unique(values, return_inverse=True)
    return np.unique(codes * len(levels) + own, return_inverse=True)[1]


def are_equal(first: Any, second: Any) -> bool:
    """Whether two columns have the same values and gaps, whatever their libraries and types."""
    a, b = _comparable(first), _comparable(second)
    try:
        return a.shape == b.shape and bool(((a == b) | ((a != a) & (b != b))).all())
    except (TypeError, ValueError):  # Cells that hold lists or arrays.
        return False


def _comparable(column: Any) -> Any:
    column = column if hasattr(column, "isna") and column.ndim == 1 else np.asarray(column)
    if column.dtype.kind == "M":
        return np.asarray(column, dtype="M8[ns]").view(np.int64).astype(np.float64)
    kind, gap = (np.float64, np.nan) if column.dtype.kind in "biuf" else (object, None)
    if hasattr(column, "isna"):
        return column.to_numpy(dtype=kind, na_value=gap)
    return column.astype(kind, copy=False)
