"""The results of `lasso_proj` and `boot_lasso_proj`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from .._calibration.ranks import SIGNIFICANCE
from .._debiased.joint import share_reaching
from .._inputs.arguments import check_flag, check_level
from .._inputs.columns import ColumnNames
from .._inputs.frames import make_frame
from .._inputs.names import labels, with_names
from .._runtime.arrays import Data, Floats, Ints, Names
from .base import Result
from .figures import OBSERVED, new_axes
from .summary import MOST_ROWS, Summary, Table, rest
from .wording import figure, listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN, _MOST_NAMED, _MIXED_UNITS = 15, 5, 10
_CORRECTIONS = {
    "WY": "Westfall and Young's adjustment",
    "BH": "Benjamini and Hochberg's adjustment",
    "fdr": "Benjamini and Hochberg's adjustment",
    "BY": "Benjamini and Yekutieli's adjustment",
    "none": "no adjustment",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Debiased(Result):
    pval: Floats
    pval_corr: Floats
    bhat: Floats
    se: Floats
    betahat: Floats
    sigmahat: float
    sds: Floats
    Z: Floats | None
    standardize: bool
    family: str
    multiplecorr_method: str
    robust: bool
    n: int
    _columns: ColumnNames

    method: ClassVar[str]
    _keys: ClassVar[tuple[str, ...]] = (
        *("pval", "pval.corr", "sigmahat", "standardize", "sds", "bhat", "se", "betahat"),
        *("family", "method", "Z"),
    )

    @property
    def pvalue(self) -> Floats:
        """``pval``, under the name that the other results use."""
        return self.pval

    @property
    def names(self) -> Names:
        return self._columns.names

    @property
    def p(self) -> int:
        return len(self.pval)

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
            A row of "lower" and "upper" for each chosen column.
        """
        chosen, level = self._columns.positions(parm, "parm"), check_level(level)
        low, high = self._error_quantiles(chosen, 1 - level)
        estimates = np.asarray(self.bhat)[chosen]
        return with_names(np.column_stack([estimates - high, estimates - low]), ("lower", "upper"))

    def _error_quantiles(self, chosen: Ints, alpha: float) -> Floats:
        raise NotImplementedError

    def _calibration(self) -> str:
        raise NotImplementedError

    def to_frame(self, backend: str | None = None) -> Any:
        """Give a row for each variable.

        The columns are name, bhat, se, the 95% lower and upper, pval, pval_corr and betahat.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, optional
            By default the first that is installed.

        Returns
        -------
        DataFrame or Table
            In that library's own type.
        """
        lower, upper = np.array(self.confint()).T
        numbers = {"bhat": self.bhat, "se": self.se, "lower": lower, "upper": upper}
        numbers |= {"pval": self.pval, "pval_corr": self.pval_corr, "betahat": self.betahat}
        columns = {name: np.array(values) for name, values in numbers.items()}
        return make_frame({"name": labels(self.names, self.p), **columns}, backend)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the 95% intervals of the leading variables. Needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on; of several, the first.
        """
        axes, shown = new_axes(ax), self._order()[:_MOST_DRAWN]
        # Columns of very different units would hide one another's intervals.
        sds, places = np.asarray(self.sds)[shown], np.arange(len(shown))
        is_mixed = sds.max() > _MIXED_UNITS * sds.min()
        units = sds if is_mixed else 1.0
        lower, upper, estimates = units * np.array([*self.confint(shown).T, self.bhat[shown]])
        is_found = np.asarray(self.pval_corr)[shown] <= SIGNIFICANCE
        axes.axvline(0, color="black", linewidth=0.8)
        for rows, colour, label in (
            (is_found, OBSERVED, "adjusted p at most 0.05"),
            (~is_found, "grey", "adjusted p over 0.05"),
        ):
            if rows.any():
                axes.hlines(places[rows], lower[rows], upper[rows], color=colour)
                axes.plot(estimates[rows], places[rows], "o", color=colour, label=label)
        names = labels(self.names, self.p)
        axes.set_yticks(places, [names[j] for j in shown], parse_math=False)
        what = "coefficient times the sd of its column" if is_mixed else "coefficient"
        which = f"the leading {len(shown)} of {self.p:,}" if self.p > len(shown) else "all"
        axes.set(
            ylim=(len(shown) + 0.6, -0.6),
            xlabel=f"{what}, with its 95% interval",
            title=f"Debiased Lasso: {which} variables",
        )
        axes.legend(fontsize="small", loc="lower center", ncols=2)
        return axes

    def _order(self) -> Ints:
        """The bootstrap's p-values tie, and then the larger statistic comes first."""
        keys = -np.abs(self.bhat / self.se), self.pval, self.pval_corr
        return np.lexsort(tuple(map(np.asarray, keys)))

    def _summary(self) -> Summary:
        names, order = labels(self.names, self.p), self._order()
        found = [names[j] for j in order if self.pval_corr[j] <= SIGNIFICANCE]
        method = self.multiplecorr_method
        correction = _CORRECTIONS.get(method, f"{method.title()}'s adjustment")
        more = [f"{len(found) - _MOST_NAMED} more"] if len(found) > _MOST_NAMED else []
        title = (
            f"Significant at 5% with {correction}: {listed(found[:_MOST_NAMED] + more) or 'none'}."
        )
        errors = "sandwich errors" if self.robust else f"sigma = {figure(self.sigmahat)}"
        facts = [
            ("method", f"debiased Lasso, {self._calibration()}"),
            ("data", f"{self.family}, n = {self.n}, p = {self.p}, {errors}"),
        ]
        rows, shown = (
            [["name", "estimate", "se", "2.5%", "97.5%", "p-value", "adjusted"]],
            order[:MOST_ROWS],
        )
        for j, ends in zip(shown, np.asarray(self.confint(shown)), strict=True):
            numbers = map(figure, (self.bhat[j], self.se[j], *ends))
            rows.append([names[j], *numbers, f"{self.pval[j]:.2g}", self._adjusted_text(j)])
        return Summary(title, facts, (), rest(self.p, "with larger p-values"), [Table(rows)])

    def _adjusted_text(self, j: int) -> str:
        return f"{self.pval_corr[j]:.2g}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LassoProjResult(_Debiased):
    """The result of `lasso_proj`.

    Attributes
    ----------
    pval, pval_corr : ndarray, shape (p,)
        Two-sided p-values, and those adjusted by ``multiplecorr_method``.
    bhat, se : ndarray, shape (p,)
        The debiased estimates and their standard errors, in x's units.
    betahat : ndarray, shape (p,)
        The first fit's coefficients, in x's units.
    sigmahat : float
        The errors' standard deviation.
    sds : ndarray, shape (p,)
        What each column was divided by.
    Z : ndarray of shape (n, p), or None
        The nodewise residuals, if ``return_Z``.
    standardize, family, multiplecorr_method, robust, N, method, names, n, p
        The call's settings, and the data's names and size.
    """

    N: int
    # The root of the statistics' correlations, and the seed of the draws from them.
    _root: Floats | None
    _seed: int

    method = "lasso.proj"
    _keys = (*_Debiased._keys, "groupTest")

    def groupTest(self, group: Data, conservative: bool = True) -> Any:
        """Test whether every coefficient of a group is 0, by its largest statistic.

        Parameters
        ----------
        group : sequence
            Positions from 0, names or a mask; or a list of such groups.
        conservative : bool
            Give the group's least p-value times the number of all columns, which holds for any
            number of groups at once. Otherwise the largest statistic is compared with N draws.

        Returns
        -------
        float or ndarray
            A p-value for each group.
        """
        conservative = check_flag(conservative, "conservative")
        if self._root is None:
            raise ValueError("groupTest needs a call without suppress_grouptesting=True")
        if isinstance(group, (list, tuple)) and any(np.ndim(each) for each in group):
            return np.array([self.groupTest(each, conservative) for each in group])
        chosen = np.unique(self._columns.positions(() if group is None else group, "group"))
        if len(chosen) == 0:
            raise ValueError("group is empty; it must hold at least one column")
        least = float(np.asarray(self.pval)[chosen].min())
        if conservative or len(chosen) == 1:
            return min(least * self.p, 1.0) if conservative else least
        largest = np.abs(self.bhat / self.se)[chosen].max(keepdims=True)
        return float(share_reaching(self._root[chosen], largest, self.N, self._seed)[0])

    def _error_quantiles(self, chosen: Ints, alpha: float) -> Floats:
        from scipy.special import ndtri

        return np.outer([1, -1], ndtri(alpha / 2) * np.asarray(self.se)[chosen])

    def _calibration(self) -> str:
        return "with normal p-values"

    def _adjusted_text(self, j: int) -> str:
        is_unreached = self.multiplecorr_method == "WY" and self.pval_corr[j] == 0
        return f"< {1 / self.N:.2g}" if is_unreached else super()._adjusted_text(j)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BootLassoProjResult(_Debiased):
    """The result of `boot_lasso_proj`.

    Attributes
    ----------
    pval, pval_corr, bhat, se, betahat, sigmahat, sds, Z
        As in `LassoProjResult`.
    cboot_dist, cboot_dist_underH0c : ndarray of shape (p, B), or None
        If ``return_bootdist``, each replicate's statistic times ``se``: under the first fit, and
        for "WY" under no signal.
    lambda_ : float or None
        The penalty that ``boot_shortcut`` kept.
    standardize, family, multiplecorr_method, robust, B, boot_shortcut, method, names, n, p
        The call's settings, and the data's names and size.
    """

    B: int
    boot_shortcut: bool
    lambda_: float | None
    cboot_dist_underH0c: Floats | None
    _draws: Floats
    _shows_draws: bool

    method = "boot.lasso.proj"
    _keys = (*_Debiased._keys, "B", "boot.shortcut", "lambda", "cboot.dist", "cboot.dist.underH0c")

    @property
    def cboot_dist(self) -> Floats | None:
        return self._draws if self._shows_draws else None

    def _error_quantiles(self, chosen: Ints, alpha: float) -> Floats:
        kind: Any = "inverted_cdf" if (self.B * alpha / 2).is_integer() else "linear"
        return np.quantile(self._draws[chosen], [alpha / 2, 1 - alpha / 2], axis=1, method=kind)

    def _calibration(self) -> str:
        return f"with a bootstrap of B = {self.B}"
