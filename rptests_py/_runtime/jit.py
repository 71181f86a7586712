"""Compilation of the kernels. Importing this module loads Numba."""

from __future__ import annotations

import functools
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event, types
from numba.extending import intrinsic

if numba.config.DISABLE_JIT:
    raise RuntimeError(
        "rptests_py cannot run with NUMBA_DISABLE_JIT=1: its kernels use vector instructions "
        "that exist only in compiled code. Unset the variable"
    )

_F = TypeVar("_F", bound=Callable[..., Any])

# An unsigned index spares Numba's check for a negative one.
signed: Any = np.int64
unsigned: Any = np.uint64

# Kernels allocate nothing, so reference counting (atomic, and contended by threads) is off.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def routine(function: _F) -> _F:
    """Compile a part of a kernel."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: _F) -> _F:
    """Compile a small part of a kernel into its callers."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def merged(function: _F) -> _F:
    """Paste a large part that has one caller into it.

    LLVM optimises a function again at every level of the calls above it, so this saves seconds.
    """
    return numba.njit(inline="always", **_OPTIONS)(function)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    def __init__(self, dispatcher: Any, description: str) -> None:
        self._dispatcher, self._description = dispatcher, description

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] is self._dispatcher:
            print(f"rptests_py: compiling {self._description} (first use only)", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


def _compile(dispatcher: Any, function: Any, arguments: tuple[Any, ...], description: str) -> None:
    """Load it from the cache. If that fails in any way, compile it, and say if that will recur."""
    cache, fault = None, None
    try:
        from .cache import KernelCache

        cache = KernelCache(dispatcher, function)
    except Exception as error:
        fault = repr(error)
    with event.install_listener("numba:compile", _CompileNotice(dispatcher, description)):
        dispatcher.compile(tuple(map(numba.typeof, arguments)))
    dispatcher.disable_compile()
    if fault := fault if cache is None else cache.fault:
        print(
            f"rptests_py: {description} cannot be cached, so each process will compile it "
            f"(Numba {numba.__version__}: {fault}). If no folder is writable, set NUMBA_CACHE_DIR",
            file=sys.stderr,
        )


def kernel(description: str) -> Callable[[_F], _F]:
    """Compile an entry point on first use, for one signature, and cache it on disk."""

    def decorate(function: _F) -> _F:
        dispatcher = numba.njit(**_OPTIONS)(function)
        lock, ready = threading.Lock(), threading.Event()

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            if not ready.is_set():
                with lock:
                    if not ready.is_set():
                        _compile(dispatcher, function, arguments, description)
                        ready.set()
            return dispatcher(*arguments)

        return call  # type: ignore[return-value]

    return decorate


@intrinsic
def check_interrupt(typing: Any) -> Any:
    """Run Python's signal handlers, and leave the kernel if one raises, as Ctrl-C's does."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        check = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(ir.IntType(32), []), "PyErr_CheckSignals"
        )
        state = python.gil_ensure()
        raised = builder.call(check, [])
        python.gil_release(state)
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, raised)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(), generate


@intrinsic
def optimise_for_size(typing: Any) -> Any:
    """Stop LLVM unrolling the calling function's loops.

    Ours are short, so unrolling gains nothing, and it doubles the time that compiling takes.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return types.none(), generate


@intrinsic
def keep_loop_rolled(typing: Any) -> Any:
    """Stop LLVM unrolling the loop that this is in, by an instruction of no length.

    Each remainder loop would be one more branch to mispredict. Unlike `optimise_for_size`, this
    leaves LLVM free to keep the loop's values in registers.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
        return context.get_dummy_value()

    return types.none(), generate
