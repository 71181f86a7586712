"""debiased_lasso on raw frames whose outcome is shuffled, so that every discovery is false."""

from functools import partial

import numpy as np

import rptests_py as rp
from benchmarks import frames, runner
from benchmarks.options import parser_of
from benchmarks.simulation import LEVEL
from benchmarks.tables import markdown, write_csv

HEADER = ("frame", "family", "y", "n", "p", "runs", "any false", "under 1e-4", "least adjusted p")


def shuffled(name, family, runs):
    """A row of the table, or None if the frame has no outcome of this family."""
    if (found := frames.placebo(name, family)) is None:
        return None
    x, column, y = found
    least = np.empty(runs)
    for index in range(runs):
        rng = runner.generator("placebo", name, family, index)
        fit = rp.debiased_lasso(x, rng.permutation(y), family, rng=rng)
        sets = (each.pvalue_holm for each in (*fit.clusters, *fit.factors))
        least[index] = min([*fit.pvalue_holm, *sets])
    counts = int(np.sum(least <= LEVEL)), int(np.sum(least < 1e-4))
    return name, family, column, fit.n, fit.p, runs, *counts, float(f"{least.min():.2g}")


def run(count, runs, folder, jobs=None):
    tasks = {
        f"{name}|{family}|{runs}": partial(shuffled, name, family, runs)
        for name in frames.drawn(count)
        for family in frames.FAMILIES
    }
    records = runner.run(tasks, folder / "placebo.jsonl", jobs).values()
    return [dict(zip(HEADER, each["result"], strict=True)) for each in records if each["result"]]


def summary(rows):
    lines = []
    for family in frames.FAMILIES:
        own = [row for row in rows if row["family"] == family]
        runs, false, tiny = (sum(row[name] for row in own) for name in HEADER[5:8])
        lines.append((family, len(own), f"{100 * false / runs:.1f}", f"{tiny:.0f}"))
    return markdown(("Family", "Frames", "Any false", "Runs with an adjusted p under 1e-4"), lines)


if __name__ == "__main__":
    counts = {"frames": 80, "responses": 10}
    parser = parser_of("benchmarks.predictors.placebo", __doc__, "jobs", "out", **counts)
    options = parser.parse_args()
    table = run(options.frames, options.responses, options.out, options.jobs)
    write_csv(options.out / "placebo.csv", HEADER, [row.values() for row in table])
    print(summary(table))
