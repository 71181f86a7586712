"""The result of `RPtest_single`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._calibration.adjustments import adjusted_pvalues
from .._calibration.ranks import SIGNIFICANCE
from .._debiased.dependence import dependent_columns
from .._inputs.arguments import check_level, check_workers
from .._inputs.columns import ColumnNames
from .._inputs.names import labels, with_names
from .._null.intervals import SingleTests
from .._runtime.arrays import Data, Floats, Ints, Names
from .._runtime.notices import warning_once
from .by_column import ByColumn
from .figures import OBSERVED, SIMULATED, new_axes
from .intervals import interval_table
from .summary import Summary, cautions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMES = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SingleResult(ByColumn):
    """The result of ``RPtest_single(output_all=True)``.

    It keeps x, its projections and the draws for `confint`, so its pickle holds them too.

    Attributes
    ----------
    pvalue, statistic, z : ndarray, shape (p,)
        ``z`` is the statistic, standardised by its bootstrap mean and standard deviation.
    pvalue_holm, pvalue_bh : ndarray, shape (p,)
        Adjusted by Holm's and by Benjamini and Hochberg's method. NaNs are not counted.
    pvalue_adjusted : ndarray, shape (p,)
        ``pvalue_holm``, under the name that every result about single columns has.
    notes : tuple of str
        The call's warnings.
    names, n, p, B
        The columns' names, the data's size, and the number of bootstrap samples.
    """

    pvalue: Floats
    statistic: Floats
    z: Floats
    names: Names
    n: int
    B: int
    notes: tuple[str, ...] = ()
    # Results from before 0.5.0 have neither.
    _tests: SingleTests | None = None
    _columns: ColumnNames | None = None

    _keys = ("p-value", "statistic", "z", "pvalue_holm", "pvalue_bh")

    @property
    def p(self) -> int:
        return len(self.pvalue)

    @property
    def pvalue_adjusted(self) -> Floats:
        return self.pvalue_holm

    @property
    def pvalue_holm(self) -> Floats:
        return with_names(adjusted_pvalues(self.pvalue, "holm"), self.names)

    @property
    def pvalue_bh(self) -> Floats:
        return with_names(adjusted_pvalues(self.pvalue, "BH"), self.names)

    def confint(
        self,
        parm: Data = None,
        level: float = 0.95,
        *,
        mc_cores: int | None = None,
        verbose: bool = False,
    ) -> Floats:
        """Give the values of each coefficient that the test does not reject, in x's units.

        A value b of coefficient k is tested by the same call on ``y - b * x[:, k]``, with the
        same random draws. So an identified coefficient's interval excludes 0 exactly when its
        p-value is at most ``1 - level``. Each takes about as long as the call did, so choose them.

        Parameters
        ----------
        parm : int, str or sequence of them, optional
            Positions from 0, names or a mask; by default every column.
        level : float
            Between 0 and 1.
        mc_cores : int, optional
            How many cores to use; -1 is all.
        verbose : bool
            Show a progress bar.

        Returns
        -------
        NamedArray, shape (k, 2)
            A row of "lower" and "upper" for each chosen column. An end that does not exist is
            infinite, as both are for a column that is an exact combination of others. Both are NaN
            for a constant column, or if every value is rejected.
        """
        if self._tests is None or self._columns is None:
            raise ValueError(
                "this result was stored by a release before 0.5.0, which did not keep the data "
                "that an interval needs; it must be computed again by RPtest_single"
            )
        chosen, alpha = self._columns.positions(parm, "parm"), 1 - check_level(level)
        tests = self._tests
        workers = check_workers(mc_cores, verbose)
        x = np.zeros((self.n, self.p))
        x[:, tests.kept] = tests.columns.T
        dependent = dependent_columns(x, list(self._columns.factor_positions().values()))
        ends = np.tile([-np.inf, np.inf], (len(chosen), 1))
        is_identified = ~np.isin(chosen, dependent)
        searched = chosen[is_identified]
        z = np.asarray(self.z)[searched]
        pvalues = np.asarray(self.pvalue)[searched]
        with warning_once():
            ends[is_identified] = tests.intervals(searched, z, pvalues, alpha, workers)
        return interval_table(ends, self._columns.names_at(chosen))

    def to_frame(self, backend: str | None = None) -> Any:
        """Give a row for each variable: name, statistic, z, pvalue, pvalue_holm, pvalue_bh.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, optional
            By default the first that is installed.

        Returns
        -------
        DataFrame or Table
            In that library's own type.
        """
        columns = ("statistic", "z", "pvalue", "pvalue_holm", "pvalue_bh")
        return self._frame({column: self[column] for column in columns}, backend)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the ranked p-values with their thresholds. Needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on; of several, the first.
        """
        return _draw_ranked(self, ax)

    def _summary(self) -> Summary:
        calibration = f"B = {self.B}" if self.B else "B = 0 (asymptotic)"
        facts = [
            ("data", f"n = {self.n}, p = {self.p}, {calibration}"),
            ("null", "the variable's coefficient in a sparse linear model is 0"),
            ("alternative", "it is not 0"),
        ]
        title = "Residual Prediction tests of single variables"
        return Summary(title, facts, (), self._rest(), [cautions(self.notes), self._table()])

    def _order(self) -> Ints:
        return np.argsort(np.asarray(self.pvalue), kind="stable")

    def _cells(self, shown: Ints) -> dict[str, list[str]]:
        numbers = {"statistic": self.statistic, "z": self.z, "p-value": self.pvalue}
        numbers |= {"Holm": self.pvalue_holm, "BH": self.pvalue_bh}
        return {header: [f"{own[j]:.3g}" for j in shown] for header, own in numbers.items()}


def _draw_ranked(result: SingleResult, ax: Axes | None) -> Axes:
    """P-values in rising order, with the thresholds of the two adjustments."""
    axes, pvalues = new_axes(ax), np.asarray(result.pvalue)
    count = np.count_nonzero(~np.isnan(pvalues))
    order, rank = np.argsort(pvalues)[:count], np.arange(1, count + 1)
    rising = np.maximum(pvalues[order], 1e-300)
    axes.plot(rank, rising, "o", color=OBSERVED, markersize=4, label="p-value")
    axes.plot(
        rank, SIGNIFICANCE * rank / count, "--", color=SIMULATED, label="Benjamini-Hochberg, 5%"
    )
    axes.plot(rank, SIGNIFICANCE / rank[::-1], ":", color="black", label="Holm, 5%")
    names = labels(result.names, result.p)
    significant = int(np.sum(np.asarray(result.pvalue_bh) <= SIGNIFICANCE))
    for i in range(min(significant, _MOST_NAMES)):
        axes.annotate(
            names[order[i]],
            (rank[i], rising[i]),
            xytext=(4, -11),
            textcoords="offset points",
            fontsize="small",
            parse_math=False,
        )
    axes.set(yscale="log", xlabel="rank", ylabel="p-value", title="RP tests of single variables")
    if count > 50:
        axes.set_xscale("log")
    else:
        axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend(fontsize="small", loc="upper left" if count > 50 else "lower right")
    return axes
