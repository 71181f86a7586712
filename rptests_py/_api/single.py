"""RP tests of the significance of each predictor."""

from __future__ import annotations

from typing import Any, Literal, overload

import numpy as np

from .._calibration.adjustments import adjusted_pvalues
from .._hdi.cautions import warn_if_dependent, warn_if_foreign, warn_if_unconfirmed
from .._inputs.arguments import check_flag, public
from .._inputs.columns import ColumnNames, varying_columns
from .._inputs.frames import check_same_index
from .._inputs.labelled import columns_in_order
from .._inputs.matrices import Matrix, check_matrix, check_regression, check_varies
from .._inputs.names import describe_columns, with_names
from .._inputs.responses import warn_if_binary
from .._lasso.design import Design
from .._lasso.options import Options
from .._lasso.sqrt import default_lam0, nodewise_residuals
from .._null.errors import Draws, Noise, RandGen
from .._null.intervals import SingleTests
from .._null.lasso import check_not_exact
from .._null.run import Run
from .._null.single import SingleNulls
from .._random.samplers import rnorm
from .._random.stream import Rng
from .._results.single import SingleResult
from .._runtime.arrays import Data, Floats, centred, constant_columns, rms, unit
from .._runtime.memory import require_memory
from .._runtime.notices import warnings_given


# fmt: off
@overload
def RPtest_single(
    x: Data, y: Data, x_alt: Data = ..., B: int = ..., rand_gen: RandGen = ...,
    mc_cores: int | None = ..., *, rng: Rng = ..., output_all: Literal[False] = ...,
    verbose: bool = ..., solver: str = ...,
) -> Floats: ...
@overload
def RPtest_single(
    x: Data, y: Data, x_alt: Data = ..., B: int = ..., rand_gen: RandGen = ...,
    mc_cores: int | None = ..., *, rng: Rng = ..., output_all: Literal[True], verbose: bool = ...,
    solver: str = ...,
) -> SingleResult: ...
@overload
def RPtest_single(
    x: Data, y: Data, x_alt: Data = ..., B: int = ..., rand_gen: RandGen = ...,
    mc_cores: int | None = ..., *, rng: Rng = ..., output_all: bool = ..., verbose: bool = ...,
    solver: str = ...,
) -> Floats | SingleResult: ...
# fmt: on


@public
def RPtest_single(
    x: Data,
    y: Data,
    x_alt: Data = None,
    B: int = 100,
    rand_gen: RandGen = rnorm,
    mc_cores: int | None = None,
    *,
    rng: Rng = None,
    output_all: bool = False,
    verbose: bool = False,
    solver: str = "native",
) -> Floats | SingleResult:
    """Test each predictor's significance in a sparse linear model.

    Variable k's statistic is the inner product of two square-root Lasso residuals on the other
    columns: that of y and that of column k. It is close to normal under the null, and the
    bootstrap supplies its mean and standard deviation (Shah and Bühlmann, section 4.2). On strongly
    correlated columns a discovery may belong to a neighbour, and it warns.

    Parameters
    ----------
    x : array_like or data frame, shape (n, p)
        Columns are standardised. A constant one is left out and gets NaN, with a warning.
    y : array_like, shape (n,)
        The response.
    x_alt : array_like, shape (n, p), optional
        ``sparse_proj(x)``, to save computing it again for each response.
    B : int
        The number of bootstrap samples, at least 2; or 0 for the asymptotic distribution.
    rand_gen : callable, SciPy distribution, "wild" or None
        What draws the errors, as for `RPtest`.
    mc_cores : int, optional
        How many cores to use; -1 is all. The answer does not depend on it.
    rng : int, Stream or numpy.random.Generator, optional
        By default the stream that `set_seed` controls. An int starts a private stream, as R's
        ``set.seed`` would.
    output_all : bool
        Return a `SingleResult`, with statistics, adjusted p-values and ``confint``.
    verbose : bool
        Show a progress bar for each long stage.
    solver : {"native", "glum"}
        "glum" replaces glmnet's early-stopped fits by fully converged ones.

    Returns
    -------
    ndarray, shape (p,)
        Two-sided p-values, not adjusted for multiple testing; a `NamedArray` if ``x`` has column
        names.

    See Also
    --------
    SingleResult.confint : An interval for each coefficient.
    debiased_lasso : For new work: tests and intervals that hold on strongly correlated columns.

    References
    ----------
    Shah, R. D. and Bühlmann, P. (2018). Goodness-of-fit tests for high dimensional linear models.
    Journal of the Royal Statistical Society B, 80(1), 113-135.

    Examples
    --------
    Only the first two of 100 columns matter.

    >>> from rptests_py import RPtest_single, rnorm, scale, set_seed
    >>> set_seed(1)
    >>> x = scale(rnorm(80 * 100).reshape(80, 100, order="F"))
    >>> y = x[:, 0] - x[:, 1] + rnorm(80)
    >>> RPtest_single(x, y)[:4].round(3)
    array([0.   , 0.   , 0.81 , 0.281])
    """
    matrix, response, projections = _check_data(x, y, x_alt)
    n, p = matrix.values.shape
    noise = _check_noise(n, p, B, rand_gen)
    output_all = check_flag(output_all, "output_all")
    run = Run.checked(rng, mc_cores, verbose, solver)
    kept = varying_columns(matrix, "x", "the p-value there is NaN")
    warn_if_dependent(matrix)

    columns = unit(matrix.values.T[kept])
    design = Design.prepare(columns.T, Options(), fits=p + noise.replicates)
    models = SingleNulls.fit(design, response, run.solver)
    check_not_exact(matrix.values[:, kept], response, models.full_fit)
    draws = noise.random_part(n, run.stream) if noise.replicates else None
    if projections is None:
        lam0 = default_lam0(n, len(kept) - 1)
        directions = nodewise_residuals(design, lam0, run.solver, run.workers)
    else:
        directions = projections.T[kept]
        warn_if_foreign(directions, columns.T, "x_alt", "Leave it out, or pass sparse_proj(x)")
    statistic, z = models.scores(directions, draws, run.workers)
    if np.isnan(z).any():
        raise ValueError(f"{noise.source} gave replicates whose statistics do not vary")

    from scipy.special import ndtr

    table = np.full((3, p), np.nan)
    table[:, kept] = statistic, z, 2 * ndtr(-np.abs(z))
    statistic, z, pvalue = (with_names(row, matrix.names) for row in table)
    beta = np.zeros(p)
    sds = rms(centred(matrix.values.T[kept]))
    beta[kept] = models.full_fit.beta / sds
    warn_if_unconfirmed(matrix, response, adjusted_pvalues(table[2], "holm"), beta)
    if not output_all:
        return pvalue
    # A rand_gen may have returned an array that its owner goes on to change.
    draws = draws and Draws(draws.values.copy())
    return SingleResult(
        pvalue=pvalue,
        statistic=statistic,
        z=z,
        names=matrix.names,
        n=n,
        B=noise.replicates,
        notes=warnings_given(),
        _tests=SingleTests(columns, kept, sds, response, directions, draws, run.solver.name),
        _columns=ColumnNames.of(matrix),
    )


def _check_data(x: Data, y: Data, x_alt: Data) -> tuple[Matrix, Floats, Floats | None]:
    matrix, response = check_regression(x, y)
    check_varies(response, "y")
    if constant_columns(matrix.values).all():
        raise ValueError("x has only constant columns, so there is nothing to test")
    projections = None if x_alt is None else _check_projections(x_alt, matrix)
    check_same_index(x=x, y=y, x_alt=x_alt)
    warn_if_binary(response, "GRPgrouptest")
    return matrix, response, projections


def _check_noise(n: int, p: int, replicates: Any, rand_gen: Any) -> Noise:
    noise = Noise.checked(n, replicates, rand_gen, least=0)
    if noise.replicates == 1:
        raise ValueError("B must be 0, or 2 or more: one replicate has no standard deviation")
    if noise.wild and noise.replicates == 0:
        raise ValueError('rand_gen="wild" needs B of 2 or more: with B = 0 nothing is simulated')
    purpose = f"B = {noise.replicates:,} with x of shape ({n}, {p})"
    require_memory(4 * n * noise.replicates + 4 * n * p, purpose, "lower B")
    return noise


def _check_projections(x_alt: Data, x: Matrix) -> Floats:
    given = check_matrix(x_alt, "x_alt", (len(x.values), "y"))
    if given.values.shape != x.values.shape:
        raise ValueError(
            f"x_alt must be sparse_proj(x), of shape {x.values.shape}, not {given.values.shape}"
        )
    values = columns_in_order(given, "x_alt", x)
    if (useless := constant_columns(values) & ~constant_columns(x.values)).any():
        columns = describe_columns(np.flatnonzero(useless), x.names)
        raise ValueError(f"x_alt is constant in {columns} but x is not; pass sparse_proj(x)")
    return values
