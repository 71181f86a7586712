"""Run the study of check_fit on wide data, or resume it. --only matches "design|response"."""

from benchmarks.options import parser_of
from benchmarks.tables import write_csv
from benchmarks.wide import picture, study

shared = "riboflavin", "only", "jobs", "out"
options = parser_of("benchmarks.wide", __doc__, *shared, responses=100, frames=80).parse_args()
rows = study.run(
    options.only, options.responses, options.frames, options.riboflavin, options.out, options.jobs
)
write_csv(options.out / "wide.csv", study.HEADER, [row.values() for row in rows])
picture.power(rows).savefig(options.out / "wide.png", dpi=110)
print(study.power(rows), study.false_alarms(rows), sep="\n\n")
