"""The null model of each single-variable test, and the statistic's bootstrap under it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._lasso.design import Design
from .._lasso.path import Trouble
from .._lasso.solver import Choice, Solver, fitted_values
from .._lasso.sqrt import default_lam0
from .._runtime.arrays import Floats, Ints, centred, rms, unit
from .._runtime.linalg import product
from .._runtime.parallel import Workers, blocks
from .errors import Draws
from .lasso import wild_residuals

# The variables that the Lasso left out share one null model, the full fit.
_LEFT_OUT = -1


@dataclass(frozen=True)
class SingleNulls:
    """The square-root Lasso fit of y, and a fit without each variable that it selected."""

    design: Design
    solver: Solver
    y: Floats
    full_fit: Choice
    residual: Floats
    # The variables that are tested, by whether the full fit has them.
    selected: Ints
    left_out: Ints
    residuals_without: Floats  # a row for each selected variable

    @classmethod
    def fit(
        cls, design: Design, response: Floats, solver: Solver, tested: Ints | None = None
    ) -> SingleNulls:
        """``design`` must have centred columns. By default every one is ``tested``."""
        y, tested = centred(response), np.arange(design.x.shape[1]) if tested is None else tested
        full_fit = solver.choose(design, y, default_lam0(*design.x.shape))
        selected, left_out = tested[full_fit.beta[tested] != 0], tested[full_fit.beta[tested] == 0]
        without, trouble = _refit(design, solver, np.tile(y, (len(selected), 1)), selected)
        (full_fit.trouble | trouble).warn()
        residual = y - fitted_values(design.x, full_fit.beta)
        return cls(design, solver, y, full_fit, residual, selected, left_out, without)

    @property
    def scaled_residual(self) -> Floats:
        return _scaled(self.residual)

    def scores(
        self, directions: Floats, draws: Draws | None, workers: Workers
    ) -> tuple[Floats, Floats]:
        """T_k and its z, which is NaN if the replicates do not vary. No draws: T_k is normal."""
        if draws is None:
            statistics = self.statistics(unit(directions) * np.sqrt(len(self.y)))
            return statistics, statistics
        residual = self.scaled_residual
        if draws.are_signs:
            residual = wild_residuals(self.design, self.y, self.full_fit.beta)
        statistics = self.statistics(directions)
        mean, spread = self.bootstrap_moments(directions, draws.errors(residual), workers)
        return statistics, (statistics - mean) / np.where(
            spread > 1e-6 * np.abs(mean), spread, np.nan
        )

    def statistics(self, directions: Floats) -> Floats:
        """T_k for each row k of ``directions``."""
        statistics = product(directions, self.scaled_residual) / len(self.y)
        statistics[self.selected] = _paired(directions[self.selected], self.residuals_without)
        return statistics

    def bootstrap_moments(
        self, directions: Floats, errors: Floats, workers: Workers
    ) -> tuple[Floats, Floats]:
        """The mean and standard deviation of each T_k; one matrix of errors serves them all."""
        count, n = errors.shape
        # A replicate of the shared model costs several fits, so its blocks are smaller.
        parts = blocks(count, n + len(directions), least=20) if len(self.left_out) else []
        items = [(_LEFT_OUT, part) for part in parts]
        items += [(i, part) for i in range(len(self.selected)) for part in blocks(count, n, 100)]
        sums = np.zeros((2, len(directions)))
        with workers.results(_power_sums, (self, directions, errors), items, "bootstrap") as done:
            for variables, block_sums, trouble in done:
                sums[:, variables] += block_sums
                trouble.warn()
        mean = sums[0] / count
        return mean, np.sqrt(np.maximum(sums[1] - count * mean**2, 0) / (count - 1))


def _scaled(residuals: Floats) -> Floats:
    return residuals / np.maximum(rms(residuals), 1e-300)[..., None]


def _paired(directions: Floats, residuals: Floats) -> Floats:
    return np.mean(directions * _scaled(residuals), axis=1)


def _refit(
    design: Design, solver: Solver, responses: Floats, without: Ints
) -> tuple[Floats, Trouble]:
    if len(without) == 0:
        return responses, Trouble.NONE
    n, p = design.x.shape
    return solver.residuals(design, responses, default_lam0(n, p - 1), without)


def _power_sums(
    shared: tuple[SingleNulls, Floats, Floats], item: tuple[int, slice]
) -> tuple[Ints, Floats, Trouble]:
    """Some variables, and the sums of their simulated statistics and of the squares."""
    (models, directions, errors), (index, part) = shared, item
    noise = rms(models.residual) * errors[part]
    if index == _LEFT_OUT:
        variables = models.left_out
        simulated, trouble = _simulate_left_out(models, directions, noise)
        simulated = simulated[variables]
    else:
        variables = models.selected[index : index + 1]
        responses = models.y - models.residuals_without[index] + noise
        without = np.repeat(variables, len(noise))
        residuals, trouble = _refit(models.design, models.solver, responses, without)
        simulated = _paired(directions[variables], residuals)[None]
    return variables, np.array([simulated.sum(axis=1), (simulated**2).sum(axis=1)]), trouble


def _simulate_left_out(
    models: SingleNulls, directions: Floats, noise: Floats
) -> tuple[Floats, Trouble]:
    """Statistics under the full fit, a row for each variable and a column for each replicate."""
    design, (n, p) = models.design, models.design.x.shape
    responses = models.y - models.residual + noise
    # R centres neither these responses nor their residuals.
    means = responses.mean(axis=1, keepdims=True)
    entered = np.zeros((len(noise), p), dtype=np.bool_)
    residuals, trouble = models.solver.residuals(
        design, responses, default_lam0(n, p), None, entered
    )
    simulated = product(directions, _scaled(residuals + means).T) / n
    # As for y itself, a variable that a replicate's fit selects is tested on a fit without it.
    replicates, places = np.nonzero(entered[:, models.left_out])
    variables = models.left_out[places]
    residuals, more = _refit(design, models.solver, responses[replicates], variables)
    simulated[variables, replicates] = _paired(directions[variables], residuals + means[replicates])
    return simulated, trouble | more
