"""The debiased estimate of van de Geer and others (2014), with its standard error."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._lasso.solver import fitted_values
from .._runtime.arrays import Floats, centred, rms
from .._runtime.linalg import product
from .data import ScaledData
from .first_fit import FirstFit


@dataclass(frozen=True)
class Projection:
    """x, and a row of ``scores`` for each column, whose mean product with that column is 1."""

    x: Floats
    scores: Floats
    is_robust: bool

    @classmethod
    def of(cls, x: Floats, residuals: Floats, is_robust: bool) -> Projection:
        return cls(x, residuals / np.mean(residuals * x.T, axis=1, keepdims=True), is_robust)

    @cached_property
    def _squares(self) -> Floats:
        return self.scores**2

    @cached_property
    def _unit_errors(self) -> Floats:
        return rms(self.scores) / np.sqrt(len(self.x))

    def debias(self, y: Floats, beta: Floats, sigma: float) -> tuple[Floats, Floats]:
        """The estimates and their standard errors."""
        n, residual = len(y), y - fitted_values(self.x, beta)
        estimates = beta + product(self.scores, residual) / n
        if not self.is_robust:
            return estimates, sigma * self._unit_errors
        residual = centred(residual)
        squares = product(self._squares, residual**2) - product(self.scores, residual) ** 2 / n
        return estimates, np.sqrt(np.maximum(squares, 0)) / n


@dataclass(frozen=True)
class Debiased:
    """The estimates, on the scale of the data's columns. ``residuals`` is Z transposed."""

    data: ScaledData
    residuals: Floats
    first: FirstFit
    projection: Projection
    estimates: Floats
    errors: Floats

    @classmethod
    def of(cls, data: ScaledData, residuals: Floats, first: FirstFit, is_robust: bool) -> Debiased:
        if not is_robust:
            first.require_sigma()
        projection = Projection.of(data.x, residuals, is_robust)
        estimates, errors = projection.debias(data.y, first.beta, first.sigma)
        return cls(data, residuals, first, projection, estimates, errors)

    @property
    def statistics(self) -> Floats:
        return self.estimates / self.errors
