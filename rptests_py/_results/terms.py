"""The terms that a model may be missing."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._calibration.ranks import SIGNIFICANCE
from .._inputs.frames import make_frame
from .._rpfunctions.term_scores import without_copies
from .._runtime.arrays import Floats
from .base import Result
from .panels import Layer, Panel, draw_panels, points
from .summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TERMS = 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TermsResult(Result):
    """The terms of ``RPtest(test="terms")``, the most extreme first.

    Attributes
    ----------
    names : tuple of str
        Such as "bmi²", "spline(bmi)" and "age × sex". "all squares" and "all products" pool
        many small effects.
    z : ndarray
        Each term's evidence, as the size of a normal score.
    pvalue_adjusted : ndarray
        Adjusted for all the terms, by the largest z of each replicate (Westfall and Young).
    notes : tuple of str
        What was left out.
    """

    names: tuple[str, ...]
    z: Floats
    pvalue_adjusted: Floats
    notes: tuple[str, ...]
    _resid: Floats
    _leading: tuple[tuple[str, Floats, str], ...]

    _keys = ("names", "z", "pvalue_adjusted", "notes")

    def to_frame(self, backend: str | None = None) -> Any:
        """Give a row for each term: name, z, pvalue_adjusted.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, optional
            By default the first that is installed.

        Returns
        -------
        DataFrame or Table
            In that library's own type.
        """
        numbers = {"z": np.array(self.z), "pvalue_adjusted": np.array(self.pvalue_adjusted)}
        return make_frame({"name": list(self.names), **numbers}, backend)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the residuals against three leading terms, or on ``ax`` against the first.

        Needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on; of several, the first.
        """
        if not self._leading:
            raise ValueError("there is no term to plot")
        return draw_panels(leading_panels(self), ax)

    def _significant(self) -> tuple[str, ...]:
        """Up to three single terms that are significant, or else the pool that is."""
        found = self.names[: np.count_nonzero(self.pvalue_adjusted <= SIGNIFICANCE)]
        return tuple(name for name, *_ in self._leading if name in found) or found[:1]

    def _summary(self) -> Summary:
        shown = without_copies(self.z)[:_MOST_TERMS]
        rows = [
            [self.names[k], f"{self.z[k]:.2f}", f"{self.pvalue_adjusted[k]:.4g}"] for k in shown
        ]
        table = [["term", "z", "adjusted p-value"], *rows] if rows else []
        hidden = len(self.names) - len(rows)
        more = [f"{hidden} more terms: see terms.to_frame()."] if hidden else []
        if len(shown) and shown[-1] >= len(shown):
            more.append("Copies of a term, which differ from it only in name, are listed once.")
        facts = [("terms", str(len(self.names)))]
        return Summary("Terms that the model may lack", facts, table, [*more, *self.notes])


def leading_panels(terms: TermsResult) -> list[Panel]:
    """The residuals against each of the leading terms."""
    panels = []
    # Stored results may have a fourth item.
    for name, values, label, *_ in terms._leading:
        zero = Layer("model", np.array([values.min(), values.max()]), np.zeros(2))
        title = f"{name}: adjusted p = {terms.pvalue_adjusted[terms.names.index(name)]:.3g}"
        panels.append(Panel(title, label, "scaled residual", (zero, *points(values, terms._resid))))
    return panels
