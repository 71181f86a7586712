"""What all plots share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.arguments import check_number, import_extra
from .._runtime.arrays import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OBSERVED, SIMULATED = "#0060b0", "#d55e00"
# For figures alone: printed text must keep to what Windows' cp1252 can encode.
LAMBDA = "\N{GREEK SMALL LETTER LAMDA}"
MOST_POINTS = 3000
_MOST_ACROSS = 3


def new_panels(count: int, ax: Axes | None, size: tuple[float, float]) -> list[Any]:
    """Axes of this size, in rows in a new figure; or ``ax`` alone."""
    if ax is not None or count == 1:
        return [new_axes(ax)]
    pyplot = import_extra("matplotlib.pyplot", "plot", "plot()")
    rows = -(-count // _MOST_ACROSS)
    across = -(-count // rows)
    figure = pyplot.figure(figsize=(size[0] * across, size[1] * rows), layout="constrained")
    return [figure.add_subplot(rows, across, k + 1) for k in range(count)]


def new_axes(ax: Axes | None, height: float = 4.5) -> Any:
    """``ax``, or the axes of a new figure."""
    if ax is not None:
        return ax
    pyplot = import_extra("matplotlib.pyplot", "plot", "plot()")
    return pyplot.subplots(figsize=(7, height), layout="constrained")[1]


def penalty_axis(lambdas: Floats, sign_lambda: Any) -> tuple[Floats, str]:
    """Their signed logarithms, with NaN for a penalty of 0, which is not drawn; and the label."""
    sign = check_number(sign_lambda, "sign_lambda", "1 or -1", lambda value: abs(value) == 1)
    label = f"log {LAMBDA}" if sign > 0 else f"-log {LAMBDA}"
    return sign * np.log(np.where(lambdas > 0, lambdas, np.nan)), label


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
