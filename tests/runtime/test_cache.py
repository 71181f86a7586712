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


def run(package, **environment):
    """The toy's value, and whether it had to be compiled."""
    done = subprocess.run(
        [sys.executable, "-B", "-c", "from toys.entry import toy; print(toy(10))"],
        cwd=package.parent,
        env=os.environ | {"NUMBA_CACHE_DIR": str(package.parent / "cache")} | environment,
        capture_output=True,
        text=True,
        check=True,
    )
    return int(done.stdout), "compiling a toy" in done.stderr


def stored(package):
    (path,) = package.parent.glob("cache/*/*")
    return path


def test_a_change_in_any_source_is_compiled(package):
    assert [run(package), run(package)] == [(11, True), (11, False)]
    (package / "constants.py").write_text("SHIFT = 2")
    assert [run(package), run(package)] == [(12, True), (12, False)]
    assert stored(package).is_file()


def test_a_damaged_cache_is_replaced(package):
    run(package)
    whole = stored(package).read_bytes()
    for damaged in (b"", whole[:-99], whole[:900] + bytes([whole[900] ^ 1]) + whole[901:]):
        stored(package).write_bytes(damaged)
        assert run(package) == (11, True)
    assert run(package) == (11, False)


def test_a_cache_that_cannot_be_read_or_written(package):
    run(package)
    path = stored(package)
    path.unlink()
    path.mkdir()
    assert run(package) == (11, True)
    assert stored(package) == path


def test_disabling_the_compiler_is_refused_clearly(package):
    with pytest.raises(subprocess.CalledProcessError) as caught:
        run(package, NUMBA_DISABLE_JIT="1")
    assert "cannot run with NUMBA_DISABLE_JIT=1" in caught.value.stderr
