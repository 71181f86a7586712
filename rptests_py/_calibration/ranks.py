"""Monte Carlo p-values for scalar and vector statistics."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._runtime.arrays import EPS, Floats, Ints

# The level at which results mark or name what is significant.
SIGNIFICANCE = 0.05
# A difference counts as zero below this share of a component's range. R's threshold is absolute.
_NEGLIGIBLE = 1e-8
# Flat curves have equal scores, which rounding must not put in an order.
_TIE = 1e-9


def as_table(rows: Floats | Sequence[Floats]) -> Floats:
    """One statistic a row, cut to the shortest."""
    if isinstance(rows, np.ndarray):
        return rows.reshape(len(rows), -1)
    shortest = min(map(len, rows))
    return np.array([row[:shortest] for row in rows])


def standardised(table: Floats) -> Floats:
    """``(value - mean) / sd``, with both from the column's other rows. NaN stands for 0/0."""
    others = len(table) - 1
    # Measuring from a middle value keeps the sums exact where a column is nearly flat.
    table = table / 2.0 ** np.clip(np.frexp(np.abs(table).max())[1], -1000, 1000)
    offsets = table - np.partition(table, others // 2, axis=0)[others // 2]
    mean = _sum_of_others(offsets) / others
    spread = np.sqrt(np.maximum(_sum_of_others(offsets**2) / others - mean**2, 0))
    gap = offsets - mean
    negligible = _NEGLIGIBLE * np.ptp(offsets, axis=0) + 16 * EPS * np.abs(table).max()
    gap[np.abs(gap) <= negligible] = 0.0
    spread[spread <= negligible] = 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        return gap / spread


def _sum_of_others(table: Floats) -> Floats:
    # Subtracting a row from the total would lose the rest whenever that row is an outlier.
    sums = np.zeros(table.shape)
    sums[1:] += np.cumsum(table[:-1], axis=0)
    sums[:-1] += np.cumsum(table[:0:-1], axis=0)[::-1]
    return sums


def scores(rows: Floats | Sequence[Floats]) -> tuple[Floats, float]:
    """One number for each statistic, and the relative gap within which two of them tie."""
    table = as_table(rows)
    if table.shape[1] == 1:
        return table[:, 0], 0.0
    return np.fmin.reduce(standardised(table), axis=1, initial=np.inf), _TIE


def ranks(rows: Floats | Sequence[Floats]) -> Ints:
    """For each statistic, how many of them are at least as extreme, itself included."""
    return rank_scores(*scores(rows))


def rank_scores(values: Floats, tie: float) -> Ints:
    """For each score, how many are smaller or tie with it."""
    size = np.maximum(np.abs(np.nan_to_num(values)), 1.0)
    return np.searchsorted(np.sort(values), values + np.minimum(tie * size, 1.0), side="right")
