"""The F-test as an RP test."""

from __future__ import annotations

import numpy as np

from .._inputs.matrices import Matrix
from .._null.run import Run
from .._runtime.arrays import Data, Floats, batches, rms
from .._runtime.span import Span
from .added_columns import AddedColumns
from .statistic import Scorer, Sequential, Values, rp_function


class LeastSquares(AddedColumns, Sequential):
    name = "ols"
    alternative = "the columns of x_alt also matter (F-test)"

    def check(self, x: Matrix) -> None:
        super().check(x)
        columns, n = self._with_null(x.values), len(x.values)
        if columns.shape[1] >= n - 1 and Span.of_columns(columns).rank >= n - 1:
            raise ValueError(
                f"x_alt has too many columns for RPfunction_ols: least squares would fit all {n} "
                "rows exactly; use RPfunction_group"
            )

    def start(self, x: Matrix, count: int, run: Run) -> Scorer:
        projected = self.projected(x, run)
        # The unprojected columns show which directions are real and which are rounding error.
        space = Span.of_columns(
            self._with_null(x.values) if self.resid_type == "OLS" else projected
        )

        def score(residuals: Floats, first: int) -> Values:
            left = (space.residuals(residuals[part]) for part in batches(*residuals.shape))
            return Values(np.concatenate([rms(rows) ** 2 for rows in left]))

        return score

    def _with_null(self, x_alt: Floats) -> Floats:
        exact = self.resid_type == "OLS" and self.x_null is not None
        return np.column_stack([self.x_null, x_alt]) if exact else x_alt  # type: ignore[list-item]


@rp_function(LeastSquares)
def RPfunction_ols(
    x_alt: Data, resid: Data, *, x_null: Data = None, resid_type: str = "Lasso"
) -> float:
    """The mean squared residual of a least-squares fit of the residuals on ``x_alt``.

    This is ``test="ols"``. With OLS residuals it is the partial F-test, calibrated by
    simulation (Shah and Bühlmann, section 2). `RPtest` supplies ``x_null`` and ``resid_type``.

    Parameters
    ----------
    x_alt : array_like, shape (n, q)
        The columns to test.
    resid : array_like, shape (n,)
        The residuals to predict.
    x_null : array_like, shape (n, p), optional
        The null model.
    resid_type : {"Lasso", "OLS"}
        With "OLS" the fit is on ``x_null`` and ``x_alt`` together; with "Lasso", on the sparse
        projection of ``x_alt``.

    Returns
    -------
    float
        The mean squared residual.

    See Also
    --------
    RPtest : The test that calibrates this statistic.
    RPfunction_group : The Lasso, for a large group.

    References
    ----------
    Shah, R. D. and Bühlmann, P. (2018). Goodness-of-fit tests for high dimensional linear models.
    Journal of the Royal Statistical Society B, 80(1), 113-135.

    Examples
    --------
    >>> from rptests_py import RPfunction_ols, RPtest, rnorm, scale, set_seed
    >>> set_seed(1)
    >>> x = scale(rnorm(100 * 5).reshape(100, 5, order="F"))
    >>> y = x[:, 0] + x[:, 4] + rnorm(100)
    >>> RPtest(x[:, :3], y, "OLS", x_alt=x[:, 3:], RPfunction=RPfunction_ols)
    0.02
    """
    return float(LeastSquares(x_null, resid_type).of_one(x_alt, resid))
