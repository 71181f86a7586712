"""The Lasso and elastic net for three families, with glmnet's answers."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._inputs.arguments import check_choice, check_count, public
from .._inputs.columns import check_columns
from .._inputs.frames import check_same_index
from .._inputs.matrices import Matrix, check_vector
from .._inputs.responses import (
    FAMILIES,
    check_can_fit,
    check_folds,
    check_glm_data,
    warn_if_class_is_small,
)
from .._lasso.crossval import cross_validate, draw_folds
from .._lasso.design import Design
from .._lasso.families import separation
from .._lasso.options import check_options
from .._lasso.path import Path, Trouble
from .._lasso.registry import check_solver
from .._lasso.solver import fitted_values
from .._null.run import Run
from .._random.stream import Rng, Stream
from .._results.cv_glmnet import CrossValidatedPath
from .._results.path import LassoPath
from .._runtime.arrays import Data, Floats, Ints

_MEASURE_NAMES = {
    "mse": "Mean-Squared Error",
    "mae": "Mean Absolute Error",
    "class": "Misclassification Error",
}


@public
def glmnet(
    x: Data,
    y: Data,
    family: str = "gaussian",
    *,
    exclude: Data = (),
    solver: str = "native",
    **glmnet_options: Any,
) -> LassoPath:
    """Fit a Lasso or elastic-net path, as R's ``glmnet`` does.

    Parameters
    ----------
    x : array_like or data frame, shape (n, p)
    y : array_like, shape (n,)
        For "binomial": 0 and 1, booleans, or any two numbers or levels, of which the second is
        modelled. For "poisson": counts.
    family : {"gaussian", "binomial", "poisson"}
    exclude, solver, **glmnet_options
        As for `sqrt_lasso`.

    Returns
    -------
    LassoPath
        With ``coef``, ``predict`` and ``plot``.

    References
    ----------
    Friedman, J., Hastie, T. and Tibshirani, R. (2010). Regularization paths for generalized
    linear models via coordinate descent. Journal of Statistical Software, 33(1), 1-22.
    """
    matrix, response, classes, design = _check_fit(x, y, family, exclude, glmnet_options, "glmnet")
    path = check_solver(solver).path(design, response)
    path.trouble.warn()
    _warn_if_separated(design, response, path)
    return LassoPath._of(path, design.options, matrix, classes)


@public
def cv_glmnet(
    x: Data,
    y: Data,
    family: str = "gaussian",
    *,
    nfolds: int = 10,
    foldid: Data = None,
    type_measure: str = "default",
    rng: Rng = None,
    mc_cores: int | None = None,
    verbose: bool = False,
    exclude: Data = (),
    solver: str = "native",
    **glmnet_options: Any,
) -> CrossValidatedPath:
    """Choose the penalty of `glmnet` by cross-validation, as R's ``cv.glmnet`` does.

    Parameters
    ----------
    x, y, family, exclude, solver, **glmnet_options
        As for `glmnet`.
    nfolds : int
    foldid : array_like, shape (n,), optional
        A whole number for each row's fold, counting from anywhere. It overrides ``nfolds``.
    type_measure : {"default", "deviance", "mse", "mae", "class"}
        The default is the deviance, which for "gaussian" is the squared error. "class" is the
        share of rows misclassified.
    rng, mc_cores, verbose
        As for `RPtest`.

    Returns
    -------
    CrossValidatedPath
    """
    matrix, response, classes, design = _check_fit(
        x, y, family, exclude, glmnet_options, "cv_glmnet"
    )
    options, run = design.options, Run.checked(rng, mc_cores, verbose, solver)
    measure = _check_measure(type_measure, options.family)
    if options.points < 2:
        raise ValueError("cv_glmnet chooses among penalties, so lambda_ or nlambda must give two")
    check_same_index(x=x, y=y, foldid=foldid)
    folds = _check_foldid(foldid, nfolds, len(response), run.stream)
    counted = slice(None) if options.weights is None else options.weights > 0
    cure = "; use more folds, or a foldid that spreads the rare values"
    check_folds(response[counted], folds[counted], options.family, "y", cure)

    validated = cross_validate(design, response, folds[None], run.solver, run.workers, measure)
    validated.trouble.warn()
    _warn_if_separated(design, response, validated.path)
    return CrossValidatedPath(
        cvm=validated.errors[0],
        cvsd=validated.standard_errors,
        index=validated.best_points,
        name=_MEASURE_NAMES.get(measure, f"{options.family.title()} Deviance"),
        glmnet_fit=LassoPath._of(validated.path, options, matrix, classes),
        foldid=folds,
    )


def _check_fit(
    x: Data, y: Data, family: Any, exclude: Data, given: dict[str, Any], function: str
) -> tuple[Matrix, Floats, tuple[Any, ...] | None, Design]:
    family = check_choice(family, "family", FAMILIES)
    matrix, response, classes = check_glm_data(x, y, family, least_rows=2)
    check_same_index(x=x, y=y, weights=given.get("weights"))
    n, p = matrix.values.shape
    options = replace(check_options(given, n, p, function), family=family)
    if len(excluded := check_columns(exclude, "exclude", p, matrix)):
        factors = np.ones(p) if options.penalty_factor is None else options.penalty_factor
        factors[excluded] = np.inf
        options = replace(options, penalty_factor=factors)
    counted = response if options.weights is None else response[options.weights > 0]
    check_can_fit(counted, family)
    warn_if_class_is_small(counted, family)
    design = Design.prepare(matrix.values, options)
    if not design.can_fit:
        raise ValueError("every column of x is constant or excluded, so there is nothing to fit")
    return matrix, response, classes, design


def _check_measure(type_measure: Any, family: str) -> str:
    measure = check_choice(type_measure, "type_measure", ("default", "deviance", *_MEASURE_NAMES))
    if measure == "class" and family != "binomial":
        raise ValueError(f'type_measure="class" needs the binomial family, not the {family}')
    if measure in ("default", "deviance"):
        return "mse" if family == "gaussian" else "deviance"
    return measure


def _check_foldid(foldid: Data, nfolds: Any, n: int, stream: Stream) -> Ints:
    """Each row's fold, counting from 0; drawn unless it is given."""
    if foldid is None:
        return draw_folds(stream, n, check_count(nfolds, "nfolds", least=2))[0]
    given = check_vector(foldid, "foldid")
    if len(given) != n:
        raise ValueError(f"foldid has length {len(given)}, but there are {n} rows")
    if (given != np.round(given)).any() or np.ptp(given) == 0:
        raise ValueError("foldid must hold whole numbers, and at least two different ones")
    return np.unique(given, return_inverse=True)[1]


def _warn_if_separated(design: Design, y: Floats, path: Path) -> None:
    if path.lambdas[-1] > 0 or design.options.lambda_ is None:
        return
    rows, usable = design.root_weights > 0, np.isfinite(design.problem.penalty[: design.x.shape[1]])
    eta = path.intercepts[-1] + fitted_values(design.x, path.beta[-1])
    if separation(design.x[rows][:, usable], y[rows], eta[rows], design.options.family):
        Trouble.SEPARATION.warn()
