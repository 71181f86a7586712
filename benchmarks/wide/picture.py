"""The README's picture of power."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.wide.settings import CHOSEN, INDEPENDENT, OTHER, VARIANCE, WAVE

_LABELS = {
    CHOSEN[0]: "a chosen column's square",
    CHOSEN[1]: "a product of two chosen",
    OTHER[0]: "another column's square",
    OTHER[1]: "a chosen column × another",
    OTHER[2]: "two steps in another column",
    WAVE: "a wave along the predictor",
    VARIANCE: "variance along another column",
}


def power(rows):
    own = {row["response"]: row for row in rows if row["design"] == INDEPENDENT}
    kinds = [kind for kind in _LABELS if kind in own]
    bars = {
        "check_fit": [own[kind]["variance" if kind == VARIANCE else "mean"] for kind in kinds],
        "RPtest": [own[kind]["RPtest"] for kind in kinds],
    }
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(kinds))
    for (name, shares), shift in zip(bars.items(), (-0.2, 0.2), strict=True):
        axes.bar_label(axes.barh(places + shift, shares, 0.4, label=name), fmt="%.0f", padding=2)
    axes.set_yticks(places, [_LABELS[kind] for kind in kinds])
    axes.set(xlim=(0, 105), xlabel="% of runs that find it, on 200 rows and 500 columns")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure
