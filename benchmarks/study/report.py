"""The study's table and pictures."""

import csv

import numpy as np
from matplotlib.figure import Figure

from benchmarks.study.settings import NULL

LEVEL = 0.05


def rejection_rate(pvalues):
    """The rate and its standard error. Replicates share designs, so it is taken across those."""
    by_design = (pvalues <= LEVEL).reshape(len(pvalues), -1).mean(axis=1)
    return by_design.mean(), by_design.std(ddof=1) / np.sqrt(len(by_design))


def is_too_large(pvalues):
    """Judged by the smaller of that standard error and the binomial one."""
    rate, error = rejection_rate(pvalues)
    binomial = np.sqrt(LEVEL * (1 - LEVEL) / (pvalues.shape[0] * pvalues.shape[1]))
    return rate > LEVEL + 2 * min(error, binomial)


def percent(pvalues):
    return "{:.1f} ({:.1f})".format(*(100 * value for value in rejection_rate(pvalues)))


def table(results):
    """A row for each alternative; the size stands in the first."""
    lines = ["| Setting | Design | Test | Size | Alternative | Power |", "|---" * 6 + "|"]
    for row, cells in results.items():
        size = percent(cells[NULL]) if NULL in cells else ""
        if NULL in cells and is_too_large(cells[NULL]):
            size = f"**{size}**"
        powers = [(truth, percent(values)) for truth, values in cells.items() if truth != NULL]
        for truth, power in powers or [("", "")]:
            lines.append(f"| {' | '.join(row)} | {size} | {truth} | {power} |")
            size = ""
    return "\n".join(lines) + "\n"


def distributions(results, families):
    """Empirical distribution functions of p-values: a row of panels for each family."""
    panels = [[row for row in results if row[0] == family] for family in families]
    designs = [list(dict.fromkeys(row[1] for row in rows)) for rows in panels]
    width = max(map(len, designs))
    # With one design each, the families stand side by side.
    shape = (1, len(families)) if width == 1 else (len(families), width)
    figure = Figure(figsize=(3.2 * shape[1], 2.4 * shape[0] + 0.6), layout="constrained")
    grid = figure.subplots(*shape, squeeze=False, sharex=True, sharey=True).reshape(-1, width)
    for axes_row, family, rows, names in zip(grid, families, panels, designs, strict=True):
        for axes, name in zip(axes_row, names, strict=False):
            axes.plot([0, 1], [0, 1], color="grey", linewidth=0.8)
            for i, row in enumerate(row for row in rows if row[1] == name):
                for truth, values in results[row].items():
                    # Monte Carlo p-values are exact at multiples of 5%, whatever the study's B.
                    levels = np.arange(21) / 20
                    shares = [np.mean(values <= level + 1e-12) for level in levels]
                    style, label = ("-", "null") if truth == NULL else ("--", "alternative")
                    axes.plot(levels, shares, style, color=f"C{i}", label=f"{row[2]}: {label}")
            axes.set_title(f"{family}: {name}", fontsize="small")
        axes_row[0].legend(fontsize="x-small", loc="lower right")
    figure.supxlabel("level")
    figure.supylabel("share at or below the level")
    return figure


def write_csv(path, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def write(results, folder):
    rows = [
        (*row, truth, *(f"{100 * value:.1f}" for value in rejection_rate(pvalues)))
        for row, cells in results.items()
        for truth, pvalues in cells.items()
    ]
    header = "setting", "design", "test", "truth", "percent", "standard error"
    write_csv(folder / "tests.csv", [header, *rows])
    families = list(dict.fromkeys(row[0] for row in results))
    section_5 = ("groups", "nonlinearity", "heteroscedasticity", "single variables")
    for name, chosen in {
        "pvalues-normal": [family for family in families if family in section_5],
        "pvalues-resampled": [family for family in families if family.endswith("errors")],
    }.items():
        if chosen:
            distributions(results, chosen).savefig(folder / f"{name}.png", dpi=80)
