"""The test of a group of predictors in a generalised linear model."""

from __future__ import annotations

from typing import Literal, overload

import numpy as np

from .._calibration.multiplier import multiplier_maxima
from .._calibration.omnibus import max_t_pvalues
from .._calibration.ranks import SIGNIFICANCE
from .._inputs.arguments import check_count, check_cure, check_flag, public
from .._inputs.columns import check_columns, describe_constant
from .._inputs.matrices import Matrix
from .._inputs.names import describe_columns, labels
from .._inputs.responses import check_family, check_glm_data
from .._lasso.projection import Regression, project_on_null
from .._null.glm import check_not_linear, fit_glm, plan_fit
from .._null.run import Run
from .._random.stream import Rng
from .._results.grpgrouptest import GRPgroupResult
from .._runtime.arrays import Data, Floats, Ints, constant_columns
from .._runtime.memory import require_memory
from .._runtime.notices import OneSidedWarning, warn


# fmt: off
@overload
def GRPgrouptest(
    X: Data, y: Data, fam: str = ..., G: Data = ..., B: int = ..., penalize: bool | None = ..., *,
    rng: Rng = ..., two_sided: bool | None = ..., output_all: Literal[False] = ...,
    mc_cores: int | None = ..., verbose: bool = ..., solver: str = ...,
) -> float: ...
@overload
def GRPgrouptest(
    X: Data, y: Data, fam: str = ..., G: Data = ..., B: int = ..., penalize: bool | None = ..., *,
    rng: Rng = ..., two_sided: bool | None = ..., output_all: Literal[True],
    mc_cores: int | None = ..., verbose: bool = ..., solver: str = ...,
) -> GRPgroupResult: ...
@overload
def GRPgrouptest(
    X: Data, y: Data, fam: str = ..., G: Data = ..., B: int = ..., penalize: bool | None = ..., *,
    rng: Rng = ..., two_sided: bool | None = ..., output_all: bool = ...,
    mc_cores: int | None = ..., verbose: bool = ..., solver: str = ...,
) -> float | GRPgroupResult: ...
# fmt: on


@public
def GRPgrouptest(
    X: Data,
    y: Data,
    fam: str = "gaussian",
    G: Data = None,
    B: int = 1000,
    penalize: bool | None = None,
    *,
    rng: Rng = None,
    two_sided: bool | None = None,
    output_all: bool = False,
    mc_cores: int | None = None,
    verbose: bool = False,
    solver: str = "native",
) -> float | GRPgroupResult:
    """Test whether any column of a group matters in a generalised linear model.

    The model is fitted without the group. Each column of the group, with the others' share taken
    out, is scored against the residuals, and a multiplier bootstrap calibrates the largest score.

    Parameters
    ----------
    X : array_like or data frame, shape (n, p)
        The predictors, with the group.
    y : array_like, shape (n,)
        The response, as for `glmnet`.
    fam : {"gaussian", "binomial", "poisson"}
        The distribution of y.
    G : positions, names or a mask
        The group, which is required. Positions count from 0. A factor's name means all its columns.
    B : int
        The number of bootstrap samples. The p-value is at least ``1 / (B + 1)``.
    penalize : bool, optional
        Fit by the cross-validated Lasso, or else with no penalty. By default, only if the columns
        outside the group are at least as many as the rows.
    rng : int, Stream or numpy.random.Generator, optional
        By default the stream that `set_seed` controls. An int starts a private stream, as R's
        ``set.seed`` would.
    two_sided : bool, optional
        True finds coefficients of either sign. False is R's test, which finds only positive ones.
        None is R's test, with a warning if it overlooks a negative one.
    output_all : bool
        Return a `GRPgroupResult`, with a p-value for each column of the group.
    mc_cores : int, optional
        How many cores to use; -1 is all. The answer does not depend on it.
    verbose : bool
        Show a progress bar for each long stage.
    solver : {"native", "glum"}
        "glum" replaces glmnet's early-stopped fits by fully converged ones.

    Returns
    -------
    float
        The p-value; `GRPgroupResult` with ``output_all``.

    See Also
    --------
    GRPtest : A test of the whole model's mean.

    References
    ----------
    Janková, J., Shah, R. D., Bühlmann, P. and Samworth, R. J. (2020). Goodness-of-fit testing in
    high dimensional generalized linear models. Journal of the Royal Statistical Society B, 82(3),
    773-795.

    Examples
    --------
    None of the last five columns matters.

    >>> from rptests_py import GRPgrouptest, rnorm, scale, set_seed
    >>> set_seed(1)
    >>> x = scale(rnorm(200 * 10).reshape(200, 10, order="F"))
    >>> y = x[:, 0] + rnorm(200) > 0
    >>> GRPgrouptest(x, y, fam="binomial", G=range(5, 10), B=999, two_sided=True)
    0.296
    """
    family = check_family(fam, "fam")
    x, checked = check_glm_data(X, y, family, ("X", "fam"))
    response = checked.values
    group, (n, p) = _check_group(G, x), x.values.shape
    B, two_sided = check_count(B, "B"), check_cure(two_sided, "two_sided")
    penalize = p - len(group) >= n if penalize is None else check_flag(penalize, "penalize")
    output_all = check_flag(output_all, "output_all")
    run = Run.checked(rng, mc_cores, verbose, solver)
    require_memory(4 * B + 5 * x.values.size, f"B = {B:,} with X of shape ({n}, {p})", "lower B")
    others = np.delete(x.values, group, axis=1)
    check_not_linear(others, response, family)

    fit = fit_glm(
        others, response, family, plan_fit(response, family, penalize, run.stream, "y"), run
    )
    fit.trouble.warn()
    spread = fit.spread(others)
    residual = fit.misses(others, response) / spread
    terms = _directions(others, x.values[:, group], spread, run) * residual
    scores, (highest, largest) = terms.sum(axis=1), multiplier_maxima(terms, B, run.stream)
    positive = max_t_pvalues(scores, highest, ties=False)
    either = max_t_pvalues(np.abs(scores), largest, ties=False)

    names = tuple(labels(x.names, p)[k] for k in group)
    if two_sided is None and either.min() <= SIGNIFICANCE < positive.min():
        _warn_of_negative(names[scores.argmin()], either[scores.argmin()])
    result = GRPgroupResult(
        names=names,
        statistic=scores,
        pvalue_adjusted=either if two_sided else positive,
        test_sim=largest if two_sided else highest,
        resid=residual,
        family=family,
        penalize=penalize,
        two_sided=bool(two_sided),
        p=p,
        classes=checked.classes,
    )
    return result if output_all else result.pvalue


def _check_group(chosen: Data, x: Matrix) -> Ints:
    p = x.values.shape[1]
    group = check_columns(chosen, "G", p, x)
    if len(group) == 0:
        raise ValueError("G is empty; give the positions, names or a mask of the columns to test")
    distinct, counts = np.unique(group, return_counts=True)
    if len(repeated := distinct[counts > 1]):
        raise ValueError(f"G repeats {describe_columns(repeated, x.names)}; list each column once")
    if len(constant := group[constant_columns(x.values[:, group])]):
        raise ValueError(f"{describe_constant(x, 'X', constant)}; leave that out of G")
    if len(group) == p:
        raise ValueError("G holds every column of X; leave at least one for the null model")
    return group


def _directions(others: Floats, group: Floats, spread: Floats, run: Run) -> Floats:
    """Each weighted column of the group less its square-root Lasso fit, as a row of length 1."""
    others, group = spread[:, None] * others, spread[:, None] * group
    # As in R, the intercept of that fit is not taken out.
    rows = project_on_null(others, group, Regression(run.solver), run.workers)
    rows += group.mean(axis=0)[:, None]
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _warn_of_negative(name: str, pvalue: float) -> None:
    warn(
        f"R's test sees only positive coefficients, so it overlooks the negative one of {name} "
        f"(two-sided p = {pvalue:.2g}). Pass two_sided=True; two_sided=False keeps R's answer "
        "without this warning",
        OneSidedWarning,
    )
