"""Every fit and test beside R on large data, and glmnet beside adelie. One core each."""

import os
import re
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import rptests_py as rp
from benchmarks.common import Table, logistic_data, seconds
from rptests_py._compare.bridge import EVERY_PACKAGE, r_session

LEAST = 1.5
# Shapes at a correlation of 0.2, and the least speed-up of both gaussian fits.
GAUSSIAN = {
    (500, 2000): 3,
    (1000, 10_000): 2,
    (2000, 600): 4,
    (5000, 1000): 4,
    (6000, 1200): 3,
    (20_000, 2000): 4,
}
CORRELATIONS = (0.2, 0.8)
# For each call, the shapes on which R ends within two minutes.
SHAPES = {
    "glmnet": [
        (100, 10),
        (100, 10_000),
        (1000, 100),
        (1000, 1000),
        (1000, 10_000),
        (10_000, 1000),
        (100_000, 10),
        (100_000, 100),
    ],
    "cv_glmnet": [
        (100, 10),
        (100, 10_000),
        (1000, 100),
        (1000, 1000),
        (10_000, 100),
        (10_000, 1000),
        (100_000, 10),
        (100_000, 100),
    ],
    "binomial glmnet": [
        (100, 10),
        (100, 10_000),
        (1000, 100),
        (1000, 1000),
        (1000, 10_000),
        (10_000, 100),
        (10_000, 1000),
        (100_000, 10),
        (100_000, 100),
    ],
    "poisson glmnet": [
        (100, 10),
        (100, 10_000),
        (1000, 100),
        (1000, 1000),
        (1000, 10_000),
        (10_000, 100),
        (100_000, 10),
        (100_000, 100),
    ],
    "binomial cv_glmnet": [
        (100, 10),
        (100, 10_000),
        (1000, 100),
        (1000, 1000),
        (10_000, 100),
        (100_000, 10),
    ],
    "sqrt_lasso": [
        (100, 10),
        (100, 10_000),
        (1000, 1000),
        (1000, 10_000),
        (10_000, 1000),
        (100_000, 10),
        (100_000, 100),
    ],
    "sparse_proj": [(100, 10), (100, 1000), (1000, 100), (10_000, 100), (100_000, 10)],
    "RPtest_single": [
        (100, 10),
        (100, 1000),
        (1000, 100),
        (10_000, 10),
        (10_000, 100),
        (100_000, 10),
    ],
    "RPtest, hetero": [
        (100, 10),
        (100, 10_000),
        (1000, 1000),
        (1000, 10_000),
        (10_000, 100),
        (100_000, 10),
    ],
    "RPtest, group": [
        (100, 10),
        (100, 1000),
        (1000, 100),
        (1000, 1000),
        (10_000, 100),
        (100_000, 10),
    ],
    "RPtest, nonlin": [(100, 10), (100, 10_000), (1000, 100)],
    "GRPtest": [(100, 10), (100, 10_000), (1000, 100), (1000, 1000), (10_000, 10)],
    "GRPgrouptest": [(100, 10), (100, 10_000), (1000, 100), (10_000, 100), (100_000, 10)],
}
ADELIE = """
import sys, time, numpy as np, adelie
x, y, grid = (np.load(f"{sys.argv[1]}/{name}.npy") for name in ("x", "y", "grid"))
x = np.asfortranarray((x - x.mean(axis=0)) / x.std(axis=0))
def fit():
    start = time.perf_counter()
    adelie.grpnet(x, adelie.glm.gaussian(y), lmda_path=grid, early_exit=False, progress_bar=False)
    return time.perf_counter() - start
print(min(fit() for _ in range(1 if x.size > 10**7 else 3)))
"""


def data(n, p, correlation, family="gaussian"):
    """Equally correlated normal columns, of which ten have signal."""
    rng = np.random.default_rng(1)
    x = np.sqrt(1 - correlation) * rng.standard_normal((p, n)).T
    x += np.sqrt(correlation) * rng.standard_normal((n, 1))
    eta = x[:, :10] @ np.resize([1.0, -1.0], 10)
    if family == "gaussian":
        return x, eta + rng.standard_normal(n)
    return x, 1.0 * (
        rng.binomial(1, 1 / (1 + np.exp(-eta / 2)))
        if family == "binomial"
        else rng.poisson(np.exp(eta / 5))
    )


def call_of(name, n, p, correlation):
    """The function and its arguments. Tests get few replicates, which R's time is linear in."""
    family = name.split()[0] if name.startswith(("binomial", "poisson")) else "gaussian"
    x, y = data(n, p, correlation, "binomial" if name.startswith("GRP") else family)
    if name.endswith("glmnet"):
        return getattr(rp, name.split()[-1]), {"x": x, "y": y, "family": family}
    if name.startswith("GRP"):
        own = {"nsplits": 1} if name == "GRPtest" else {"G": range(p - 3, p)}
        return getattr(rp, name), {"X": x, "y": y, "fam": "binomial"} | own
    x = rp.scale(x)
    own = {
        "sparse_proj": {"x": x},
        "RPtest_single": {"x": x, "y": y, "B": 9},
        "RPtest, hetero": {"x": x, "y": y, "test": "hetero", "B": 9},
        "RPtest, nonlin": {"x": x, "y": y, "B": 4},
        "RPtest, group": {
            "x": x[:, : p // 2],
            "y": y,
            "test": "group",
            "x_alt": x[:, p // 2 :],
            "B": 9,
        },
    }
    return getattr(rp, name.partition(",")[0]), own.get(name, {"x": x, "y": y})


def nearly_separated():
    """Five coefficients of 1, with which the end of the path needs very many passes."""
    x, y, family = logistic_data(2000, 600).values()
    return rp.cv_glmnet, {"x": x, "y": y, "family": family}


def least_time(call, patience=2.0):
    """The least of up to five runs; a long call gets fewer."""
    times = []
    while len(times) < 5 and sum(times) < patience:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def beside_r(function, arguments):
    """R's time, ours, and whether the answers agree."""
    reports = [rp.compare_with_r(function, **arguments)]
    while len(reports) < 5 and sum(report.r_seconds for report in reports) < 0.5:
        reports.append(rp.compare_with_r(function, **arguments))

    def ours():
        rp.set_seed(1)
        function(**arguments)

    return min(report.r_seconds for report in reports), least_time(ours), reports[0].agrees


def adelie_seconds(python, x, y):
    """Its time on our grid, with the columns scaled for it beforehand."""
    with tempfile.TemporaryDirectory() as folder:
        for name, values in {"x": x, "y": y, "grid": rp.glmnet(x, y).lambda_}.items():
            np.save(Path(folder) / name, values)
        done = subprocess.run(
            [python, "-c", ADELIE, folder], capture_output=True, text=True, check=True
        )
    return float(done.stdout)


def on_one_core(section):
    def run(options):
        try:
            r_session().versions(*EVERY_PACKAGE)
        except ImportError as error:
            return print(f"\nCannot compare large fits with R: {error}.")
        cores = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {max(cores)})
        section(options)
        return os.sched_setaffinity(0, cores)

    return run


@on_one_core
def gaussian(options):
    header = "Call", "n x p", "R", "Here", "Times faster", "Target", "Answers"
    table = Table("Large paths against R", *header)
    cells = [
        (name, n, p, least, partial(call_of, name, n, p, 0.2))
        for (n, p), least in [*GAUSSIAN.items(), ((2000, 600), None)]
        for name in (("glmnet", "cv_glmnet") if least else ("binomial cv_glmnet",))
    ]
    cells.append(("binomial cv_glmnet, nearly separated", 2000, 600, None, nearly_separated))
    for name, n, p, target, make in cells:
        if re.search(options.calls, f"{name} {n} x {p}"):
            (theirs, ours, agree), least = beside_r(*make()), target or LEAST
            verdicts = Table.target(least, theirs / ours >= least), Table.target("agree", agree)
            times = seconds(theirs), seconds(ours), f"{theirs / ours:.1f}"
            table.row(name, f"{n} x {p}", *times, *verdicts)


@on_one_core
def sweep(options):
    table = Table(
        f"Times faster than R (at least {LEAST})",
        "Call",
        "n x p",
        *(f"Correlation {c}" for c in CORRELATIONS),
        "R's times",
    )
    for name, shapes in SHAPES.items():
        for n, p in shapes:
            if not re.search(options.calls, f"{name} {n} x {p}"):
                continue
            runs = [beside_r(*call_of(name, n, p, correlation)) for correlation in CORRELATIONS]
            cells = (
                Table.target(
                    f"{r / ours:.1f}" + " DIFFER" * (not agree), agree and r / ours >= LEAST
                )
                for r, ours, agree in runs
            )
            table.row(name, f"{n} x {p}", *cells, ", ".join(seconds(run[0]) for run in runs))


def adelie(options):
    if options.adelie is None:
        return print("\nadelie needs NumPy 1: give the Python of its own environment as --adelie.")
    table = Table("Times faster than adelie", "n x p", *(f"Correlation {c}" for c in CORRELATIONS))
    for n, p in sorted({*GAUSSIAN, *SHAPES["glmnet"]}):
        if re.search(options.calls, f"glmnet {n} x {p}"):
            ratios = [
                adelie_seconds(options.adelie, x, y) / least_time(partial(rp.glmnet, x, y))
                for x, y in (data(n, p, correlation) for correlation in CORRELATIONS)
            ]
            table.row(f"{n} x {p}", *(Table.target(f"{r:.1f}", r > 1) for r in ratios))
    return None
