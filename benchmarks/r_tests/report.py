"""The study's table."""

import numpy as np

from benchmarks.r_tests.settings import NULL
from benchmarks.simulation import LEVEL
from benchmarks.tables import markdown, write_csv


def rejection_rate(pvalues):
    """The rate and its standard error. Replicates share designs, so it is taken across those."""
    by_design = (pvalues <= LEVEL).reshape(len(pvalues), -1).mean(axis=1)
    return by_design.mean(), by_design.std(ddof=1) / np.sqrt(len(by_design))


def is_too_large(pvalues):
    """Judged by the smaller of that standard error and the binomial one."""
    rate, error = rejection_rate(pvalues)
    binomial = np.sqrt(LEVEL * (1 - LEVEL) / (pvalues.shape[0] * pvalues.shape[1]))
    return rate > LEVEL + 2 * min(error, binomial)


def percent(pvalues):
    return "{:.1f} ({:.1f})".format(*(100 * value for value in rejection_rate(pvalues)))


def table(results):
    """A row for each alternative; the size stands in the first."""
    rows = []
    for row, cells in results.items():
        size = percent(cells[NULL]) if NULL in cells else ""
        if NULL in cells and is_too_large(cells[NULL]):
            size = f"**{size}**"
        powers = [(truth, percent(values)) for truth, values in cells.items() if truth != NULL]
        for truth, power in powers or [("", "")]:
            rows.append((*row, size, truth, power))
            size = ""
    return markdown(("Setting", "Design", "Test", "Size", "Alternative", "Power"), rows)


def write(results, folder):
    rows = [
        (*row, truth, *(f"{100 * value:.1f}" for value in rejection_rate(pvalues)))
        for row, cells in results.items()
        for truth, pvalues in cells.items()
    ]
    header = "setting", "design", "test", "truth", "percent", "standard error"
    write_csv(folder / "tests.csv", header, rows)
