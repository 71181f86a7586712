"""What is given for each row: weights, offsets, groups and time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._inputs.frames import read_factor
from ..._inputs.matrices import check_enough_rows, check_varies
from ..._runtime.arrays import Data, Ints
from ..._runtime.memory import require_memory
from ..model.regression import LEAST_GROUPS, Regression, is_whole

_LEAST_ROWS, _FEW_GROUPS = 10, 15


def group_codes(groups: Data, n: int, name: str = "groups") -> Ints:
    """A code for each of n rows."""
    shape = groups.shape if hasattr(groups, "shape") else np.array(groups, dtype=object).shape
    if len(shape) == 2 and min(shape) == 2:
        raise ValueError(
            "check_fit cannot honour two-way clusters; pass groups= with the one grouping that "
            "matters more"
        )
    if (factor := read_factor(groups, name, numbers_too=True)) is None:
        raise ValueError(f"{name} must hold one label for each row, but it has shape {shape}")
    if len(factor.codes) != n:
        raise ValueError(f"{name} has length {len(factor.codes)}, but there are {n} rows")
    if missing := np.count_nonzero(factor.codes < 0):
        raise ValueError(f"{name} is missing in {missing} of {n} rows; every row needs a group")
    return factor.codes


def arranged(model: Regression) -> Regression:
    """The model with a row for each observation, and the rows of a group or a period together."""
    model = _repeated(_without_weightless_rows(model))
    check_enough_rows(model.n, "the model has", _LEAST_ROWS)
    check_varies(model.y, model.y_name)
    if not model.variables:
        raise ValueError("the model has no predictor that varies, so there is nothing to check")
    codes = model.times if model.groups is None else model.groups
    if codes is None:
        return model
    count, kind = np.count_nonzero(np.bincount(codes)), "groups"
    if model.groups is None:
        kind = "periods"
    elif LEAST_GROUPS <= count < _FEW_GROUPS:
        model = model.noting(f"With only {count} groups, the checks have little power.")
    if count < LEAST_GROUPS:
        raise ValueError(
            f"check_fit cannot honour {count} {kind}: it needs at least {LEAST_GROUPS}. If they "
            "are a factor of the model, check a fit that takes its rows to be independent"
        )
    return model if (np.diff(codes) >= 0).all() else model.take(np.argsort(codes, kind="stable"))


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
    model = replace(model, frequencies=np.ones(model.n))
    if not is_whole(frequencies):
        weights = frequencies if model.weights is None else frequencies * model.weights
        note = (
            "The frequency weights are not whole numbers, so they were taken as variance weights."
        )
        return replace(model, weights=weights).noting(note)
    require_memory(
        frequencies.sum() * (4 * len(model.design) + 20),
        f"the {frequencies.sum():,.0f} rows that the frequency weights stand for",
        "fit each distinct row's mean, with its frequency as var_weights",
    )
    return model.take(np.repeat(np.arange(model.n), np.round(frequencies).astype(np.int64)))
