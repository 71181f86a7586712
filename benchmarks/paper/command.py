"""What the paper's commands share."""

from benchmarks.common import riboflavin
from benchmarks.paper import truths
from benchmarks.paper.settings import DESIGNS, REAL, Process

NO_GENES = (
    "The real design is left out: pass --riboflavin with riboflavin.RData from the R package hdi."
)


def real_design(path):
    """The paper's 500 genes, or None without the file."""
    return None if path is None else truths.most_variable(riboflavin(path)[0])


def processes(figure, designs, genes):
    """Those of one figure, in an order that keeps a stopped run balanced."""
    kinds = [kind for kind in DESIGNS if kind != REAL or genes is not None]
    return [
        Process(figure, kind, index, genes if kind == REAL else None)
        for index in range(designs)
        for kind in kinds
    ]
