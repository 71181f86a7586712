"""Observed residuals, and residuals simulated under the null."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ._base.arrays import ROUNDING, Floats, Ints, batches, centred, is_flat, rms, unit
from ._base.linalg import ColumnSpace
from ._base.memory import require_memory
from ._base.notices import ReusedSeedWarning, warn
from ._base.stream import Stream, indices_without_replacement
from ._lasso.crossval import cross_validate, draw_folds
from ._lasso.design import Design
from ._lasso.options import Options
from ._lasso.solver import Choice, fitted_values
from ._lasso.sqrt import default_lam0, many_residuals
from ._noise import Noise
from ._rpfunctions.statistic import Run

_EXACT_FIT = "x fits y exactly, so the residuals are rounding error and there is nothing to test"


@dataclass(frozen=True)
class NullModel:
    """The coefficients and noise level that replicates are simulated from."""

    beta: Floats | None
    sigma: float | None


@dataclass(frozen=True)
class Simulation:
    """Scaled residuals: the observed row, and then B rows for each null model."""

    residuals: Floats
    models: list[NullModel]
    folds: Ints | None = None
    # The columns of the square-root Lasso fit that left the observed residuals.
    selected: Ints | None = None


def require_room(n: int, p: int, replicates: int) -> None:
    """Refuse a test that cannot fit in memory."""
    # Noise and residuals; curves and the tables made from them; working copies of x.
    doubles = replicates * (2 * n + 600) + 3 * n * p
    require_memory(doubles, f"B = {replicates:,} with x of shape ({n}, {p})", "lower B")


def ols_residuals(
    x: Floats, y: Floats, noise: Noise, beta_est: Floats | None, run: Run
) -> Simulation:
    """Project ``x`` and the intercept out of y and out of pure noise."""
    n, p = x.shape
    # A wide x is usually refused, which its first columns can show cheaply.
    space = ColumnSpace(x[:, : 2 * n])
    if p > 2 * n and space.rank < n - 1:
        space = ColumnSpace(x)
    if space.rank >= n - 1:
        raise ValueError(
            f'resid_type="OLS" needs x to have fewer than n - 1 = {n - 1} independent columns, '
            f'but its {p} columns have rank {space.rank}; use resid_type="Lasso"'
        )
    observed = space.residuals(y[None])[0]
    if not observed.any():
        raise ValueError(_EXACT_FIT)
    observed = unit(observed)
    errors = noise.draw(observed, run.stream)
    residuals = np.empty((noise.replicates + 1, n))
    residuals[0] = observed
    for part in batches(*errors.shape):
        residuals[1:][part] = _scaled(_noise_residuals(space, errors[part], noise), noise)
    return Simulation(residuals, [NullModel(beta_est, None)])


def _noise_residuals(space: ColumnSpace, errors: Floats, noise: Noise) -> Floats:
    """Residuals of drawn errors. Where x fits them exactly, R scales up its rounding error."""
    residuals = space.residuals(errors)
    fitted = np.flatnonzero(~residuals.any(axis=1))
    fitted = fitted[~is_flat(errors[fitted])]
    if len(fitted) and noise.rand_gen is not None:
        warn(
            "some simulated errors are columns of x, probably because one seed made both; those "
            "replicates were shuffled. Use another seed for the test",
            ReusedSeedWarning,
        )
        # Shuffling keeps the error law, and a private stream keeps the call's in step with R.
        stream, n = Stream(0), errors.shape[1]
        shuffled = [errors[b][indices_without_replacement(stream, n, n)] for b in fitted]
        residuals[fitted] = space.residuals(np.array(shuffled))
    return residuals


class LassoResiduals:
    """Square-root Lasso residuals of y, and of responses simulated around estimates of beta."""

    def __init__(self, x: Floats, y: Floats, noise: Noise, run: Run) -> None:
        self._x, self._y, self._noise, self._run = x, centred(y), noise, run
        self._design = Design.prepare(x, Options(), fits=noise.replicates + 2)
        if not self._design.can_fit:
            raise ValueError("x has only constant columns, so the Lasso has nothing to fit")
        self._lam0 = default_lam0(*x.shape)
        self._observed = run.solver.choose(self._design, self._y, self._lam0)
        check_not_exact(x, y, self._observed)
        self._observed.trouble.warn()
        self._residual = unit(self._y - self._signal(self._observed.beta))

    def around_estimate(self, beta_est: Floats | None, nfolds: int, nperms: int) -> Simulation:
        """The paper's Algorithm 1: simulate around the cross-validated Lasso, or ``beta_est``."""
        folds, run = None, self._run
        if beta_est is None:
            folds = draw_folds(run.stream, len(self._y), nfolds, nperms)
            beta_est = cross_validate(self._design, self._y, folds, run.solver, run.workers).beta
        left = self._y - self._signal(beta_est)
        if rms(left) <= ROUNDING * rms(self._y):
            raise ValueError("x @ beta_est equals y, so there is no noise level to simulate from")
        return self._simulate([beta_est], left / rms(left), folds)

    def around_nested_supports(self) -> Simulation:
        """The paper's Algorithm 2: simulate around fits on the k largest coefficients, all k."""
        n, p = self._x.shape
        size = np.abs(self._observed.beta) * self._design.scales
        order = np.argsort(-size, kind="stable")[: np.count_nonzero(size)]
        require_room(n, p, (len(order) + 1) * self._noise.replicates)
        betas = [np.zeros(p)]
        for k in range(1, len(order) + 1):
            support = np.sort(order[:k])
            design = Design.prepare(self._x[:, support], Options())
            choice = self._run.solver.choose(design, self._y, self._lam0)
            choice.trouble.warn()
            betas.append(np.zeros(p))
            betas[-1][support] = choice.beta
        return self._simulate(betas, self._residual, None)

    def _signal(self, beta: Floats) -> Floats:
        used = np.flatnonzero(beta)
        return fitted_values(centred(self._x.T[used]).T, beta[used])

    def _simulate(self, betas: list[Floats], to_resample: Floats, folds: Ints | None) -> Simulation:
        run, errors = self._run, self._noise.draw(to_resample, self._run.stream)
        residuals = np.empty((1 + len(betas) * len(errors), len(self._y)))
        residuals[0] = self._residual
        models = []
        for rows, beta in zip(residuals[1:].reshape(len(betas), *errors.shape), betas, strict=True):
            signal = self._signal(beta)
            sigma = float(rms(self._y - signal))
            models.append(NullModel(beta, sigma))
            np.multiply(errors, sigma, out=rows)
            rows += signal
            many_residuals(self._design, rows, self._lam0, run.solver, run.workers, "residuals")
            for part in batches(*rows.shape):
                rows[part] = _scaled(rows[part], self._noise)
        return Simulation(residuals, models, folds, np.flatnonzero(self._observed.beta))


def check_not_exact(x: Floats, y: Floats, choice: Choice) -> None:
    """Refuse a y that the selected columns fit exactly; its residuals are only shrinkage."""
    support = np.flatnonzero(choice.beta)
    suspect = choice.path.r_squared[choice.index] > 0.9 and len(support) < len(y) - 1
    if suspect and not ColumnSpace(x[:, support]).residuals(y[None]).any():
        raise ValueError(_EXACT_FIT)


def _scaled(residuals: Floats, noise: Noise) -> Floats:
    if not residuals.any(axis=1).all():
        raise ValueError(
            f"{noise.source} gave a replicate whose residuals are all zero: its errors are "
            "constant, or x fits them exactly"
        )
    return unit(residuals)
