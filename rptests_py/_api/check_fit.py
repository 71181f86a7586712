"""One call that checks a regression, with the right defaults."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._calibration.omnibus import holm_pvalues
from .._calibration.ranks import SIGNIFICANCE
from .._inputs.arguments import check_choice, check_count, check_workers, public
from .._inputs.matrices import Matrix, check_matrix
from .._inputs.models import is_model, read_model
from .._inputs.names import describe_columns, labels, with_names
from .._inputs.responses import FAMILIES, check_glm_data, is_binary
from .._random.stream import Rng, resolve_stream
from .._results.fit_check import Check, FitCheck
from .._runtime.arrays import Data, Floats, is_flat
from .glm_checks import check_glm
from .linear_checks import check_linear


@public
def check_fit(
    model_or_x: Any,
    y: Data = None,
    *,
    family: str | None = None,
    B: int = 999,
    rng: Rng = None,
    mc_cores: int | None = None,
    verbose: bool = False,
) -> FitCheck:
    """Check a linear, logistic or Poisson regression, and say what is wrong with it.

    The mean is tested against missing squares, splines and products, and by a random forest if
    the data are small enough. Those tests allow any variance. A linear model's variance is then
    tested on its own, with any term to blame added first.

    Parameters
    ----------
    model_or_x : statsmodels fit, or array_like or data frame of shape (n, p)
        A fit of ``OLS``, ``Logit``, ``Poisson`` or the same as a ``GLM``, from arrays or a
        formula. It must have an intercept, and no weights or offset. Or the predictors, to which
        an intercept is added; from about n / 2 columns on, their model is taken to be sparse.
    y : array_like, shape (n,)
        The response, if no model is given.
    family : {"gaussian", "binomial", "poisson"}, optional
        By default the model's; without one, "binomial" if y takes two values, else "gaussian".
    B : int
        The number of simulations.
    rng, mc_cores, verbose
        As for `RPtest`.

    Returns
    -------
    FitCheck
        It prints as a table. ``pvalue`` is for the model as a whole.
    """
    x, response, family, is_fitted, notes = _check_model(model_or_x, y, family)
    B = check_count(B, "B")
    workers = check_workers(mc_cores, verbose)
    shared = {"rng": resolve_stream(rng), "mc_cores": workers.cores, "verbose": workers.verbose}

    if family == "gaussian":
        report = check_linear(x, response, is_fitted, B, shared)
    else:
        report = check_glm(x, response, family, is_fitted, B, shared)
    adjusted = holm_pvalues(np.array([pvalue for pvalue, _ in report.checks.values()]))
    checks = tuple(
        Check(name, pvalue, float(final), blame if final <= SIGNIFICANCE else ())
        for (name, (pvalue, blame)), final in zip(report.checks.items(), adjusted, strict=True)
    )
    return FitCheck(
        checks=checks,
        terms=report.terms,
        notes=(*notes, *report.terms.notes, *report.notes),
        model=report.model,
        family=family,
        n=len(response),
        p=x.values.shape[1],
        B=B,
        _spread=report.spread,
    )


def _check_model(
    model_or_x: Any, y: Data, family: str | None
) -> tuple[Matrix, Floats, str, bool, list[str]]:
    """The varying columns, the response, the family, whether a model was given, and notes."""
    x, notes = model_or_x, []
    family = None if family is None else check_choice(family, "family", FAMILIES)
    if is_fitted := is_model(model_or_x):
        if y is not None:
            raise ValueError("y must not be given with a model, which has its own")
        x, y, own = read_model(model_or_x)
        if family not in (None, own):
            raise ValueError(f"family is {family!r}, but the model's is {own!r}")
        family = own
    elif y is None:
        raise TypeError(
            "check_fit takes a fitted statsmodels model, or x and y; it got a "
            f"{type(model_or_x).__name__} and no y"
        )
    elif family is None:
        family = "binomial" if is_binary(y) else "gaussian"
    if is_fitted and family == "binomial" and not np.isin(y, (0, 1)).all():
        raise ValueError("check_fit cannot honour a binomial response of proportions")
    matrix, checked = check_glm_data(x, y, family, least_rows=10)
    response = checked.values
    names, constant = labels(matrix.names, matrix.values.shape[1]), is_flat(matrix.values.T)
    if constant.all():
        raise ValueError("the model has no predictor that varies, so there is nothing to check")
    intercept = np.flatnonzero(constant & matrix.values.any(axis=0))[:1]
    if len(others := np.setdiff1d(np.flatnonzero(constant), intercept)):
        notes.append(f"Left out as constant: {describe_columns(others, tuple(names))}.")
    kept = with_names(matrix.values, tuple(names))[:, ~constant]
    return check_matrix(kept, "x"), response, family, is_fitted, notes
