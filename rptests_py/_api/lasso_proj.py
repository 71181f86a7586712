"""The debiased Lasso and its bootstrap, with the answers of R's hdi."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._calibration.adjustments import adjusted_pvalues
from .._calibration.omnibus import max_t_pvalues
from .._calibration.ranks import SIGNIFICANCE
from .._debiased.bootstrap import Bootstrap, draw_errors
from .._debiased.estimate import Projection, linearised
from .._debiased.first_fit import SCALED_LASSO, FirstFit, cv_lasso, scaled_lasso
from .._debiased.joint import correlation_root, share_reaching
from .._debiased.nodewise import cross_validated_residuals
from .._inputs.arguments import check_count, check_flag, public
from .._inputs.columns import ColumnNames
from .._inputs.names import with_names
from .._lasso.design import Design
from .._lasso.options import Options
from .._lasso.solver import fitted_values
from .._null.glm import check_not_linear
from .._random.draws import normals, seed_in_place_of
from .._random.stream import Rng
from .._results.debiased import BootLassoProjResult, LassoProjResult
from .._runtime.arrays import Data, Floats, centred, rms
from .._runtime.memory import require_memory
from .._runtime.notices import UsageWarning, warn
from .lasso_proj_request import WESTFALL_YOUNG, Request


@public
def lasso_proj(
    x: Data,
    y: Data,
    family: str = "gaussian",
    standardize: bool = True,
    multiplecorr_method: str = "holm",
    N: int = 10000,
    parallel: bool = False,
    ncores: int | None = None,
    betainit: Data = "cv lasso",
    sigma: float | None = None,
    Z: Data = None,
    verbose: bool = False,
    return_Z: bool = False,
    suppress_grouptesting: bool = False,
    robust: bool = False,
    do_ZnZ: bool = False,
    *,
    rng: Rng = None,
) -> LassoProjResult:
    """Estimate and test each coefficient by the debiased Lasso, as hdi's ``lasso.proj`` does.

    A first Lasso fit is corrected by projecting its residuals on Z, each column's Lasso residual
    on the other columns. The corrected estimates are about normal, even if p is larger than n.

    Parameters
    ----------
    x : array_like or data frame, shape (n, p)
        With no intercept, and no constant column.
    y : array_like, shape (n,)
        The response.
    family : {"gaussian", "binomial"}
        The distribution of y.
    standardize : bool
        Scale the columns for the fits. The results are in x's own units either way.
    multiplecorr_method : str
        "WY" for Westfall and Young's adjustment, or one of R's ``p.adjust`` methods: "holm",
        "hochberg", "hommel", "bonferroni", "BH", "BY", "fdr" or "none".
    N : int
        The number of normal draws behind "WY" and behind ``groupTest``. They follow R's in
        distribution only.
    parallel : bool
        Use several cores. The answer is the same.
    ncores : int, optional
        How many, if ``parallel``; by default all.
    betainit : {"cv lasso", "scaled lasso"} or array_like of shape (p,)
        The first fit. Coefficients are those of the scaled columns, and need ``sigma``.
    sigma : float, optional
        The errors' standard deviation, in place of the first fit's estimate.
    Z : array_like, shape (n, p), optional
        The ``Z`` of an earlier result for the same x, which saves nearly all the time.
    verbose : bool
        Show a progress bar for each long stage.
    return_Z : bool
        Keep ``Z`` in the result.
    suppress_grouptesting : bool
        Leave out what ``groupTest`` needs.
    robust : bool
        Use sandwich standard errors, which allow for heteroscedasticity and a wrong mean.
    do_ZnZ : bool
        Make Z with Zhang and Zhang's smaller penalty: less bias, for a quarter more variance.
    rng : int, Stream or numpy.random.Generator, optional
        By default the stream that `set_seed` controls. An int starts a private stream, as R's
        ``set.seed`` would.

    Returns
    -------
    LassoProjResult
        With ``pval``, ``pval_corr``, ``bhat`` and ``se``, and the methods ``confint`` and
        ``groupTest``.

    See Also
    --------
    boot_lasso_proj : The same estimates, calibrated by the bootstrap.
    RPtest_single : Tests and intervals that keep their level on strongly correlated columns.

    References
    ----------
    van de Geer, S., Bühlmann, P., Ritov, Y. and Dezeure, R. (2014). On asymptotically optimal
    confidence regions and tests for high-dimensional models. Annals of Statistics, 42, 1166-1202.

    Zhang, C.-H. and Zhang, S. S. (2014). Confidence intervals for low dimensional parameters in
    high dimensional linear models. Journal of the Royal Statistical Society B, 76, 217-242.

    Examples
    --------
    >>> from rptests_py import lasso_proj, rnorm, scale, set_seed
    >>> set_seed(1)
    >>> x = scale(rnorm(80 * 100).reshape(80, 100, order="F"))
    >>> y = x[:, 0] - x[:, 1] + rnorm(80)
    >>> fit = lasso_proj(x, y)
    >>> fit.bhat[:3].round(2)
    array([ 1.1 , -1.05,  0.05])
    >>> fit.confint([0, 1]).round(2).tolist()
    [[0.88, 1.31], [-1.27, -0.83]]
    """
    from scipy.special import ndtr

    draws, do_ZnZ = check_count(N, "N"), check_flag(do_ZnZ, "do_ZnZ")
    tests_groups = not check_flag(suppress_grouptesting, "suppress_grouptesting")
    require_memory(3 * draws, f"N = {draws:,}", "lower N")
    request = Request.checked(
        x, y, rng, family=family, standardize=standardize, multiplecorr_method=multiplecorr_method,
        parallel=parallel, ncores=ncores, betainit=betainit, sigma=sigma, Z=Z, verbose=verbose,
        return_Z=return_Z, robust=robust,
    )  # fmt: skip
    fit = _Debiased.of(request, do_ZnZ)
    sizes, is_joint = np.abs(fit.estimates / fit.errors), request.correction == WESTFALL_YOUNG
    pvalues = 2 * ndtr(-sizes)
    root = correlation_root(fit.projection.scores) if is_joint or tests_groups else None
    # R makes each set of draws from N times p normals.
    skipped = draws * len(sizes)
    if is_joint and root is not None:
        corrected = share_reaching(root, sizes, draws, seed_in_place_of(request.stream, skipped))
    else:
        corrected = adjusted_pvalues(pvalues, request.correction)
    return LassoProjResult(
        **fit.fields(request, pvalues, corrected),
        N=draws,
        _root=root if tests_groups else None,
        _seed=seed_in_place_of(request.stream, skipped) if tests_groups else 0,
    )


@public
def boot_lasso_proj(
    x: Data,
    y: Data,
    family: str = "gaussian",
    standardize: bool = True,
    multiplecorr_method: str = "WY",
    parallel: bool = False,
    ncores: int | None = None,
    betainit: str = "cv lasso",
    sigma: float | None = None,
    Z: Data = None,
    verbose: bool = False,
    return_Z: bool = False,
    robust: bool = False,
    B: int = 1000,
    boot_shortcut: bool = False,
    return_bootdist: bool = False,
    wild: bool = False,
    gaussian_stub: bool = False,
    *,
    rng: Rng = None,
) -> BootLassoProjResult:
    """Calibrate the debiased Lasso by the bootstrap, as hdi's ``boot.lasso.proj`` does.

    Each replicate adds new errors to the first fit, and repeats the whole estimate but for Z.

    Parameters
    ----------
    x : array_like or data frame, shape (n, p)
        The predictors, without an intercept column.
    y : array_like, shape (n,)
        The response.
    family : {"gaussian"}
        R offers no other.
    standardize : bool
        As for `lasso_proj`.
    multiplecorr_method : str
        As for `lasso_proj`. "WY" runs the B replicates again with no signal.
    parallel : bool
        Use several cores. The answer is the same.
    ncores : int, optional
        How many, if ``parallel``; by default all.
    betainit : {"cv lasso", "scaled lasso"}
        The first fit, which each replicate repeats.
    sigma : float, optional
        As for `lasso_proj`. As in R, each replicate still estimates its own.
    Z : array_like, shape (n, p), optional
        As for `lasso_proj`.
    verbose : bool
        Show a progress bar for each long stage.
    return_Z, robust : bool
        As for `lasso_proj`.
    B : int
        The number of replicates.
    boot_shortcut : bool
        Keep the first fit's penalty in place of cross-validating each replicate.
    return_bootdist : bool
        Show the replicates as ``cboot_dist`` and ``cboot_dist_underH0c``. Unlike R's, ``confint``
        works without it.
    wild : bool
        Multiply each residual by a normal number, in place of resampling them. With ``robust``,
        this wild bootstrap allows for heteroscedasticity.
    gaussian_stub : bool
        Draw independent normal statistics in place of the bootstrap, as a check on it.
    rng : int, Stream or numpy.random.Generator, optional
        By default the stream that `set_seed` controls. An int starts a private stream, as R's
        ``set.seed`` would.

    Returns
    -------
    BootLassoProjResult
        With ``pval``, ``pval_corr``, ``bhat`` and ``se``, and the method ``confint``.

    See Also
    --------
    lasso_proj : The same estimates, with normal p-values and intervals.

    References
    ----------
    Dezeure, R., Bühlmann, P. and Zhang, C.-H. (2017). High-dimensional simultaneous inference with
    the bootstrap. TEST, 26, 685-719.

    Examples
    --------
    >>> from rptests_py import boot_lasso_proj, rnorm, scale, set_seed
    >>> set_seed(1)
    >>> x = scale(rnorm(60 * 10).reshape(60, 10, order="F"))
    >>> y = x[:, 0] - x[:, 1] + rnorm(60)
    >>> boot_lasso_proj(x, y, B=199, boot_shortcut=True).pval_corr[:3].round(3)
    array([0.005, 0.005, 1.   ])
    """
    count, wild = check_count(B, "B"), check_flag(wild, "wild")
    shortcut, is_stub = (
        check_flag(boot_shortcut, "boot_shortcut"),
        check_flag(gaussian_stub, "gaussian_stub"),
    )
    shows_draws = check_flag(return_bootdist, "return_bootdist")
    if not isinstance(betainit, str):
        raise ValueError(
            'betainit must be "cv lasso" or "scaled lasso", since each replicate repeats that fit'
        )
    request = Request.checked(
        x, y, rng, family=family, standardize=standardize, multiplecorr_method=multiplecorr_method,
        parallel=parallel, ncores=ncores, betainit=betainit, sigma=sigma, Z=Z, verbose=verbose,
        return_Z=return_Z, robust=robust,
    )  # fmt: skip
    _check_can_bootstrap(request, count)
    fit = _Debiased.of(request, do_znz=False)
    penalty = fit.first.penalty if shortcut else None
    draws, null_draws = _replicates(request, fit, count, penalty, wild, is_stub)
    statistics = fit.estimates / fit.errors
    below = np.count_nonzero(draws <= statistics, axis=0)
    pvalues = (2 * np.minimum(below, count - below) + 1) / (count + 1)
    if null_draws is None:
        corrected = adjusted_pvalues(pvalues, request.correction)
    else:
        corrected = max_t_pvalues(np.abs(statistics), np.abs(null_draws).max(axis=1))
    units = fit.errors / fit.sds
    return BootLassoProjResult(
        **fit.fields(request, pvalues, corrected),
        B=count,
        boot_shortcut=shortcut,
        lambda_=penalty,
        _draws=(draws * units).T,
        _shows_draws=shows_draws,
        cboot_dist_underH0c=(null_draws * units).T
        if shows_draws and null_draws is not None
        else None,
    )


@dataclass(frozen=True)
class _Debiased:
    """The estimate, on the scale of the columns divided by ``sds``."""

    y: Floats
    sds: Floats
    residuals: Floats
    projection: Projection
    # That of a cross-validated first fit.
    design: Design | None
    first: FirstFit
    estimates: Floats
    errors: Floats

    @classmethod
    def of(cls, request: Request, do_znz: bool) -> _Debiased:
        stream, workers, n = request.stream, request.workers, len(request.y)
        rows = centred(request.x.values.T)
        sds = rms(rows) * np.sqrt(n / (n - 1)) if request.standardize else np.ones(len(rows))
        x, y = (rows / sds[:, None]).T, centred(request.y)
        if request.family == "binomial":
            x, y = linearised(x, request.y, stream, workers)
        elif request.sigma is None:
            check_not_linear(x, y, request.family)
        if (residuals := request.residuals) is None:
            residuals = cross_validated_residuals(x, do_znz, stream, workers)
        design = None
        if not isinstance(request.betainit, str):
            first = FirstFit(request.betainit, np.nan)
        elif request.betainit == SCALED_LASSO:
            first = scaled_lasso(x, y)
        else:
            design = Design.prepare(x, Options())
            first = cv_lasso(design, y, stream, workers)
        first.trouble.warn()
        first = replace(first, sigma=request.sigma or first.sigma)
        if first.sigma == np.inf and not request.robust:
            raise ValueError(
                "the cross-validated Lasso uses as many coefficients as there are rows, so sigma "
                'cannot be estimated; pass betainit="scaled lasso"'
            )
        projection = Projection.of(x, residuals, request.robust)
        estimates, errors = projection.debias(y, first.beta, first.sigma)
        return cls(y, sds, residuals, projection, design, first, estimates, errors)

    def fields(self, request: Request, pvalues: Floats, corrected: Floats) -> dict[str, Any]:
        """Those that both results have."""
        arrays = {
            "pval": pvalues,
            "pval_corr": corrected,
            "bhat": self.estimates / self.sds,
            "se": self.errors / self.sds,
            "betahat": self.first.beta / self.sds,
            "sds": self.sds,
        }
        return {name: with_names(values, request.x.names) for name, values in arrays.items()} | {
            "Z": with_names(self.residuals.T, request.x.names) if request.return_z else None,
            "sigmahat": self.first.sigma,
            "standardize": request.standardize,
            "family": request.family,
            "multiplecorr_method": request.correction,
            "robust": request.robust,
            "n": len(self.y),
            "_columns": ColumnNames.of(request.x),
        }


def _check_can_bootstrap(request: Request, count: int) -> None:
    n, p = request.x.values.shape
    if request.family != "gaussian":
        raise ValueError('family must be "gaussian" for the bootstrap; lasso_proj takes "binomial"')
    require_memory(count * (3 * n + 4 * p), f"B = {count:,} with x of shape ({n}, {p})", "lower B")
    if request.correction in ("holm", "bonferroni") and p / (count + 1) > SIGNIFICANCE:
        warn(
            f"with B = {count:,} and {p:,} columns, no p-value can stay under 0.05 after "
            f'multiplecorr_method="{request.correction}"; use "WY", or raise B',
            UsageWarning,
        )


def _replicates(
    request: Request, fit: _Debiased, count: int, penalty: float | None, wild: bool, is_stub: bool
) -> tuple[Floats, Floats | None]:
    """The statistics under the first fit; and for Westfall and Young, those under no signal."""
    stream, beta, is_joint = request.stream, fit.first.beta, request.correction == WESTFALL_YOUNG
    if is_stub:
        draws, *others = normals(stream, (1 + is_joint) * count * len(beta)).reshape(
            -1, count, len(beta)
        )
        return draws, next(iter(others), None)
    errors = draw_errors(fit.y - fitted_values(fit.projection.x, beta), count, wild, stream)
    design = fit.design and Design.prepare(np.asfortranarray(fit.design.x), Options(), fits=count)
    bootstrap = Bootstrap(fit.projection, design, penalty)
    cures = ("boot_shortcut=True",) if design is not None and penalty is None else ()
    workers = replace(request.workers, shortcuts=request.workers.shortcuts + cures)
    draws = bootstrap.statistics(beta, errors, stream, workers, "bootstrap")
    if not is_joint:
        return draws, None
    return draws, bootstrap.statistics(0 * beta, errors, stream, workers, "bootstrap, no signal")
