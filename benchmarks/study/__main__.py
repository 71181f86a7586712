"""Run the simulation study, or resume it, and write its rows and pictures."""

import argparse
import re
from dataclasses import replace
from pathlib import Path

from benchmarks.common import riboflavin
from benchmarks.study import report, runner
from benchmarks.study.beyond import all_settings
from benchmarks.study.settings import Size

SIZES = {
    "paper": Size(
        designs=25,
        responses=100,
        forest_b=249,
        curve_b=249,
        single_b=100,
        toeplitz_b=249,
        other_b=249,
    ),
    "reduced": Size(
        designs=25, responses=20, forest_b=19, curve_b=19, single_b=100, toeplitz_b=249, other_b=99
    ),
}

parser = argparse.ArgumentParser(prog="python -m benchmarks.study", description=__doc__)
parser.add_argument("--size", choices=SIZES, default="reduced")
parser.add_argument("--designs", type=int, help="designs a setting, at least 2")
parser.add_argument("--responses", type=int, help="responses a design")
parser.add_argument("--B", type=int, help="replicates a test, in place of the size's")
parser.add_argument("--only", metavar="REGEX", default="", help='to match "setting design"')
parser.add_argument("--skip", metavar="REGEX", help="settings to leave out")
parser.add_argument("--riboflavin", metavar="PATH", help="riboflavin.RData from the R package hdi")
parser.add_argument("--jobs", type=int, default=-1, help="processes; all cores by default")
parser.add_argument(
    "--out", type=Path, default=Path("study-results"), help="folder for the results"
)
options = parser.parse_args()

changes = {"designs": options.designs, "responses": options.responses}
changes |= dict.fromkeys(("forest_b", "curve_b", "single_b", "toeplitz_b", "other_b"), options.B)
size = replace(SIZES[options.size], **{k: v for k, v in changes.items() if v is not None})
if size.designs < 2 or size.responses < 1:
    parser.error("standard errors need --designs of at least 2 and --responses of at least 1")
genes = riboflavin(options.riboflavin)[0] if options.riboflavin else None
settings = {
    key: setting
    for key, setting in all_settings(genes).items()
    if re.search(options.only, " ".join(key))
    and not (options.skip and re.search(options.skip, " ".join(key)))
}
if not settings:
    parser.error("--only and --skip leave no setting")

results = runner.run(settings, size, options.out, options.jobs)
report.write(results, options.out)
print(report.table(results))
