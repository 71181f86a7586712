"""The manual's blocks that need R."""

import subprocess

import pytest

from tests.test_docs import ROOT, blocks, run_python_blocks

pytestmark = pytest.mark.live


@pytest.mark.parametrize("page", ["README.md", "docs/coming-from-r.md"])
def test_r_blocks_print_what_the_manual_shows(page, tmp_path):
    script = "".join(code for kind, code in blocks(ROOT / page) if kind == "r")
    (tmp_path / "blocks.R").write_text(script)
    done = subprocess.run(
        ["Rscript", "blocks.R"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    shown = [line[3:] for line in script.splitlines() if line.startswith("#> ")]
    assert [line.rstrip() for line in done.stdout.splitlines()] == shown


def test_the_comparison_example():
    run_python_blocks(ROOT / "docs" / "parity.md", needing_r=True)
