"""Which predictors matter: each method's false discoveries, coverage, power and warnings."""

import re
from collections import Counter, defaultdict
from functools import partial

import numpy as np

from benchmarks import runner
from benchmarks.predictors import hazards, settings
from benchmarks.predictors.methods import METHODS, NEW, QUICK, counts
from benchmarks.tables import markdown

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
    "warned if an interval misses",
)


def _methods(kind):
    """The methods that resample take longest, so they get normal errors alone."""
    if kind not in settings.GAUSSIAN:
        return (NEW,)
    return METHODS if kind == "normal" else QUICK


def run(only, responses, riboflavin, folder, jobs=None, cluster=None):
    """A row for each ``(design, response, method)`` that matches."""
    designs = [name for name in settings.DESIGNS if riboflavin or name != "riboflavin"]
    cells = [
        (name, kind, method)
        for name in designs
        for kind in (*settings.RESPONSES, settings.SEPARATED)
        for method in _methods(kind)
    ]
    cells += [(name, kind, NEW) for name, kinds in hazards.KINDS.items() for kind in kinds]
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
    return [_row(cell, counted) for cell, counted in totals.items()]


def _row(cell, each):
    """In percent of the runs; coverage and discoveries in percent of the nonzero coefficients."""

    def percent(count, whole):
        return round(100 * count / whole, 1) if whole else ""

    figures = (
        each["runs"],
        percent(each["false"], each["runs"]),
        percent(each["covered"], each["nonzero"] if "covered" in each else 0),
        percent(each["single"] + each["clusters"], each["nonzero"]),
        percent(each["single"], each["nonzero"]),
        percent(each["warned"], each["runs"]),
        percent(each["silent"], each["runs"]),
        percent(each["missed and warned"], each["missed"]),
    )
    return dict(zip(HEADER, (*cell, *figures), strict=True))


def _mean_and(worst, rows, measure):
    """The mean over the settings, and in brackets the worst of them."""
    values = [row[measure] for row in rows if row[measure] != ""]
    if not values:
        return ""
    return f"{np.mean(values):.1f}" + (f" ({worst(values):.0f})" if worst else "")


def _measures(rows):
    worst = {"any false": max, "covers nonzero": min, "discoveries": None}
    return [_mean_and(worst[measure], rows, measure) for measure in worst]


def own_summary(rows):
    """Every setting of `debiased_lasso`, by its kind."""
    kinds = defaultdict(list)
    for row in (row for row in rows if row["method"] == NEW):
        kind = "linear" if row["response"] in settings.GAUSSIAN else row["response"]
        kinds[row["design"] if row["design"] in hazards.KINDS else f"the designs: {kind}"].append(
            row
        )
    lines = [(kind, len(own), *_measures(own)) for kind, own in kinds.items()]
    return markdown(("Kind", "Settings", "Any false", "Covers nonzero", "Discoveries"), lines)


def comparison(rows):
    """The methods, on the settings that all of them ran: the designs with normal errors."""
    lines = []
    for method in METHODS:
        if own := [row for row in rows if (row["method"], row["response"]) == (method, "normal")]:
            silent = _mean_and(max, own, "false and not warned")
            lines.append((f"`{method}`", *_measures(own), silent))
    header = "Method", "Any false", "Covers nonzero", "Discoveries", "False and not warned"
    return markdown(header, lines)
