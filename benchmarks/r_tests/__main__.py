"""Run the study of R's tests, or resume it. --only matches "setting design"."""

import re
from dataclasses import replace

from benchmarks.options import parser_of
from benchmarks.r_tests import report
from benchmarks.r_tests.beyond import all_settings
from benchmarks.simulation import Size, simulate

SIZE = Size(designs=25, responses=20, forest_b=19, curve_b=19, single_b=100, other_b=99)

counts = dict.fromkeys(("designs", "responses", "B"))
parser = parser_of("benchmarks.r_tests", __doc__, "only", "jobs", "out", **counts)
parser.add_argument("--skip", metavar="REGEX", help="settings to leave out")
options = parser.parse_args()

changes = {"designs": options.designs, "responses": options.responses}
changes |= dict.fromkeys(("forest_b", "curve_b", "single_b", "other_b"), options.B)
size = replace(SIZE, **{k: v for k, v in changes.items() if v is not None})
if size.designs < 2:
    parser.error("standard errors need --designs of at least 2")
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
