"""The manual's Python blocks run and print what it shows. parity/test_docs.py runs the R ones."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import rptests_py as rp

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)


def run_python_blocks(page, needing_r):
    chosen = [code for kind, code in blocks(page) if kind == "pycon"]
    # doctest would take a blank line in a printed result for its end.
    chosen = [code.replace("\n\n", "\n<BLANKLINE>\n") for code in chosen]
    text = "\n".join(code for code in chosen if needing_r or "compare_with_r(" not in code)
    examples = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    results = doctest.DocTestRunner(
        optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    ).run(examples)
    assert results.attempted > 0
    assert results.failed == 0


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "pycon" in dict(blocks(page))], ids=lambda page: page.name
)
def test_python_blocks(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_python_blocks(page, needing_r=False)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_block_escapes_and_no_link_is_broken(page):
    # The README's shell commands are run by .ci/run.
    assert dict(blocks(page)).keys() <= (
        {"pycon", "sh"} if page.name == "README.md" else {"pycon", "r"}
    )
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


def test_docstring_example():
    assert doctest.testmod(inspect.getmodule(rp.pval)) == (0, 1)


@pytest.mark.parametrize("name", rp.__all__)
def test_the_reference_has_every_public_name_with_its_arguments(name):
    reference, value = (
        (ROOT / "docs" / "reference.md").read_text(encoding="utf-8"),
        getattr(rp, name),
    )
    assert value.__doc__
    if not inspect.isfunction(value):
        assert re.search(rf"`{name}\b", reference)
        return
    listed = re.search(rf"`{name}\((.*?)\)`", reference)[1]
    assert re.findall(r"(?:^|, )\**(\w+)", listed) == list(inspect.signature(value).parameters)
