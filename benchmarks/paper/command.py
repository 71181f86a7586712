"""The options that the paper's commands share."""

import argparse
from pathlib import Path

from benchmarks.common import riboflavin
from benchmarks.paper import truths
from benchmarks.paper.settings import DESIGNS, REAL, Process

NO_GENES = (
    "The real design is left out: pass --riboflavin with riboflavin.RData from the R package hdi."
)


def _genes(path):
    if not Path(path).is_file():
        raise argparse.ArgumentTypeError(f"there is no file {path}")
    return truths.most_variable(riboflavin(path)[0])


def common_options(program, description):
    parser = argparse.ArgumentParser(prog=program, description=description)
    add = parser.add_argument
    add("--riboflavin", dest="genes", type=_genes, metavar="PATH", help="hdi's riboflavin.RData")
    add("--jobs", type=int, default=-1, help="processes; all cores by default")
    add("--cluster", metavar="ADDRESS", help="a Dask scheduler, whose workers have this checkout")
    add("--out", type=Path, default=Path("study-results"), help="folder for the results")
    return parser


def processes(figure, designs, genes):
    """Those of one figure, in an order that keeps a stopped run balanced."""
    kinds = [kind for kind in DESIGNS if kind != REAL or genes is not None]
    return [
        Process(figure, kind, index, genes if kind == REAL else None)
        for index in range(designs)
        for kind in kinds
    ]
