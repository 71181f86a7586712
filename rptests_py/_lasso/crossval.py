"""The Lasso with its penalty chosen by repeated cross-validation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._random.draws import indices_without_replacement
from .._random.stream import Stream
from .._runtime.arrays import Data, Floats, Ints, Mask
from .._runtime.parallel import Workers
from .design import Design
from .families import area_under_curve, loss
from .options import Options
from .path import Path, Trouble, interpolate
from .solver import Solver, combined


@dataclass(frozen=True)
class Scoring:
    """How held-out rows are scored."""

    measure: str = "deviance"
    # Whether the standard error comes from the spread of the folds, or from that of the rows.
    grouped: bool = True
    keep: bool = False
    # What each row adds to its fold's weight in the mean AUC.
    fold_weights: Floats | None = None


@dataclass(frozen=True)
class CrossValidation:
    """The main path, and the error at each of its points in each round. An AUC is negated."""

    path: Path
    errors: Floats
    # Of the first round's errors.
    standard_errors: Floats
    trouble: Trouble
    # The first round's held-out linear predictors, as (n, points), if they were kept.
    held_out: Floats | None

    @property
    def beta(self) -> Floats:
        """The coefficients at the first minimum of the summed error."""
        return self.path.beta[np.argmin(self.errors.sum(axis=0))].copy()

    @property
    def best_points(self) -> tuple[int, int]:
        """The first minimum of the first round, and the first point within a standard error."""
        errors = self.errors[0]

        def first_within(limit: float) -> int:
            # Error counts tie often, and the order of summing must not decide between them.
            return int(np.argmax(errors <= limit + 1e-13 * abs(limit)))

        best = first_within(errors.min())
        return best, first_within(errors[best] + self.standard_errors[best])


class _FoldScore(NamedTuple):
    """At each penalty, the weighted sums of the held-out losses and of their squares."""

    sums: Floats
    eta: Floats | None
    trouble: Trouble


def draw_folds(stream: Stream, n: int, folds: int, rounds: int = 1) -> Ints:
    """The fold of each row, counting from 0, in each round."""
    return np.array([indices_without_replacement(stream, n, n) % folds for _ in range(rounds)])


def cross_validate(
    design: Design,
    y: Floats,
    folds: Ints,
    solver: Solver,
    workers: Workers,
    scoring: Scoring = Scoring(),
) -> CrossValidation:
    """Score the main path's penalties on held-out rows.

    As in R, the first round's training sets get grids of their own, unless the design has the
    caller's, and later rounds fit on the main grid.
    """
    main, count, shares = solver.path(design, y), folds.max() + 1, design.root_weights**2
    on_main_grid = replace(design.options, lambda_=main.lambdas)
    tasks = [
        (assignment == fold, on_main_grid if index else design.options)
        for index, assignment in enumerate(folds)
        for fold in range(count)
    ]
    shared = design.for_folds(), y, main.lambdas, solver, scoring
    scores = workers.map(_score_fold, shared, tasks, "cross-validation")
    sums = np.array([score.sums for score in scores]).reshape(len(folds), count, 2, -1)
    errors = sums[:, :, 0].sum(axis=1)
    if scoring.measure == "auc":
        weights = np.bincount(folds[0], scoring.fold_weights)
        errors[0], spread = _mean_and_spread(-sums[0, :, 0], weights)
    # With under three rows a fold, cv.glmnet takes the spread of rows in place of that of folds.
    elif len(y) < 3 * count or not scoring.grouped:
        spread = np.maximum(sums[0, :, 1].sum(axis=0) - errors[0] ** 2, 0) / (len(y) - 1)
    else:
        weights = np.bincount(folds[0], shares)
        means = sums[0, :, 0] / np.where(weights > 0, weights, 1)[:, None]
        _, spread = _mean_and_spread(means, weights)
    held_out = np.empty((len(y), len(main.lambdas))) if scoring.keep else None
    for (rows, _), score in zip(tasks[:count], scores, strict=False):
        if held_out is not None and score.eta is not None:
            held_out[rows] = score.eta.T
    trouble = combined([main.trouble, *(score.trouble for score in scores)])
    return CrossValidation(main, errors, np.sqrt(spread), trouble, held_out)


def _mean_and_spread(by_fold: Floats, weights: Data) -> tuple[Floats, Floats]:
    """The weighted mean of the folds that have a score, and its squared standard error."""
    scored = ~np.isnan(by_fold[:, 0])
    by_fold, shares = by_fold[scored], weights[scored, None] / weights[scored].sum()
    mean = np.sum(shares * by_fold, axis=0)
    return mean, np.sum(shares * (by_fold - mean) ** 2, axis=0) / (len(by_fold) - 1)


def _score_fold(
    shared: tuple[Design, Floats, Floats, Solver, Scoring], task: tuple[Mask, Options]
) -> _FoldScore:
    (design, y, grid, solver, scoring), (held_out, options) = shared, task
    columns, shares = design.x.T, design.root_weights**2
    training = design.without_rows(held_out, options.on_rows(~held_out))
    path = solver.predictions(training, y[~held_out], columns.compress(held_out, axis=1).T)
    eta = interpolate(path.lambdas[0], path.values[0], grid)
    if options.offset is not None:
        eta += options.offset[held_out]
    if scoring.measure == "auc":
        sums = np.array([[area_under_curve(y[held_out], row, shares[held_out]) for row in eta]] * 2)
    else:
        losses = loss(y[held_out], eta, options.family, scoring.measure)
        weighted = losses * shares[held_out]
        sums = np.array([weighted.sum(axis=1), np.einsum("ij,ij->i", weighted, losses)])
    return _FoldScore(sums, eta if scoring.keep else None, path.trouble)
