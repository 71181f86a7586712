"""The result of `check_fit`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._inputs.frames import make_frame
from .._runtime.arrays import Floats
from .base import Result
from .figures import draw_trend, new_panels
from .summary import Summary
from .terms import TermsResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Check:
    """One row of a `FitCheck`.

    ``pvalue`` is the check's own, and ``pvalue_adjusted`` allows for the other checks by Holm's
    method. ``blame`` names terms or variables if that is at most 0.05.
    """

    name: str
    pvalue: float
    pvalue_adjusted: float
    blame: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitCheck(Result):
    """The result of `check_fit`.

    Attributes
    ----------
    pvalue : float
        For the null that the whole model is right: the smallest adjusted p-value.
    checks : tuple of Check
    terms : TermsResult
        Every term that was tried, with p-values adjusted within that one check.
    notes : tuple of str
        What was chosen or left out.
    model, family, n, p, B
    """

    checks: tuple[Check, ...]
    terms: TermsResult
    notes: tuple[str, ...]
    model: str
    family: str
    n: int
    p: int
    B: int
    # The variable that best predicts the residuals' size: its name, its values and those sizes.
    _spread: tuple[str, Floats, Floats] | None = None

    _keys = ("p-value", "checks", "terms", "notes")

    @property
    def pvalue(self) -> float:
        return min(check.pvalue_adjusted for check in self.checks)

    def to_frame(self, backend: str | None = None) -> Any:
        """A row for each check: name, pvalue, pvalue_adjusted, blame."""
        columns = ("name", "pvalue", "pvalue_adjusted")
        table = {name: [getattr(check, name) for check in self.checks] for name in columns}
        return make_frame(table | {"blame": [", ".join(c.blame) for c in self.checks]}, backend)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the residuals against the leading term, and their size against the leading variable.

        Needs the ``plot`` extra. On ``ax``, it draws only the more significant of the two.
        Returns the first axes.
        """
        drawers: list[Callable[[Any], Any]] = [self.terms.plot] if self.terms._leading else []
        if self._spread is not None:
            first = ax is not None and self.checks[-1].pvalue < self.checks[0].pvalue
            drawers.insert(0 if first else len(drawers), self._draw_spread)
        if not drawers:
            raise ValueError("there is no term or variable to plot")
        panels = new_panels(len(drawers), ax)
        for axes, draw in zip(panels, drawers, strict=False):
            draw(axes)
            if draw != self._draw_spread:
                name, pvalue = self.terms._leading[0][0], self._leading_pvalue()
                axes.set_title(f"mean, {name}: adjusted p = {pvalue:.3g}", parse_math=False)
        return panels[0]

    def _leading_pvalue(self) -> float:
        """The leading single term's p-value, adjusted for the other checks as its check's is."""
        own = self.terms.pvalue_adjusted[self.terms.names.index(self.terms._leading[0][0])]
        return min(own * self.checks[0].pvalue_adjusted / self.checks[0].pvalue, 1.0)

    def _draw_spread(self, axes: Any) -> None:
        assert self._spread is not None
        name, values, sizes = self._spread
        draw_trend(axes, values, sizes)
        axes.set_title(f"variance: adjusted p = {self.checks[-1].pvalue_adjusted:.3g}")
        axes.set_xlabel(name, parse_math=False)
        axes.set_ylabel("size of the scaled residual")

    def _summary(self) -> Summary:
        facts = [
            ("model", self.model),
            ("data", f"n = {self.n}, p = {self.p}, B = {self.B}"),
            ("p-value", f"{self.pvalue:.3g}"),
        ]
        rows = [[c.name, f"{c.pvalue_adjusted:.3g}", ", ".join(c.blame)] for c in self.checks]
        table = [["check", "adjusted p", "to blame"], *rows]
        return Summary("Check of fit", facts, table, self.notes, ends_in_text=True)
