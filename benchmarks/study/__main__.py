"""Run the simulation study, or resume it, and write its rows."""

import argparse
import re
from dataclasses import replace
from pathlib import Path

from benchmarks.study import report
from benchmarks.study.beyond import all_settings
from benchmarks.study.settings import Size
from benchmarks.study.simulation import simulate

SIZE = Size(designs=25, responses=20, forest_b=19, curve_b=19, single_b=100, other_b=99)

parser = argparse.ArgumentParser(prog="python -m benchmarks.study", description=__doc__)
parser.add_argument("--designs", type=int, help="designs a setting, at least 2")
parser.add_argument("--responses", type=int, help="responses a design")
parser.add_argument("--B", type=int, help="replicates a test, in place of each setting's")
parser.add_argument("--only", metavar="REGEX", default="", help='to match "setting design"')
parser.add_argument("--skip", metavar="REGEX", help="settings to leave out")
parser.add_argument("--jobs", type=int, default=-1, help="processes; all cores by default")
parser.add_argument(
    "--out", type=Path, default=Path("study-results"), help="folder for the results"
)
options = parser.parse_args()

changes = {"designs": options.designs, "responses": options.responses}
changes |= dict.fromkeys(("forest_b", "curve_b", "single_b", "other_b"), options.B)
size = replace(SIZE, **{k: v for k, v in changes.items() if v is not None})
if size.designs < 2 or size.responses < 1:
    parser.error("standard errors need --designs of at least 2 and --responses of at least 1")
settings = {
    key: setting
    for key, setting in all_settings().items()
    if re.search(options.only, " ".join(key))
    and not (options.skip and re.search(options.skip, " ".join(key)))
}
if not settings:
    parser.error("--only and --skip leave no setting")

results = simulate(settings, size, options.out, options.jobs)
report.write(results, options.out)
print(report.table(results))
