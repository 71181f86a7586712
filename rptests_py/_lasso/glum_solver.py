"""An independent solver: glmnet's grids and rules, with glum's fully converged fits."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._inputs.arguments import import_extra
from .._runtime.arrays import Floats
from .._runtime.process import temporary_warning_filters
from .design import Design
from .kernels.state import INFINITE_LAMBDA, LARGEST_R_SQUARED, LEAST_POINTS, STOP_MARGIN
from .path import Path, Trouble
from .solver import Solver

_GRADIENT_TOLERANCE = 1e-10
# A fit that misses its optimality conditions by more than this is reported as not converged.
_LARGEST_VIOLATION = 1e-7


class GlumSolver(Solver):
    """``thresh``, ``maxit`` and ``type_gaussian`` describe glmnet's descent, and play no part."""

    def __init__(self) -> None:
        import_extra("glum", "glum", 'solver="glum"')

    def path(self, design: Design, y: Floats, drop: int = -1) -> Path:
        return self.path_for_choice(design, y, 0.0, drop)

    def path_for_choice(self, design: Design, y: Floats, lam0: float, drop: int) -> Path:
        options, (n, width) = design.options, design.x.shape
        response = design.standardise(y[None])
        target, y_scale = response.rows[0], float(response.scale[0])
        usable = np.isfinite(design.problem.penalty[:width]) & (np.arange(width) != drop)
        model = _Model(design, usable, target, y_scale)
        p = width - int(drop >= 0)
        dfmax, pmax = options.size_limits(p)

        lambdas: list[float] = []
        fits: list[Floats] = []
        explained: list[float] = []
        entered, trouble = np.zeros(usable.sum(), dtype=bool), Trouble.NONE
        for lam, beta in model.walk(
            None if options.lambda_ is None else options.lambda_ / y_scale, options.grid_step(n, p)
        ):
            entered |= beta != 0
            if entered.sum() > pmax:
                trouble |= Trouble.PMAX
                break
            lambdas.append(lam)
            fits.append(beta)
            explained.append(1 - float(np.sum(model.residual(beta) ** 2)))
            if options.lambda_ is None and len(fits) >= LEAST_POINTS:
                stalled = explained[-1] - explained[-2] < options.least_gain * explained[-1]
                if stalled or explained[-1] > LARGEST_R_SQUARED or np.count_nonzero(beta) > dfmax:
                    break
            if options.can_stop_early and len(fits) > 2 and _past_choice(lambdas, explained, lam0):
                break

        coefficients = np.zeros((len(fits), width))
        coefficients[:, usable] = np.reshape(fits, (len(fits), usable.sum()))
        trouble |= Trouble.NONE if model.converged else Trouble.GLUM
        return Path.from_standardised(
            design, response, np.array(lambdas), coefficients, np.array(explained), 0, trouble
        )


def _past_choice(lambdas: list[float], explained: list[float], lam0: float) -> bool:
    if min(lambdas) == 0:
        return False
    excess = (1 - np.array(explained)) * (lam0 / np.array(lambdas)) ** 2 - 1
    return bool(excess[-1] > np.abs(excess).min() + STOP_MARGIN)


class _Model:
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
        self.converged = True

    def residual(self, beta: Floats) -> Floats:
        return self._target - beta @ self._columns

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
        root_n, length = np.sqrt(len(self._target)), self._length[working]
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
            fit_intercept=False,
            solver="irls-cd",
            gradient_tol=_GRADIENT_TOLERANCE,
            start_params=start[working] * length,
            **bounds,
        )
        with temporary_warning_filters:
            # We check the optimality conditions ourselves, and warn once a call.
            warnings.filterwarnings("ignore", module=r"glum\b")
            model.fit(self._columns[working].T * (root_n / length), self._target * root_n)
        beta[working] = model.coef_ / length
        return beta
