"""One p-value and one interval for each column, from those of many sample splits."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._runtime.arrays import Floats, batches

# hdi bisects to this width. A narrower interval than 1 gets as many digits.
_PRECISION, _MOST_STEPS = 1e-7, 1000


def aggregated_pvalues(pvalues: Floats, gamma: Floats) -> tuple[Floats, Floats]:
    """From a row for each split: the least gamma-quantile over gamma, and its gamma."""
    least, best = np.empty((2, pvalues.shape[1]))
    for part in batches(pvalues.shape[1], len(gamma)):
        ratios = np.quantile(pvalues[:, part], gamma, axis=0) / gamma[:, None]
        least[part] = ratios.min(axis=0)
        best[part] = gamma[ratios.argmin(axis=0)]
    price = 1 - np.log(gamma.min()) if len(gamma) > 1 else 1.0
    return np.minimum(price * least, 1.0), best


def aggregated_interval(
    fits: Floats, splits: int, level: float, least_gamma: float
) -> tuple[float, float]:
    """The values that the aggregated test accepts (Dezeure and others, 2015); NaN if none.

    ``fits`` has the estimate, standard error and degrees of freedom of each split with the column.
    """
    from scipy.special import stdtrit

    if splits - len(fits) >= (1 - least_gamma) * splits:
        return -np.inf, np.inf
    estimates, errors, df_resid = fits.T
    alpha = 1 - level
    margins = errors * stdtrit(df_resid, 1 - alpha / 2)
    # A split that was drawn twice ties with itself, and R averages tied ranks: so these are halves.
    shares = np.arange(2 * len(fits) + 1) / 2 / splits
    tails = alpha * shares / (1 - np.log(least_gamma)) / 2
    distinct, kinds = np.unique(df_resid, return_inverse=True)
    critical = np.where(shares > least_gamma, stdtrit(distinct[:, None], 1 - tails), np.inf)

    def is_inside(value: float) -> bool:
        distances = np.abs(value - estimates)
        keys = -distances / margins
        ordered = np.sort(keys)
        twice = np.searchsorted(ordered, keys) + np.searchsorted(ordered, keys, "right") + 1
        return not (distances > errors * critical[kinds, twice]).any()

    grids = (np.linspace(estimates.min(), estimates.max(), count) for count in (10, 100, 1000))
    start = next((value for grid in grids for value in grid if is_inside(value)), None)
    if start is None:
        return np.nan, np.nan
    precision = _PRECISION * min(margins.min(), 1.0)
    lower, start = _boundary(is_inside, start, (estimates - margins).min(), precision)
    return lower, _boundary(is_inside, start, (estimates + margins).max(), precision)[0]


def _boundary(
    is_inside: Callable[[float], bool], start: float, outer: float, precision: float
) -> tuple[float, float]:
    """Where the accepted values end, towards ``outer``; and the start of that bisection."""
    for _ in range(_MOST_STEPS):
        if not is_inside(outer):
            break
        start, outer = outer, 2 * outer - start
    else:
        return np.copysign(np.inf, outer - start), start
    inner = start
    while abs(outer - inner) > max(precision, 4 * np.spacing(abs(inner))):
        middle = (inner + outer) / 2
        inner, outer = (middle, outer) if is_inside(middle) else (inner, middle)
    return (inner + outer) / 2, start
