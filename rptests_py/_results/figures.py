"""What all plots share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._inputs.arguments import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OBSERVED, SIMULATED = "#0060b0", "#d55e00"


def new_axes(ax: Axes | None) -> Any:
    """``ax``, or the axes of a new figure."""
    if ax is not None:
        return ax
    pyplot = import_extra("matplotlib.pyplot", "plot", "plot()")
    return pyplot.subplots(figsize=(7, 4.5), layout="constrained")[1]
