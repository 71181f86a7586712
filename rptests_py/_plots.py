"""Pictures of results."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ._base.arguments import import_extra
from ._base.arrays import Floats
from ._display import labels
from ._pval import as_table, standardised

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ._results import PartResult, SingleResult

_OBSERVED, _SIMULATED = "#0060b0", "#d55e00"
_MOST_CURVES = 250
_MOST_NAMES = 10
_LEVEL = 0.05


def _axes(ax: Axes | None) -> Any:
    if ax is not None:
        return ax
    pyplot = import_extra("matplotlib.pyplot", "plot", "plot()")
    return pyplot.subplots(figsize=(7, 4.5), layout="constrained")[1]


def draw_part(part: PartResult, ax: Axes | None) -> Axes:
    """The paper's Figure 1 for curves, or the null histogram for a scalar statistic."""
    axes = _axes(ax)
    if isinstance(part.test, float):
        _draw_histogram(axes, part.test, np.asarray(part.test_sim))
    else:
        _draw_curves(axes, part, as_table([part.test, *part.test_sim]))
    axes.set_title(f"RP test, {part.name}: p = {part.pvalue:.3g} (B = {len(part.test_sim)})")
    axes.legend(fontsize="small")
    return axes


def _draw_histogram(axes: Any, observed: float, simulated: Floats) -> None:
    finite = simulated[np.isfinite(simulated)]
    axes.hist(finite, bins="sturges", color=_SIMULATED, alpha=0.55, label="simulated")
    axes.axvline(observed, color=_OBSERVED, linewidth=2.5, label="observed")
    axes.set(xlabel="statistic (small values count against the null)", ylabel="replicates")


def _draw_curves(axes: Any, part: PartResult, table: Floats) -> None:
    observed, simulated = table[0], table[1:]
    grid = np.arange(len(observed)) if part.grid is None else part.grid[: len(observed)]
    is_lasso = part.grid_name == "lambda"
    shown = simulated[:_MOST_CURVES]
    faint = float(np.clip(25 / len(shown), 0.1, 0.5))
    lines = axes.plot(grid, shown.T, color=_SIMULATED, alpha=faint, linewidth=0.6, zorder=1)
    lines[0].set(label="simulated", alpha=0.6)
    mean, spread = simulated.mean(axis=0), simulated.std(axis=0)
    axes.plot(grid, mean, color="black", linewidth=1.5, label="their mean")
    for width, style in ((1, "--"), (2, ":")):
        band = np.column_stack([mean - width * spread, mean + width * spread])
        lines = axes.plot(grid, band, color="black", linestyle=style, linewidth=1)
        lines[0].set_label(f"mean ± {width} sd")
    marker = None if is_lasso and len(grid) > 1 else "o"
    axes.plot(grid, observed, color=_OBSERVED, linewidth=2.5, marker=marker, label="observed")
    distance = standardised(table)[0]
    if not np.isnan(distance).all():
        place = grid[np.nanargmin(distance)]
        label = f"most extreme: {'λ' if is_lasso else part.grid_name} = {place:.3g}"
        axes.axvline(place, color=_OBSERVED, linestyle="-.", linewidth=1, label=label)
    if is_lasso:
        axes.set(xlabel="λ", ylabel="mean squared residual")
    else:
        axes.set(xlabel=part.grid_name, ylabel="statistic")
        axes.xaxis.get_major_locator().set_params(integer=True)


def draw_ranked(result: SingleResult, ax: Axes | None) -> Axes:
    """P-values in rising order, with the thresholds of the two adjustments."""
    axes, pvalues = _axes(ax), np.asarray(result.pvalue)
    count = np.count_nonzero(~np.isnan(pvalues))
    order, rank = np.argsort(pvalues)[:count], np.arange(1, count + 1)
    rising = np.maximum(pvalues[order], 1e-300)
    axes.plot(rank, rising, "o", color=_OBSERVED, markersize=4, label="p-value")
    axes.plot(rank, _LEVEL * rank / count, "--", color=_SIMULATED, label="Benjamini-Hochberg, 5%")
    axes.plot(rank, _LEVEL / rank[::-1], ":", color="black", label="Holm, 5%")
    names = labels(result.names, result.p)
    significant = int(np.sum(np.asarray(result.pvalue_bh) <= _LEVEL))
    for i in range(min(significant, _MOST_NAMES)):
        axes.annotate(
            names[order[i]],
            (rank[i], rising[i]),
            xytext=(4, -11),
            textcoords="offset points",
            fontsize="small",
            parse_math=False,
        )
    axes.set(yscale="log", xlabel="rank", ylabel="p-value", title="RP tests of single variables")
    if count > 50:
        axes.set_xscale("log")
    else:
        axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend(fontsize="small", loc="upper left" if count > 50 else "lower right")
    return axes
