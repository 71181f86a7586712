"""Decide, stage by stage, whether a difference from R is a fault."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.arrays import Floats, batches, unit
from .._base.inputs import check_matrix
from .._base.linalg import ColumnSpace
from .._pval import as_table, pval, scores
from .._rptest import RPtest
from .._single import RPtest_single
from .._sparse_proj import sparse_proj
from .._sqrt_lasso import sqrt_lasso
from .calls import Call
from .report import AGREES, DIFFERS, FOREST, INTENDED, TIES, StageDifference
from .stages import Answer

TOLERANCE = 1e-8
_EXACT_STAGES = ("folds", "passes", "lambda_index", "stream")
# Forests that follow R's rules would fail the paired t-test once in this many comparisons.
_FALSE_ALARM_ODDS = 1e6


def judge(call: Call, ours: Answer, theirs: dict[str, Floats]) -> tuple[StageDifference, ...]:
    """Compare each of our stages with R's."""
    judged: list[StageDifference] = []
    for name, values in ours.stages.items():
        reference = theirs.get(name, np.zeros(0))
        difference = _largest_difference(values, reference)
        status = AGREES if difference <= _tolerance(name, reference) else DIFFERS
        earlier = {stage.status for stage in judged}
        if status == DIFFERS and INTENDED in earlier and name != "stream":
            status = INTENDED
        elif status == DIFFERS and DIFFERS not in earlier:
            status = _explanation(name, call, ours, reference) or DIFFERS
        judged.append(StageDifference(name, difference, status))
    return tuple(judged)


def _largest_difference(values: Floats, reference: Floats) -> float:
    if values.shape != reference.shape:
        return np.inf
    unequal = values != reference
    gaps = np.abs(values[unequal] - reference[unequal])
    return float(np.nan_to_num(gaps, nan=np.inf, posinf=np.inf).max(initial=0.0))


def _tolerance(name: str, reference: Floats) -> float:
    """1e-8; relative to the stage's size where the data's units make that extreme."""
    if name in _EXACT_STAGES:
        return 0.0
    size = np.abs(reference[np.isfinite(reference)]).max(initial=0.0)
    extreme = size > 1e4 or (size < 1e-4 and not name.startswith("p-value"))
    return TOLERANCE * size if extreme else TOLERANCE


def _explanation(name: str, call: Call, ours: Answer, reference: Floats) -> str | None:
    if name not in ("folds", "stream") and _lasso_meets_copies(call, name):
        return TIES
    if call.function is pval and name == "p-value":
        rows = [call.arguments["test"], *_replicates(call.arguments["test_sim"])]
        return _explain_pvalue(rows, reference)
    if call.function is not RPtest:
        return None
    result = ours.result
    if result.resid_type == "OLS" and name == "residuals":
        x = check_matrix(call.arguments["x"], "x").values
        return INTENDED if _r_misprojects(x, ours.stages[name], reference) else None
    if call.grows_forests and name in ("statistics", "p-value", "stream"):
        biased = name == "statistics" and _forests_differ(ours.stages[name], reference)
        return None if biased else FOREST
    if name == "p-value":
        rows = [result.test, *result.test_sim]
        return _explain_pvalue(rows, reference)
    return None


def _r_misprojects(x: Floats, residuals: Floats, reference: Floats) -> bool:
    """Whether x has dependent columns, or R's differing residuals are not residuals at all."""
    space = ColumnSpace(x)
    if space.rank < x.shape[1]:
        return True
    if residuals.shape != reference.shape or len(reference) % len(x):
        return False
    ours, theirs = (values.reshape(len(x), -1).T for values in (residuals, reference))
    differing = theirs[~(np.abs(ours - theirs).max(axis=1) <= TOLERANCE)]
    return not (np.abs(space.residuals(differing) - differing).max(axis=1) <= TOLERANCE).any()


def _lasso_meets_copies(call: Call, stage: str) -> bool:
    """Whether a Lasso behind this stage has a column that is a multiple of another.

    Rounding then decides whether the copy enters, or, if it is the response, which point is chosen.
    """
    given = call.arguments
    if call.function is sparse_proj:
        names = ["x", "x_null", "x_alt"]
    elif call.function in (sqrt_lasso, RPtest_single):
        names = ["x", "y"]
    elif call.function is RPtest:
        names = ["x"] if "Lasso".startswith(given.get("resid_type", "Lasso")) else []
        if call.r_test == "group" and stage in ("statistics", "p-value"):
            names.append("x_alt")
    else:
        return False
    matrices = [check_matrix(given[n], n).values for n in names if given.get(n) is not None]
    if not matrices:
        return False
    rows = unit(np.hstack(matrices).T)
    copies = sum(
        np.count_nonzero(np.abs(rows[part] @ rows.T) > (1 - 1e-12) * rows.shape[1])
        for part in batches(len(rows), len(rows))
    )
    return bool(copies > np.count_nonzero(rows.any(axis=1)))


def _replicates(test_sim: Any) -> list[Any]:
    return list(test_sim if isinstance(test_sim, (list, tuple)) else np.asarray(test_sim))


def _explain_pvalue(rows: list[Any], reference: Floats) -> str | None:
    """Why R's p-value for these statistics may differ from ours without a fault."""
    table = as_table([np.ravel(np.asarray(row, dtype=np.float64)) for row in rows])
    if _within_ties(table, reference):
        return TIES
    return INTENDED if _off_scale(table) else None


def _within_ties(table: Floats, reference: Floats) -> bool:
    """Whether some order of the scores that tie with the observed one gives R's p-value."""
    values, tie = scores(table)
    tied = np.isclose(values[1:], values[0], rtol=tie, atol=tie)
    least = 1 + np.count_nonzero((values[1:] < values[0]) & ~tied)
    rank = np.round(reference.sum() * len(values))
    return bool(tie > 0 and least <= rank <= least + tied.sum())


def _off_scale(table: Floats) -> bool:
    """Whether R's absolute threshold of 1e-8, or its sums of squares, lose the statistics."""
    spread = table.std(axis=0).max()
    return bool(table.shape[1] > 1 and spread < 1e-6 * max(1.0, np.abs(table).max()))


def _forests_differ(values: Floats, reference: Floats) -> bool:
    from scipy.special import stdtrit

    if values.shape != reference.shape:
        return True
    gaps = values - reference
    limit = -stdtrit(len(gaps) - 1, 0.5 / _FALSE_ALARM_ODDS)
    return not abs(gaps.mean()) <= limit * gaps.std(ddof=1) / np.sqrt(len(gaps))
