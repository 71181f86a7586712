"""The Lasso with its penalty chosen by repeated cross-validation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._random.stream import Stream, indices_without_replacement
from .._runtime.arrays import Floats, Ints
from .._runtime.parallel import Workers
from .design import Design
from .options import Options
from .path import Path, Trouble
from .solver import Solver, combined


@dataclass(frozen=True)
class CrossValidation:
    """The main path, and the mean squared error at each of its points in each round."""

    path: Path
    errors: Floats

    @property
    def beta(self) -> Floats:
        """The coefficients at the first minimum of the summed error."""
        return self.path.beta[np.argmin(self.errors.sum(axis=0))].copy()


def draw_folds(stream: Stream, n: int, folds: int, rounds: int = 1) -> Ints:
    """The fold of each row, counting from 0, in each round."""
    return np.array([indices_without_replacement(stream, n, n) % folds for _ in range(rounds)])


def cross_validate(
    design: Design, y: Floats, folds: Ints, solver: Solver, workers: Workers
) -> CrossValidation:
    """Score the main path's penalties on held-out rows.

    As in R, the first round's training sets get grids of their own, and later rounds fit on
    the main grid.
    """
    main = solver.path(design, y)
    tasks = [
        (assignment == fold, Options(lambda_=main.lambdas if index else None))
        for index, assignment in enumerate(folds)
        for fold in range(assignment.max() + 1)
    ]
    shared = (design.x, y, main.lambdas, solver)
    scores = workers.map(_held_out_error, shared, tasks, "cross-validation")
    combined([main.trouble, *(trouble for _, trouble in scores)]).warn()
    sums = np.array([errors for errors, _ in scores]).reshape(len(folds), -1, len(main.lambdas))
    return CrossValidation(main, sums.sum(axis=1) / len(y))


def _held_out_error(
    shared: tuple[Floats, Floats, Floats, Solver], task: tuple[np.ndarray, Options]
) -> tuple[Floats, Trouble]:
    x, y, grid, solver = shared
    held_out, options = task
    path = solver.path(Design.prepare(x[~held_out], options), y[~held_out])
    predictions = path.predict(x[held_out])
    # Linear in lambda between the path's points, and constant beyond its ends.
    place = np.interp(-grid, -path.lambdas, np.arange(len(path.lambdas)))
    before, after = np.floor(place).astype(int), np.ceil(place).astype(int)
    share = (place - before)[:, None]
    predictions = (1 - share) * predictions[before] + share * predictions[after]
    return np.sum((predictions - y[held_out]) ** 2, axis=1), path.trouble
