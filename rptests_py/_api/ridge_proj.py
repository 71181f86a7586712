"""The ridge projection, with the answers of R's hdi."""

from __future__ import annotations

from .._hdi.cautions import warn_if_shrunken, warn_if_units_decide
from .._hdi.joint import adjusted_jointly
from .._hdi.ridge import Ridge
from .._inputs.arguments import check_flag, check_number, public
from .._inputs.names import with_names
from .._random.stream import Rng
from .._results.hdi_projections import RidgeProjResult
from .._runtime.arrays import Data
from .._runtime.parallel import Workers
from .hdi_request import Request, check_draws


@public
def ridge_proj(
    x: Data,
    y: Data,
    family: str = "gaussian",
    standardize: bool = True,
    lambda_: float = 1,
    betainit: Data = "cv lasso",
    sigma: float | None = None,
    suppress_grouptesting: bool = False,
    multiplecorr_method: str = "holm",
    N: int = 10000,
    *,
    rng: Rng = None,
) -> RidgeProjResult:
    """Estimate and test each coefficient by the ridge projection, as hdi's ``ridge.proj`` does.

    Ridge regression is corrected by a first Lasso fit, and the p-values and intervals allow for a
    bound on the bias that is left. They are conservative on most wide designs. On nearly dependent
    columns, such as a spectrum's, the penalty shrinks the estimates far more, and it warns.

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
    lambda_ : float
        The ridge penalty, which is added to each squared singular value of x.
    betainit : {"cv lasso", "scaled lasso"} or array_like of shape (p,)
        The first fit, as for `lasso_proj`.
    sigma : float, optional
        The errors' standard deviation, in place of the first fit's estimate.
    suppress_grouptesting : bool
        Leave out what ``groupTest`` needs, which is as large as x.
    multiplecorr_method : str
        As for `lasso_proj`.
    N : int
        The number of normal draws behind "WY" and behind ``groupTest``. They follow R's in
        distribution only.
    rng : int, Stream or numpy.random.Generator, optional
        By default the stream that `set_seed` controls. An int starts a private stream, as R's
        ``set.seed`` would.

    Returns
    -------
    RidgeProjResult
        With ``pval``, ``pval_corr``, ``bhat`` and ``se``, and the methods ``confint`` and
        ``groupTest``.

    See Also
    --------
    debiased_lasso : For new work: tests and intervals that hold on strongly correlated columns.
    lasso_proj : The debiased Lasso of hdi.

    References
    ----------
    Bühlmann, P. (2013). Statistical significance in high-dimensional linear models. Bernoulli, 19,
    1212-1242.

    Examples
    --------
    >>> from rptests_py import ridge_proj, rnorm, scale, set_seed
    >>> set_seed(1)
    >>> x = scale(rnorm(80 * 200).reshape(80, 200, order="F"))
    >>> y = 2 * x[:, 0] - 2 * x[:, 1] + rnorm(80)
    >>> (ridge_proj(x, y).pval_corr <= 0.05).nonzero()[0].tolist()
    [0, 1]
    """
    from scipy.special import ndtr

    draws = check_draws(N)
    tests_groups = not check_flag(suppress_grouptesting, "suppress_grouptesting")
    penalty = check_number(lambda_, "lambda_", "0 or more", lambda value: value >= 0)
    request = Request.checked(
        x, y, family, standardize, multiplecorr_method, betainit, sigma, rng, Workers()
    )
    data = request.data()
    first = request.first_fit(data)
    ridge = Ridge.of(data, first, penalty)
    warn_if_shrunken(ridge.retained, request.x)
    warn_if_units_decide(ridge, first.sigma, request.x)
    sizes = ridge.sizes()
    pvalues = 2 * ndtr(-sizes)
    adjusted, root, seed = adjusted_jointly(
        ridge.scores, sizes, pvalues, request.correction, draws, tests_groups, request.stream
    )
    request.warn_of_answer(data, first, ridge.scores, ridge.errors, pvalues, adjusted)
    in_units = {"bhat": ridge.estimates, "se": ridge.errors}
    in_units |= {"bhatuncorr": ridge.uncorrected, "biascorr": ridge.correction}
    return RidgeProjResult(
        **request.fields(data, first, pvalues, adjusted, **in_units),
        delta=with_names(ridge.delta, request.x.names),
        normalisation=with_names(1 / ridge.errors, request.x.names),
        N=draws,
        _root=root,
        _seed=seed,
    )
