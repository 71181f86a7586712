"""The manual's blocks that need R."""

import subprocess

import pytest

from tests.test_docs import GENES, ROOT, blocks, code_blocks, run_python_blocks


def run_r(script, folder):
    (folder / "blocks.R").write_text(script)
    done = subprocess.run(
        ["Rscript", "blocks.R"], cwd=folder, capture_output=True, text=True, check=True
    )
    shown = [line[3:] for line in script.splitlines() if line.startswith("#> ")]
    assert [line.rstrip() for line in done.stdout.splitlines()] == shown


@pytest.mark.live
@pytest.mark.parametrize("page", ["README.md", "docs/coming-from-r.md"])
def test_r_blocks_print_what_the_manual_shows(page, tmp_path):
    run_r("".join(code_blocks(ROOT / page, "r")), tmp_path)


@pytest.mark.live
def test_the_comparison_example():
    page = ROOT / "docs" / "parity.md"
    run_python_blocks(page, code_blocks(page, "pycon"))


@pytest.mark.live_hdi
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_both_languages_find_the_same_gene(tmp_path, monkeypatch):
    page = ROOT / "docs" / "coming-from-r.md"
    own = {kind: code for kind, code in blocks(page) if GENES in code}
    run_r(own["r"] + 'save(riboflavin, file = "riboflavin.RData")\n', tmp_path)
    monkeypatch.chdir(tmp_path)
    run_python_blocks(page, [own["pycon"]])
