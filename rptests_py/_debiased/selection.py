"""The fit that `debiased_lasso` starts from: the Lasso, or with few columns no penalty at all."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._inputs.responses import rarer_class_size
from .._lasso.crossval import CrossValidation, cross_validate
from .._lasso.design import Design
from .._lasso.families import null_intercept, separation
from .._lasso.options import Options
from .._lasso.registry import NATIVE
from .._lasso.solver import fitted_values
from .._runtime.arrays import Floats, Ints
from .._runtime.parallel import Workers
from .._runtime.span import Span, lengths, normalised
from .model import Model
from .separation import leaves_little

# What an unpenalised fit needs for each column: rows, or in a GLM events.
_ROWS_A_COLUMN, _EVENTS_A_COLUMN = 2, 10
_MOST_STEPS, _SETTLED = 30, 1e-12
# Where glmnet ends the path of a wide design, as a share of its first penalty.
_SHORT_PATH = 0.01


@dataclass(frozen=True)
class Selection:
    """Some columns, and the linear predictor of their fit."""

    columns: Ints
    eta: Floats
    # The share of the held-out deviance that the Lasso explains, beyond the confounders.
    held_out: float
    is_penalised: bool = True
    # Whether the columns are few, but have no finite unpenalised fit.
    is_separated: bool = False
    # If the Lasso's best point is its path's last, the column of the largest effect.
    dominant: int | None = None


def select(model: Model, folds: Ints, workers: Workers) -> Selection:
    """The Lasso is fitted in any case, for its held-out fit."""
    is_swept = model.starts is not None and len(model.confounders) > 0
    penalised = _swept(model) if is_swept else model
    x = np.vstack([penalised.columns, penalised.confounders]).T
    p = len(model.columns)
    validated = _cross_validated(penalised, x, folds, workers)
    path, (best, point) = validated.path, validated.best_points
    # The standard errors need a residual degree of freedom.
    room = len(model.y) - is_swept * len(model.confounders)
    while point > 0 and np.count_nonzero(path.beta[point]) + 1 >= room:
        point -= 1
    eta = path.intercepts[point] + fitted_values(x, path.beta[point]) + penalised.offset
    if is_swept:
        eta = unpenalised_fit(model, np.arange(0), eta)[0]
    held_out = float(1 - validated.errors[0, point] / validated.errors[0, 0])
    lasso = Selection(np.flatnonzero(path.beta[point, :p]), eta, held_out)
    if _has_few_columns(model):
        every = np.arange(p)
        eta, separated = unpenalised_fit(model, every, eta)
        if not separated:
            return Selection(every, eta, held_out, is_penalised=False)
        lasso = replace(lasso, is_separated=True)
    elif best == len(path.lambdas) - 1 and len(lasso.columns):
        effects = np.abs(path.beta[point, :p]) * lengths(penalised.columns)
        lasso = replace(lasso, dominant=int(effects.argmax()))
    validated.trouble.warn()
    return lasso


def unpenalised_fit(model: Model, selected: Ints, eta: Floats) -> tuple[Floats, str | None]:
    """Newton's method from ``eta``; and any separation, "complete" or "partial"."""
    for _ in range(_MOST_STEPS):
        before = model.deviance(eta)
        eta = model.newton_step(selected, eta)
        if model.family == "gaussian" or before - model.deviance(eta) <= _SETTLED * before:
            break
    return eta, separation(model.terms(selected)[1:].T, model.y, eta, model.family)


def adjusted_fit(model: Model) -> tuple[Floats, str | None]:
    """The unpenalised fit of a GLM's intercept and confounders alone."""
    n = len(model.y)
    start = model.offset + null_intercept(model.y, np.full(n, 1 / n), model.offset, model.family)
    return unpenalised_fit(model, np.arange(0), start)


def _swept(model: Model) -> Model:
    """The confounders taken out of the columns, with their fit as the offset.

    A fold has no rows from which to fit a held-out group's own effect.
    """
    eta = model.offset if model.family == "gaussian" else adjusted_fit(model)[0]
    roots = model.root_weights(eta)
    nuisance = Span(normalised(model.terms(np.arange(0)) * roots))
    columns = nuisance.residuals(model.columns * roots) / roots
    return replace(model, columns=columns, confounders=model.confounders[:0], offset=eta)


def is_nearly_separated(model: Model, selection: Selection) -> bool:
    """Judged without the penalty, which shrinks a logistic fit most just where that is so."""
    null, at_first = adjusted_fit(model)
    stepped = model.newton_step(selection.columns, selection.eta)
    if leaves_little(model.y, stepped, null):
        return True
    return unpenalised_fit(model, selection.columns, stepped)[1] not in (None, at_first)


def _has_few_columns(model: Model) -> bool:
    count = len(model.columns) + len(model.confounders)
    if model.starts is not None:
        # Of a column that varies only between groups, a group tells no more than one row.
        highest = np.maximum.reduceat(model.columns, model.starts, axis=1)
        lowest = np.minimum.reduceat(model.columns, model.starts, axis=1)
        if len(model.starts) < _ROWS_A_COLUMN * np.sum((highest == lowest).all(axis=1)):
            return False
    if model.family == "gaussian":
        return len(model.y) >= _ROWS_A_COLUMN * count
    events = rarer_class_size(model.y) if model.family == "binomial" else np.count_nonzero(model.y)
    return bool(events >= _EVENTS_A_COLUMN * count)


def _cross_validated(model: Model, x: Floats, folds: Ints, workers: Workers) -> CrossValidation:
    factors = np.append(np.ones(len(model.columns)), np.zeros(len(model.confounders)))
    options = Options(
        family=model.family,
        penalty_factor=factors if len(model.confounders) else None,
        offset=model.offset if model.offset.any() else None,
    )
    design = Design.prepare(x, options)
    short = options.down_to(_SHORT_PATH, *x.shape)
    # A long path's end nearly separates a GLM's outcomes and can take a hundred times as long as
    # the rest. So it is fitted only if the held-out error has not clearly turned upwards.
    if model.family != "gaussian" and short.points < options.points:
        validated = cross_validate(replace(design, options=short), model.y, folds, NATIVE, workers)
        errors = validated.errors[0]
        best, _ = validated.best_points
        if errors[-1] > errors[best] + validated.standard_errors[best]:
            return validated
    return cross_validate(design, model.y, folds, NATIVE, workers)
