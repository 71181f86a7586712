"""Run the study of check_fit, or resume it, and print its tables."""

import argparse
import re
from pathlib import Path

import numpy as np

from benchmarks.study import cures, models, runner
from benchmarks.study.report import LEVEL
from benchmarks.study.settings import Size

CHECKS = {
    "Terms": "mean: terms",
    "Forest": "mean: forest",
    "Variance": "variance",
    "Zeros": "zeros",
}
# Each table's settings, and the outcome that each of its columns shows.
TABLES = {
    "Right model": (
        models.RIGHT,
        {"Overall": "overall", **CHECKS, "Term listed": "a term is listed"},
    ),
    "Right mean": (
        models.RIGHT_MEAN,
        {"Mean": "mean", "Terms": "mean: terms", "Forest": "mean: forest"},
    ),
    "Undeclared dependence": (
        models.UNDECLARED,
        {"Mean blamed": "mean", "Blamed with no caution": "mean, with no caution"},
    ),
    "Sorted rows": (cures.SORTED, {"Mean blamed": "mean", "Caution": "caution"}),
    "Fault in counts": (cures.COUNTS, {"Mean": "mean", "Variance": "variance", "Zeros": "zeros"}),
    "Planted term": (
        cures.CURES,
        {
            "Found": "mean",
            "Named exactly": "exact",
            "Share": "share",
            "Shift": "shift",
            "Caution": "caution",
        },
    ),
    "A term of the promised size": (cures.PROMISES, {"Found": "mean"}),
}
RATIOS = ("share", "shift")


def figure(results, title, row, outcome):
    """A percentage of runs; or, for a size, the mean estimate over the truth."""
    if (title, row, outcome) not in results:
        return np.nan
    (values,) = results[title, row, outcome].values()
    values = values[~np.isnan(values)]
    if len(values) == 0:
        return np.nan
    return values.mean() if outcome in RATIOS else 100 * np.mean(values <= LEVEL)


def table(results, title):
    settings, columns = TABLES[title]
    ran = [row for row in settings if any(key[:2] == (title, row) for key in results)]
    lines = [f"| {title} | {' | '.join(columns)} |", "|---" * (len(columns) + 1) + "|"]
    for row in ran:
        values = (
            (figure(results, title, row, name), 1 + (name in RATIOS)) for name in columns.values()
        )
        cells = ("" if np.isnan(value) else f"{value:.{digits}f}" for value, digits in values)
        lines.append(f"| {row} | {' | '.join(cells)} |")
    return "\n".join(lines) + "\n" if ran else ""


def headlines(results):
    """The figures that the targets are stated in, each with its target in brackets."""
    sizes, listed, cautions = (
        np.array([figure(results, "Right model", row, outcome) for row in models.RIGHT])
        for outcome in ("overall", "a term is listed", "caution")
    )
    if np.isnan(sizes).all():
        return ""
    return (
        f"Size: {np.nanmean(sizes):.1f} on average (6), {np.nanmax(sizes):.1f} at most (10). "
        f"A term is listed in at most {np.nanmax(listed):.1f} (6), and a caution given in at most "
        f"{np.nanmax(cautions):.1f} (2)."
    )


def run(only, designs, responses, replicates, folder, jobs=None):
    settings = {
        (title, row, ""): setting
        for title, (rows, _) in TABLES.items()
        for row, setting in rows.items()
        if re.search(only, f"{title} {row}")
    }
    return runner.run(settings, Size(designs, responses, 0, 0, 0, 0, replicates), folder, jobs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.study.checks", description=__doc__)
    parser.add_argument("--only", metavar="REGEX", default="", help='to match "table row"')
    parser.add_argument("--designs", type=int, default=25, help="designs a setting")
    parser.add_argument("--responses", type=int, default=20, help="responses a design")
    parser.add_argument("--B", type=int, default=399, help="replicates a check")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; all cores by default")
    parser.add_argument("--out", type=Path, default=Path("study-results"), help="results folder")
    options = parser.parse_args()
    found = run(
        options.only, options.designs, options.responses, options.B, options.out, options.jobs
    )
    print(*filter(None, (table(found, title) for title in TABLES)), headlines(found), sep="\n")
