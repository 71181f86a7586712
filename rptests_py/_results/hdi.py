"""What the results of hdi's methods share: their names, table, plot and printed form."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from .._calibration.ranks import SIGNIFICANCE
from .._inputs.columns import ColumnNames
from .._runtime.arrays import Floats, Ints, Names
from .by_column import ByColumn
from .intervals import MOST_DRAWN
from .summary import Summary, cautions
from .wording import modelled_class, some_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HdiResult(ByColumn):
    """An adjusted p-value for each column, and whatever else the method gives."""

    pval_corr: Floats
    sds: Floats
    n: int
    _columns: ColumnNames
    # Results from before 0.6.0 have neither.
    classes: tuple[Any, ...] | None = None
    notes: tuple[str, ...] = ()

    method: ClassVar[str]
    _title: ClassVar[str]

    @property
    def names(self) -> Names:
        return self._columns.names

    @property
    def pvalue_adjusted(self) -> Floats:
        """The familywise p-values."""
        return self.pval_corr

    def to_frame(self, backend: str | None = None) -> Any:
        """Give a row for each variable.

        A projection's columns are name, bhat, se, the 95% lower and upper, pval, pval_corr and
        betahat. Those of `multi_split` are name, any lower and upper, pval_corr and gamma_min.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, optional
            By default the first that is installed.

        Returns
        -------
        DataFrame or Table
            In that library's own type.
        """
        return self._frame(self._numbers(), backend)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the intervals of the leading variables. Needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on; of several, the first.
        """
        shown = self._order()[:MOST_DRAWN]
        points, level = self._points(shown)
        axes = self._forest(ax, shown, points, self.sds, "coefficient", level)
        which = f"the leading {len(shown)} of {self.p:,}" if self.p > len(shown) else "all"
        axes.set_title(f"{self._title}: {which} variables")
        return axes

    def _drawn_pvalues(self) -> Floats:
        return self.pval_corr

    def _summary(self) -> Summary:
        names = self._labels
        found = [names[j] for j in self._order() if self.pval_corr[j] <= SIGNIFICANCE]
        title = f"Significant at 5% with {self._adjustment()}: {some_of(found) or 'none'}."
        facts = [*self._facts(), *modelled_class(self.classes)]
        return Summary(title, facts, (), self._rest(), [cautions(self.notes), self._table()])

    def _numbers(self) -> dict[str, Floats]:
        """The columns of `to_frame`."""
        raise NotImplementedError

    def _points(self, shown: Ints) -> tuple[Floats, float]:
        """What `draw_forest` draws, and the intervals' level."""
        raise NotImplementedError

    def _adjustment(self) -> str:
        raise NotImplementedError

    def _facts(self) -> list[tuple[str, str]]:
        raise NotImplementedError
