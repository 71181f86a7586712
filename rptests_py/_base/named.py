"""An array that remembers column names, like R's named vectors."""

from __future__ import annotations

from typing import Any

import numpy as np

from .arrays import Floats, Names


class NamedArray(np.ndarray[Any, np.dtype[np.float64]]):
    """A NumPy array whose last axis has names: ``a["bmi"]``, ``a.names``.

    Returned in place of a plain array when the input had column names. Slices and
    arithmetic give plain arrays, so a name never ends up on the wrong number.
    """

    names: Names = None

    def __getitem__(self, key: Any) -> Any:
        plain = np.asarray(self)
        if not isinstance(key, str):
            return plain[key]
        if self.names is None or self.names.count(key) != 1:
            raise KeyError(f"{key!r} is not the name of exactly one column")
        return plain.T[self.names.index(key)]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if array.ndim == 0 else np.asarray(array)

    def copy(self, *args: Any, **kwargs: Any) -> Any:
        return with_names(np.asarray(self).copy(*args, **kwargs), self.names)

    def sort(self, *args: Any, **kwargs: Any) -> None:
        self.names = None
        super().sort(*args, **kwargs)

    def __reduce__(self) -> tuple[Any, ...]:
        return with_names, (np.asarray(self), self.names)

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy()

    def __repr__(self) -> str:
        plain = np.asarray(self)
        if self.names is None:
            return repr(plain)
        names = np.array2string(np.array(self.names), separator=", ", prefix=" " * 17)
        values = np.array2string(plain, separator=", ", prefix=" " * 11)
        return f"NamedArray({values},\n           names={names})"


def with_names(values: Floats, names: Names) -> Floats:
    """Put names on the last axis, if there are any."""
    if names is None:
        return values
    named = values.view(NamedArray)
    named.names = names
    return named


def describe_columns(positions: Any, names: Names, most: int = 5) -> str:
    """Refer to columns in a message: "column 3" or "columns 'age', 'bmi'"."""
    labels = [repr(names[j]) if names else str(j) for j in positions[:most]]
    more = f" and {len(positions) - most} more" if len(positions) > most else ""
    return f"column{'s' if len(positions) > 1 else ''} {', '.join(labels)}{more}"
