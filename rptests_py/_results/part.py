"""One RP function's share of a test."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._calibration.ranks import as_table, standardised
from .._runtime.arrays import Floats
from .base import Result
from .figures import LAMBDA, OBSERVED, SIMULATED, draw_histogram, new_axes
from .summary import Prose, Summary
from .terms import TermsResult
from .wording import counted, listed, some_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES, _MOST_NAMED = 250, 40


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PartResult(Result):
    """One RP function's share of a test.

    Attributes
    ----------
    name, alternative : str
        The test's name, and what it looks for.
    pvalue : float
        Its p-value as a test on its own.
    pvalue_adjusted : float
        Its p-value adjusted for the other parts.
    test : float or ndarray
        The observed statistic.
    test_sim : ndarray, or a tuple of arrays if their lengths differ
        ``test_sim[b]`` is replicate b's statistic.
    grid : ndarray or None
        The penalty or lag of each component; ``grid_name`` says which.
    terms : TermsResult or None
        For the "terms" test, each term by name.
    """

    name: str
    alternative: str
    pvalue: float
    pvalue_adjusted: float
    test: float | Floats
    test_sim: Floats | tuple[Floats, ...]
    grid: Floats | None
    grid_name: str
    terms: TermsResult | None = None
    # If it looked at only some columns: those, and how many there are in all.
    _examined: tuple[tuple[str, ...], int] | None = None
    # The columns that best predict the residuals, or their size.
    _predictors: tuple[str, ...] = ()
    _is_of_size: bool = False

    _keys = ("name", "p-value", "pvalue_adjusted", "test", "test_sim")

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the observed statistic among the simulated ones. Needs the ``plot`` extra.

        For the "terms" test this is `TermsResult.plot`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on; of several, the first.
        """
        if self.terms is not None and self.terms._leading:
            return self.terms.plot(ax)
        return _draw_part(self, ax)

    def _summary(self) -> Summary:
        pvalue = f"{self.pvalue:.4g} (adjusted for the other parts: {self.pvalue_adjusted:.4g})"
        facts = [("alternative", self.alternative), ("p-value", pvalue)]
        title = f"Part of a Residual Prediction test: {self.name}"
        summary = Summary(title, facts) if self.terms is None else self.terms._summary()
        return replace(summary, title=title, facts=facts, sections=described([self]))


def described(parts: Sequence[PartResult]) -> list[Prose]:
    """Which columns each part looked at, and which of them stand out."""
    lines, is_partial = [], False
    for part in parts:
        if part._examined is not None:
            names, count = part._examined
            is_partial |= len(names) < count
            share = f"{len(names):,} of {counted(count, 'column')}"
            lines.append(f"{part.name} looked at {share}: {some_of(names, _MOST_NAMED)}.")
        if part._predictors:
            what = "the residuals' size" if part._is_of_size else "the residuals"
            lines.append(
                f"In {part.name}, the best predictors of {what} are {listed(part._predictors)}. "
                "That is a description, not a test."
            )
    if is_partial:
        lines.append("A fault in another column goes unseen here; check_fit looks at all of them.")
    return [Prose(lines)] if lines else []


def _draw_part(part: PartResult, ax: Axes | None) -> Axes:
    """The paper's Figure 1 for curves, or the null histogram for a scalar statistic."""
    axes = new_axes(ax)
    if isinstance(part.test, float):
        label = "statistic (small values count against the null)"
        draw_histogram(axes, part.test, np.asarray(part.test_sim), label)
    else:
        _draw_curves(axes, part, as_table([part.test, *part.test_sim]))
    axes.set_title(f"RP test, {part.name}: p = {part.pvalue:.3g} (B = {len(part.test_sim)})")
    axes.legend(fontsize="small")
    return axes


def _draw_curves(axes: Any, part: PartResult, table: Floats) -> None:
    observed, simulated = table[0], table[1:]
    grid = np.arange(len(observed)) if part.grid is None else part.grid[: len(observed)]
    is_lasso = part.grid_name == "lambda"
    shown = simulated[:_MOST_CURVES]
    faint = float(np.clip(25 / len(shown), 0.1, 0.5))
    lines = axes.plot(grid, shown.T, color=SIMULATED, alpha=faint, linewidth=0.6, zorder=1)
    lines[0].set(label="simulated", alpha=0.6)
    mean, spread = simulated.mean(axis=0), simulated.std(axis=0)
    axes.plot(grid, mean, color="black", linewidth=1.5, label="their mean")
    for width, style in ((1, "--"), (2, ":")):
        band = np.column_stack([mean - width * spread, mean + width * spread])
        lines = axes.plot(grid, band, color="black", linestyle=style, linewidth=1)
        lines[0].set_label(f"mean ± {width} sd")
    marker = None if is_lasso and len(grid) > 1 else "o"
    axes.plot(grid, observed, color=OBSERVED, linewidth=2.5, marker=marker, label="observed")
    distance = standardised(table)[0]
    if not np.isnan(distance).all():
        place = grid[np.nanargmin(distance)]
        label = f"most extreme: {LAMBDA if is_lasso else part.grid_name} = {place:.3g}"
        axes.axvline(place, color=OBSERVED, linestyle="-.", linewidth=1, label=label)
    if is_lasso:
        axes.set(xlabel=LAMBDA, ylabel="mean squared residual")
    else:
        axes.set(xlabel=part.grid_name, ylabel="statistic")
        axes.xaxis.get_major_locator().set_params(integer=True)
