"""The docstrings follow numpydoc's standard, their examples run, and the reference lists them."""

import ast
import doctest
import inspect
import re
from operator import attrgetter
from pathlib import Path

import pytest
from numpydoc.validate import validate

import rptests_py as rp
from rptests_py._results.figures import LAMBDA
from tests.test_docs import ROOT

FUNCTIONS = [name for name in rp.__all__ if inspect.isfunction(getattr(rp, name))]
CLASSES = [name for name in rp.__all__ if name not in FUNCTIONS]
# NamedArray's methods are NumPy's.
METHODS = [
    f"{name}.{method}"
    for name in CLASSES
    for method, value in inspect.getmembers(getattr(rp, name), inspect.isroutine)
    if method[0] != "_" and name != "NamedArray" and "rptests_py" in str(inspect.getmodule(value))
]
# A summary starts beside its quotes, and may be all that needs saying.
EXEMPT = {"GL01", "ES01"}
NO_EXAMPLE = {"SA01", "EX01"}


@pytest.mark.parametrize("name", [*FUNCTIONS, *CLASSES, *METHODS])
def test_numpydoc_finds_no_fault(name):
    exempt = EXEMPT if name in FUNCTIONS else EXEMPT | NO_EXAMPLE
    # Of the classes, users construct only Stream.
    if name in CLASSES and name != "Stream":
        exempt = exempt | {"PR01"}
    errors = validate(f"rptests_py.{name}")["errors"]
    assert [error for error in errors if error[0] not in exempt] == []


@pytest.mark.filterwarnings("error::rptests_py.RPtestsWarning")
@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=pytest.mark.live if n == "compare_with_r" else ()) for n in FUNCTIONS],
)
def test_the_example_prints_what_it_shows(name):
    examples = doctest.DocTestParser().get_doctest(getattr(rp, name).__doc__, {}, name, None, 0)
    assert any(example.want for example in examples.examples)
    assert doctest.DocTestRunner().run(examples).failed == 0


def test_the_reference_lists_every_public_name_once():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^   (\w+)$", reference, re.M)) == sorted(rp.__all__)


def test_all_our_text_prints_in_the_encoding_of_a_windows_pipe():
    """That is every string in the source, but private docstrings and one label for figures."""
    texts = [inspect.getdoc(attrgetter(name)(rp)) for name in (*FUNCTIONS, *CLASSES, *METHODS)]
    for path in Path(rp.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        constants = (n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings)
        texts += [text for text in constants if isinstance(text, str) and text != LAMBDA]
    assert len(texts) > 3000
    assert [
        text for text in texts if text != text.encode("cp1252", "ignore").decode("cp1252")
    ] == []
