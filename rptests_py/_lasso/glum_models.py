"""One standardised problem, solved by glum at falling penalties."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._runtime.arrays import Floats
from .._runtime.process import temporary_warning_filters
from .design import Design
from .families import deviance, mean_of
from .kernels.state import INFINITE_LAMBDA

_GRADIENT_TOLERANCE = 1e-10
# A fit that misses its optimality conditions by more than this is reported as not converged.
_LARGEST_VIOLATION = 1e-7


class GlumModel:
    """One standardised problem, solved at falling penalties with warm starts."""

    def __init__(self, design: Design, usable: Any, target: Floats, y_scale: float) -> None:
        problem, columns = design.problem, np.flatnonzero(usable)
        self._options, self._target = design.options, target
        self._columns = problem.columns[columns, : len(target)]
        self._length, self._factors = problem.length[columns], problem.penalty[columns]
        self._lower, self._upper = (
            problem.lower[columns] / y_scale,
            problem.upper[columns] / y_scale,
        )
        self.converged, self.intercept = True, 0.0

    def residual(self, beta: Floats) -> Floats:
        return self._target - beta @ self._columns

    def explained(self, beta: Floats) -> float:
        return 1 - float(np.sum(self.residual(beta) ** 2))

    def walk(self, grid: Floats | None, step: float) -> Iterator[tuple[float, Floats]]:
        beta = np.zeros(len(self._factors))
        if grid is None:
            beta = self._solve(INFINITE_LAMBDA, beta, self._factors == 0)
            gradient, penalised = self._columns @ self.residual(beta), self._factors > 0
            largest = np.max(np.abs(gradient[penalised]) / self._factors[penalised], initial=0.0)
            largest /= max(self._options.alpha, 1e-3)
            yield largest, beta
            grid = largest * step ** np.arange(1, self._options.nlambda)
        for lam in grid:
            # glum is given only the variables that are, or turn out to be, needed.
            working = beta != 0
            while True:
                beta = self._solve(lam, beta, working)
                violation = self._violation(lam, beta)
                joining = ~working & (violation > _GRADIENT_TOLERANCE)
                if not joining.any():
                    break
                working |= joining
            self.converged &= bool(violation.max(initial=0.0) <= _LARGEST_VIOLATION)
            yield lam, beta

    def _violation(self, lam: float, beta: Floats) -> Floats:
        """How far each coefficient is from optimal, as a step in fitted values."""
        alpha, penalty, curvature = self._options.alpha, lam * self._factors, self._length**2
        target = self._columns @ self.residual(beta) + curvature * beta
        shrunk = np.sign(target) * np.maximum(np.abs(target) - alpha * penalty, 0)
        best = np.clip(shrunk / (curvature + (1 - alpha) * penalty), self._lower, self._upper)
        return np.abs(best - beta) * self._length

    def _solve(self, lam: float, start: Floats, working: Any) -> Floats:
        from glum import GeneralizedLinearRegressor

        beta = np.zeros(len(start))
        if not working.any():
            return beta
        # Columns of mean square 1 give glum's tolerance one meaning at every scale.
        length = self._length[working]
        penalty, alpha = lam * self._factors[working], self._options.alpha
        bounds = {}
        if self._options.lower_limits is not None or self._options.upper_limits is not None:
            lower, upper = self._lower[working] * length, self._upper[working] * length
            bounds = {"lower_bounds": lower, "upper_bounds": upper}
        model = GeneralizedLinearRegressor(
            alpha=2.0,
            l1_ratio=0.5,
            P1=alpha * penalty / length,
            P2=(1 - alpha) * penalty / length**2,
            family=self._options.family,
            fit_intercept=False,
            solver="irls-cd",
            gradient_tol=_GRADIENT_TOLERANCE,
            # glum can rescale the bounds and not the start, which then lies outside them for good.
            start_params=None if bounds else start[working] * length,
            **bounds,
        )
        with temporary_warning_filters:
            # We check the optimality conditions ourselves, and warn once a call.
            warnings.filterwarnings("ignore", module=r"glum\b")
            self._fit(model, self._columns[working].T / length)
        beta[working] = model.coef_ / length
        return beta

    def _fit(self, model: Any, columns: Floats) -> None:
        root_n = np.sqrt(len(columns))
        model.fit(columns * root_n, self._target * root_n)


class GlumGlm(GlumModel):
    """The same for the binomial and Poisson families, whose intercept must be fitted too."""

    def __init__(self, design: Design, usable: Any, target: Floats, y_scale: float) -> None:
        super().__init__(design, usable, target, y_scale)
        self._roots, self._offset = design.root_weights, design.offset
        self._inverse_roots = 1 / np.where(self._roots > 0, self._roots, np.inf)
        self.intercept, self._null_deviance = design.null_fit(target)

    def residual(self, beta: Floats) -> Floats:
        return self._roots * (self._target - mean_of(self._eta(beta), self._options.family))

    def explained(self, beta: Floats) -> float:
        rows = deviance(self._target, self._eta(beta), self._options.family)
        return 1 - float(self._roots**2 @ rows) / self._null_deviance

    def _eta(self, beta: Floats) -> Floats:
        return self.intercept + self._offset + beta @ self._columns * self._inverse_roots

    def _fit(self, model: Any, columns: Floats) -> None:
        if self._options.intercept:
            # glum fails on a warm start with an intercept and one column.
            is_warm = model.start_params is not None and columns.shape[1] > 1
            start = np.append(self.intercept, model.start_params) if is_warm else None
            model.set_params(fit_intercept=True, start_params=start)
        offset = np.broadcast_to(self._offset, len(columns)).copy()
        model.fit(columns * self._inverse_roots[:, None], self._target, self._roots**2, offset)
        self.intercept = float(model.intercept_)
