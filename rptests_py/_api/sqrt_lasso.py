"""The square-root Lasso."""

from __future__ import annotations

import functools
from typing import Any, Literal, overload

from .._inputs.arguments import check_flag, public_with
from .._inputs.columns import check_columns
from .._inputs.frames import check_same_index
from .._inputs.matrices import Matrix, check_regression, check_varies
from .._inputs.names import with_names
from .._inputs.responses import GlmResponse
from .._lasso.design import Design
from .._lasso.exact import check_supports_exact, exact_coefficients
from .._lasso.options import OPTION_NAMES, check_lam0, check_options, without_control
from .._lasso.projection import Regression
from .._lasso.registry import check_solver
from .._lasso.request import PathRequest
from .._lasso.solver import Solver, fitted_values
from .._results.path import LassoPath, path_result
from .._results.sqrt_lasso import SqrtLassoResult
from .._runtime.arrays import Data, Floats, rms


# fmt: off
@overload
def sqrt_lasso(
    x: Data, y: Data, lam0: float | None = ..., exclude: Data = ...,
    output_all: Literal[False] = ..., *, exact: bool = ..., solver: str = ...,
    **glmnet_options: Any,
) -> Floats: ...
@overload
def sqrt_lasso(
    x: Data, y: Data, lam0: float | None = ..., exclude: Data = ..., *, output_all: Literal[True],
    exact: bool = ..., solver: str = ..., **glmnet_options: Any,
) -> SqrtLassoResult: ...
@overload
def sqrt_lasso(
    x: Data, y: Data, lam0: float | None = ..., exclude: Data = ..., output_all: bool = ..., *,
    exact: bool = ..., solver: str = ..., **glmnet_options: Any,
) -> Floats | SqrtLassoResult: ...
# fmt: on


@public_with(*OPTION_NAMES)
def sqrt_lasso(
    x: Data,
    y: Data,
    lam0: float | None = None,
    exclude: Data = (),
    output_all: bool = False,
    *,
    exact: bool = False,
    solver: str = "native",
    **glmnet_options: Any,
) -> Floats | SqrtLassoResult:
    """Fit the square-root (scaled) Lasso, whose penalty needs no estimate of the noise level.

    It minimises ``rms(y - a0 - x @ beta) + lam0 * sum(sd * abs(beta))``, where ``sd`` holds the
    columns' standard deviations. As in R, the answer is the nearest point on glmnet's path.

    Parameters
    ----------
    x : array_like or data frame, shape (n, p)
        The predictors, without an intercept column.
    y : array_like, shape (n,)
        The response.
    lam0 : float, optional
        The penalty; by default Sun and Zhang's choice.
    exclude : positions, names or a mask
        Columns to leave out. Positions count from 0.
    output_all : bool
        Return a `SqrtLassoResult`.
    exact : bool
        Return the true minimiser, not the nearest grid point. Of glmnet's options it takes only
        ``intercept`` and ``standardize``.
    solver : {"native", "glum"}
        "glum" replaces glmnet's early-stopped fits by fully converged ones.
    **glmnet_options
        As for `glmnet`; and ``family``, which must be "gaussian".

    Returns
    -------
    ndarray, shape (p,)
        The coefficients; a `NamedArray` if ``x`` has column names.

    Warns
    -----
    SmallestLambdaWarning
        If the answer is the path's last point.
    ConvergenceWarning
        If the path stopped at ``maxit`` or ``pmax``.

    See Also
    --------
    glmnet : The whole path.
    sparse_proj : This fit of each column on the others.

    References
    ----------
    Belloni, A., Chernozhukov, V. and Wang, L. (2011). Square-root Lasso: pivotal recovery of sparse
    signals via conic programming. Biometrika, 98(4), 791-806.

    Sun, T. and Zhang, C.-H. (2013). Sparse matrix inversion with scaled Lasso. Journal of Machine
    Learning Research, 14, 3385-3418.

    Examples
    --------
    >>> from rptests_py import rnorm, scale, set_seed, sqrt_lasso
    >>> set_seed(1)
    >>> x = scale(rnorm(100 * 200).reshape(100, 200, order="F"))
    >>> y = x[:, 0] - x[:, 1] + rnorm(100)
    >>> sqrt_lasso(x, y)[:4].round(3)
    array([ 0.785, -0.761,  0.   ,  0.   ])
    """
    matrix, response = check_regression(x, y, least_rows=2)
    check_same_index(x=x, y=y, weights=glmnet_options.get("weights"))
    n, p = matrix.values.shape
    options = check_options(glmnet_options, matrix)
    if options.intercept or not response.any():
        check_varies(response if options.weights is None else response[options.weights > 0], "y")
    excluded = check_columns(exclude, "exclude", p, matrix)
    regression = Regression(check_solver(solver), options, check_lam0(lam0), excluded)
    output_all, exact = check_flag(output_all, "output_all"), check_flag(exact, "exact")
    lam0 = regression.penalty(n, p)
    if exact:
        check_supports_exact(options, list(without_control(glmnet_options)), lam0)
    design = Design.prepare(matrix.values, options.excluding(excluded, p))
    if not design.can_fit:
        raise ValueError("every column of x is constant or excluded, so there is nothing to fit")

    if exact:
        beta, index = exact_coefficients(design, response, lam0, regression.solver), None
        intercept = float(response.mean() - design.means @ beta) if options.intercept else 0.0
    else:
        choice = regression.solver.choose(design, response, lam0)
        choice.trouble.warn()
        beta, index, intercept = choice.beta.copy(), choice.index, choice.intercept
    if not output_all:
        return with_names(beta, matrix.names)
    return SqrtLassoResult(
        beta=with_names(beta, matrix.names),
        a0=intercept,
        sigma_hat=float(rms(response - intercept - fitted_values(matrix.values, beta))),
        lambda_index=index,
        lam0=lam0,
        names=matrix.names,
        n=n,
        _path=functools.partial(_whole_path, design, response, regression.solver, matrix),
    )


def _whole_path(design: Design, y: Floats, solver: Solver, x: Matrix) -> LassoPath:
    # Solvers read the design's own copy of x, so a later change to the caller's does no harm.
    path = solver.path(design, y)
    path.trouble.warn()
    return path_result(path, PathRequest(x, GlmResponse(y), design.options, design), solver)
