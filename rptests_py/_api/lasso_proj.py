"""The debiased Lasso and its bootstrap, with the answers of R's hdi."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._calibration.adjustments import adjusted_pvalues
from .._calibration.omnibus import max_t_pvalues
from .._calibration.ranks import SIGNIFICANCE
from .._hdi.bootstrap import Bootstrap, bootstrap_pvalues, normal_replicates
from .._hdi.cautions import warn_if_foreign
from .._hdi.joint import WESTFALL_YOUNG, adjusted_jointly
from .._hdi.lasso_projection import Debiased
from .._hdi.nodewise import cross_validated_residuals
from .._inputs.arguments import check_count, check_flag, public
from .._inputs.names import with_names
from .._random.stream import Rng
from .._results.hdi_projections import BootLassoProjResult, LassoProjResult
from .._runtime.arrays import Data, Floats
from .._runtime.memory import require_memory
from .._runtime.notices import UsageWarning, warn
from .hdi_request import Request, check_cores, check_draws, check_residuals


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
    On strongly correlated columns or unbalanced classes they can be badly wrong, and it warns.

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
        The ``Z`` of an earlier result for the same x, with its rows in the same order; for
        "binomial", for the same y too. It saves nearly all the time.
    verbose : bool
        Show a progress bar for each long stage.
    return_Z : bool
        Keep ``Z`` in the result.
    suppress_grouptesting : bool
        Leave out what ``groupTest`` needs, which is nearly a copy of x.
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
    debiased_lasso : For new work: tests and intervals that hold on strongly correlated columns.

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

    draws = check_draws(N)
    do_ZnZ = check_flag(do_ZnZ, "do_ZnZ")
    tests_groups = not check_flag(suppress_grouptesting, "suppress_grouptesting")
    return_Z = check_flag(return_Z, "return_Z")
    workers = check_cores(parallel, ncores, verbose)
    request = Request.checked(
        x, y, family, standardize, multiplecorr_method, betainit, sigma, rng, workers
    )
    fit = _debias(request, Z, robust, do_ZnZ)
    sizes = np.abs(fit.statistics)
    pvalues = 2 * ndtr(-sizes)
    adjusted, root, seed = adjusted_jointly(
        fit.projection.scores,
        sizes,
        pvalues,
        request.correction,
        draws,
        tests_groups,
        request.stream,
    )
    fields = _fields(request, fit, pvalues, adjusted, return_Z)
    return LassoProjResult(**fields, N=draws, _root=root, _seed=seed)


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
    shortcut = check_flag(boot_shortcut, "boot_shortcut")
    is_stub = check_flag(gaussian_stub, "gaussian_stub")
    shows_draws = check_flag(return_bootdist, "return_bootdist")
    return_Z = check_flag(return_Z, "return_Z")
    workers = check_cores(parallel, ncores, verbose)
    if not isinstance(betainit, str):
        raise ValueError(
            'betainit must be "cv lasso" or "scaled lasso", since each replicate repeats that fit'
        )
    request = Request.checked(
        x, y, family, standardize, multiplecorr_method, betainit, sigma, rng, workers
    )
    _check_can_bootstrap(request, count)
    fit = _debias(request, Z, robust, do_znz=False)
    beta = fit.first.beta
    stream = request.stream
    is_joint = request.correction == WESTFALL_YOUNG
    if is_stub:
        draws, null_draws = normal_replicates(count, len(beta), is_joint, stream)
    else:
        bootstrap = Bootstrap.of(fit.projection, fit.first, shortcut, count)
        draws, null_draws = bootstrap.replicates(
            fit.data.y, beta, count, wild, is_joint, stream, workers
        )
    pvalues = bootstrap_pvalues(fit.statistics, draws)
    if null_draws is None:
        adjusted = adjusted_pvalues(pvalues, request.correction)
    else:
        adjusted = max_t_pvalues(np.abs(fit.statistics), np.abs(null_draws).max(axis=1))
    units = fit.errors / fit.data.sds
    shown = (null_draws * units).T if shows_draws and null_draws is not None else None
    return BootLassoProjResult(
        **_fields(request, fit, pvalues, adjusted, return_Z),
        B=count,
        boot_shortcut=shortcut,
        lambda_=fit.first.penalty if shortcut else None,
        _draws=(draws * units).T,
        _shows_draws=shows_draws,
        cboot_dist_underH0c=shown,
    )


def _debias(request: Request, z: Data, robust: bool, do_znz: bool) -> Debiased:
    """The steps come in the order in which R draws their folds."""
    robust = check_flag(robust, "robust")
    residuals = check_residuals(z, request.x)
    data = request.data()
    if residuals is None:
        residuals = cross_validated_residuals(data.x, do_znz, request.stream, request.workers)
    else:
        own = "x and y" if data.logit else "x"
        warn_if_foreign(residuals, data.x, "Z", f"Leave Z out, or make it again from this {own}")
    return Debiased.of(data, residuals, request.first_fit(data), robust)


def _fields(
    request: Request, fit: Debiased, pvalues: Floats, adjusted: Floats, return_z: bool
) -> dict[str, Any]:
    """Those that both results have, with any warnings about them."""
    request.warn_of_answer(
        fit.data, fit.first, fit.projection.scores, fit.errors, pvalues, adjusted
    )
    shared = request.fields(
        fit.data, fit.first, pvalues, adjusted, bhat=fit.estimates, se=fit.errors
    )
    z = with_names(fit.residuals.T, request.x.names) if return_z else None
    return shared | {"Z": z, "robust": fit.projection.is_robust}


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
