"""The result of `GRPgrouptest`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.frames import make_frame
from .._runtime.arrays import Floats
from .base import Result
from .figures import draw_histogram, new_axes
from .grptest import describe_glm
from .summary import MOST_ROWS, Summary, rest
from .wording import modelled_class

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GRPgroupResult(Result):
    """The result of ``GRPgrouptest(output_all=True)``.

    Attributes
    ----------
    pvalue : float
        For the null that no column of the group matters.
    names : tuple of str
        The columns of the group.
    statistic, pvalue_adjusted : ndarray
        Each one's signed score, and its p-value adjusted for the whole group.
    test_sim : ndarray, shape (B,)
        The largest score of each bootstrap sample; in size, if the test is two-sided.
    resid : ndarray, shape (n,)
        The Pearson residuals of the model without the group.
    classes : tuple or None
        For the binomial family, the two classes of y. The model is of the second.
    family, penalize, two_sided, n, p, B
        The call's settings, and the data's size.
    """

    names: tuple[str, ...]
    statistic: Floats
    pvalue_adjusted: Floats
    test_sim: Floats
    resid: Floats
    family: str
    penalize: bool
    two_sided: bool
    p: int
    classes: tuple[Any, ...] | None = None

    _keys = ("p-value", "names", "statistic", "pvalue_adjusted", "test_sim")

    @property
    def pvalue(self) -> float:
        return float(self.pvalue_adjusted.min())

    @property
    def n(self) -> int:
        return len(self.resid)

    @property
    def B(self) -> int:
        return len(self.test_sim)

    @property
    def _evidence(self) -> Floats:
        return np.abs(self.statistic) if self.two_sided else self.statistic

    def to_frame(self, backend: str | None = None) -> Any:
        """Give a row for each column of the group: name, statistic, pvalue_adjusted.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, optional
            By default the first that is installed.

        Returns
        -------
        DataFrame or Table
            In that library's own type.
        """
        numbers = {name: np.array(self[name]) for name in ("statistic", "pvalue_adjusted")}
        return make_frame({"name": list(self.names), **numbers}, backend)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the largest score among the bootstrap's. Needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on; of several, the first.
        """
        axes = new_axes(ax)
        draw_histogram(axes, self._evidence.max(), self.test_sim, "largest score in the group")
        leader = self.names[self._evidence.argmax()]
        axes.set_title(f"GRP group test: p = {self.pvalue:.3g}, led by {leader}", parse_math=False)
        axes.legend(fontsize="small")
        return axes

    def _summary(self) -> Summary:
        sign = "is not 0" if self.two_sided else "is positive (one-sided)"
        facts = [
            ("data", f"n = {self.n}, p = {self.p}, {len(self.names)} in the group, B = {self.B}"),
            ("null", f"{describe_glm(self.family, self.penalize)}, without the group"),
            *modelled_class(self.classes),
            ("alternative", f"some coefficient in the group {sign}"),
            ("p-value", f"{self.pvalue:.4g}"),
        ]
        rows = [
            [self.names[k], f"{self.statistic[k]:.3g}", f"{self.pvalue_adjusted[k]:.4g}"]
            for k in np.argsort(-self._evidence, kind="stable")[:MOST_ROWS]
        ]
        table = [["name", "score", "adjusted p-value"], *rows]
        notes = rest(len(self.names), "with larger p-values")
        return Summary("Generalised Residual Prediction test of a group", facts, table, notes)
