"""What all results share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from .summary import Summary

_R_SPELLINGS = {"p-value": "pvalue", "lambda": "lambda_", "pval": "pvalue"}


class Result:
    """Immutable, and readable like R's list: ``out["p-value"]`` is ``out.pvalue``."""

    _keys: ClassVar[tuple[str, ...]]

    def __post_init__(self) -> None:
        for value in vars(self).values():
            for item in value if isinstance(value, tuple) else (value,):
                if isinstance(item, np.ndarray):
                    item.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def keys(self) -> tuple[str, ...]:
        """List the names that R's result has.

        Returns
        -------
        tuple of str
            Any of them can be read as ``result[name]``.
        """
        return self._keys

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __getitem__(self, key: str) -> Any:
        name = _R_SPELLINGS.get(key, key.replace(".", "_")) if isinstance(key, str) else key
        if not isinstance(name, str) or name.startswith("_") or not hasattr(self, name):
            raise KeyError(f"{key!r} is not a field of this result; it has {', '.join(self._keys)}")
        return getattr(self, name)

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()
