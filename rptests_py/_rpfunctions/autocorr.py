"""The test of correlated errors."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._inputs.arguments import check_count
from .._inputs.matrices import Matrix, check_varies, check_vector
from .._null.run import Run
from .._runtime.arrays import Data, Floats, batches, unit
from .statistic import Statistic, Values, rp_function


class Autocorrelation(Statistic):
    name = "autocorr"
    alternative = "errors are correlated in row order"

    def __init__(self, lags: Any = 5) -> None:
        self.lags: Sequence[int]
        if isinstance(lags, Iterable) and not isinstance(lags, str):
            self.lags = sorted({check_count(lag, "lags") for lag in lags})
        else:
            self.lags = range(1, check_count(lags, "lags") + 1)
        if not self.lags:
            raise ValueError("lags is empty; give at least one lag")

    def check(self, x: Matrix) -> None:
        if self.lags[-1] >= len(x.values):
            raise ValueError(
                f"lags must be less than the {len(x.values)} rows, not {self.lags[-1]}"
            )

    def evaluate(self, x: Matrix, residuals: Floats, run: Run) -> Values:
        count, n = residuals.shape
        correlations = np.empty((count, len(self.lags)))
        for part in batches(count, n):
            rows = unit(residuals[part])
            for i, lag in enumerate(self.lags):
                correlations[part, i] = np.einsum("ij,ij->i", rows[:, lag:], rows[:, :-lag]) / n
        return Values(1 - correlations**2, np.array(self.lags, dtype=float), "lag")


@rp_function(Autocorrelation)
def RPfunction_autocorr(x_alt: Data, resid: Data, *, lags: int | Sequence[int] = 5) -> Floats:
    """How well each residual is predicted by the one some rows before it.

    This is ``test="autocorr"``. Rows must be in time order, or whichever order is in question.
    Positive and negative correlation both count. Fix options with ``functools.partial``.

    Parameters
    ----------
    x_alt : array_like or None
        Not used.
    resid : array_like, shape (n,)
        The residuals to predict.
    lags : int or sequence of int
        A number L means the lags 1, ..., L.

    Returns
    -------
    ndarray
        One minus the squared sample autocorrelation, at each lag in rising order.

    See Also
    --------
    RPtest : The test that calibrates this statistic.

    Examples
    --------
    >>> from rptests_py import RPfunction_autocorr
    >>> RPfunction_autocorr(None, [1, -1] * 5, lags=2).round(2)
    array([0.19, 0.36])
    """
    check_varies(check_vector(resid, "resid"), "resid")
    return Autocorrelation(lags).of_one(resid, resid)
