"""The options that the paper's commands share."""

import argparse
import os
import re
from contextlib import suppress
from pathlib import Path

from benchmarks.common import riboflavin
from benchmarks.paper import truths
from benchmarks.paper.settings import DESIGNS, REAL, Process

NO_GENES = (
    "The real design is left out: pass --riboflavin with riboflavin.RData from the R package hdi."
)


def _checked(convert, is_valid, rule):
    """A type for argparse, which then ends a bad flag with its usage line."""

    def checked(text):
        with suppress(Exception):  # Each converter fails in its own way.
            if is_valid(value := convert(text)):
                return value
        raise argparse.ArgumentTypeError(f"must be {rule}, not {text!r}")

    return checked


def _can_write_in(folder):
    folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)


def _is_scheduler(address):
    from dask.distributed import Client

    with Client(address, timeout=10):
        return True


positive = _checked(int, lambda count: count > 0, "a positive whole number")
pattern = _checked(str, re.compile, "a regular expression")
_jobs = _checked(int, lambda count: count != 0, "a number of processes, or -1 for all cores")
_folder = _checked(Path, _can_write_in, "a folder that can be written to")
_scheduler = _checked(str, _is_scheduler, "the address of a running Dask scheduler")
_genes_file = _checked(str, riboflavin, "the file riboflavin.RData from the R package hdi")


def common_options(program, description):
    parser = argparse.ArgumentParser(prog=program, description=description)
    add = parser.add_argument
    add("--riboflavin", type=_genes_file, metavar="PATH", help="hdi's riboflavin.RData")
    add("--jobs", type=_jobs, default=-1, help="processes; all cores by default")
    add(
        "--cluster",
        type=_scheduler,
        metavar="ADDRESS",
        help="a Dask scheduler, whose workers have this checkout",
    )
    add("--out", type=_folder, default="study-results", help="folder for the results")
    return parser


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
