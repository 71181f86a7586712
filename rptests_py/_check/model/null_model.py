"""The model that is checked: the user's own, or a sparse one that the Lasso chooses."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._inputs.responses import rarer_class_size
from ..._lasso.crossval import cross_validate
from ..._lasso.design import Design
from ..._lasso.options import Options
from ..._lasso.sqrt import default_lam0
from ..._null.fit import ExactFitError
from ..._null.glm import SeparationError, plan_fit
from ..._null.run import Run
from ..._runtime.arrays import Floats, Ints, is_flat, rms, unit
from ..._runtime.linalg import product
from .families import BINOMIAL, CANONICAL
from .fitting import fit_anew, fit_at, fit_model
from .problem import Fit, Problem, directions_of
from .regression import INTERCEPT_NAME, Regression
from .variables import Variable

# An unpenalised GLM needs about this many rows, or cases of the rarer class, for each column.
_ROWS_A_COLUMN = 5
_LEAST_CHOSEN, _MOST_SCREENED = 5, 15
# Differences between two fits, in squared standard errors, that mean nothing.
_ROUNDING_GAP, _CONVERGENCE_GAP = 1e-4, 0.5
_CANCELLED, _ILL_CONDITIONED = 1e-9, 1e12


@dataclass(frozen=True, eq=False)
class Null:
    """The model, cut to the chosen columns and their variables if it is sparse; and its fit."""

    model: Regression
    fit: Fit
    chosen: Ints | None = None

    @property
    def is_sparse(self) -> bool:
        return self.chosen is not None


def fit_null(model: Regression, run: Run) -> Null:
    can_be_sparse = CANONICAL.get(model.family.name) is model.family
    if not (can_be_sparse and _is_wide(model)):
        try:
            return Null(model, _dense_fit(model))
        except SeparationError as error:
            if not can_be_sparse:
                raise SeparationError(f"check_fit cannot check this model: {error}") from None
            model = model.noting(f"The Lasso was used because {error}.")
    return _sparse_fit(model, run)


def screened(model: Regression) -> Regression:
    """A sparse model whose columns are chosen in turn on ranks, which wild values barely move."""
    from scipy.stats import rankdata

    varying = np.flatnonzero(~is_flat(model.design))
    columns, left = unit(rankdata(model.design[varying], axis=1)), unit(rankdata(model.y))
    chosen: list[int] = []
    for _ in range(min(_MOST_SCREENED, max(_cases(model) // _ROWS_A_COLUMN, 1), len(varying))):
        gains = product(columns, left) ** 2 / np.maximum(np.sum(columns**2, axis=1), 1e-6 * model.n)
        best = int(np.argmax(np.round(gains, 6)))
        if chosen and gains[best] <= 2 * np.log(len(varying) + 1) * rms(left) ** 2:
            break
        chosen.append(best)
        along = columns[best] / np.linalg.norm(columns[best])
        left -= (left @ along) * along
        columns -= np.outer(product(columns, along), along)
    model = cut_to(model, varying[chosen])
    return _with_used_variables(
        model, Problem(directions_of(model), *np.ones((2, model.n)), effects=model.effects())
    )


def cut_to(model: Regression, columns: Ints) -> Regression:
    """The model of an intercept and these columns."""
    design = np.vstack([np.ones(model.n), model.design[columns]])
    names = (INTERCEPT_NAME, *(model.column_names[j] for j in columns))
    return replace(
        model, design=design, column_names=names, hidden_columns=0, estimate=None, formula=None
    )


def _cases(model: Regression) -> int:
    if model.family.name != BINOMIAL:
        return model.n if model.family.is_linear else int(np.count_nonzero(model.y))
    if model.counts is None or model.weights is None:
        return rarer_class_size(model.y)
    return int(min(model.counts.sum(), (model.weights - model.counts).sum(), 2.5 * model.n))


def _is_wide(model: Regression) -> bool:
    p, effects = len(model.design) - 1, model.effects()
    if model.is_unpenalised:
        return p >= model.n - 2
    return 2 * (p + 1) > model.n - (effects.rank if effects else 0) or (
        not model.family.is_linear and _ROWS_A_COLUMN * p > _cases(model)
    )


def _dense_fit(model: Regression) -> Fit:
    if (estimate := model.estimate) is not None:
        _check_is_possible(model, estimate.eta)
    directions, effects = directions_of(model), model.effects()
    if (used := len(directions) + (effects.rank if effects else 0)) > model.n - 3:
        raise ValueError(f"{used} columns leave too little of {model.n} rows to check")
    fit = fit_model(model, directions, None if estimate is None else estimate.eta)
    if fit.is_exact(model.y):
        raise ExactFitError
    if estimate is not None and estimate.is_comparable:
        gap = (model.family.link.mean(estimate.eta) - fit.mean) / fit.spread
        distance = (gap @ gap) / fit.dispersion
        # Least squares cannot fail to converge, but a library's pseudo-inverse can lose digits.
        is_singular = model.family.is_linear and fit.rank < len(model.design) and effects is None
        if (estimate.restriction or not is_singular) and distance > (
            _ROUNDING_GAP if estimate.restriction else _CONVERGENCE_GAP
        ):
            # Large coefficients that cancel leave more rounding error than y's own.
            if rms(model.y - fit.mean) < _CANCELLED * rms(model.y):
                raise ExactFitError
            if not estimate.restriction:
                _check_is_well_conditioned(model)
            cause = estimate.restriction or "a fit that did not converge, or that is constrained"
            raise ValueError(
                f"check_fit cannot honour {cause}: its fitted values are not those of the "
                "unrestricted model. Refit it with just the terms that it is meant to have"
            )
    return fit


def _check_is_well_conditioned(model: Regression) -> None:
    """A library's pseudo-inverse drops a direction if one column dwarfs the others."""
    design = model.design[:, model.sample()]
    design = design[rms(design) > 0]
    condition = np.linalg.cond(design)
    if condition > _ILL_CONDITIONED and np.linalg.cond(unit(design[~is_flat(design)])) < 1e6:
        name = model.column_names[int(np.argmax(rms(model.design)))]
        raise ValueError(
            f"the fit itself is wrong: {name} is so large beside the other columns that its "
            f"library lost digits (the condition number is {condition:.0e}). Centre and rescale "
            "it, and refit"
        )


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


def _sparse_fit(model: Regression, run: Run) -> Null:
    """The Lasso chooses columns. They are refitted, lest its shrinkage be taken for a fault."""
    varying = np.flatnonzero(~is_flat(model.design))
    x = model.design[varying].T
    own = model
    if model.family.is_linear and (effects := model.effects(model.weights)) is not None:
        x, own = effects.sweep(x.T).T, replace(model, y=effects.sweep(model.y[None].copy())[0])
    beta, eta = _lasso(own, x, run)
    most = model.n // 2 if model.family.is_linear else _cases(model) // 3
    chosen = varying[_strongest(x, beta, own.y - model.family.link.mean(eta))[: max(most, 1)]]
    model = cut_to(model, chosen)
    try:
        fit = fit_anew(model)
    except SeparationError:
        fit = fit_at(model, directions_of(model), eta)
    if fit.is_exact(model.y):
        raise ExactFitError
    return Null(_with_used_variables(model, fit), fit, chosen)


def _with_used_variables(model: Regression, problem: Problem) -> Regression:
    return replace(model, variables=tuple(v for v in model.variables if _is_used(v, problem)))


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


def _is_used(variable: Variable, fit: Problem) -> bool:
    if variable.is_absorbed:
        return True
    if variable.levels is None:
        return bool(fit.holds(unit(variable.modelled)[None])[0])
    return bool(fit.holds(variable.dummies()).any())
