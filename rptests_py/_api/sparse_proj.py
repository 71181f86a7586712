"""Sparse projections."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._inputs.arguments import check_flag, check_workers, public_with
from .._inputs.columns import check_columns, chosen_items, is_mask, varying_columns
from .._inputs.frames import check_same_index
from .._inputs.labelled import in_column_order
from .._inputs.matrices import Matrix, check_enough_rows, check_matrix
from .._inputs.names import with_names
from .._lasso.options import OPTION_NAMES, PER_COLUMN_OPTIONS, check_lam0, check_options
from .._lasso.projection import Regression, project_on_null, project_on_others
from .._lasso.registry import check_solver
from .._runtime.arrays import Data, Floats, unit
from .._runtime.memory import require_memory


@public_with("lam0", "exclude", *OPTION_NAMES)
def sparse_proj(
    x: Data = None,
    x_null: Data = None,
    x_alt: Data = None,
    mc_cores: int | None = None,
    rescale: bool = False,
    *,
    verbose: bool = False,
    solver: str = "native",
    **sqrt_lasso_options: Any,
) -> Floats:
    """Return the residuals of columns regressed on other columns by the square-root Lasso.

    Give either ``x``, or both ``x_null`` and ``x_alt``. A constant column gives a column of
    zeros, with a warning.

    Parameters
    ----------
    x : array_like or data frame, shape (n, p)
        Each column is standardised and regressed on the others.
    x_null, x_alt : array_like or data frame, shapes (n, p) and (n, q)
        Each column of ``x_alt`` is centred and regressed on ``x_null``. As in R, the fit's
        intercept is not subtracted, so the output is centred only if ``x_null`` is.
    mc_cores : int, optional
        How many cores to use; -1 is all. The answer does not depend on it.
    rescale : bool
        Centre each output column and give it mean square 1.
    verbose : bool
        Show a progress bar for each long stage.
    solver : {"native", "glum"}
        "glum" replaces glmnet's early-stopped fits by fully converged ones.
    **sqrt_lasso_options
        ``lam0``, ``exclude`` and glmnet's options, as for `sqrt_lasso`. With ``x``, positions in
        ``exclude`` and vectors of length p - 1 refer to the other columns of each regression, as in
        R; names, and masks and vectors of length p, to the columns of ``x``. It does not take
        ``exact``.

    Returns
    -------
    ndarray
        The residuals, in the shape of ``x`` or ``x_alt``; a `NamedArray` if that has column names.

    See Also
    --------
    RPtest_single : The test that takes this as ``x_alt``.
    sqrt_lasso : The fit of each column.

    References
    ----------
    Shah, R. D. and Bühlmann, P. (2018). Goodness-of-fit tests for high dimensional linear models.
    Journal of the Royal Statistical Society B, 80(1), 113-135.

    Examples
    --------
    >>> from rptests_py import rnorm, sparse_proj
    >>> x = rnorm(50 * 100, rng=1).reshape(50, 100, order="F")
    >>> sparse_proj(x)[0, :3].round(4)
    array([-0.8563,  0.2073, -0.2809])
    """
    if (x is None) == (x_null is None) or (x_null is None) != (x_alt is None):
        raise ValueError("give either x alone, or both x_null and x_alt")
    name = "x_alt" if x is None else "x"
    predictors = check_matrix(x_null, "x_null") if x is None else check_matrix(x, "x")
    n = len(predictors.values)
    targets = check_matrix(x_alt, name, (n, "x_null")) if x is None else predictors
    check_same_index(x=x, x_null=x_null, x_alt=x_alt, weights=sqrt_lasso_options.get("weights"))
    check_enough_rows(n, f"{name} has", least=2)
    regression = _check_regression(sqrt_lasso_options, predictors, x is not None, solver)
    workers, rescale = check_workers(mc_cores, verbose), check_flag(rescale, "rescale")
    require_memory(4 * targets.values.size, f"projecting {name}", "use fewer columns")
    varying_columns(targets, name, "its projection there is zero")

    if x is None:
        rows = project_on_null(predictors.values, targets.values, regression, workers)
    else:
        rows = project_on_others(predictors.values, regression, workers)
    return with_names((unit(rows) if rescale else rows).T, targets.names)


def _check_regression(given: dict[str, Any], x: Matrix, on_others: bool, solver: str) -> Regression:
    """With ``on_others``, a per-column option may cover all p columns or the other p - 1."""
    p = x.values.shape[1]
    lam0, exclude = check_lam0(given.pop("lam0", None)), given.pop("exclude", ())
    options = check_options({k: v for k, v in given.items() if k not in PER_COLUMN_OPTIONS}, x)
    for name in given.keys() & PER_COLUMN_OPTIONS:
        values = in_column_order(given[name], name, x)
        width = p - (on_others and np.size(values) != p)
        checked = getattr(check_options({name: values}, x, width), name)
        options = replace(options, **{name: checked})
    items = chosen_items(exclude, "exclude", x)
    counts_all = any(isinstance(i, str) for i in items) or (is_mask(items) and len(items) == p)
    width = p - (on_others and not counts_all)
    excluded = check_columns(exclude, "exclude", width, x)
    return Regression(check_solver(solver), options, lam0, excluded, counts_all)
