"""The linear problem that is solved, and the debiased estimate with its standard error."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._inputs.responses import check_folds
from .._lasso.crossval import cross_validate, draw_folds
from .._lasso.design import Design
from .._lasso.families import mean_of, variance_of
from .._lasso.options import Options
from .._lasso.registry import NATIVE
from .._lasso.solver import fitted_values
from .._random.stream import Stream
from .._runtime.arrays import Floats, centred, rms
from .._runtime.linalg import product
from .._runtime.parallel import Workers
from .nodewise import FOLDS


def linearised(x: Floats, y: Floats, stream: Stream, workers: Workers) -> tuple[Floats, Floats]:
    """A logistic model as the least-squares problem of its last reweighting, centred."""
    folds = draw_folds(stream, len(y), FOLDS)
    check_folds(y, folds[0], "binomial", "y", "; it needs more rows of the rarer class")
    design = Design.prepare(x, Options(family="binomial", standardize=False))
    validated = cross_validate(design, y, folds, NATIVE, workers)
    validated.trouble.warn()
    path, (best, _) = validated.path, validated.best_points
    eta = path.intercepts[best] + fitted_values(x, path.beta[best])
    roots = np.sqrt(variance_of(eta, "binomial"))
    working = roots * eta + (y - mean_of(eta, "binomial")) / roots
    return centred(x.T * roots).T, centred(working)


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
