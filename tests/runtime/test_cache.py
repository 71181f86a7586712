"""The kernels' cache never runs old code, and its failures cost only a compilation."""

import os
import subprocess
import sys

import pytest

KERNEL = """
from {jit} import kernel
from .helper import shifted

@kernel("a toy")
def toy(value):
    return shifted(value)
"""
HELPER = """
from {jit} import inlined
from .constants import (
    SHIFT,
)

@inlined
def shifted(value):
    return value + SHIFT
"""


@pytest.fixture
def package(tmp_path):
    from rptests_py._runtime import jit

    folder = tmp_path / "toys"
    folder.mkdir()
    for name, text in {"entry": KERNEL, "helper": HELPER, "constants": "SHIFT = 1"}.items():
        (folder / f"{name}.py").write_text(text.format(jit=jit.__name__))
    return folder


def start(package, prelude="", **environment):
    return subprocess.run(
        [sys.executable, "-B", "-c", f"{prelude}\nfrom toys.entry import toy; print(toy(10))"],
        cwd=package.parent,
        env=os.environ | {"NUMBA_CACHE_DIR": str(package.parent / "cache")} | environment,
        capture_output=True,
        text=True,
        check=True,
    )


def run(package, **environment):
    """The toy's value, and whether it had to be compiled."""
    done = start(package, **environment)
    return int(done.stdout), "compiling a toy" in done.stderr


def stored(package):
    (path,) = package.parent.glob("cache/*/*")
    return path


@pytest.mark.slow
def test_a_change_in_any_source_is_compiled(package):
    assert [run(package), run(package)] == [(11, True), (11, False)]
    (package / "constants.py").write_text("SHIFT = 2")
    assert [run(package), run(package)] == [(12, True), (12, False)]
    assert stored(package).is_file()


@pytest.mark.slow
def test_a_damaged_cache_is_replaced(package):
    run(package)
    whole = stored(package).read_bytes()
    for damaged in (b"", whole[:-99], whole[:900] + bytes([whole[900] ^ 1]) + whole[901:]):
        stored(package).write_bytes(damaged)
        assert run(package) == (11, True)
    assert run(package) == (11, False)


@pytest.mark.slow
def test_a_cache_that_cannot_be_read_or_written(package):
    run(package)
    path = stored(package)
    path.unlink()
    path.mkdir()
    assert run(package) == (11, True)
    assert stored(package) == path


LATER_NUMBA = """
from numba.core import caching, dispatcher

def without(name, init=caching.Cache.__init__):
    caching.Cache.__init__ = lambda self, function: (init(self, function), delattr(self, name))[0]
"""
CHANGES = {
    "the class is gone": "import numba; numba.njit(lambda: 0)(); del caching.FunctionCache",
    "its parts are renamed": "without('_impl')",
    "its files are renamed": "without('_cache_file')",
    "its key grows": "caching.Cache._index_key = lambda *_: (1, 2, 3, 4)",
    "it is never asked": (
        "dispatcher.Dispatcher._cache = property(lambda _: caching.NullCache(), lambda *_: None)"
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_in_numbas_private_names_costs_a_compilation_and_is_told(change, package):
    done = start(package, LATER_NUMBA + CHANGES[change])
    assert int(done.stdout) == 11
    assert "a toy cannot be cached, so each process will compile it" in done.stderr


def test_a_working_cache_gives_no_such_notice(package):
    assert "cannot be cached" not in start(package).stderr
    assert start(package).stderr == ""


def test_disabling_the_compiler_is_refused_clearly(package):
    with pytest.raises(subprocess.CalledProcessError) as caught:
        run(package, NUMBA_DISABLE_JIT="1")
    assert "cannot run with NUMBA_DISABLE_JIT=1" in caught.value.stderr
