"""The result of `multi_split`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._inputs.arguments import check_level
from .._runtime.arrays import Data, Floats, Ints, Mask
from .hdi import HdiResult
from .intervals import interval_table
from .wording import figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MultiSplitResult(HdiResult):
    """The result of `multi_split`. It has no estimates, and no unadjusted p-values.

    Attributes
    ----------
    pval_corr, gamma_min : ndarray, shape (p,)
        The p-values, which hold the familywise error rate, and the quantile that gave each.
    pvalue_adjusted : ndarray, shape (p,)
        ``pval_corr``, under the name that every result about single columns has.
    lci, uci : ndarray of shape (p,), or None
        With ``ci``, the intervals' ends: infinite for a column that is seldom selected, and NaN if
        the splits agree on no value.
    pvals_nonaggr, sel_models : ndarray of shape (B, p), or None
        If they were asked for: each split's p-values, times its number of columns, and a mask of
        those columns.
    notes, classes
        As in `LassoProjResult`.
    ci_level, B, method, names, sds, n, p
        The call's settings, and the data's names, standard deviations and size.
    """

    gamma_min: Floats
    lci: Floats | None
    uci: Floats | None
    ci_level: float | None
    pvals_nonaggr: Floats | None
    sel_models: Mask | None
    B: int
    _selected_shares: Floats

    method = "multi.split"
    _title = "Multi sample splitting"
    _keys = (
        *("pval.corr", "pvals.nonaggr", "ci.level", "lci", "uci"),
        *("gamma.min", "sel.models", "method"),
    )

    def confint(self, parm: Data = None, level: float | None = None) -> Floats:
        """Give the confidence intervals that the call computed, in x's units.

        Parameters
        ----------
        parm : int, str or sequence of them, optional
            Positions from 0, names or a mask; by default every column.
        level : float, optional
            It can only be the call's ``ci_level``.

        Returns
        -------
        NamedArray, shape (k, 2)
            A row of "lower" and "upper" for each chosen column.
        """
        if self.lci is None or self.uci is None:
            raise ValueError("this result has no intervals; call multi_split with ci=True")
        if level is not None and check_level(level) != self.ci_level:
            raise ValueError(
                f"level must be the call's ci_level, {self.ci_level}; for another, call "
                "multi_split again"
            )
        chosen = self._columns.positions(parm, "parm")
        ends = np.column_stack([self.lci, self.uci])[chosen]
        return interval_table(ends, self._columns.names_at(chosen))

    def _numbers(self) -> dict[str, Floats]:
        numbers = {"pval_corr": self.pval_corr, "gamma_min": self.gamma_min}
        if self.lci is None or self.uci is None:
            return numbers
        return {"lower": self.lci, "upper": self.uci} | numbers

    def _points(self, shown: Ints) -> tuple[Floats, float]:
        lower, upper = np.asarray(self.confint())[shown].T
        return np.column_stack([lower, np.full(len(shown), np.nan), upper]), self.ci_level or 0.0

    def _order(self) -> Ints:
        """Most p-values are 1, and then the column that is selected more often comes first."""
        return np.lexsort((-self._selected_shares, np.asarray(self.pval_corr)))

    def _adjustment(self) -> str:
        return "familywise control"

    def _facts(self) -> list[tuple[str, str]]:
        method = f"multi sample splitting, B = {self.B}"
        return [("method", method), ("data", f"n = {self.n}, p = {self.p}")]

    def _cells(self, shown: Ints) -> dict[str, list[str]]:
        cells = {"selected": [f"{share:.0%}" for share in self._selected_shares[shown]]}
        if self.ci_level is not None:
            tail = 50 * (1 - self.ci_level)
            for header, ends in zip(
                (tail, 100 - tail), np.asarray(self.confint())[shown].T, strict=True
            ):
                cells[f"{header:.4g}%"] = list(map(figure, ends))
        return cells | {"adjusted": [f"{self.pval_corr[j]:.2g}" for j in shown]}
