"""The model that is checked: the user's own, or a sparse one that the Lasso chooses."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._inputs.responses import rarer_class_size
from ..._lasso.crossval import cross_validate
from ..._lasso.design import Design
from ..._lasso.options import Options
from ..._lasso.sqrt import default_lam0
from ..._null.fit import ExactFitError
from ..._null.glm import SeparationError, plan_fit
from ..._null.run import Run
from ..._runtime.arrays import Floats, Ints, is_flat, unit
from ..._runtime.linalg import product
from .families import BINOMIAL, CANONICAL
from .problem import Fit, directions_of, fit_at, fit_model
from .regression import Regression
from .variables import Variable

# An unpenalised GLM needs about this many rows, or cases of the rarer class, for each column.
_ROWS_A_COLUMN = 5
_LEAST_CHOSEN = 5
# Differences between two fits, in squared standard errors, that mean nothing.
_ROUNDING_GAP, _CONVERGENCE_GAP = 1e-4, 0.5


def fit_null(model: Regression, run: Run) -> tuple[Regression, Fit, bool]:
    """The model, cut to the chosen variables if it is sparse; its fit; and whether it is sparse."""
    can_be_sparse = CANONICAL.get(model.family.name) is model.family
    if not (can_be_sparse and _is_wide(model)):
        try:
            return model, _dense_fit(model), False
        except SeparationError as error:
            if not can_be_sparse:
                raise SeparationError(f"check_fit cannot check this model: {error}") from None
            model = model.noting(f"The Lasso was used because {error}.")
    return *_sparse_fit(model, run), True


def _cases(model: Regression) -> int:
    if model.family.name != BINOMIAL:
        return model.n if model.family.is_linear else int(np.count_nonzero(model.y))
    if model.counts is None or model.weights is None:
        return rarer_class_size(model.y)
    return int(min(model.counts.sum(), (model.weights - model.counts).sum(), 2.5 * model.n))


def _is_wide(model: Regression) -> bool:
    p = len(model.design) - 1
    if model.is_unpenalised:
        return p >= model.n - 2
    return 2 * (p + 1) > model.n or (
        not model.family.is_linear and _ROWS_A_COLUMN * p > _cases(model)
    )


def _dense_fit(model: Regression) -> Fit:
    if (estimate := model.estimate) is not None:
        _check_is_possible(model, estimate.eta)
    directions = directions_of(model.design)
    if len(directions) > model.n - 3:
        raise ValueError(f"{len(directions)} columns leave too little of {model.n} rows to check")
    fit = fit_model(model, directions, None if estimate is None else estimate.eta)
    if fit.is_exact(model.y):
        raise ExactFitError
    if estimate is not None and estimate.is_comparable:
        gap = (model.family.link.mean(estimate.eta) - fit.mean) / fit.spread
        distance = (gap @ gap) / fit.dispersion
        if distance > (_ROUNDING_GAP if estimate.restriction else _CONVERGENCE_GAP):
            cause = estimate.restriction or "a fit that did not converge, or that is constrained"
            raise ValueError(
                f"check_fit cannot honour {cause}: its fitted values are not those of the "
                "unrestricted model. Refit it with just the terms that it is meant to have"
            )
    return fit


def _check_is_possible(model: Regression, eta: Floats) -> None:
    mean, _, variance = model.family.moments(eta)
    # A canonical link's variance is 0 only by underflow.
    is_possible = np.isfinite(mean) & ((variance > 0) | (model.family.variance is None))
    if count := np.count_nonzero(~is_possible):
        is_chance = model.family.name == BINOMIAL
        raise ValueError(
            f"{count:,} of the fit's {model.n:,} means are impossible for its family, being "
            f"{'outside 0 to 1' if is_chance else 'at or below 0'}: the {model.family.link.name} "
            f"link lets that happen. Refit with the {'logit' if is_chance else 'log'} link"
        )


def _sparse_fit(model: Regression, run: Run) -> tuple[Regression, Fit]:
    """The Lasso chooses columns. They are refitted, lest its shrinkage be taken for a fault."""
    x = model.design[~is_flat(model.design)].T
    beta, eta = _lasso(model, x, run)
    most = model.n // 2 if model.family.is_linear else _cases(model) // 3
    chosen = _strongest(x, beta, model.y - model.family.link.mean(eta))[: max(most, 1)]
    design = np.vstack([np.ones(model.n), x.T[chosen]])
    model = replace(model, design=design, estimate=None, formula=None)
    try:
        fit = fit_model(model, directions_of(design))
    except SeparationError:
        fit = fit_at(model, directions_of(design), eta)
    if fit.is_exact(model.y):
        raise ExactFitError
    return replace(model, variables=tuple(v for v in model.variables if _is_used(v, fit))), fit


def _lasso(model: Regression, x: Floats, run: Run) -> tuple[Floats, Floats]:
    """Coefficients on one scale, and the linear predictor."""
    family = model.family.name
    design = Design.prepare(x, Options(family=family, weights=model.weights, offset=model.offset))
    if model.family.is_linear:
        choice = run.solver.choose(design, model.y, default_lam0(*x.shape))
        path, point = choice.path, choice.index
    else:
        folds = plan_fit(model.y, family, True, run.stream, "y")
        assert folds is not None
        validated = cross_validate(design, model.y, folds[None], run.solver, run.workers)
        path, point = validated.path, validated.best_points[1]
    eta = path.intercepts[point] + product(x, path.beta[point]) + design.offset
    return path.beta[point] * design.scales, eta


def _strongest(x: Floats, beta: Floats, misses: Floats) -> Ints:
    """The selected columns, largest first; if they are few, then the next to enter as well."""
    order = np.lexsort((-np.abs(product(unit(x.T), misses)), -np.abs(beta)))
    return order[: max(np.count_nonzero(beta), _LEAST_CHOSEN)]


def _is_used(variable: Variable, fit: Fit) -> bool:
    if variable.levels is None:
        return bool(fit.holds(unit(variable.modelled)[None])[0])
    return bool(fit.holds(variable.dummies()).any())
