"""Timing, tables and data for the benchmarks."""

import statistics
import time
import warnings

import numpy as np

import rptests_py as rp
from benchmarks.tables import markdown, markdown_row


def median_seconds(function, repeats=5, warm_up=True):
    if warm_up:
        function()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


class Table:
    """Prints Markdown as rows arrive, and remembers whether a target was missed."""

    missed = 0

    def __init__(self, title, *header):
        print(f"\n## {title}\n")
        print(markdown(header))

    def row(self, *cells):
        print(markdown_row(cells), flush=True)

    @classmethod
    def target(cls, text, met):
        cls.missed += not met
        return f"{text}" if met else f"{text} MISSED"


def seconds(value):
    return f"{1e3 * value:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def paper_data(n=100, p=500):
    """Scaled Toeplitz 0.9 columns, and 12 signals among the first half of them."""
    from parity.data import design

    rng = rp.Stream(1)
    x = design("toeplitz", n, p, rng)
    signals = rp.sample(p // 2, min(12, p // 2), rng=rng) - 1
    return x, x[:, signals] @ rp.runif(len(signals), -2, 2, rng=rng) + rp.rnorm(n, rng=rng)


def logistic_data(n, p):
    """Normal columns and five coefficients of 1, as on the help page of GRPgrouptest."""
    rng = rp.Stream(1)
    x = rp.rnorm(n * p, rng=rng).reshape(n, p, order="F")
    y = rp.rbinom(n, 1, 1 / (1 + np.exp(-x[:, :5].sum(axis=1))), rng=rng)
    return {"X": x, "y": y, "fam": "binomial"}


def riboflavin(path):
    """x and y from riboflavin.RData, as the R package hdi ships it."""
    import rdata

    with warnings.catch_warnings():
        # Without constructors the data frame, which has a matrix column, stays a plain dict.
        warnings.simplefilter("ignore")
        table = rdata.read_rda(path, constructor_dict={})["riboflavin"]
    return np.asarray(table["x"]), np.asarray(table["y"])
