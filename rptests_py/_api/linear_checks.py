"""The tests that `check_fit` runs on a linear model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._calibration.omnibus import max_t_pvalues
from .._calibration.ranks import SIGNIFICANCE
from .._inputs.columns import scaled_columns
from .._inputs.matrices import Matrix
from .._inputs.names import labels
from .._null.fit import ExactFitError
from .._results.terms import TermsResult
from .._rpfunctions.hetero import RPfunction_hetero
from .._rpfunctions.nonlin import RPfunction_nonlin
from .._runtime.arrays import Floats, batches, unit
from .._runtime.linalg import ColumnSpace, product
from .._runtime.notices import UsageWarning, quiet_about
from .rptest import RPtest

TERMS, FOREST, VARIANCE = "mean: terms", "mean: forest", "variance"
FOREST_IS_SLOW = "The forest was left out: it would be slow on data this large."
# With these, the forests take a few seconds at most.
_TREES, _MOST_FORESTS, _MOST_FOREST_ROWS = 100, 199, 2500
# A p-value that stops early is known to within about its size over the root of these.
_FOREST_STOP, _TERMS_STOP = 10, 100


@dataclass
class Report:
    """Each check's p-value and what it would blame, with all else that a `FitCheck` shows."""

    model: str
    terms: TermsResult
    checks: dict[str, tuple[float, tuple[str, ...]]]
    notes: list[str]
    spread: tuple[str, Floats, Floats] | None = None


def check_linear(x: Matrix, y: Floats, is_fitted: bool, B: int, shared: dict[str, Any]) -> Report:
    """Test the mean with wild errors, and then the variance with resampled ones."""
    n, p = x.values.shape
    dense = 2 * (p + 1) <= n or (is_fitted and p < n - 2)
    test: Any = partial(
        RPtest, y=y, resid_type="OLS" if dense else "Lasso", output_all=True, **shared
    )
    model = "linear, by least squares" if dense else "sparse linear, by the Lasso"

    # The bound on products goes in the notes, and a y of two values is gaussian on purpose.
    with quiet_about(UsageWarning):
        mean_test = partial(test, x.source, rand_gen="wild")
        found = mean_test(test="terms", B=B, stop_after=_TERMS_STOP)
        report = Report(model, found.terms, {TERMS: (found.pvalue, found.terms._significant())}, [])
        # The kernel's time grows with the rows, and with the columns in steps of 24.
        if n * -(-(p if dense else 48) // 24) <= _MOST_FOREST_ROWS:
            forest, count = partial(RPfunction_nonlin, n_trees=_TREES), min(B, _MOST_FORESTS)
            grown = mean_test(RPfunction=forest, B=count, standardize=True, stop_after=_FOREST_STOP)
            report.checks[FOREST] = grown.pvalue, ()
            report.notes.append(f"The forest has {_TREES} trees, and at most {count} replicates.")
        else:
            report.notes.append(FOREST_IS_SLOW)
        try:
            _check_variance(x, partial(test, B=B), dense, report)
        except ExactFitError:
            report.notes[-1] = (
                "The variance was left out: the terms to blame complete an exact fit."
            )
    return report


def _check_variance(x: Matrix, test: Callable[..., Any], dense: bool, report: Report) -> None:
    # A term that is missing from the mean would pass for uneven variance.
    pvalue, blamed = report.checks[TERMS]
    missing = {name: part for name, _, _, part in report.terms._leading if name in blamed}
    n, p = x.values.shape
    if pvalue * (len(report.checks) + 1) > SIGNIFICANCE or (dense and p + len(missing) >= n - 2):
        missing = {}
    if missing:
        report.notes.append(f"The variance was tested after adding {', '.join(missing)}.")
    columns = predictors = scaled_columns(x.values)
    owners = np.arange(columns.shape[1])
    if dense:
        # Distances from the middle show a variance that rises on both sides.
        distances = np.abs(columns - np.median(columns, axis=0))
        bends = np.flatnonzero(ColumnSpace(columns).residuals(distances.T).any(axis=1))
        predictors = np.column_stack([columns, scaled_columns(distances[:, bends])])
        owners = np.append(owners, bends)
    out = test(
        np.column_stack([x.values, *missing.values()]),
        x_alt=predictors if dense else None,
        RPfunction=partial(RPfunction_hetero, absolute=True),
        rand_gen=None,
        standardize=True,
    )
    observed = np.abs(product(unit(np.abs(out.resid)), predictors))
    parts = (np.abs(out.resid_sim.T[rows]) for rows in batches(out.B, out.n))
    largest = np.concatenate(
        [np.abs(product(unit(sizes), predictors)).max(axis=1) for sizes in parts]
    )
    order = np.argsort(-observed, kind="stable")
    count = max(np.count_nonzero(max_t_pvalues(observed, largest) <= SIGNIFICANCE), 1)
    names = labels(x.names, len(owners))
    blame = tuple(dict.fromkeys(names[j] for j in owners[order[:count]]))[:3]
    report.checks[VARIANCE] = out.pvalue, blame
    report.spread = blame[0], x.values[:, owners[order[0]]].copy(), np.abs(out.resid)
