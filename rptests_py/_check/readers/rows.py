"""What is given for each row: weights, offsets, groups and time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._inputs.groups import group_codes
from ..._inputs.matrices import check_enough_rows, check_varies
from ..._runtime.arrays import Data, Floats, Ints
from ..._runtime.memory import require_memory
from ..model.families import COUNTING
from ..model.regression import LEAST_GROUPS, MOST_UNITS, Regression, is_whole

_LEAST_ROWS = 10
# What the checks hold at their peak: copies of the design, and numbers for each row.
_COPIES, _VECTORS = 4, 40


def _clusters_of(groups: Data, n: int, name: str) -> tuple[Ints, tuple[str, ...]]:
    """The codes of one grouping, or of the coarser of two; and then a note that says so."""
    if isinstance(groups, tuple) and len(groups) == 2 != n:
        columns, names = list(groups), [getattr(each, "name", None) for each in groups]
    elif getattr(groups, "shape", None) == (n, 2):
        columns = list(np.asarray(groups).T)
        names = list(getattr(groups, "columns", (None, None)))
    else:
        return group_codes(groups, n, name), ()
    codes = [group_codes(column, n, name) for column in columns]
    counts = [np.count_nonzero(np.bincount(each)) for each in codes]
    k = min((0, 1), key=lambda k: (counts[k] < LEAST_GROUPS, counts[k]))
    levels = f"{counts[k]:,} levels"
    which = f"the factor with {levels}" if names[k] is None else f"{names[k]} ({levels})"
    return codes[k], (
        f"The clusters are two-way. The checks go by {which}, and the standard errors are not "
        "checked.",
    )


def with_clusters(model: Regression, groups: Data, name: str = "groups") -> Regression:
    codes, notes = _clusters_of(groups, model.n, name)
    estimate = model.estimate
    if notes and estimate is not None and model.claims_dependence:
        estimate = replace(estimate, robust_errors=estimate.errors)
    return replace(model, groups=codes, estimate=estimate, notes=model.notes + notes)


def with_default_dependence(model: Regression, is_series: bool) -> Regression:
    """For a model that declares none: a series if asked, or else a panel's units as the groups."""
    if model.groups is not None and np.bincount(model.groups).max() == 1:
        model = replace(model, groups=None, panel=None, claims_dependence=False)
    if model.is_dependent:
        return replace(model, panel=None)
    if is_series:
        return replace(model, times=np.arange(model.n), panel=None)
    if (panel := model.panel) is None or len(panel.levels or ()) < LEAST_GROUPS:
        return replace(model, panel=None)
    note = f"No clusters are declared, so {panel.name} is taken as the groups."
    return replace(model, groups=panel.values, panel=None).noting(note)


def arranged(model: Regression) -> Regression:
    """The model with a row for each observation, and the rows of a group or a period together."""
    model = _repeated(_without_weightless_rows(model))
    check_enough_rows(model.n, "the model has", _LEAST_ROWS)
    check_varies(model.y, model.y_name)
    if not model.variables:
        raise ValueError("the model has no predictor that varies, so there is nothing to check")
    _require_memory(model, model.n)
    codes = model.times if model.groups is None else model.groups
    if codes is None:
        return model if model.n <= MOST_UNITS else model.take(_shuffled(model.n))
    count = np.count_nonzero(np.bincount(codes))
    if count < LEAST_GROUPS:
        raise ValueError(
            f"check_fit cannot honour {count} {'periods' if model.groups is None else 'groups'}: "
            f"it needs at least {LEAST_GROUPS}. If they are a factor of the model, check a fit "
            "that takes its rows to be independent"
        )
    if model.groups is not None and count > MOST_UNITS:
        codes = _shuffled(codes.max() + 1)[codes]
    return model if (np.diff(codes) >= 0).all() else model.take(np.argsort(codes, kind="stable"))


def _shuffled(count: int) -> Ints:
    """Neighbours will share a sign, which would cost power if they were alike."""
    return np.random.default_rng(0).permutation(count)


def _require_memory(model: Regression, n: float) -> None:
    rows = "rows" if n == model.n else "rows that the frequency weights stand for"
    cure = "fit each distinct row's mean, with its frequency as var_weights"
    needed = n * (_COPIES * len(model.design) + 2 * len(model.variables) + _VECTORS)
    cure = "check a sample of them" if n == model.n else cure
    require_memory(needed, f"checking the {n:,.0f} {rows}", cure)


def _without_weightless_rows(model: Regression) -> Regression:
    counted = np.ones(model.n, dtype=bool)
    for weights in (model.weights, model.frequencies):
        if weights is not None:
            if not (np.isfinite(weights) & (weights >= 0)).all():
                raise ValueError("weights must be finite and not negative")
            counted &= weights > 0
    if not counted.all():
        note = f"Left out for having weight 0: {model.n - counted.sum()} of {model.n} rows."
        model = model.take(np.flatnonzero(counted)).noting(note)
    if model.weights is not None and (model.weights == 1).all():
        model = replace(model, weights=None)
    return model


def _repeated(model: Regression) -> Regression:
    """A frequency stands for so many independent rows, which each need a sign."""
    if (frequencies := model.frequencies) is None or (frequencies == 1).all():
        return replace(model, frequencies=None)
    weights = frequencies if model.weights is None else frequencies * model.weights
    weighted = replace(model, weights=weights, frequencies=None)
    if model.family.name in COUNTING and not model.is_binary and model.counts is None:
        # Proportions and rates, even rounded ones: the frequencies are trials or exposures.
        whole = np.round(model.y * weights) / weights
        if weighted.counts is not None or _is_rounded(model.y, whole):
            return weighted
    if not is_whole(frequencies):
        return weighted.noting(
            "The frequency weights are not whole numbers, so they were taken as variance weights."
        )
    _require_memory(model, frequencies.sum())
    copies = np.repeat(np.arange(model.n), np.round(frequencies).astype(np.int64))
    return replace(model, frequencies=np.ones(model.n)).take(copies)


def _is_rounded(values: Floats, exact: Floats) -> bool:
    places = next((k for k in range(2, 9) if is_whole(values * 10**k)), None)
    error = 1e-7 * np.abs(exact) if places is None else 0.501 * 10.0**-places
    return not is_whole(values) and bool((np.abs(values - exact) <= error).all())
