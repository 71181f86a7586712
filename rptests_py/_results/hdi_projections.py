"""The results of hdi's projections: `lasso_proj`, `boot_lasso_proj` and `ridge_proj`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._hdi.joint import familywise, share_reaching
from .._inputs.arguments import check_flag, check_level
from .._inputs.names import with_names
from .._runtime.arrays import Data, Floats, Ints
from .by_column import estimate_cells
from .hdi import HdiResult
from .intervals import interval_table
from .wording import figure

_CORRECTIONS = {
    "WY": "Westfall and Young's adjustment",
    "BH": "Benjamini and Hochberg's adjustment",
    "fdr": "Benjamini and Hochberg's adjustment",
    "BY": "Benjamini and Yekutieli's adjustment",
    "none": "no adjustment",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Projection(HdiResult):
    pval: Floats
    bhat: Floats
    se: Floats
    betahat: Floats
    sigmahat: float
    standardize: bool
    family: str
    multiplecorr_method: str

    _title = "Debiased Lasso"
    _keys: ClassVar[tuple[str, ...]] = (
        *("pval", "pval.corr", "sigmahat", "standardize", "sds", "bhat", "se", "betahat"),
        *("family", "method"),
    )

    @property
    def pvalue(self) -> Floats:
        """``pval``, under the name that the other results use."""
        return self.pval

    @property
    def pvalue_adjusted(self) -> Floats:
        """The familywise p-values: ``pval_corr``, or Holm's if that is of another kind."""
        adjusted = familywise(self.pval, self.pval_corr, self.multiplecorr_method)
        return with_names(np.array(adjusted), self.names)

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
        return interval_table(self._ends(chosen, level), self._columns.names_at(chosen))

    def _ends(self, chosen: Ints, level: float) -> Floats:
        low, high = self._error_quantiles(chosen, 1 - level)
        estimates = np.asarray(self.bhat)[chosen]
        return np.column_stack([estimates - high, estimates - low])

    def _error_quantiles(self, chosen: Ints, alpha: float) -> Floats:
        raise NotImplementedError

    def _description(self) -> str:
        raise NotImplementedError

    def _numbers(self) -> dict[str, Floats]:
        lower, upper = np.array(self.confint()).T
        numbers = {"bhat": self.bhat, "se": self.se, "lower": lower, "upper": upper}
        return numbers | {"pval": self.pval, "pval_corr": self.pval_corr, "betahat": self.betahat}

    def _points(self, shown: Ints) -> tuple[Floats, float]:
        lower, upper = self._ends(shown, 0.95).T
        return np.column_stack([lower, np.asarray(self.bhat)[shown], upper]), 0.95

    def _order(self) -> Ints:
        """The bootstrap's p-values tie, and then the larger statistic comes first."""
        keys = -np.abs(self.bhat / self.se), self.pval, self.pval_corr
        return np.lexsort(tuple(map(np.asarray, keys)))

    def _adjustment(self) -> str:
        method = self.multiplecorr_method
        return _CORRECTIONS.get(method, f"{method.title()}'s adjustment")

    def _facts(self) -> list[tuple[str, str]]:
        is_robust = getattr(self, "robust", False)
        errors = "sandwich errors" if is_robust else f"sigma = {figure(self.sigmahat)}"
        data = f"{self.family}, n = {self.n}, p = {self.p}, {errors}"
        return [("method", self._description()), ("data", data)]

    def _cells(self, shown: Ints) -> dict[str, list[str]]:
        cells = estimate_cells(self._points(shown)[0], self.se[shown], self.pval[shown])
        return cells | {"adjusted": [self._adjusted_text(j) for j in shown]}

    def _adjusted_text(self, j: int) -> str:
        return f"{self.pval_corr[j]:.2g}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _NormalProjection(_Projection):
    """Its statistics are jointly normal."""

    N: int
    # The root of the statistics' correlations, and the seed of the draws from them.
    _root: Floats | None
    _seed: int

    @property
    def _allowance(self) -> Floats:
        """What each statistic may owe to bias."""
        return np.zeros(self.p)

    def _test_group(self, group: Data, conservative: bool) -> Any:
        conservative = check_flag(conservative, "conservative")
        if self._root is None:
            raise ValueError("groupTest needs a call without suppress_grouptesting=True")
        if isinstance(group, (list, tuple)) and any(np.ndim(each) for each in group):
            return np.array([self._test_group(each, conservative) for each in group])
        chosen = np.unique(self._columns.positions(() if group is None else group, "group"))
        if len(chosen) == 0:
            raise ValueError("group is empty; it must hold at least one column")
        least = float(np.asarray(self.pval)[chosen].min())
        if conservative or len(chosen) == 1:
            return min(least * self.p, 1.0) if conservative else least
        largest = np.abs(self.bhat / self.se)[chosen].max(keepdims=True)
        root = self._root[chosen]
        allowance = self._allowance[chosen]
        return float(share_reaching(root, largest, self.N, self._seed, allowance)[0])

    def _error_quantiles(self, chosen: Ints, alpha: float) -> Floats:
        from scipy.special import ndtri

        quantiles = ndtri(alpha / 2) - self._allowance[chosen]
        return np.outer([1, -1], quantiles * np.asarray(self.se)[chosen])

    def _adjusted_text(self, j: int) -> str:
        is_unreached = self.multiplecorr_method == "WY" and self.pval_corr[j] == 0
        return f"< {1 / self.N:.2g}" if is_unreached else super()._adjusted_text(j)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LassoProjResult(_NormalProjection):
    """The result of `lasso_proj`.

    Attributes
    ----------
    pval, pval_corr : ndarray, shape (p,)
        Two-sided p-values, and those adjusted by ``multiplecorr_method``.
    pvalue_adjusted : ndarray, shape (p,)
        The familywise p-values: ``pval_corr``, or Holm's if that is of another kind, as "BH" is.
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
    notes : tuple of str
        The call's warnings.
    classes : tuple or None
        For the binomial family, the two classes of y. The model is of the second.
    standardize, family, multiplecorr_method, robust, N, method, names, n, p
        The call's settings, and the data's names and size.
    """

    Z: Floats | None
    robust: bool

    method = "lasso.proj"
    _keys = (*_Projection._keys, "Z", "groupTest")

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
        return self._test_group(group, conservative)

    def _description(self) -> str:
        return "debiased Lasso, with normal p-values"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BootLassoProjResult(_Projection):
    """The result of `boot_lasso_proj`.

    Attributes
    ----------
    pval, pval_corr, pvalue_adjusted, bhat, se, betahat, sigmahat, sds, Z, notes, classes
        As in `LassoProjResult`.
    cboot_dist, cboot_dist_underH0c : ndarray of shape (p, B), or None
        If ``return_bootdist``, each replicate's statistic times ``se``: under the first fit, and
        for "WY" under no signal.
    lambda_ : float or None
        The penalty that ``boot_shortcut`` kept.
    standardize, family, multiplecorr_method, robust, B, boot_shortcut, method, names, n, p
        The call's settings, and the data's names and size.
    """

    Z: Floats | None
    robust: bool
    B: int
    boot_shortcut: bool
    lambda_: float | None
    cboot_dist_underH0c: Floats | None
    _draws: Floats
    _shows_draws: bool

    method = "boot.lasso.proj"
    _keys = (
        *_Projection._keys,
        *("Z", "B", "boot.shortcut", "lambda", "cboot.dist", "cboot.dist.underH0c"),
    )

    @property
    def cboot_dist(self) -> Floats | None:
        return self._draws if self._shows_draws else None

    def _error_quantiles(self, chosen: Ints, alpha: float) -> Floats:
        kind: Any = "inverted_cdf" if (self.B * alpha / 2).is_integer() else "linear"
        return np.quantile(self._draws[chosen], [alpha / 2, 1 - alpha / 2], axis=1, method=kind)

    def _description(self) -> str:
        return f"debiased Lasso, with a bootstrap of B = {self.B}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RidgeProjResult(_NormalProjection):
    """The result of `ridge_proj`.

    Attributes
    ----------
    pval, pval_corr, pvalue_adjusted, bhat, se, betahat, sigmahat, sds, notes, classes
        As in `LassoProjResult`.
    bhatuncorr, biascorr : ndarray, shape (p,)
        The ridge estimates, and the part of them that the first fit puts down to other columns; in
        x's units.
    delta : ndarray, shape (p,)
        The bound on each remaining bias, in standard errors. P-values and intervals allow for it.
    normalisation : ndarray, shape (p,)
        One over each standard error, on the scale of the columns divided by ``sds``.
    standardize, family, multiplecorr_method, N, method, names, n, p
        The call's settings, and the data's names and size.
    """

    bhatuncorr: Floats
    biascorr: Floats
    delta: Floats
    normalisation: Floats

    method = "ridge.proj"
    _title = "Ridge projection"
    _keys = (*_Projection._keys, "bhatuncorr", "biascorr", "normalisation", "delta", "groupTest")

    @property
    def _allowance(self) -> Floats:
        return np.asarray(self.delta)

    def groupTest(self, group: Data, conservative: bool = False) -> Any:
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
        return self._test_group(group, conservative)

    def _description(self) -> str:
        return "ridge projection, with a bound on its bias"
