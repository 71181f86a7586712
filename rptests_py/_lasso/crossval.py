"""The Lasso with its penalty chosen by repeated cross-validation."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._random.draws import indices_without_replacement
from .._random.stream import Stream
from .._runtime.arrays import Floats, Ints, Mask
from .._runtime.parallel import Workers
from .design import Design
from .families import loss
from .options import Options
from .path import Path, Trouble, interpolate
from .solver import Solver, combined


@dataclass(frozen=True)
class CrossValidation:
    """The main path, and the error at each of its points in each round."""

    path: Path
    errors: Floats
    # Of the first round's errors.
    standard_errors: Floats
    trouble: Trouble

    @property
    def beta(self) -> Floats:
        """The coefficients at the first minimum of the summed error."""
        return self.path.beta[np.argmin(self.errors.sum(axis=0))].copy()

    @property
    def best_points(self) -> tuple[int, int]:
        """The first minimum of the first round, and the first point within a standard error."""
        # Error counts tie often, and the order of summing must not decide between them.
        errors, slack = self.errors[0], 1 + 1e-13
        best = int(np.argmax(errors <= errors.min() * slack))
        return best, int(np.argmax(errors <= (errors[best] + self.standard_errors[best]) * slack))


def draw_folds(stream: Stream, n: int, folds: int, rounds: int = 1) -> Ints:
    """The fold of each row, counting from 0, in each round."""
    return np.array([indices_without_replacement(stream, n, n) % folds for _ in range(rounds)])


def cross_validate(
    design: Design,
    y: Floats,
    folds: Ints,
    solver: Solver,
    workers: Workers,
    measure: str = "deviance",
) -> CrossValidation:
    """Score the main path's penalties on held-out rows.

    As in R, the first round's training sets get grids of their own, unless the design has the
    caller's, and later rounds fit on the main grid.
    """
    main, count = solver.path(design, y), folds.max() + 1
    on_main_grid = replace(design.options, lambda_=main.lambdas)
    tasks = [
        (assignment == fold, on_main_grid if index else design.options)
        for index, assignment in enumerate(folds)
        for fold in range(count)
    ]
    shared = (
        np.ascontiguousarray(design.x.T),
        y,
        design.root_weights**2,
        main.lambdas,
        solver,
        measure,
    )
    scores = workers.map(_held_out_loss, shared, tasks, "cross-validation")
    trouble = combined([main.trouble, *(trouble for _, trouble in scores)])
    sums = np.array([sums for sums, _ in scores]).reshape(len(folds), count, 2, -1)
    errors = sums[:, :, 0].sum(axis=1)
    # With under three rows a fold, cv.glmnet takes the spread of rows in place of that of folds.
    if len(y) < 3 * count:
        spread = np.maximum(sums[0, :, 1].sum(axis=0) - errors[0] ** 2, 0) / (len(y) - 1)
    else:
        shares = np.bincount(folds[0], design.root_weights**2)[:, None]
        deviations = (sums[0, :, 0] - shares * errors[0]) ** 2 / np.where(shares > 0, shares, 1)
        spread = deviations.sum(axis=0) / (count - 1)
    return CrossValidation(main, errors, np.sqrt(spread), trouble)


def _held_out_loss(
    shared: tuple[Floats, Floats, Floats, Floats, Solver, str], task: tuple[Mask, Options]
) -> tuple[Floats, Trouble]:
    """The weighted sums of one fold's losses and of their squares, at each penalty of the grid."""
    columns, y, shares, grid, solver, measure = shared
    held_out, options = task
    if options.weights is not None:
        options = replace(options, weights=options.weights[~held_out])
    path = solver.path(
        Design.prepare(columns.compress(~held_out, axis=1).T, options),
        y[~held_out],
    )
    eta = interpolate(path.lambdas, path.predict(columns.compress(held_out, axis=1).T), grid)
    losses = loss(y[held_out], eta, options.family, measure)
    weighted = losses * shares[held_out]
    return np.array([weighted.sum(axis=1), np.einsum("ij,ij->i", weighted, losses)]), path.trouble
