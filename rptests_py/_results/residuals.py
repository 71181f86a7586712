"""Observed and simulated residuals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from .._runtime.arrays import Floats, Ints, Names
from .base import Result
from .summary import Summary


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Residuals(Result):
    """The result of ``RPtest(resid_only=True)``.

    Attributes
    ----------
    beta_est : ndarray, shape (p,), or None
        The coefficients simulated from; for OLS, whatever was passed.
    sigma_est : float or None
        The noise level simulated from; None for OLS.
    resid : ndarray, shape (n,)
        The observed residuals, with mean 0 and mean square 1.
    resid_sim : ndarray, shape (n, B)
        The simulated ones.
    folds : ndarray, shape (nperms, n), or None
        Each row's fold, counting from 0, if ``beta_est`` was cross-validated.
    resid_type, resampled, wild, n, p, B, names, call
        What was asked for.
    """

    beta_est: Floats | None
    sigma_est: float | None
    resid: Floats
    resid_sim: Floats
    folds: Ints | None
    resid_type: str
    resampled: bool
    p: int
    names: Names
    wild: bool = False

    _keys: ClassVar[tuple[str, ...]] = ("call", "beta_est", "sigma_est", "resid", "resid_sim")

    @property
    def n(self) -> int:
        return len(self.resid)

    @property
    def B(self) -> int:
        return self.resid_sim.shape[1]

    @property
    def call(self) -> str:
        return f"RPtest(x, y, resid_type={self.resid_type!r}, B={self.B}, resid_only=True)"

    def _summary(self) -> Summary:
        sigma = [] if self.sigma_est is None else [("sigma_est", f"{self.sigma_est:.4g}")]
        return Summary(
            "Scaled residuals for a Residual Prediction test", self._null_model() + sigma
        )

    def _null_model(self) -> list[tuple[str, str]]:
        model = "sparse linear model" if self.resid_type == "Lasso" else "linear model"
        errors = f"{'wild' if self.wild else 'resampled' if self.resampled else 'simulated'} errors"
        columns = ""
        if self.names:
            columns = f" ({', '.join(self.names[:4])}{', ...' if self.p > 4 else ''})"
        return [
            ("data", f"n = {self.n}, p = {self.p}{columns}, B = {self.B}"),
            ("null", f"{model} ({self.resid_type} residuals, {errors})"),
        ]
