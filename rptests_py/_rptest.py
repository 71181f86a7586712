"""Residual Prediction tests of goodness of fit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from ._base.arguments import check_choice, check_count, check_flag, public
from ._base.arrays import Data, Floats, constant_columns
from ._base.inputs import Matrix, check_matrix, check_regression, check_varies, check_vector
from ._base.memory import require_memory
from ._base.parallel import Workers
from ._base.samplers import rnorm
from ._base.scaling import scaled_columns, varying_columns
from ._base.stream import Rng, resolve_stream
from ._base.tables import check_same_index, like_frame
from ._findings import Findings
from ._lasso.solvers import check_solver
from ._lasso.sqrt import default_lam0
from ._noise import Noise, RandGen
from ._residuals import LassoResiduals, Simulation, ols_residuals, require_room
from ._rpfunctions.equicorrelation import warn_if_selection_is_lost
from ._rpfunctions.selection import Part, choose_parts, read_entries
from ._rpfunctions.statistic import RESID_TYPES, Run

_Test: TypeAlias = str | Callable[..., Any]


@public
def RPtest(
    x: Data,
    y: Data,
    resid_type: str = "Lasso",
    test: _Test | Sequence[_Test] = "nonlin",
    x_alt: Data = None,
    RPfunction: Callable[..., Any] | Sequence[_Test] | None = None,
    B: int = 49,
    rand_gen: RandGen = rnorm,
    noise_matrix: Data = None,
    mc_cores: int | None = None,
    nfolds: int = 5,
    nperms: int = 2,
    beta_est: Data = None,
    resid_only: bool = False,
    output_all: bool = False,
    verbose: bool = False,
    *,
    rng: Rng = None,
    standardize: bool | None = None,
    solver: str = "native",
    conservative: bool = False,
) -> Any:
    """Test whether a (sparse) linear model fits, by trying to predict its residuals.

    If the model is right its residuals are noise, and no method predicts them better than it
    predicts residuals simulated from the model. The p-value is the rank of the observed
    prediction error among B simulated ones.

    Parameters
    ----------
    x : array_like or data frame, shape (n, p)
        The predictors of the null model, without an intercept column.
    y : array_like, shape (n,)
    resid_type : {"Lasso", "OLS"}
        "OLS" gives an exact test, but needs fewer than n - 1 independent columns.
    test : {"nonlin", "group", "hetero", "autocorr", "ols"}, or a list
        The departure to look for: a name for one of the ``RPfunction_*``. A list runs all its
        tests on the same simulated residuals and gives one p-value.
    x_alt : array_like or data frame, shape (n, q), optional
        The columns to test for "group" and "ols"; the first argument of ``RPfunction``.
    RPfunction : callable or list, optional
        ``RPfunction(x_alt, resid)`` returns a number or a vector, small if the residuals look
        predictable. It overrides ``test``, and gets ``x_alt`` as it was passed.
    B : int
        The number of simulated residual vectors. The p-value is at least ``1 / (B + 1)``.
    rand_gen : callable, SciPy distribution or None
        ``rand_gen(n * B)`` draws the errors; a distribution such as ``scipy.stats.t(5)`` draws
        them from ``rng``. None resamples the residuals.
    noise_matrix : array_like, shape (n, B), optional
        The errors themselves. It overrides ``B`` and ``rand_gen``.
    mc_cores : int, optional
        -1 is all cores. None is one, or what ``joblib.parallel_config`` says. The answer does
        not depend on it.
    nfolds, nperms : int
        The folds and the rounds of the cross-validation that estimates ``beta_est``.
    beta_est : array_like, shape (p,), optional
        Coefficients to simulate from, in place of the cross-validated Lasso.
    resid_only : bool
        Stop after simulating the residuals.
    output_all : bool
        Return everything, not only the p-value.
    verbose : bool
        Show a progress bar for each long stage.
    rng : None, int, Stream or numpy.random.Generator
        None draws from the stream that `set_seed` controls. An int is a private stream started
        as by ``set.seed``.
    standardize : bool, optional
        True applies `scale` first to ``x``, and to ``x_alt`` unless a function of your own gets
        it; ``beta_est`` then refers to the scaled columns. False is R's behaviour. None is R's
        behaviour, with a warning if unscaled columns cost the test its power.
    solver : {"native", "glum"}
        "glum" replaces glmnet's early-stopped fits by fully converged ones.
    conservative : bool
        Use the paper's Algorithm 2: the largest p-value over null models on nested supports.

    Returns
    -------
    float
        The p-value; `RPtestResult` with ``output_all``; `Residuals` with ``resid_only``.

    See Also
    --------
    RPtest_single : A p-value for each predictor.

    References
    ----------
    Shah, R. D. and Bühlmann, P. (2018). Goodness-of-fit tests for high dimensional linear
    models. Journal of the Royal Statistical Society B, 80(1), 113-135.
    """
    design, response = check_regression(x, y)
    check_varies(response, "y")
    n, p = design.values.shape
    added = None if x_alt is None else check_matrix(x_alt, "x_alt", (n, "y"))
    check_same_index(x=x, y=y, x_alt=x_alt)
    resid_type = check_choice(resid_type, "resid_type", RESID_TYPES)
    noise = Noise.checked(n, B, rand_gen, noise_matrix)
    nfolds, nperms = check_count(nfolds, "nfolds", least=2), check_count(nperms, "nperms")
    beta_est = None if beta_est is None else _check_beta(beta_est, p)
    resid_only, output_all = (
        check_flag(resid_only, "resid_only"),
        check_flag(output_all, "output_all"),
    )
    if check_flag(conservative, "conservative"):
        _check_allows_conservative(resid_type, beta_est, resid_only)
    run = Run(resolve_stream(rng), Workers.checked(mc_cores, verbose), check_solver(solver))
    require_room(n, p, noise.replicates)
    require_memory(nperms * n * (min(nfolds, n) + 8) / 8, f"nperms = {nperms:,}", "lower nperms")
    scaled_added = added
    if standardize is not None and check_flag(standardize, "standardize"):
        design, scaled_added = _scaled(design), added and _scaled(added)
    entries = read_entries(test, RPfunction)
    parts = [] if resid_only else choose_parts(entries, design, added, scaled_added, resid_type)

    if resid_type == "Lasso":
        _warn_if_constants_raise_penalty(design)

    if resid_type == "OLS":
        simulation = ols_residuals(design.values, response, noise, beta_est, run)
    elif conservative:
        simulation = LassoResiduals(design.values, response, noise, run).around_nested_supports()
    else:
        lasso = LassoResiduals(design.values, response, noise, run)
        simulation = lasso.around_estimate(beta_est, nfolds, nperms)
    findings = Findings(simulation, design, resid_type, noise)
    if resid_only:
        return findings.residuals()
    if standardize is None or standardize:
        _warn_about_selection(parts, design, simulation)
    values = [part.statistic.evaluate(part.x, simulation.residuals, run) for part in parts]
    if not output_all:
        return findings.pvalue(values)
    return findings.full_result([part.statistic for part in parts], values, conservative)


def _check_beta(beta_est: Data, p: int) -> Floats:
    beta = check_vector(beta_est, "beta_est")
    if len(beta) != p:
        raise ValueError(
            f"beta_est has length {len(beta)}, but x has {p} columns; it takes no intercept"
        )
    return beta


def _check_allows_conservative(resid_type: str, beta_est: Floats | None, resid_only: bool) -> None:
    for conflict, cause in (
        (resid_type == "OLS", 'resid_type="OLS", whose test is already exact'),
        (beta_est is not None, "beta_est, since it makes its own estimates"),
        (resid_only, "resid_only, since it simulates several sets of residuals"),
    ):
        if conflict:
            raise ValueError(f"conservative=True cannot be combined with {cause}")


def _warn_if_constants_raise_penalty(x: Matrix) -> None:
    (n, p), constants = x.values.shape, int(constant_columns(x.values).sum())
    if constants < p and default_lam0(n, p) > 1.01 * default_lam0(n, p - constants):
        consequence = (
            "the Lasso's penalty grows with the number of columns, as in R, which changes the "
            "answer. Leave it out: the model always has an intercept"
        )
        varying_columns(x.values, "x", x.names, consequence)


def _scaled(matrix: Matrix) -> Matrix:
    values = scaled_columns(matrix.values)
    return replace(matrix, values=values, source=like_frame(matrix.source, values))


def _warn_about_selection(parts: list[Part], design: Matrix, simulation: Simulation) -> None:
    for part in parts:
        tolerance = part.statistic.equicorrelation_tolerance
        if tolerance is None or simulation.selected is None:
            continue
        if part.x is design or np.array_equal(part.x.values, design.values):
            warn_if_selection_is_lost(
                design, simulation.residuals[0], simulation.selected, tolerance
            )
            return
