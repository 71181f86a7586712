"""Run the study of check_fit, or resume it. --only matches "table setting"."""

from benchmarks.checks.study import run, summary
from benchmarks.options import parser_of
from benchmarks.tables import write_csv

counts = {"designs": 25, "responses": 12, "B": 399}
options = parser_of("benchmarks.checks", __doc__, "only", "jobs", "out", **counts).parse_args()
rows = run(options.only, options.designs, options.responses, options.B, options.out, options.jobs)
write_csv(options.out / "checks.csv", ("table", "setting", "outcome", "value", "runs"), rows)
print(summary(rows))
