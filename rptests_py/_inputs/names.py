"""An array that remembers column names, like R's named vectors."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._runtime.arrays import Floats, Names

# NumPy, too, shortens what it prints of a larger array.
_MOST_TABULATED = 1000


class NamedArray(np.ndarray[Any, np.dtype[np.float64]]):
    """A NumPy array whose last axis has names: ``a["bmi"]``, ``a.names``.

    Returned in place of a plain array when the input had column names. Taking rows or columns
    keeps their names. Arithmetic gives plain arrays, so a name never ends up on the wrong number.
    A table of intervals has ``row_names`` too: ``a["bmi"]`` is then a row, and
    ``a["bmi", "lower"]`` a number.
    """

    names: Names = None
    row_names: Names = None

    def __getitem__(self, key: Any) -> Any:
        parts = self._by_position(self._rows_by_position(key if isinstance(key, tuple) else (key,)))
        taken = np.asarray(self)[parts]
        row_names = None
        if self.row_names is not None and len(parts) == 2 and _selects(parts[0]):
            row_names = _picked(self.row_names, parts[0])
        if self.names is not None and self._takes_columns(parts):
            return with_names(taken, _picked(self.names, parts[-1]), row_names)
        is_column = row_names is not None and isinstance(parts[1], (int, np.integer))
        return with_names(taken, row_names) if is_column else taken

    def _rows_by_position(self, parts: tuple[Any, ...]) -> tuple[Any, ...]:
        """The key with positions in place of the names of rows. A lone name is first a column's."""
        first = parts[0] if parts else None
        wanted: list[Any] = first if isinstance(first, list) and first else [first]
        if self.row_names is None or not all(isinstance(item, str) for item in wanted):
            return parts
        if len(parts) == 1 and set(wanted) <= set(self.names or ()):
            return parts
        rows = [_position(self.row_names, name, "row") for name in wanted]
        return (rows if isinstance(first, list) else rows[0], *parts[1:])

    def _by_position(self, parts: tuple[Any, ...]) -> tuple[Any, ...]:
        """The key with positions in place of names, and with the columns spelt out."""
        last = parts[-1] if parts else None
        rows = parts[:-1] or (slice(None),) * (self.ndim - 1)
        if isinstance(last, str):
            return (*rows, _position(self.names, last, "column"))
        if isinstance(last, list) and last and all(isinstance(item, str) for item in last):
            return (*rows, [_position(self.names, name, "column") for name in last])
        if self.ndim == 2 and len(parts) == 1 and _selects(last, or_one=True):
            return last, slice(None)
        return parts

    def _takes_columns(self, parts: tuple[Any, ...]) -> bool:
        """Whether the last axis of the result is a selection of this array's."""
        if not parts or not _selects(parts[-1]):
            return False
        *rows, columns = parts
        if len(rows) != 1:
            return not rows and self.ndim == 1
        # Two lists of positions pick single elements.
        paired = np.ndim(rows[0]) > 0 and not isinstance(columns, slice)
        return rows[0] is ... or (self.ndim == 2 and _selects(rows[0], or_one=True) and not paired)

    def take(self, indices: Any, axis: Any = None, *args: Any, **kwargs: Any) -> Any:
        taken = np.asarray(self).take(indices, axis, *args, **kwargs)
        if self.names is None or np.ndim(indices) != 1 or taken.ndim != self.ndim:
            return taken
        if axis is not None and axis % self.ndim < self.ndim - 1:
            return with_names(taken, self.names)
        places = np.arange(len(self.names)).take(indices, mode=kwargs.get("mode", "raise"))
        return with_names(taken, tuple(self.names[j] for j in places))

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if array.ndim == 0 else np.asarray(array)

    def copy(self, *args: Any, **kwargs: Any) -> Any:
        return with_names(np.asarray(self).copy(*args, **kwargs), self.names, self.row_names)

    def sort(self, *args: Any, **kwargs: Any) -> None:
        self.names = self.row_names = None
        super().sort(*args, **kwargs)

    def __reduce__(self) -> tuple[Any, ...]:
        return with_names, (np.asarray(self), self.names, self.row_names)

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy()

    def __repr__(self) -> str:
        plain = np.asarray(self)
        if self.names is None:
            return repr(plain)
        names = np.array2string(np.array(self.names), separator=", ", prefix=" " * 17)
        values = np.array2string(plain, separator=", ", prefix=" " * 11)
        if self.row_names is not None:
            rows = np.array2string(np.array(self.row_names), separator=", ", prefix=" " * 21)
            names += f",\n           row_names={rows}"
        return f"NamedArray({values},\n           names={names})"

    def __str__(self) -> str:
        if self.row_names is None or self.names is None or self.size > _MOST_TABULATED:
            return str(np.asarray(self))
        width = max(map(len, self.row_names), default=0)
        lines = [" " * width + "".join(f"{name:>13}" for name in self.names)]
        for name, row in zip(self.row_names, np.asarray(self), strict=True):
            lines.append(name.ljust(width) + "".join(f"{value:13.6g}" for value in row))
        return "\n".join(lines)


def _position(names: Names, name: str, kind: str) -> int:
    if names is None or names.count(name) != 1:
        raise KeyError(f"{name!r} is not the name of exactly one {kind}")
    return names.index(name)


def _picked(names: tuple[str, ...], index: Any) -> tuple[str, ...]:
    return tuple(np.array(names, dtype=object)[index])


def _selects(index: Any, or_one: bool = False) -> bool:
    """Whether an index picks along one axis and keeps it; ``or_one`` also allows a position."""
    if isinstance(index, (int, np.integer)) and not isinstance(index, bool):
        return or_one
    return isinstance(index, slice) or np.ndim(index) == 1


def with_names(values: Floats, names: Names, row_names: Names = None) -> Floats:
    """Put names on the last axis, if there are any; and on a table's rows."""
    if names is None:
        return values
    named = values.view(NamedArray)
    named.names, named.row_names = names, row_names
    return named


def describe_columns(positions: Any, names: Names, most: int = 5) -> str:
    """Refer to columns in a message: "column 3" or "columns 'age', 'bmi'"."""
    labels = [repr(names[j]) if names else str(j) for j in positions[:most]]
    more = f" and {len(positions) - most} more" if len(positions) > most else ""
    return f"column{'s' if len(positions) > 1 else ''} {', '.join(labels)}{more}"


def labels(names: Names, count: int) -> list[str]:
    """Column names, or else x0, x1, ..."""
    return list(names) if names else [f"x{j}" for j in range(count)]
