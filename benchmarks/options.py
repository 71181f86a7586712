"""The one parser of the commands in this folder."""

import argparse
import os
import re
from contextlib import suppress
from pathlib import Path

from benchmarks.common import riboflavin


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
_pattern = _checked(str, re.compile, "a regular expression")
_jobs = _checked(int, lambda count: count != 0, "a number of processes, or -1 for all cores")
_folder = _checked(Path, _can_write_in, "a folder that can be written to")
_scheduler = _checked(str, _is_scheduler, "the address of a running Dask scheduler")
_genes_file = _checked(str, riboflavin, "the file riboflavin.RData from the R package hdi")


_SHARED = {
    "riboflavin": {"type": _genes_file, "metavar": "PATH", "help": "hdi's riboflavin.RData"},
    "only": {"type": _pattern, "default": "", "metavar": "REGEX", "help": "the settings to run"},
    "jobs": {"type": _jobs, "default": -1, "help": "processes; all cores by default"},
    "cluster": {
        "type": _scheduler,
        "metavar": "ADDRESS",
        "help": "a Dask scheduler, whose workers have this checkout",
    },
    "out": {"type": _folder, "default": "study-results", "help": "folder for the results"},
}
_COUNTS = {
    "designs": "designs a setting",
    "responses": "responses a design or a setting",
    "B": "replicates a test",
    "frames": "how many data sets to draw",
}


def parser_of(module, description, *shared, **counts):
    """With some of the shared options, and some counts with their defaults."""
    parser = argparse.ArgumentParser(prog=f"python -m {module}", description=description)
    for name in shared:
        parser.add_argument(f"--{name}", **_SHARED[name])
    for name, default in counts.items():
        parser.add_argument(f"--{name}", type=positive, default=default, help=_COUNTS[name])
    return parser
