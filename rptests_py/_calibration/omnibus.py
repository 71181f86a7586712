"""One p-value from several RP functions that were evaluated on the same residuals.

Each replicate, the observed one included, gets its own p-value in each part, and is judged by
the smallest (Westfall and Young's min-P method). A part thus has the same weight whatever its
number of components. With K parts, up to K replicates share the smallest possible p-value, so
the test could never reach K / (B + 1); ties are therefore broken by how far a score lies from
its part's other scores. The rule treats all replicates alike, so the p-value is valid.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._runtime.arrays import Floats
from .ranks import rank_scores, scores


def part_pvalues(parts: Sequence[Floats | Sequence[Floats]]) -> tuple[Floats, Floats]:
    """Each part's own p-value, and that adjusted for the others; the least is the test's."""
    ranks, distances = [], []
    for rows in parts:
        values, tie = scores(rows)
        ranks.append(rank_scores(values, tie))
        # Looking the distance up by rank keeps tied scores tied.
        distances.append(_distance_from_bulk(np.sort(values))[ranks[-1] - 1])
    keys = np.column_stack([np.ravel(ranks), np.ravel(distances)])
    order = np.unique(keys, axis=0, return_inverse=True)[1].reshape(len(parts), -1)
    count = order.shape[1]
    adjusted = (order.min(axis=0) <= order[:, :1]).sum(axis=1) / count
    return np.array(ranks)[:, 0] / count, adjusted


def _distance_from_bulk(ordered: Floats) -> Floats:
    """Distance from the median in units of the lower tail, the side that counts."""
    finite = ordered[np.isfinite(ordered)]
    if len(finite) == 0:
        return ordered
    low, middle = np.quantile(finite, [0.15, 0.5])
    return (ordered - middle) / (middle - low if middle > low else np.ptp(finite) or 1.0)


def max_t_pvalues(observed: Floats, simulated_maxima: Floats, ties: bool = True) -> Floats:
    """P-values of statistics on one scale, large if extreme, each adjusted for all of them.

    ``ties`` says whether an equal maximum counts as at least as extreme.
    """
    count = len(simulated_maxima)
    smaller = np.searchsorted(np.sort(simulated_maxima), observed, "left" if ties else "right")
    return (1 + count - smaller) / (count + 1)


def median_pvalue(pvalues: Floats) -> float:
    """One valid p-value from those of several random splits (Meinshausen, Meier and Bühlmann)."""
    return float(min(min(len(pvalues), 2) * np.median(pvalues), 1.0))
