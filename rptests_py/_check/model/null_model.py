"""The model that is checked: the user's own, or a sparse one that the Lasso chooses."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress

import numpy as np

from ..._inputs.responses import rarer_class_size
from ..._lasso.crossval import cross_validate
from ..._lasso.design import Design
from ..._lasso.options import Options
from ..._lasso.sqrt import default_lam0
from ..._null.fit import ExactFitError
from ..._null.glm import SeparationError, plan_fit
from ..._null.run import Run
from ..._runtime.arrays import Floats, Ints, Mask, batches, is_flat, rms, unit
from ..._runtime.linalg import product
from .families import BINOMIAL, CANONICAL
from .fitted import LEAST_DF_RESID, Fitted
from .fitting import fit_anew, fit_at, fit_model
from .problem import Fit, Problem, directions_of
from .regression import INTERCEPT_NAME, Estimate, Regression
from .variables import Variable

# An unpenalised GLM needs about this many rows, or cases of the rarer class, for each column.
_ROWS_A_COLUMN = 5
_LEAST_CHOSEN = 5
# Differences between two fits, in squared standard errors, that mean nothing.
_ROUNDING_GAP, _CONVERGENCE_GAP = 1e-4, 0.5
_CANCELLED, _ILL_CONDITIONED = 1e-9, 1e12


def fit_null(model: Regression, run: Run) -> Fitted:
    can_be_sparse = CANONICAL.get(model.family.name) is model.family
    if not (can_be_sparse and _is_wide(model)):
        try:
            return Fitted(model, _dense_fit(model))
        except SeparationError as error:
            if not can_be_sparse:
                raise SeparationError(f"check_fit cannot check this model: {error}") from None
            model = model.noting(f"The Lasso was used because {error}.")
    # The columns are refitted, lest the Lasso's shrinkage be taken for a fault.
    chosen, eta = _lasso(model, run)
    model = cut_to(model, chosen)
    try:
        fit = fit_anew(model)
    except SeparationError:
        fit = fit_at(model, directions_of(model), eta)
    if fit.is_exact(model.y):
        raise ExactFitError
    return Fitted(model, fit)


def screened(model: Regression, run: Run) -> Regression:
    """A sparse model whose columns are chosen on ranks, which need no seed and resist outliers."""
    from scipy.stats import rankdata

    ranks = replace(model, design=rankdata(model.design, axis=1), y=rankdata(model.y))
    ranks = replace(ranks, family=CANONICAL["gaussian"], weights=None, offset=None)
    return cut_to(model, _lasso(ranks, run)[0][: max(_cases(model) // _ROWS_A_COLUMN, 1)])


def cut_to(model: Regression, columns: Ints) -> Regression:
    """The model of an intercept and these columns, with just the variables that they hold."""
    design = np.vstack([np.ones(model.n), model.design[columns]])
    names = (INTERCEPT_NAME, *(model.column_names[j] for j in columns))
    model = replace(model, design=design, column_names=names, chosen=columns, hidden_columns=0)
    span = Problem(directions_of(model), *np.ones((2, model.n)), effects=model.effects())
    variables = tuple(compress(model.variables, _are_used(model.variables, span)))
    return replace(model, variables=variables, estimate=None, formula=None)


def with_variables(model: Regression, new: list[Variable], whole: Regression) -> Regression:
    """A sparse model, with more of the variables of the ``whole`` one."""
    columns = [v.modelled[None] if v.levels is None else v.dummies(first=1) for v in new]
    names = (v.name for v, own in zip(new, columns, strict=True) for _ in own)
    every = {variable.name: variable for variable in (*model.variables, *new)}
    return replace(
        model,
        design=np.vstack([model.design, *columns]),
        column_names=(*model.column_names, *names),
        variables=tuple(every[v.name] for v in whole.variables if v.name in every),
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
    if (used := len(directions) + (effects.rank if effects else 0)) > model.n - LEAST_DF_RESID:
        raise ValueError(f"{used} columns leave too little of {model.n} rows to check")
    fit = fit_model(model, directions, None if estimate is None else estimate.eta)
    if fit.is_exact(model.y):
        raise ExactFitError
    if estimate is not None and estimate.is_comparable:
        _check_is_the_users(model, estimate, fit)
    return fit


def _check_is_the_users(model: Regression, estimate: Estimate, fit: Fit) -> None:
    """Refuse a fit whose fitted values are not ours, with the likely cause."""
    gap = (model.family.link.mean(estimate.eta) - fit.mean) / fit.spread
    if gap @ gap <= fit.dispersion * (_ROUNDING_GAP if estimate.restriction else _CONVERGENCE_GAP):
        return
    # Least squares cannot fail to converge, but a library's pseudo-inverse can lose digits.
    is_singular = model.family.is_linear and fit.rank < len(model.design) and fit.effects is None
    if is_singular and not estimate.restriction:
        return
    # Large coefficients that cancel leave more rounding error than y's own.
    if rms(model.y - fit.mean) < _CANCELLED * rms(model.y):
        raise ExactFitError
    design = model.design[:, model.sample()]
    condition = 0.0 if estimate.restriction else np.linalg.cond(design[rms(design) > 0])
    if condition > _ILL_CONDITIONED and np.linalg.cond(unit(design[~is_flat(design)])) < 1e6:
        name = model.column_names[int(np.argmax(rms(model.design)))]
        raise ValueError(
            f"the fit itself is wrong: {name} is so large beside the other columns that its "
            f"library lost digits (the condition number is {condition:.0e}). Centre and rescale "
            "it, and refit"
        )
    cause = estimate.restriction or "a fit that did not converge, or that is constrained"
    raise ValueError(
        f"check_fit cannot honour {cause}: its fitted values are not those of the "
        "unrestricted model. Refit it with just the terms that it is meant to have"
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


def _lasso(model: Regression, run: Run) -> tuple[Ints, Floats]:
    """The selected columns, largest first, or if few the next to enter too; and the predictor."""
    varying, family = np.flatnonzero(~is_flat(model.design)), model.family
    x, y = model.design[varying].T, model.y
    if family.is_linear and (effects := model.effects(model.weights)) is not None:
        x, y = effects.sweep(x.T).T, effects.sweep(y[None].copy())[0]
    options = Options(family=family.name, weights=model.weights, offset=model.offset)
    design = Design.prepare(x, options)
    if family.is_linear:
        choice = run.solver.choose(design, y, default_lam0(*x.shape))
        path, point = choice.path, choice.index
    else:
        folds = plan_fit(y, family.name, True, run.stream, "y")
        assert folds is not None
        validated = cross_validate(design, y, folds[None], run.solver, run.workers)
        path, point = validated.path, validated.best_points[1]
    beta = path.beta[point]
    eta = path.intercepts[point] + product(x, beta) + design.offset
    pulls = product(unit(x.T), y - family.link.mean(eta))
    order = np.lexsort((-np.abs(pulls), -np.abs(beta * design.scales)))
    most = model.n // 2 if family.is_linear else max(_cases(model) // 3, 1)
    return varying[order[: min(max(np.count_nonzero(beta), _LEAST_CHOSEN), most)]], eta


def _are_used(variables: tuple[Variable, ...], fit: Problem) -> Mask:
    used = np.array([variable.is_absorbed for variable in variables], dtype=np.bool_)
    numbers = np.flatnonzero([variable.levels is None for variable in variables])
    for part in batches(len(numbers), len(fit.scale)):
        columns = np.array([variables[k].modelled for k in numbers[part]])
        used[numbers[part]] = fit.holds(unit(columns))
    for k, variable in enumerate(variables):
        if variable.levels is not None and not variable.is_absorbed:
            used[k] = fit.holds(variable.dummies()).any()
    return used
