"""Run the study of which predictors matter. --only matches "design|response|method"."""

from benchmarks.options import parser_of
from benchmarks.predictors import study
from benchmarks.tables import write_csv

shared = "riboflavin", "only", "jobs", "cluster", "out"
options = parser_of("benchmarks.predictors", __doc__, *shared, responses=100).parse_args()
rows = study.run(
    options.only, options.responses, options.riboflavin, options.out, options.jobs, options.cluster
)
write_csv(options.out / "predictors.csv", study.HEADER, [row.values() for row in rows])
print(study.own_summary(rows), study.comparison(rows), sep="\n\n")
