"""The variables where check_fit was called, which is where the code that it prints will run."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._inputs.groups import table_columns
from ..._runtime.notices import caller_frame
from ..model.spelling import quoted
from .matching import are_equal


def caller_names() -> Mapping[str, Any]:
    frame = caller_frame()
    return ChainMap(dict(frame.f_locals), frame.f_globals)


def _lasting_names() -> dict[str, Any]:
    """A console's own names, such as ``_``, do not last."""
    return {n: value for n, value in caller_names().items() if n.isidentifier() and n[0] != "_"}


def name_of(value: Any) -> str | None:
    """The caller's name for this very object."""
    return next((n for n, own in reversed(_lasting_names().items()) if own is value), None)


def caller_tables() -> dict[str, Any]:
    """The caller's data frames, by name."""
    return {n: own for n, own in _lasting_names().items() if type(own).__name__ == "DataFrame"}


def is_column_of(frame: Any, column: Any) -> bool:
    name = getattr(column, "name", None)
    if not (isinstance(name, str) and name in table_columns(frame)):
        return False
    has_labels = hasattr(frame, "iloc") and hasattr(column, "iloc")
    return (not has_labels or frame.index.equals(column.index)) and are_equal(frame[name], column)


def code_of(value: Any) -> str | None:
    """As the caller would write it: by name, or as columns of a frame. None if neither will do."""
    if own := name_of(value):
        return own
    names = table_columns(value) if hasattr(value, "columns") else []
    for name, frame in caller_tables().items():
        if is_column_of(frame, value):
            return f"{name}[{quoted(value.name)}]"
        if names and all(is_column_of(frame, value[each]) for each in names):
            return f"{name}[[{', '.join(map(quoted, names))}]]"
    return None


def recoded(code: str, column: Any) -> str:
    """Code for the labels of a column as the numbers from 0 up."""
    if hasattr(column, "factorize"):
        return f"{code}.factorize()[0]"
    return f"{name_of(np) or 'np'}.unique({code}, return_inverse=True)[1]"
