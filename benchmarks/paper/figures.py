"""The twelve figures, as the paper's captions describe them."""

from functools import cache

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy import stats

from benchmarks.paper import diabetes
from benchmarks.paper.rivals import AS_IN_PAPER, TODAY
from benchmarks.paper.rp_tests import LARGEST_SHOWN, THRESHOLDS
from benchmarks.paper.settings import ALTERNATIVE, DESIGNS, NULL, SETTINGS, SINGLE
from benchmarks.paper.tasks import RP

RED, BLUE = "#c8102e", "#1f5fbf"
COLOURS = {RP: RED, AS_IN_PAPER: BLUE, TODAY: "#e69f00"}
_ESCAPING, _SIMULATIONS = 1 / 25, 50_000


def levels(replicates):
    """The p-values that a figure shows and that a test with this B can give."""
    return np.arange(int(LARGEST_SHOWN * (replicates + 1) + 1e-9) + 1) / (replicates + 1)


def distributions(results, truth, replicates):
    """The empirical distribution function at `levels`, a row for each design."""
    pvalues = np.array([result[truth] for result in results])
    return np.mean(pvalues[:, :, None] <= levels(replicates) + 1e-9, axis=1)


@cache
def envelope(responses, replicates):
    """The dotted curve: at most 1 in 25 distribution functions of an exact test rise above it."""
    shown, rng = levels(replicates), np.random.default_rng(0)
    cells = np.append(np.diff(shown), 1 - shown[-1])
    counts = rng.multinomial(responses, cells, _SIMULATIONS).cumsum(axis=1)[:, :-1]
    tails = stats.binom.sf(np.arange(responses + 1)[:, None] - 1, responses, shown[1:])
    least = np.take_along_axis(tails, counts, axis=0).min(axis=1)
    allowed = np.quantile(least, _ESCAPING, method="lower")
    return np.append(0, np.sum(tails >= allowed, axis=0) - 1) / responses


def _curves_and_densities(found):
    figure = Figure(figsize=(8, 6), layout="constrained")
    axes = figure.subplot_mosaic([["left", "right"], ["curves", "curves"]], height_ratios=[1, 1.6])
    penalties, mean, sd = (np.array(found[name]) for name in ("penalties", "mean", "sd"))
    for side, place, values in zip(
        ("left", "right"), found["places"], found["marked"], strict=True
    ):
        observed = found["observed"][place]
        along = np.linspace(min(*values, observed) - 0.01, max(values) + 0.01, 200)
        axes[side].plot(along, stats.gaussian_kde(values)(along), color=RED)
        axes[side].axvline(observed, color=BLUE)
        axes[side].set(title=f"λ = {penalties[place]:g}", xlabel="RSS", ylabel="density")
    curves = axes["curves"]
    simulated, *_ = curves.plot(penalties, np.transpose(found["curves"]), color=RED, lw=0.3)
    for shift in (-2, -1, 1, 2):
        (dotted,) = curves.plot(penalties, mean + shift * sd, ":", color="black", lw=1)
    (middle,) = curves.plot(penalties, mean, color="black")
    (observed,) = curves.plot(penalties, found["observed"], color=BLUE, lw=2.5)
    names = "observed", "simulated", "their mean", "one and two sd from it"
    curves.legend([observed, simulated, middle, dotted], names)
    curves.set(xlabel="λ", ylabel="RSS")
    figure.suptitle("Figure 1: Lasso fits of the diabetes residuals on quadratic effects")
    return figure


def _boxplots(found):
    figure = Figure(figsize=(8, 4), layout="constrained")
    axes, places, handles = figure.subplots(), np.arange(len(diabetes.SPARSITIES)), []
    for method, shift, colour in zip(
        diabetes.METHODS, (-0.18, 0.18), ("0.7", "white"), strict=False
    ):
        axes.boxplot(
            [found[sparsity][method] for sparsity in diabetes.SPARSITIES],
            positions=places + shift,
            widths=0.3,
            patch_artist=True,
            boxprops={"facecolor": colour},
            medianprops={"color": "black"},
        )
        handles.append(Patch(facecolor=colour, edgecolor="black", label=method))
    handles.append(axes.axhline(0.5, linestyle=":", color="black", label="F-test"))
    axes.set_xticks(places, map(str, diabetes.SPARSITIES))
    axes.set(xlabel="number of quadratic effects, s", ylabel="power", ylim=(0, 1.02))
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
    figure.suptitle("Figure 2: power against quadratic effects")
    return figure


def _draw_pvalues(axes, methods, truth, replicates):
    shown = levels(replicates)
    for method, results in methods.items():
        curves = distributions(results, truth, replicates)
        style = {"color": COLOURS[method], "drawstyle": "steps-post"}
        if method != TODAY:
            axes.plot(shown, curves.T, lw=0.5, alpha=0.35, **style)
        axes.plot(shown, curves.mean(axis=0), lw=2.2, zorder=3, **style)
    if truth == NULL:
        limit = envelope(len(methods[RP][0][NULL]), replicates)
        axes.plot(shown, limit, ":", color="black", drawstyle="steps-post", zorder=4)
    axes.plot(shown, shown, "--", color="black", lw=1, zorder=4)


def _draw_selections(axes, methods, truth):
    for method, results in methods.items():
        curves = np.array([result[truth] for result in results])
        curves = np.where(curves > 0, curves, np.nan) if truth == NULL else curves
        if method != TODAY:
            axes.plot(THRESHOLDS, curves.T, color=COLOURS[method], lw=0.5, alpha=0.35)
        mean = np.nan_to_num(curves).mean(axis=0)
        mean = np.where(mean > 0, mean, np.nan) if truth == NULL else mean
        axes.plot(THRESHOLDS, mean, color=COLOURS[method], lw=2.2, zorder=3)
    axes.plot(THRESHOLDS, THRESHOLDS, "--", color="black", lw=1, zorder=4)
    axes.set(xscale="log", yscale="log" if truth == NULL else "linear")


def _by_design(number, found, size):
    kinds, is_single = [kind for kind in DESIGNS if kind in found], SETTINGS[number].test == SINGLE
    figure = Figure(figsize=(2.5 * len(kinds) + 0.6, 5.6), layout="constrained")
    grid = figure.subplots(2, len(kinds), sharex=True, sharey="row", squeeze=False)
    for row, truth in zip(grid, (NULL, ALTERNATIVE), strict=True):
        for axes, kind in zip(row, kinds, strict=True):
            if is_single:
                _draw_selections(axes, found[kind], truth)
            else:
                _draw_pvalues(axes, found[kind], truth, size.B)
    for axes, name, kind in zip(grid[1], grid[0], kinds, strict=True):
        axes.set_xlabel("threshold" if is_single else "p-value")
        if not is_single:
            axes.set_xticks([0, 0.05, 0.1], ["0", "0.05", "0.1"])
        name.set_title(DESIGNS[kind])
    labels = (
        ("null variables selected", "true variables selected")
        if is_single
        else ("distribution function, null", "distribution function, alternative")
    )
    for axes, label in zip(grid[:, 0], labels, strict=True):
        axes.set_ylabel(label)
    grid[1, 0].set_ylim(-0.02, 1.02)
    handles = [Line2D([], [], color=COLOURS[m], lw=2.2, label=m) for m in found[kinds[0]]]
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
    figure.suptitle(f"Figure {number}: {SETTINGS[number].title}")
    return figure


def draw(number, found, size):
    if number > 2:
        return _by_design(number, found, size)
    return _curves_and_densities(found) if number == 1 else _boxplots(found)
