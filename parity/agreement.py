"""Print the measured agreement with a live R: ``python -m parity.agreement [offset]``."""

import sys
import warnings
from collections import Counter, defaultdict

from parity.cases import CASES
from rptests_py import RPtestsWarning, compare_with_r

offset = int(sys.argv[1]) if len(sys.argv) > 1 else 0
warnings.simplefilter("ignore", RPtestsWarning)
counts, largest = defaultdict(Counter), defaultdict(dict)
for case in CASES.values():
    call, seed = case.prepare(offset)
    report = compare_with_r(call.function, seed=seed, **call.arguments)
    statuses = (
        {stage.status for stage in report.stages} - {"agrees"} if report.agrees else {"differs"}
    )
    counts[report.function].update(["cases", *statuses])
    if not report.agrees or "intended" in statuses:
        print(f"{case.name}\n{report}\n", file=sys.stderr)
    # Data in extreme units is judged relative to its size, and would swamp the absolute figures.
    for stage in report.stages if "huge-y" not in case.name else ():
        if stage.status == "agrees":
            seen = largest[report.function]
            seen[stage.name] = max(seen.get(stage.name, 0.0), stage.difference)

print("| Function | Cases | Differ | Forest | Ties | Intended | Largest difference by stage |")
print("|---" * 7 + "|")
for function, count in counts.items():
    kinds = ("cases", "differs", "random forest", "ties", "intended")
    tallies = " | ".join(str(count[kind]) for kind in kinds)
    stages = ", ".join(f"{name} {value:.0g}" for name, value in largest[function].items())
    print(f"| `{function}` | {tallies} | {stages} |")
