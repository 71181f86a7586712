"""The variables where check_fit was called, which is where the code that it prints will run."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Mapping
from typing import Any

from ..._runtime.notices import caller_frame
from ..model.spelling import quoted


def caller_names() -> Mapping[str, Any]:
    frame = caller_frame()
    return ChainMap(dict(frame.f_locals), frame.f_globals)


def name_of(value: Any) -> str | None:
    """The caller's name for this very object. A console's own, such as ``_``, do not last."""
    names = [name for name, own in caller_names().items() if own is value]
    return next((name for name in reversed(names) if name.isidentifier() and name[0] != "_"), None)


def column_code(
    given: Any, table: Any, table_code: str | None = None, default: str = "groups"
) -> str:
    """A column, or the name of one in the table, as the caller would write it."""
    if isinstance(given, str):
        return f"{name_of(table) or table_code or 'data'}[{quoted(given)}]"
    if own := name_of(given):
        return own
    if isinstance(column := getattr(given, "name", None), str):
        for name, frame in [(name_of(table) or table_code, table), *caller_names().items()]:
            is_frame = type(frame).__name__ == "DataFrame" and column in frame.columns
            if name and name[0] != "_" and is_frame and frame[column].equals(given):
                return f"{name}[{quoted(column)}]"
    return default


def caller_table(is_it: Callable[[Any], bool]) -> Any:
    """The caller's own pandas frame that passes this test, if there is one."""
    return next(
        (
            own
            for own in caller_names().values()
            if type(own).__name__ == "DataFrame" and hasattr(own, "iloc") and is_it(own)
        ),
        None,
    )
