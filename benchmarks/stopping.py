"""How much time ``stop_after`` saves on data from the null model."""

from functools import partial

import numpy as np

import rptests_py as rp
from benchmarks.common import Table, median_seconds, paper_data, seconds

DATA_SETS, LEAST = 150, 10


def run(options):
    x, y = paper_data()
    signal, rng = x @ rp.sqrt_lasso(x, y), rp.Stream(2)
    responses = [signal + rp.rnorm(len(x), rng=rng) for _ in range(DATA_SETS)]
    test = partial(rp.RPtest, x, B=999, rng=rng, output_all=True)
    test(y, B=1)
    # The whole test takes the same time on any response, so a few serve.
    whole, early, counts = [], [], []
    for i, y in enumerate(responses):
        early.append(median_seconds(lambda y=y: counts.append(test(y, stop_after=10).B), 1, False))
        if i % 30 == 0:
            whole.append(median_seconds(partial(test, y), 1, False))
    ratio = np.mean(whole) / np.mean(early)
    table = Table(
        f"nonlin at B = 999, mean of {DATA_SETS} null responses",
        "Whole",
        "`stop_after=10`",
        "Replicates",
        "Times faster",
        "Target",
    )
    cells = seconds(np.mean(whole)), seconds(np.mean(early)), f"{np.mean(counts):.0f}"
    table.row(*cells, f"{ratio:.1f}", Table.target(LEAST, ratio >= LEAST))
