"""Decide, stage by stage, whether a difference from R is a fault."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.arrays import Floats, batches, unit
from .._base.inputs import check_matrix
from .._base.linalg import ColumnSpace
from .._pval import as_table, pval, scores
from .._rptest import RPtest
from .._sparse_proj import sparse_proj
from .._sqrt_lasso import sqrt_lasso
from .calls import Call
from .report import AGREES, DIFFERS, FOREST, INTENDED, TIES, StageDifference
from .stages import Answer

TOLERANCE = 1e-8
_EXACT_STAGES = ("folds", "passes", "lambda_index", "stream")
_BEFORE_THE_CHOICE = (
    "folds",
    "beta_est",
    "sigma_est",
    "residuals",
    "grid",
    "passes",
    "path",
    "stream",
)
# Forests that follow R's rules would fail the paired t-test once in this many comparisons.
_FALSE_ALARM_ODDS = 1e6


def judge(call: Call, ours: Answer, theirs: dict[str, Floats]) -> tuple[StageDifference, ...]:
    """Compare each of our stages with R's."""
    judged: list[StageDifference] = []
    for name, values in ours.stages.items():
        reference = theirs.get(name, np.zeros(0))
        difference = _largest_difference(values, reference)
        status = AGREES if difference <= _tolerance(name, reference) else DIFFERS
        if status == DIFFERS and all(stage.status != DIFFERS for stage in judged):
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
    if name not in _BEFORE_THE_CHOICE and _regresses_a_copy(call):
        return TIES
    if call.function is pval and name == "p-value":
        rows = [call.arguments["test"], *_replicates(call.arguments["test_sim"])]
        return TIES if _within_ties(rows, reference) else INTENDED if _off_scale(rows) else None
    if call.function is not RPtest:
        return None
    result = ours.result
    if result.resid_type == "OLS" and name != "stream":
        x = check_matrix(call.arguments["x"], "x").values
        if ColumnSpace(x).rank < x.shape[1]:
            return INTENDED
    if call.grows_forests and name in ("statistics", "p-value", "stream"):
        biased = name == "statistics" and _forests_differ(ours.stages[name], reference)
        return None if biased else FOREST
    if name == "p-value":
        rows = [result.test, *result.test_sim]
        return TIES if _within_ties(rows, reference) else INTENDED if _off_scale(rows) else None
    return None


def _regresses_a_copy(call: Call) -> bool:
    """Whether a square-root Lasso fits a column on a multiple of itself, so all points tie."""
    given = call.arguments
    if call.function is sparse_proj:
        names = ("x_alt", "x_null") if given.get("x") is None else ("x", "x")
    elif call.function is sqrt_lasso:
        names = ("y", "x")
    elif call.function is RPtest and call.r_test == "group" and given.get("x_alt") is not None:
        if not "Lasso".startswith(given.get("resid_type", "Lasso")):
            return False
        names = ("x_alt", "x")
    else:
        return False
    targets, predictors = (unit(check_matrix(given[name], name).values.T) for name in names)
    copies = sum(
        np.count_nonzero(np.abs(targets[part] @ predictors.T) > (1 - 1e-12) * targets.shape[1])
        for part in batches(len(targets), len(predictors))
    )
    themselves = np.count_nonzero(targets.any(axis=1)) if names[0] == names[1] else 0
    return bool(copies > themselves)


def _replicates(test_sim: Any) -> list[Any]:
    return list(test_sim if isinstance(test_sim, (list, tuple)) else np.asarray(test_sim))


def _table(rows: list[Any]) -> Floats:
    return as_table([np.ravel(np.asarray(row, dtype=np.float64)) for row in rows])


def _within_ties(rows: list[Any], reference: Floats) -> bool:
    """Whether some order of the scores that tie with the observed one gives R's p-value."""
    values, tie = scores(_table(rows))
    tied = np.isclose(values[1:], values[0], rtol=tie, atol=tie)
    least = 1 + np.count_nonzero((values[1:] < values[0]) & ~tied)
    rank = np.round(reference.sum() * len(values))
    return bool(tie > 0 and least <= rank <= least + tied.sum())


def _off_scale(rows: list[Any]) -> bool:
    """Whether R's absolute threshold of 1e-8, or its sums of squares, lose the statistics."""
    table = _table(rows)
    spread = table.std(axis=0).max()
    return bool(table.shape[1] > 1 and spread < 1e-6 * max(1.0, np.abs(table).max()))


def _forests_differ(values: Floats, reference: Floats) -> bool:
    from scipy.special import stdtrit

    if values.shape != reference.shape:
        return True
    gaps = values - reference
    limit = -stdtrit(len(gaps) - 1, 0.5 / _FALSE_ALARM_ODDS)
    return not abs(gaps.mean()) <= limit * gaps.std(ddof=1) / np.sqrt(len(gaps))
