"""What all plots share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.arguments import import_extra
from .._runtime.arrays import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OBSERVED, SIMULATED = "#0060b0", "#d55e00"
_MOST_POINTS = 3000


def new_panels(count: int, ax: Axes | None) -> list[Any]:
    """Axes side by side in a new figure; or ``ax`` alone."""
    if ax is not None or count == 1:
        return [new_axes(ax)]
    pyplot = import_extra("matplotlib.pyplot", "plot", "plot()")
    return list(pyplot.subplots(1, count, figsize=(3.9 * count, 3.8), layout="constrained")[1])


def draw_trend(axes: Any, x: Floats, y: Floats) -> None:
    """Points, and their means in bins of equal count with two standard errors."""
    shown = slice(None, None, -(-len(x) // _MOST_POINTS))
    faint = float(np.clip(150 / len(x[shown]), 0.12, 0.6))
    axes.plot(x[shown], y[shown], ".", color=OBSERVED, alpha=faint, markeredgewidth=0)
    count = int(np.clip(np.sqrt(len(x)) / 1.5, 2, 25))
    distinct = np.unique(x)
    edges = distinct if len(distinct) <= count else np.quantile(x, np.arange(count) / count)
    bins = np.searchsorted(edges, x, side="right")
    groups = [rows for b in np.unique(bins) if len(rows := np.flatnonzero(bins == b)) > 1]
    axes.errorbar(
        [x[rows].mean() for rows in groups],
        [y[rows].mean() for rows in groups],
        [2 * y[rows].std(ddof=1) / np.sqrt(len(rows)) for rows in groups],
        color=SIMULATED,
        marker="o",
        markersize=4,
        label="binned mean ± 2 se",
    )


def new_axes(ax: Axes | None) -> Any:
    """``ax``, or the axes of a new figure."""
    if ax is not None:
        return ax
    pyplot = import_extra("matplotlib.pyplot", "plot", "plot()")
    return pyplot.subplots(figsize=(7, 4.5), layout="constrained")[1]


def log_penalties(lambdas: Floats) -> Floats:
    """Their logarithms, with NaN for a penalty of 0, which is then not drawn."""
    return np.log(np.where(lambdas > 0, lambdas, np.nan))


def draw_counts(axes: Any, along: Floats, counts: Ints) -> None:
    """Mark the number of nonzero coefficients along the top, as glmnet's plots do."""
    drawn = np.flatnonzero(np.isfinite(along))
    if len(drawn) == 0:
        return
    evenly = np.linspace(along[drawn].min(), along[drawn].max(), 9)
    nearest = np.unique(drawn[np.abs(along[drawn] - evenly[:, None]).argmin(axis=1)])
    top = axes.secondary_xaxis("top")
    top.set_xticks(along[nearest], [str(count) for count in counts[nearest]])
    top.set_xlabel("nonzero coefficients")


def draw_histogram(axes: Any, observed: float, simulated: Floats, label: str) -> None:
    """The observed statistic among the simulated ones."""
    finite = simulated[np.isfinite(simulated)]
    axes.hist(finite, bins="sturges", color=SIMULATED, alpha=0.55, label="simulated")
    axes.axvline(observed, color=OBSERVED, linewidth=2.5, label="observed")
    axes.set(xlabel=label, ylabel="replicates")
