"""The test of a group of predictors."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._inputs.matrices import Matrix
from .._lasso.options import check_grid
from .._null.run import Run
from .._runtime.arrays import Data, Floats
from .added_columns import AddedColumns
from .curves import best_predictors, curves_on_one_design
from .statistic import Values, rp_function


class Group(AddedColumns):
    name = "group"
    alternative = "some columns of x_alt also matter"

    def __init__(
        self, x_null: Data = None, resid_type: Any = "Lasso", lambda_: Data = None
    ) -> None:
        super().__init__(x_null, resid_type)
        self.grid = None if lambda_ is None else check_grid(lambda_)

    def evaluate(self, x: Matrix, residuals: Floats, run: Run) -> Values:
        columns = self.projected(x, run)
        values = curves_on_one_design(columns, residuals, self.grid, run)
        return replace(values, predictors=best_predictors(columns, residuals[0]))


@rp_function(Group)
def RPfunction_group(
    x_alt: Data,
    resid: Data,
    *,
    x_null: Data = None,
    resid_type: str = "Lasso",
    lambda_: Data = None,
) -> Floats:
    """How well the Lasso on ``x_alt`` predicts the residuals, at each penalty.

    This is ``test="group"``. `RPtest` supplies ``x_null`` and ``resid_type``, and fits all
    simulated residuals on the grid of the observed ones. Fix options with ``functools.partial``.

    Parameters
    ----------
    x_alt : array_like, shape (n, q)
        The group.
    resid : array_like, shape (n,)
        The residuals to predict.
    x_null : array_like, shape (n, p), optional
        The null model, to be projected out of ``x_alt`` first. Fix it to None if that is done.
    resid_type : {"Lasso", "OLS"}
        Whether to project with `sparse_proj` or by least squares.
    lambda_ : array_like, optional
        The penalties. By default glmnet's grid.

    Returns
    -------
    ndarray
        The mean squared residual at each penalty, from the largest down.

    See Also
    --------
    RPtest : The test that calibrates this statistic.
    RPfunction_ols : Least squares, for a small group.

    References
    ----------
    Shah, R. D. and Bühlmann, P. (2018). Goodness-of-fit tests for high dimensional linear models.
    Journal of the Royal Statistical Society B, 80(1), 113-135.

    Examples
    --------
    >>> from rptests_py import RPfunction_group, RPtest, rnorm, scale, set_seed
    >>> set_seed(1)
    >>> x = scale(rnorm(100 * 40).reshape(100, 40, order="F"))
    >>> y = x[:, 0] + x[:, 30] + rnorm(100)
    >>> RPtest(x[:, :20], y, "OLS", x_alt=x[:, 20:], RPfunction=RPfunction_group)
    0.02
    """
    return Group(x_null, resid_type, lambda_).of_one(x_alt, resid)
