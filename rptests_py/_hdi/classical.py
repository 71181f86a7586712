"""Least squares and logistic regression on a few columns, as R's ``lm`` and ``glm`` report them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._lasso.families import deviance, mean_of, variance_of
from .._runtime.arrays import EPS, Floats, centred, is_flat
from .._runtime.span import Span, lengths, normalised

# Those of R's glm.control.
_MOST_STEPS, _SETTLED = 25, 1e-8


@dataclass(frozen=True)
class Coefficients:
    """The slopes of a fit with an intercept. One that is not identified has an infinite error."""

    estimates: Floats
    errors: Floats
    # Infinite for normal tests.
    df_resid: float

    def pvalues(self, is_exact: bool = True) -> Floats:
        """By Student's distribution if ``is_exact``, or else the normal one."""
        from scipy.special import ndtr, stdtr

        with np.errstate(divide="ignore", invalid="ignore"):
            sizes = np.nan_to_num(np.abs(self.estimates) / self.errors, posinf=np.inf)
        is_normal = not is_exact or np.isinf(self.df_resid)
        return 2 * (ndtr(-sizes) if is_normal else stdtr(self.df_resid, -sizes))

    def intervals(self, level: float) -> Floats:
        """A row of the lower and the upper end for each slope."""
        from scipy.special import stdtrit

        margins = stdtrit(self.df_resid, (1 + level) / 2) * self.errors
        return np.column_stack([self.estimates - margins, self.estimates + margins])


def least_squares(x: Floats, y: Floats) -> Coefficients:
    terms = _terms(x)
    estimates, errors, rank = _solve(terms, centred(y))
    residual = centred(y) - estimates @ terms
    df_resid = len(y) - rank
    sigma = np.sqrt(residual @ residual / df_resid)
    errors[np.isfinite(errors)] *= sigma
    return Coefficients(estimates[1:], errors[1:], df_resid)


def generalised(x: Floats, y: Floats, family: str) -> Coefficients:
    """Fisher scoring with R's start and its stopping rule, on which the last digits depend."""
    if family == "gaussian":
        return least_squares(x, y)
    terms = _terms(x)
    eta = np.log((y + 0.5) / (1.5 - y)) if family == "binomial" else np.log(y + 0.1)
    before = deviance(y, eta, family, EPS).sum()
    for _ in range(_MOST_STEPS):
        roots = np.sqrt(np.maximum(variance_of(eta, family), EPS))
        working = roots * eta + (y - mean_of(eta, family)) / roots
        estimates, errors, _ = _solve(terms * roots, working)
        eta = estimates @ terms
        after = deviance(y, eta, family, EPS).sum()
        if abs(after - before) < _SETTLED * (abs(after) + 0.1):
            break
        before = after
    return Coefficients(estimates[1:], errors[1:], np.inf)


def _terms(x: Floats) -> Floats:
    """The intercept and the centred columns, as rows."""
    return np.vstack([np.ones(len(x)), centred(x.T) * ~is_flat(x.T)[:, None]])


def _solve(terms: Floats, y: Floats) -> tuple[Floats, Floats, int]:
    """The coefficients, their errors for a variance of 1, and the rank."""
    span = Span(normalised(terms))
    sizes = lengths(terms)
    sizes[sizes == 0] = 1.0
    errors = span.unit_errors() / sizes
    errors[span.dependent_rows()] = np.inf
    return span.coefficients(y) / sizes, errors, span.rank
