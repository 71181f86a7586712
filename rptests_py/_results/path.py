"""A whole Lasso path."""

from __future__ import annotations

from dataclasses import dataclass

from .._runtime.arrays import Floats, Ints, Names
from .base import Result
from .summary import Summary


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LassoPath(Result):
    """A whole Lasso path, with the fields of R's glmnet object.

    Attributes
    ----------
    lambda_, a0, df, dev_ratio : ndarray, shape (points,)
        The penalty, intercept, number of nonzero coefficients and R² at each point.
    beta : ndarray, shape (p, points)
    nulldev : float
    npasses : int
        Sweeps of coordinate descent; 0 with ``solver="glum"``.
    nobs, dim, names
    """

    lambda_: Floats
    beta: Floats
    a0: Floats
    df: Ints
    dev_ratio: Floats
    nulldev: float
    npasses: int
    nobs: int
    names: Names

    _keys = ("a0", "beta", "df", "dim", "lambda", "dev.ratio", "nulldev", "npasses", "nobs")

    @property
    def dim(self) -> tuple[int, ...]:
        return self.beta.shape

    def _summary(self) -> Summary:
        facts = [
            ("data", f"n = {self.nobs}, p = {self.dim[0]}"),
            ("lambda", f"{self.dim[1]} values, {self.lambda_[0]:.4g} to {self.lambda_[-1]:.4g}"),
            ("last fit", f"{self.df[-1]} nonzero coefficients, R-squared {self.dev_ratio[-1]:.4g}"),
        ]
        return Summary("Lasso path", facts)
