"""Which predictors matter: each method's false discoveries, coverage, power and warnings."""

import re
from collections import Counter, defaultdict
from functools import partial

import numpy as np

from benchmarks import runner
from benchmarks.paper.command import common_options, pattern, positive
from benchmarks.study import predictor_settings as settings
from benchmarks.study.predictor_methods import METHODS, NEW, QUICK, counts
from benchmarks.study.report import write_csv

_RESPONSES_A_TASK = 25
HEADER = (
    "design",
    "response",
    "method",
    "runs",
    "any false",
    "covers nonzero",
    "discoveries",
    "single columns",
    "warned",
    "false and not warned",
)


def _methods(kind):
    """The methods that resample take longest, so they get normal errors alone."""
    if kind not in settings.GAUSSIAN:
        return (NEW,)
    return METHODS if kind == "normal" else QUICK


def run(only, responses, riboflavin, folder, jobs=None, cluster=None):
    """The counts of each ``(design, response, method)`` that matches."""
    designs = [name for name in settings.DESIGNS if riboflavin or name != "riboflavin"]
    cells = [
        (name, kind, method)
        for name in designs
        for kind in (*settings.RESPONSES, settings.SEPARATED)
        for method in _methods(kind)
    ]
    tasks, owners = {}, {}
    for cell in sorted(cells, key=lambda cell: METHODS.index(cell[2])):
        if not re.search(only, "|".join(cell)):
            continue
        for start in range(0, responses, _RESPONSES_A_TASK):
            indices = range(start, min(start + _RESPONSES_A_TASK, responses))
            label = "|".join((*cell, str(indices.start), str(indices.stop)))
            tasks[label], owners[label] = partial(counts, *cell, indices, riboflavin), cell
    totals = defaultdict(Counter)
    for label, record in runner.run(tasks, folder / "predictors.jsonl", jobs, cluster).items():
        totals[owners[label]].update(record["result"])
    return totals


def rows(totals):
    """In percent of the runs; coverage and discoveries in percent of the nonzero coefficients."""

    def percent(count, whole):
        return round(100 * count / whole, 1) if whole else ""

    return [
        (
            *cell,
            each["runs"],
            percent(each["false"], each["runs"]),
            percent(each["covered"], each["nonzero"] if "covered" in each else 0),
            percent(each["single"] + each["clusters"], each["nonzero"]),
            percent(each["single"], each["nonzero"]),
            percent(each["warned"], each["runs"]),
            percent(each["silent"], each["runs"]),
        )
        for cell, each in totals.items()
    ]


def summary(table):
    """For each method and measure, the mean over settings and their range."""
    lines = [f"| Method | Settings | {' | '.join(HEADER[4:])} |", "|---" * 8 + "|"]
    for method in METHODS:
        own = [row[4:] for row in table if row[2] == method and row[1] != settings.SEPARATED]
        measures = ([value for value in column if value != ""] for column in zip(*own, strict=True))
        cells = [f"{np.mean(v):.1f} ({min(v):g} to {max(v):g})" if v else "" for v in measures]
        if own:
            lines.append(f"| `{method}` | {len(own)} | {' | '.join(cells)} |")
    return "\n".join(lines)


def by_design(table):
    """With normal errors: each method's false discoveries, coverage and power."""
    cells = {(row[0], row[2]): row[4:7] for row in table if row[1] == "normal"}
    lines = [f"| Design | {' | '.join(f'`{method}`' for method in METHODS)} |", "|---" * 7 + "|"]
    for name in dict.fromkeys(name for name, _ in cells):
        own = (cells.get((name, method), ()) for method in METHODS)
        texts = (
            "; ".join("-" if value == "" else f"{value:.0f}" for value in each) for each in own
        )
        lines.append(f"| {name} | {' | '.join(texts)} |")
    return "\n".join(lines)


if __name__ == "__main__":
    parser = common_options("python -m benchmarks.study.predictors", __doc__)
    parser.add_argument("--responses", type=positive, default=100, help="responses a setting")
    parser.add_argument(
        "--only", type=pattern, default="", help='to match "design|response|method"'
    )
    options = parser.parse_args()
    totals = run(
        options.only,
        options.responses,
        options.riboflavin,
        options.out,
        options.jobs,
        options.cluster,
    )
    write_csv(options.out / "predictors.csv", [HEADER, *rows(totals)])
    print(summary(rows(totals)), by_design(rows(totals)), sep="\n\n")
