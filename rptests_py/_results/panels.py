"""A picture as plain numbers, and how it is drawn."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._runtime.arrays import Floats, Ints
from .figures import MOST_POINTS, OBSERVED, SIMULATED, new_panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = (OBSERVED, SIMULATED, "#009e73", "#b0509a", "#c99700")
_GREY, _DARK, _MARKED = "#555555", "#002a50", "#c01818"
# Characters that fit along a panel's title, its axes and its legend.
_TITLE, _LABEL, _UPRIGHT, _ENTRY, _TICKS = 44, 40, 30, 26, 44


@dataclass(frozen=True, eq=False)
class Layer:
    """``kind`` is points, marked, ringed, means, bars, band, trend, model or mended."""

    kind: str
    x: Floats
    y: Floats
    # Half the height of a band or of an error bar.
    error: Floats | None = None
    colour: int | None = None
    label: str = ""
    # What to write beside the first few points.
    texts: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    xlabel: str
    ylabel: str
    layers: tuple[Layer, ...]
    # The names of x = 0, 1, ..., if those stand for levels.
    ticks: tuple[str, ...] | None = None
    legend: str | None = None


def bin_numbers(x: Floats, strata: int = 1) -> Ints:
    """Bins of about equal count, numbered from 0; or a bin for each value, if they are few."""
    count, distinct = int(np.clip(np.sqrt(len(x) / strata) / 1.5, 3, 25)), np.unique(x)
    is_discrete = len(distinct) <= count or (len(distinct) <= 20 and len(x) >= 3 * len(distinct))
    edges = distinct if is_discrete else np.quantile(x, np.arange(count) / count)
    return np.unique(np.searchsorted(edges, x, side="right"), return_inverse=True)[1]


def binned(
    x: Floats, y: Floats, colour: int | None = None, strata: int = 1, weights: Floats | None = None
) -> Layer:
    """Means in bins, with two standard errors. With several ``strata``, the bins are fewer."""
    bins = bin_numbers(x, strata)
    sizes, weights = np.bincount(bins), np.ones(len(x)) if weights is None else weights
    shares = weights / np.bincount(bins, weights)[bins]
    centres, means = (np.bincount(bins, shares * values).astype(np.float64) for values in (x, y))
    variances = np.bincount(bins, (shares * (y - means[bins])) ** 2)
    return Layer(
        "means", centres, means, 2 * np.sqrt(variances * sizes / np.maximum(sizes - 1, 1)), colour
    )


def scatter(x: Floats, y: Floats, colour: int | None = None) -> Layer:
    return Layer("points", np.array(x), np.array(y), colour=colour)


def points(
    x: Floats, y: Floats, is_binary: bool = False, weights: Floats | None = None
) -> tuple[Layer, ...]:
    """The binned means, over the rows themselves unless those would show nothing."""
    cloud = [] if is_binary or len(x) > MOST_POINTS else [scatter(x, y)]
    return *cloud, binned(x, y, weights=weights)


def draw_panels(panels: Sequence[Panel], ax: Axes | None) -> Axes:
    """Draw them all in a new figure, or the first on ``ax``. Returns the first axes."""
    grid = new_panels(len(panels), ax, (4.8, 4.6))
    for axes, panel in zip(grid, panels, strict=False):
        for layer in panel.layers:
            _draw_layer(axes, layer, sum(len(e.x) for e in panel.layers if e.kind == "points"))
        hidden = _zoom_past_outliers(axes, panel)
        axes.set_title(_wrapped(panel.title, _TITLE), parse_math=False, fontsize="medium")
        axes.set_xlabel(_wrapped(panel.xlabel, _LABEL), parse_math=False)
        axes.set_ylabel(_wrapped(panel.ylabel, _UPRIGHT), parse_math=False)
        if panel.ticks is not None:
            names = [_cut(name, 16) for name in panel.ticks]
            is_crowded = len(names) * (1 + max(map(len, names))) > _TICKS
            slant = (
                {
                    "rotation": 90 if len(names) > 10 else 40,
                    "ha": "center" if len(names) > 10 else "right",
                }
                if is_crowded
                else {}
            )
            axes.set_xticks(range(len(names)), names, parse_math=False, **slant)
            axes.set_xlim(-0.6, len(names) - 0.4)
        else:
            axes.locator_params(axis="x", nbins=5)
        for layer in panel.layers:
            _write_texts(axes, layer)
        _draw_legend(axes, panel, hidden)
    return grid[0]


def _write_texts(axes: Any, layer: Layer) -> None:
    """Each goes on the side that faces the middle. Those that would overlap are joined."""
    limits = np.array([axes.get_xlim(), axes.get_ylim()])
    places = (
        (np.column_stack([layer.x, layer.y]) - limits[:, 0]) / np.diff(limits).T
        if layer.texts
        else []
    )
    joined: dict[int, list[str]] = {}
    for k, text in enumerate(layer.texts):
        near = (j for j in joined if (np.abs(places[j] - places[k]) < (0.2, 0.05)).all())
        joined.setdefault(next(near, k), []).append(_cut(text, 16))
    for k, texts in joined.items():
        side = -1 if places[k][0] > 0.5 else 1
        axes.annotate(
            textwrap.shorten(", ".join(texts), 30, placeholder=" …"),
            (layer.x[k], layer.y[k]),
            (7 * side, 0),
            textcoords="offset points",
            ha="right" if side < 0 else "left",
            va="center",
            color=_MARKED,
            fontsize="small",
            parse_math=False,
        )


def _zoom_past_outliers(axes: Any, panel: Panel) -> int:
    """Leave out a few extreme rows if they would flatten the curves, and return how many."""
    cloud = np.concatenate([[], *(each.y for each in panel.layers if each.kind == "points")])
    if len(cloud) < 200:
        return 0
    drawn = np.concatenate([each.y for each in panel.layers if each.kind != "points"])
    kept = np.append(np.quantile(cloud, [0.01, 0.99]), drawn[np.isfinite(drawn)])
    if np.ptp(cloud) < 2 * np.ptp(kept):
        return 0
    low, high = kept.min() - 0.1 * np.ptp(kept), kept.max() + 0.1 * np.ptp(kept)
    axes.set_ylim(low, high)
    return int(np.count_nonzero((cloud < low) | (cloud > high)))


def _wrapped(text: str, width: int) -> str:
    return "\n".join(textwrap.wrap(text, width, max_lines=4, placeholder="…"))


def _cut(text: str, width: int) -> str:
    return text if len(text) <= width else f"{text[: width // 2]}…{text[1 - width // 2 :]}"


def _draw_layer(axes: Any, layer: Layer, crowd: int) -> None:
    x, y, own = layer.x, layer.y, None if layer.colour is None else _COLOURS[layer.colour]
    if layer.kind == "points":
        faint = float(np.clip(150 / crowd, 0.15, 0.7))
        axes.plot(x, y, ".", color=own or OBSERVED, alpha=faint, markeredgewidth=0, markersize=7)
    elif layer.kind == "marked":
        axes.plot(x, y, "o", color=_MARKED, markersize=6, fillstyle="none", label=layer.label)
    elif layer.kind == "ringed":
        ring = {"marker": "D", "facecolors": "none", "edgecolors": _MARKED}
        axes.scatter(x, y, s=40, label=layer.label, zorder=3, **ring)
    elif layer.kind == "means":
        axes.errorbar(x, y, layer.error, fmt="o", color=own or _DARK, markersize=4, elinewidth=1)
    elif layer.kind == "bars":
        axes.bar(x, y, color=OBSERVED, alpha=0.55, label=layer.label)
    elif layer.kind == "band" and layer.error is not None:
        low, high = y - layer.error, y + layer.error
        axes.fill_between(x, low, high, color=SIMULATED, alpha=0.3, linewidth=0, label=layer.label)
    elif layer.kind == "model":
        axes.plot(x, y, "--", color=own or _GREY, linewidth=1.3, label=layer.label or None)
    else:
        colour = own or (SIMULATED if layer.kind == "mended" else _GREY)
        axes.plot(x, y, color=colour, linewidth=2, label=_cut(layer.label, _ENTRY) or None)


def _draw_legend(axes: Any, panel: Panel, hidden: int) -> None:
    """It goes under the panel, where it can hide nothing."""
    from matplotlib.lines import Line2D
    from matplotlib.transforms import offset_copy

    # Several layers may share a label.
    entries = {
        label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    handles, labels = list(entries.values()), list(entries)
    kinds = {layer.kind: layer for layer in panel.layers}
    for kind, label, style, colour in (
        (
            "means",
            "binned mean ± 2 se",
            {"marker": "o", "linestyle": "", "markersize": 4},
            _DARK,
        ),
        ("model", "the model", {"linestyle": "--"}, _GREY),
        ("mended", "mended", {"linewidth": 2}, SIMULATED),
    ):
        if kind in kinds and not (kinds[kind].label and kinds[kind].colour is None):
            handles.append(
                Line2D([], [], color=colour if kinds[kind].colour is None else _GREY, **style)
            )
            labels.append(label)
    remarks = [f"colour: {panel.legend}"] if panel.legend else []
    remarks += [f"off the scale: {hidden} row{'s' * (hidden > 1)}"] if hidden else []
    # Below the ticks and the axis label, whose heights do not depend on the layout.
    depth = axes.bbox.y0 - axes.xaxis.get_tightbbox().y0
    below = offset_copy(
        axes.transAxes, axes.figure, y=-depth / axes.figure.dpi - 0.04, units="inches"
    )
    legend = axes.legend(
        handles,
        labels,
        title=_wrapped("; ".join(remarks), _TITLE) or None,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=3 if max(map(len, labels)) < 20 else 2,
        fontsize="small",
        title_fontsize="small",
        frameon=False,
        columnspacing=1.0,
    )
    for text in (*legend.get_texts(), legend.get_title()):
        text.set_parse_math(False)
