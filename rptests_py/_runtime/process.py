"""Process-wide settings that calls borrow, from any number of threads, and always give back."""

from __future__ import annotations

import functools
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_SPELL_SECONDS = 0.05


class _Loan:
    """A setting that the first thread to need it changes, and the last restores.

    ``change`` returns the function that undoes it.
    """

    def __init__(self, change: Callable[[], Callable[[], None]]) -> None:
        self._change, self._lock = change, threading.Lock()
        self._holders: list[int] = []
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._forget_other_threads)

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._undo = self._change()
            self._holders.append(threading.get_ident())

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._holders.remove(threading.get_ident())
            if not self._holders:
                self._undo()

    def _forget_other_threads(self) -> None:
        self._lock, held = threading.Lock(), bool(self._holders)
        self._holders = [thread for thread in self._holders if thread == threading.get_ident()]
        if held and not self._holders:
            self._undo()


@functools.cache
def _blas_libraries(with_scipy: bool, per_thread: bool) -> Any:
    """The BLAS libraries whose limit is each thread's own, or those whose limit is shared."""
    # SciPy brings a second BLAS, which a controller made earlier would not know.
    from threadpoolctl import ThreadpoolController

    blas = ThreadpoolController().select(user_api="blas")
    chosen = [each["filepath"] for each in blas.info() if _limits_each_thread(each) == per_thread]
    return blas.select(filepath=chosen)


def _limits_each_thread(library: dict[str, Any]) -> bool:
    if library["internal_api"] == "openblas":
        return library.get("threading_layer") == "openmp"
    return library["internal_api"] == "mkl"


def _limit_shared_blas() -> Callable[[], None]:
    libraries = _blas_libraries("scipy.linalg" in sys.modules, False)
    limit = libraries.limit(limits=1)
    # threadpoolctl ignores all other threads until this one leaves a `with` block, and the
    # thread that restores the limit may be another.
    with libraries.limit():
        pass

    def restore() -> None:
        with limit:
            pass

    return restore


def _copy_warning_filters() -> Callable[[], None]:
    # `warnings.catch_warnings` would also make Python forget which warnings it has shown.
    original = warnings.filters
    warnings.filters = list(original)
    return functools.partial(setattr, warnings, "filters", original)


_shared_blas_limit = _Loan(_limit_shared_blas)
# Libraries change the filters with `catch_warnings`, which leaks them when threads overlap.
temporary_warning_filters = _Loan(_copy_warning_filters)


class _Depth(threading.local):
    depth = 0


_ignoring = _Depth()


class _MatchesWhileIgnoring(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        return _ignoring.depth > 0


class _InIgnoringThread(Warning, metaclass=_MatchesWhileIgnoring):
    """A category that holds every warning of the threads that ask for it, and none of the others'.

    Its filter is an ordinary one, which other libraries may read, copy and pickle.
    """


@contextmanager
def warnings_ignored() -> Iterator[None]:
    """Drop the warnings of this thread alone, for the length of the block."""
    if getattr(sys.flags, "context_aware_warnings", False):
        # From Python 3.14 each context can have filters of its own, which hide `warnings.filters`.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
        return
    entry: Any = ("ignore", None, _InIgnoringThread, None, 0)
    with temporary_warning_filters:
        if warnings.filters[:1] != [entry]:
            warnings.filters.insert(0, entry)  # type: ignore[attr-defined]
        _ignoring.depth += 1
        try:
            yield
        finally:
            _ignoring.depth -= 1


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread for the length of the block."""
    with _shared_blas_limit:
        libraries = _blas_libraries("scipy.linalg" in sys.modules, True)
        if not libraries.lib_controllers:
            yield
            return
        with libraries.limit(limits=1):
            yield


def wait_until(is_done_after: Callable[[float], object]) -> None:
    """Wait in short spells. On Windows, or once polars is imported, Ctrl-C ends no endless wait."""
    while not is_done_after(_SPELL_SECONDS):
        pass
