"""Monte Carlo p-values for scalar and vector statistics."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ._base.arguments import public
from ._base.arrays import EPS, Data, Floats, Ints
from ._base.tables import read_numbers

# A difference counts as zero below this share of a component's range. R's threshold is absolute.
_NEGLIGIBLE = 1e-8
# Flat curves have equal scores, which rounding must not put in an order.
_TIE = 1e-9


@public
def pval(test: Data, test_sim: Data) -> float:
    """Rank an observed statistic among simulated ones. Small values count against the null.

    For numbers this is ``(1 + #{simulated <= observed}) / (B + 1)``. Vectors are cut to the
    shortest, and each is first reduced to a score: the most standard deviations by which any
    of its components lies below the mean of the other B (Shah and Bühlmann, section 3).
    Ties count as at least as extreme.

    Parameters
    ----------
    test : float or array_like
        The observed statistic.
    test_sim : sequence of B numbers or vectors, or a matrix with one replicate a row

    Returns
    -------
    float
        The p-value, between ``1 / (B + 1)`` and 1.

    Examples
    --------
    >>> pval(0.5, [0.2, 0.9, 1.4])
    0.5
    """
    observed = _check_statistic(test, "test")
    if isinstance(test_sim, (list, tuple)):
        simulated = [_check_statistic(row, f"test_sim[{b}]") for b, row in enumerate(test_sim)]
    else:
        table, _ = read_numbers(test_sim, "test_sim")
        if table.ndim not in (1, 2):
            raise ValueError(f"test_sim must hold one replicate a row, not shape {table.shape}")
        simulated = [_check_statistic(row, f"test_sim[{b}]") for b, row in enumerate(table)]
    if not simulated:
        raise ValueError("test_sim is empty; at least one simulated statistic is needed")
    if any((len(row) == 1) != (len(observed) == 1) for row in simulated):
        raise ValueError(
            "test and the replicates in test_sim must all be numbers or all be vectors; "
            "a matrix holds one replicate a row"
        )
    return float(ranks([observed, *simulated])[0] / (len(simulated) + 1))


def _check_statistic(value: Data, name: str) -> Floats:
    values, _ = read_numbers(value, name)
    if values.size == 0 or values.size != max(values.shape, default=1):
        raise ValueError(f"{name} must be a number or a vector, but it has shape {values.shape}")
    if np.isnan(values).any():
        raise ValueError(f"{name} holds NaN, which cannot be ranked")
    if values.size > 1 and np.isinf(values).any():
        raise ValueError(f"{name} is a vector with an infinite value")
    return values.ravel()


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
