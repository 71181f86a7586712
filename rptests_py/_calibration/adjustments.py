"""P-values adjusted for many tests, by the methods of R's ``p.adjust``."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from .._runtime.arrays import Floats


def holm_pvalues(pvalues: Floats) -> Floats:
    """Holm's (1979) step-down adjustment, which holds under any dependence."""
    order, adjusted = np.argsort(pvalues), np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def _hochberg(pvalues: Floats) -> Floats:
    """Hochberg's (1988) step-up adjustment."""
    order, adjusted = np.argsort(-pvalues), np.empty(len(pvalues))
    adjusted[order] = np.minimum.accumulate(pvalues[order] * np.arange(1, len(order) + 1))
    return adjusted


def _hommel(pvalues: Floats) -> Floats:
    """Hommel's (1988) closed test: the largest Simes p-value of any set that holds the test.

    Of the sets of one size, that is the one with the largest other p-values.
    """
    ordered, adjusted = np.sort(pvalues), pvalues
    for size in range(2, len(pvalues) + 1):
        simes = size * np.min(ordered[-size:] / np.arange(1, size + 1))
        adjusted = np.maximum(adjusted, np.minimum(size * pvalues, simes))
    return adjusted


def _false_discovery(method: str, pvalues: Floats) -> Floats:
    from scipy.stats import false_discovery_control

    return false_discovery_control(pvalues, method=method)


ADJUSTMENTS: dict[str, Callable[[Floats], Floats]] = {
    "holm": holm_pvalues,
    "hochberg": _hochberg,
    "hommel": _hommel,
    "bonferroni": lambda pvalues: len(pvalues) * pvalues,
    "BH": partial(_false_discovery, "bh"),
    "BY": partial(_false_discovery, "by"),
    "fdr": partial(_false_discovery, "bh"),
    "none": lambda pvalues: pvalues,
}


def adjusted_pvalues(pvalues: Floats, method: str) -> Floats:
    """NaNs stay, and are not counted."""
    adjusted = np.array(pvalues)
    is_known = ~np.isnan(adjusted)
    adjusted[is_known] = np.minimum(ADJUSTMENTS[method](adjusted[is_known]), 1.0)
    return adjusted
