"""The result of `debiased_lasso`."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from .._calibration.ranks import SIGNIFICANCE
from .._inputs.arguments import check_flag, check_level
from .._inputs.columns import ColumnNames
from .._inputs.names import describe_columns
from .._runtime.arrays import Data, Floats, Ints, Names
from .._runtime.notices import UsageWarning, warn
from .by_column import ByColumn, estimate_cells
from .figures import SIMULATED
from .intervals import MOST_DRAWN, interval_table
from .summary import MOST_ROWS, Prose, Section, Summary, Table, cautions
from .wording import counted, listed, modelled_class, percent, some_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RATIOS = {"binomial": "odds ratio", "poisson": "rate ratio"}
_MOST_CLUSTERS_DRAWN, _MOST_MEMBERS_DRAWN = 6, 4


@dataclass(frozen=True)
class ColumnCluster:
    """Correlated columns of which at least one matters, though the data cannot say which.

    Attributes
    ----------
    positions : tuple of int
        Two or more columns of x, counting from 0.
    names : tuple of str
        Their names, or x0, x1, ... if they have none.
    pvalue, pvalue_holm : float
        Of the hypothesis that all their coefficients are 0; and adjusted for every column,
        cluster and factor that was tested.
    """

    positions: tuple[int, ...]
    names: tuple[str, ...]
    pvalue: float
    pvalue_holm: float


@dataclass(frozen=True)
class FactorTest:
    """The test that none of a factor's dummies matters.

    Attributes
    ----------
    name : str
        The factor's column in the frame.
    positions : tuple of int
        Those of its dummies among the result's columns, counting from 0.
    df : int
        How many contrasts of its levels could be tested.
    pvalue, pvalue_holm : float
        Of Wald's test; and adjusted for every column, cluster and factor that was tested.
    """

    name: str
    positions: tuple[int, ...]
    df: int
    pvalue: float
    pvalue_holm: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DebiasedLassoResult(ByColumn):
    """The result of `debiased_lasso`. It keeps no copy of the data.

    Attributes
    ----------
    estimate, se, pvalue : ndarray, shape (p,)
        Each coefficient in x's units, its robust standard error and its two-sided p-value; NaN in
        ``adjust_for``. One that is not identified has an infinite error and p = 1.
    pvalue_holm, pvalue_bh : ndarray, shape (p,)
        Adjusted by Holm's method, for all columns, clusters and factors together; and by Benjamini
        and Hochberg's, for the columns alone.
    pvalue_adjusted : ndarray, shape (p,)
        ``pvalue_holm``, under the name that every result about single columns has.
    clusters : tuple of ColumnCluster
        Those with ``pvalue_holm`` at most 0.05 that hold no smaller discovery and no dummy of a
        significant factor, strongest first.
    factors : tuple
        The test of each whole factor of over two levels that is not adjusted for, in x's order. A
        record has ``name``, ``positions``, ``df``, ``pvalue`` and ``pvalue_holm``. A level whose
        variance cannot be known, as with one row, takes no part, and lowers ``df``.
    held_out_fit : float
        The share of y's variance, or deviance, that the Lasso explains in cross-validation, of what
        ``adjust_for`` and ``offset`` leave.
    selected : tuple of int
        The columns of the first fit. They are no discoveries.
    penalized : bool
        Whether that fit is the Lasso, or else least squares or maximum likelihood on every column.
    df_resid : int
        The degrees of freedom of the tests and intervals; with groups, those left between them.
    classes : tuple or None
        For the binomial family, the two classes of y. The model is of the second.
    notes : tuple of str
        The call's warnings.
    adjust_for, family, names, n, p
        The positions of the adjusted columns, the family, and the data's names and size.
    """

    estimate: Floats
    se: Floats
    pvalue: Floats
    pvalue_holm: Floats
    pvalue_bh: Floats
    clusters: tuple[ColumnCluster, ...]
    held_out_fit: float
    selected: tuple[int, ...]
    penalized: bool
    df_resid: int
    classes: tuple[Any, ...] | None
    notes: tuple[str, ...]
    adjust_for: tuple[int, ...]
    family: str
    n: int
    _has_clusters: bool
    _sds: Floats
    _columns: ColumnNames
    factors: tuple[FactorTest, ...] = ()
    _errors: str = "sandwich errors"

    _keys = ("estimate", "se", "pvalue", "pvalue_holm", "pvalue_bh", "clusters", "held_out_fit")

    @property
    def names(self) -> Names:
        return self._columns.names

    @property
    def pvalue_adjusted(self) -> Floats:
        return self.pvalue_holm

    def confint(self, parm: Data = None, level: float = 0.95) -> Floats:
        """Give confidence intervals, in x's units. They are not adjusted for their number.

        Parameters
        ----------
        parm : int, str or sequence of them, optional
            Positions from 0, names or a mask; by default every column.
        level : float
            Between 0 and 1.

        Returns
        -------
        NamedArray, shape (k, 2)
            A row of "lower" and "upper" for each chosen column: infinite if its coefficient is not
            identified, and NaN in ``adjust_for``.
        """
        chosen = self._columns.positions(parm, "parm")
        level = check_level(level)
        if parm is not None and len(adjusted := np.intersect1d(chosen, self.adjust_for)):
            warn(
                f"there is no interval for {describe_columns(adjusted.astype(int), self.names)}, "
                "since columns in adjust_for are not estimated. To report a column, such as a "
                "treatment, leave it out of adjust_for",
                UsageWarning,
            )
        return interval_table(
            self._points(chosen, level)[:, [0, 2]], self._columns.names_at(chosen)
        )

    def _points(self, chosen: Ints, level: float = 0.95) -> Floats:
        """A row for each column: its estimate, between the ends of its interval."""
        from scipy.special import stdtrit

        estimates = np.asarray(self.estimate)[chosen]
        centres = np.nan_to_num(estimates)
        margins = stdtrit(self.df_resid, (1 + level) / 2) * np.asarray(self.se)[chosen]
        return np.column_stack([centres - margins, estimates, centres + margins])

    def to_frame(
        self, level: float | str = 0.95, exponentiate: bool = False, *, backend: str | None = None
    ) -> Any:
        """Give a row for each column of x.

        The columns are name, estimate, se, lower, upper, pvalue, pvalue_holm and pvalue_bh; and
        cluster and cluster_pvalue_holm, which are NaN outside `clusters`. Those count from 0.

        Parameters
        ----------
        level : float
            That of the intervals. A backend may stand in its place, as in ``to_frame("polars")``.
        exponentiate : bool
            Give odds_ratio or rate_ratio, with its interval, in place of estimate and se.
        backend : {"pandas", "polars", "pyarrow"}, optional
            By default the first that is installed.

        Returns
        -------
        DataFrame or Table
            In that library's own type.
        """
        if isinstance(level, str) and backend is None:
            return self.to_frame(exponentiate=exponentiate, backend=level)
        lower, _, upper = self._points(np.arange(self.p), check_level(level)).T
        numbers = {"estimate": self.estimate, "se": self.se, "lower": lower, "upper": upper}
        if check_flag(exponentiate, "exponentiate"):
            if self.family not in _RATIOS:
                raise ValueError("exponentiate is for the binomial and poisson families")
            with np.errstate(over="ignore"):
                ratio, lower, upper = np.exp([self.estimate, lower, upper])
            numbers = {
                _RATIOS[self.family].replace(" ", "_"): ratio,
                "lower": lower,
                "upper": upper,
            }
        numbers |= {name: self[name] for name in ("pvalue", "pvalue_holm", "pvalue_bh")}
        places = self._cluster_of_columns()
        adjusted = [*(cluster.pvalue_holm for cluster in self.clusters), np.nan]
        numbers["cluster"] = np.where(places < 0, np.nan, places)
        numbers["cluster_pvalue_holm"] = np.take(adjusted, places)
        return self._frame(numbers, backend)

    def plot(self, parm: Data = None, *, ax: Axes | None = None) -> Axes:
        """Draw a forest plot of 95% intervals, with the clusters shaded. Needs the ``plot`` extra.

        Parameters
        ----------
        parm : int, str or sequence of them, optional
            Positions from 0, names or a mask. By default the discoveries, with the leading members
            of each cluster, and then the columns of least p-value. Axes may stand in its place, as
            in ``plot(ax)``.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        if hasattr(parm, "get_figure") and ax is None:
            parm, ax = None, parm
        shown = self._leading() if parm is None else self._columns.positions(parm, "parm")
        shown = shown[~np.isin(shown, self.adjust_for)]
        if len(shown) == 0:
            raise ValueError("parm must hold a column that is not in adjust_for")
        what = f"log {_RATIOS[self.family]}" if self.family in _RATIOS else "coefficient"
        axes = self._forest(ax, shown, self._points(shown), self._sds, what, 0.95)
        start = 0
        for place, run in groupby(self._cluster_of_columns()[shown].tolist()):
            count = len(list(run))
            if place >= 0:
                _shade(axes, start, count, place, self.clusters[place])
            start += count
        axes.set_title(f"Debiased Lasso: {len(shown)} of {counted(len(self._order()), 'column')}")
        return axes

    def _cluster_of_columns(self) -> Ints:
        """-1 for a column in none."""
        places = np.full(self.p, -1)
        for place, cluster in enumerate(self.clusters):
            places[list(cluster.positions)] = place
        return places

    def _order(self) -> Ints:
        """The tested columns, by their p-values."""
        return np.argsort(np.asarray(self.pvalue), kind="stable")[: self.p - len(self.adjust_for)]

    def _discoveries(self) -> Ints:
        order = self._order()
        return order[np.asarray(self.pvalue_holm)[order] <= SIGNIFICANCE]

    def _leading(self) -> Ints:
        order = self._order()
        places = self._cluster_of_columns()
        shown = self._discoveries()[:MOST_DRAWN].tolist()
        for place in range(min(len(self.clusters), _MOST_CLUSTERS_DRAWN)):
            shown += sorted(order[places[order] == place][:_MOST_MEMBERS_DRAWN])
        others = order[(places[order] < 0) & ~np.isin(order, shown)]
        return np.array([*shown, *others[: max(MOST_DRAWN - len(shown), 0)]], dtype=np.int64)

    def _summary(self) -> Summary:
        names = self._labels
        facts = [("data", f"{self.family}, n = {self.n}, p = {self.p}")]
        facts += modelled_class(self.classes)
        if self.adjust_for:
            facts.append(("adjusted", f"for {some_of(self._adjusted_names(names))}"))
        unpenalised = "least squares" if self.family == "gaussian" else "maximum likelihood"
        method = "debiased Lasso" if self.penalized else f"{unpenalised}, since the columns are few"
        facts += [("method", f"{method}; {self._errors}"), ("held out", self._held_out_text())]
        sections: list[Section] = [cautions(self.notes), *self._factor_sections()]
        sections += [*self._cluster_sections(), self._table()]
        return Summary(self._title(names), facts, (), self._remarks(names), sections)

    def _adjusted_names(self, names: list[str]) -> list[str]:
        """A factor that is adjusted for as a whole goes by its own name."""
        own = {j: names[j] for j in self.adjust_for}
        for factor, positions in self._columns.factor_positions().items():
            if np.isin(positions, self.adjust_for).all():
                own |= dict.fromkeys(positions.tolist(), factor)
        return list(dict.fromkeys(own.values()))

    def _found(self, names: list[str]) -> list[str]:
        """The discoveries, strongest first. A significant factor stands for its dummies."""
        factors = [factor for factor in self.factors if factor.pvalue_holm <= SIGNIFICANCE]
        columns = np.setdiff1d(self._discoveries(), [j for f in factors for j in f.positions])
        found = [(self.pvalue[j], names[j]) for j in columns]
        found += [(factor.pvalue, factor.name) for factor in factors]
        return [name for _, name in sorted(found, key=lambda each: each[0])]

    def _title(self, names: list[str]) -> str:
        found = self._found(names)
        parts = [some_of(found)] if found else []
        if self.clusters:
            parts.append(f"{counted(len(self.clusters), 'cluster')} of correlated columns")
        if not parts:
            kinds = {"column": True, "factor": self.factors, "cluster": self._has_clusters}
            tested = listed([kind for kind, is_tested in kinds.items() if is_tested], " or ")
            return f"No {tested} can be singled out at 5% with Holm's adjustment."
        return f"Significant at 5% with Holm's adjustment: {listed(parts, '; and ')}."

    def _held_out_text(self) -> str:
        measure = "variance" if self.family == "gaussian" else "deviance"
        if self.held_out_fit <= 0:
            return f"the Lasso finds no columns that clearly lower the {measure}"
        beyond = " that the adjustment leaves" if self.adjust_for else ""
        share = percent(min(self.held_out_fit, 0.99))
        return f"the Lasso explains {share} of the {measure}{beyond}"

    def _factor_sections(self) -> list[Section]:
        if not self.factors:
            return []
        rows = [["whole factor", "df", "p-value", "adjusted"]]
        for each in sorted(self.factors, key=lambda factor: factor.pvalue)[:MOST_ROWS]:
            rows.append([each.name, str(each.df), f"{each.pvalue:.2g}", f"{each.pvalue_holm:.2g}"])
        if (hidden := len(self.factors) - MOST_ROWS) > 0:
            return [Table(rows), Prose([f"The other {hidden} are in .factors."])]
        return [Table(rows)]

    def _cluster_sections(self) -> list[Section]:
        if not self.clusters:
            return []
        rows = [["cluster", "size", "adjusted", "columns"]]
        for place, cluster in enumerate(self.clusters[:MOST_ROWS]):
            size = len(cluster.positions)
            adjusted = f"{cluster.pvalue_holm:.2g}"
            rows.append([str(place), str(size), adjusted, some_of(_runs(cluster), 6)])
        meaning = "In each cluster at least one column matters, but the data cannot say which."
        if len(self.clusters) > MOST_ROWS:
            meaning += f" The other {len(self.clusters) - MOST_ROWS} are in .clusters."
        return [Table(rows, ends_in_text=True), Prose([meaning])]

    def _cells(self, shown: Ints) -> dict[str, list[str]]:
        cells = estimate_cells(self._points(shown), self.se[shown], self.pvalue[shown])
        return cells | {"adjusted": [f"{self.pvalue_holm[j]:.2g}" for j in shown]}

    def _remarks(self, names: list[str]) -> list[str]:
        remarks = self._rest()
        if self.family in _RATIOS:
            ratio = _RATIOS[self.family]
            remarks.append(f"Estimates are logs of {ratio}s: see to_frame(exponentiate=True).")
        if unknown := [names[j] for j in np.flatnonzero(np.isinf(self.se))]:
            remarks.append(
                f"The interval is infinite for {some_of(unknown)}: each is constant, a "
                "combination of other columns, or rests on one row or group."
            )
        if self.held_out_fit > 0 and not self.clusters and not self._found(names):
            remarks.append(
                "The columns together do predict y. The data are too few, or the columns too "
                "alike, to say which of them matter."
            )
        return remarks


def _runs(cluster: ColumnCluster) -> list[str]:
    """The members' names, with "a to b" for four or more in a row, as in a spectrum."""
    texts = []
    for _, run in groupby(enumerate(cluster.positions), lambda item: item[1] - item[0]):
        names = [cluster.names[k] for k, _ in run]
        texts += [f"{names[0]} to {names[-1]}"] if len(names) > 3 else names
    return texts


def _shade(axes: Any, start: int, count: int, place: int, cluster: ColumnCluster) -> None:
    """A band behind the rows of a cluster, with its verdict in the margin."""
    axes.axhspan(start - 0.45, start + count - 0.55, color=SIMULATED, alpha=0.13, linewidth=0)
    verdict = f"at least 1 of {len(cluster.positions)} matters"
    text = f"cluster {place}, adjusted p = {cluster.pvalue_holm:.1g}\n{verdict}"
    axes.text(
        1.015,
        start + (count - 1) / 2,
        text if count > 1 else f"cluster {place}",
        transform=axes.get_yaxis_transform(),
        verticalalignment="center",
        fontsize="small",
    )
