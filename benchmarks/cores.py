"""Two cores against one."""

import statistics
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.against_r import seeded, targets
from benchmarks.common import Table, median_seconds, seconds

LEAST = 1.7


def side_by_side(function, arguments):
    """Two whole one-core calls at once: they share no work, so this is the machine's ceiling."""

    def call():
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda seed: function(**arguments, rng=seed), (1, 1)))

    return call


def run(options):
    table = Table("Two cores", "Call", "One", "Two", "Ratio", "Ceiling", "Target", "Answers")
    for label, (function, arguments, _) in targets().items():
        if not label.startswith(("`RPtest_single`", "group", "nonlin")):
            continue
        calls = [seeded(function, arguments | {"mc_cores": cores}) for cores in (1, 2)]
        same = np.array_equal(calls[0](), calls[1]())
        calls.append(side_by_side(function, arguments))
        # Alternating keeps a drift in the machine's speed out of the ratios.
        repeats = 41 if function.__name__ == "RPtest_single" else 9
        rounds = [[median_seconds(call, 1, False) for call in calls] for _ in range(repeats)]
        one, two, pair = map(statistics.median, zip(*rounds, strict=True))
        ratios = f"{one / two:.2f}", f"{2 * one / pair:.2f}"
        verdicts = Table.target(LEAST, one / two >= LEAST), Table.target("identical", same)
        table.row(label, seconds(one), seconds(two), *ratios, *verdicts)
