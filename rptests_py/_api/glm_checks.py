"""The tests that `check_fit` runs on a logistic or Poisson model."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._inputs.matrices import Matrix
from .._inputs.responses import rarer_class_size
from .._null.glm import SeparationError
from .._results.grptest import describe_glm
from .._results.terms import TermsResult
from .._rpfunctions.candidates import SPLINE_WIDTH, Candidates, Columns
from .._rpfunctions.terms import NO_TERMS
from .._runtime.arrays import Floats, Ints, centred, rms
from .._runtime.linalg import ColumnSpace, product
from .._runtime.notices import SmallestLambdaWarning, quiet_about
from .glmnet import cv_glmnet
from .grpgrouptest import GRPgrouptest
from .grptest import GRPtest
from .linear_checks import FOREST, FOREST_IS_SLOW, TERMS, Report

_MOST_PAIRS, _MOST_ELEMENTS = 500, 2**25
# An unpenalised fit needs about this many rows, or cases of the rarer class, for each column.
_ROWS_A_COLUMN = 5
_MOST_FOREST_WORK = 30_000


def check_glm(
    x: Matrix, y: Floats, family: str, is_fitted: bool, B: int, shared: dict[str, Any]
) -> Report:
    """Test the mean by a two-sided group test of candidate terms, and by a robust forest test."""
    n, p = x.values.shape
    cases = rarer_class_size(y) if family == "binomial" else np.count_nonzero(y)
    dense = _ROWS_A_COLUMN * p <= cases or (is_fitted and 2 * p <= cases)
    columns, notes = Columns(x), []
    if dense:
        try:
            terms = _test_terms(columns, columns.varies, y, family, False, B, shared)
        except SeparationError:
            dense = False
            notes.append(
                "The Lasso was used because the unpenalised fit does not converge: the predictors "
                "may separate the outcomes."
            )
    if not dense:
        beta = cv_glmnet(columns.rows.T, y, family, **shared).coef("lambda.min")[1:]
        marginal = np.abs(product(columns.rows, centred(y)))
        chosen = np.lexsort((-marginal, -np.abs(beta)))[: max(np.count_nonzero(beta), 5)]
        terms = _test_terms(columns, chosen, y, family, True, B, shared)
    pvalue = float(terms.pvalue_adjusted.min(initial=1.0))
    report = Report(
        describe_glm(family, not dense), terms, {TERMS: (pvalue, terms._significant())}, notes
    )
    if family == "poisson" and terms.names and (dispersion := np.mean(terms._resid**2)) > 1.5:
        report.notes.append(
            f"The variance is about {dispersion:.2g} times the mean. These checks allow that, but "
            "Poisson standard errors are too small."
        )
    if cases < 20:
        report.notes.append("The forest was left out: there are too few cases to split.")
    elif n * max(p / 30, 1) > _MOST_FOREST_WORK:
        report.notes.append(FOREST_IS_SLOW)
    else:
        grown = GRPtest(columns.rows.T, y, family, robust=True, **shared)
        report.checks[FOREST] = grown, ()
    return report


def _test_terms(
    columns: Columns,
    chosen: Ints,
    y: Floats,
    family: str,
    penalize: bool,
    B: int,
    shared: dict[str, Any],
) -> TermsResult:
    """Score the terms of the chosen columns. A spline counts as the best of its bends."""
    x, n = columns.rows.T, len(y)
    candidates = Candidates(columns, chosen, min(_MOST_PAIRS, _MOST_ELEMENTS // n))
    added = ColumnSpace(x[:, chosen]).residuals(candidates.values(slice(None)))
    singles = len(candidates.first)
    owners = np.append(
        np.arange(singles), singles + np.arange(len(added) - singles) // SPLINE_WIDTH
    )
    usable = rms(added) > 1e-6
    if not usable.any():
        none = np.zeros(0)
        return TermsResult(
            names=(), z=none, pvalue_adjusted=none, notes=(NO_TERMS,), _resid=none, _leading=()
        )
    group = range(x.shape[1], x.shape[1] + usable.sum())
    with quiet_about(SmallestLambdaWarning):
        out = GRPgrouptest(
            np.column_stack([x, added[usable].T]),
            y,
            family,
            group,
            B,
            penalize,
            two_sided=True,
            output_all=True,
            **shared,
        )
    order = np.argsort(-np.abs(out.statistic), kind="stable")
    order = order[np.sort(np.unique(owners[usable][order], return_index=True)[1])]
    terms = owners[usable][order]
    return TermsResult(
        names=tuple(map(candidates.name, terms)),
        z=np.abs(out.statistic[order]) / rms(out.resid),
        pvalue_adjusted=out.pvalue_adjusted[order],
        notes=candidates.notes,
        _resid=out.resid,
        _leading=tuple(
            (candidates.name(term), *candidates.axis(term), added[owners == term][0])
            for term in candidates.leading(terms)
        ),
    )
