"""What the results of hdi's methods share: their names, table, plot and printed form."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from .._calibration.ranks import SIGNIFICANCE
from .._inputs.columns import ColumnNames
from .._inputs.frames import make_frame
from .._inputs.names import labels
from .._runtime.arrays import Floats, Ints, Names
from .base import Result
from .intervals import MOST_DRAWN, draw_forest
from .summary import MOST_ROWS, Summary, Table, cautions, rest
from .wording import modelled_class, some_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HdiResult(Result):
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
    def p(self) -> int:
        return len(self.pval_corr)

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
        columns = {name: np.array(values) for name, values in self._numbers().items()}
        return make_frame({"name": labels(self.names, self.p), **columns}, backend)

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
        names = labels(self.names, self.p)
        points, level = self._points(shown)
        is_found = np.asarray(self.pval_corr)[shown] <= SIGNIFICANCE
        sds = np.asarray(self.sds)[shown]
        axes = draw_forest(ax, [names[j] for j in shown], points, sds, is_found, level=level)
        which = f"the leading {len(shown)} of {self.p:,}" if self.p > len(shown) else "all"
        axes.set_title(f"{self._title}: {which} variables")
        return axes

    def _summary(self) -> Summary:
        names = labels(self.names, self.p)
        order = self._order()
        found = [names[j] for j in order if self.pval_corr[j] <= SIGNIFICANCE]
        title = f"Significant at 5% with {self._adjustment()}: {some_of(found) or 'none'}."
        shown = order[:MOST_ROWS]
        cells = {"name": [names[j] for j in shown], **self._cells(shown)}
        table = Table([list(cells), *zip(*cells.values(), strict=True)])
        facts = [*self._facts(), *modelled_class(self.classes)]
        notes = rest(self.p, "with larger p-values")
        return Summary(title, facts, (), notes, [cautions(self.notes), table])

    def _numbers(self) -> dict[str, Floats]:
        """The columns of `to_frame`."""
        raise NotImplementedError

    def _points(self, shown: Ints) -> tuple[Floats, float]:
        """What `draw_forest` draws, and the intervals' level."""
        raise NotImplementedError

    def _order(self) -> Ints:
        """The columns, the most significant first."""
        raise NotImplementedError

    def _adjustment(self) -> str:
        raise NotImplementedError

    def _facts(self) -> list[tuple[str, str]]:
        raise NotImplementedError

    def _cells(self, shown: Ints) -> dict[str, list[str]]:
        """The printed table's columns, by their headers."""
        raise NotImplementedError
