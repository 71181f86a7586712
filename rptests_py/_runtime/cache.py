"""The kernels' cache on disk. Importing this module loads Numba.

Numba's own looks only at the file that holds a kernel's entry point, and raises if it is damaged.
Replacing it takes private names of Numba's, so anything here may raise in a later version.
"""

from __future__ import annotations

import hashlib
import inspect
import os
import pickle
import re
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, serialize

_RELATIVE_IMPORT = re.compile(rb"^from (\.+)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def _sources(path: Path, found: dict[Path, bytes]) -> dict[Path, bytes]:
    """Add the text of a module, and of all that it imports from its own package."""
    if path in found or not path.is_file():
        return found
    found[path] = path.read_bytes()
    for dots, module, names in _RELATIVE_IMPORT.findall(found[path]):
        origin = path.parents[len(dots) - 1].joinpath(*module.decode().split("."))
        _sources(origin.with_suffix(".py"), found)
        if origin.is_dir():
            for name in ("__init__", *re.findall(r"\w+", names.decode())):
                _sources(origin / f"{name}.py", found)
    return found


class _CheckedFiles:
    """A file for each processor. Its checksum covers the machine code and what that was made of."""

    def __init__(self, stem: Path, sources: bytes) -> None:
        self._stem, self._sources = stem, sources

    def load(self, key: Any) -> Any:
        stored = self._path(key).read_bytes()
        checksum, contents = stored[:32], stored[32:]
        return pickle.loads(contents) if checksum == self._checksum(contents) else None

    def save(self, key: Any, compiled: Any) -> None:
        contents, path = serialize.dumps(compiled), self._path(key)
        # Renaming is atomic, so another process never reads half a file.
        unfinished = path.with_name(f"{path.name}.{uuid.uuid4().hex}")
        try:
            unfinished.write_bytes(self._checksum(contents) + contents)
            os.replace(unfinished, path)
        finally:
            unfinished.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        signature, processor, _ = key
        variant = hashlib.sha256(f"{signature} {processor}".encode()).hexdigest()[:16]
        return self._stem.with_name(f"{self._stem.name}.{variant}.nbc")

    def _checksum(self, contents: bytes) -> bytes:
        versions = f"{numba.__version__} {llvmlite.__version__}".encode()
        return hashlib.sha256(versions + self._sources + contents).digest()


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """A cache whose every failure costs one compilation, and nothing more."""

    def __init__(self, dispatcher: Any, function: Callable[..., Any]) -> None:
        super().__init__(function)
        texts = _sources(Path(inspect.getfile(function)), {})
        if not texts:
            raise RuntimeError("without its source, a kernel cannot be told from an older one")
        version = self._impl.filename_base.rpartition(".")[2]
        stem = Path(self.cache_path, f"{function.__name__}.{version}")
        # Why the next process will compile again; None once the kernel is known to be on disk.
        self.fault: str | None = "Numba did not use the cache"
        _replace(self, "_cache_file", _CheckedFiles(stem, b"".join(texts.values())))
        _replace(dispatcher, "_cache", self)

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        try:
            compiled = super().load_overload(*arguments, **options)
        except Exception:
            return None
        if compiled is not None:
            self.fault = None
        return compiled

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        try:
            super().save_overload(*arguments, **options)
        except Exception as error:
            self.fault = repr(error)
        else:
            self.fault = None


def _replace(owner: Any, name: str, value: Any) -> None:
    """Setting a name that Numba has dropped would leave its own files, and old code, in use."""
    if not hasattr(owner, name):
        raise AttributeError(f"Numba's {type(owner).__name__} has no {name}")
    setattr(owner, name, value)
