"""Two cores against one."""

import statistics

import numpy as np

from benchmarks.against_r import seeded, targets
from benchmarks.common import Table, median_seconds, seconds

LEAST = 1.7


def run(options):
    table = Table("Two cores", "Call", "One", "Two", "Ratio", "Target", "Answers")
    for label, (function, arguments, _) in targets().items():
        if not label.startswith(("`RPtest_single`", "group", "nonlin")):
            continue
        calls = [seeded(function, arguments | {"mc_cores": cores}) for cores in (1, 2)]
        same = np.array_equal(calls[0](), calls[1]())
        # Alternating keeps a drift in the machine's speed out of the ratio.
        rounds = [[median_seconds(call, 1, warm_up=False) for call in calls] for _ in range(11)]
        one, two = map(statistics.median, zip(*rounds, strict=True))
        verdicts = Table.target(LEAST, one / two >= LEAST), Table.target("identical", same)
        table.row(label, seconds(one), seconds(two), f"{one / two:.2f}", *verdicts)
