"""The joint normal law of the debiased statistics, for Westfall and Young's adjustment."""

from __future__ import annotations

import numpy as np

from .._calibration.adjustments import adjusted_pvalues
from .._calibration.multiplier import multiplier_maxima
from .._random.draws import seed_in_place_of
from .._random.stream import Stream
from .._runtime.arrays import Floats
from .._runtime.linalg import product, symmetric_root

WESTFALL_YOUNG = "WY"
_FAMILYWISE = (WESTFALL_YOUNG, "holm", "hochberg", "hommel", "bonferroni")


def familywise(pvalues: Floats, adjusted: Floats, correction: str) -> Floats:
    """The adjusted p-values if that correction holds the familywise error, or else Holm's."""
    return adjusted if correction in _FAMILYWISE else adjusted_pvalues(pvalues, "holm")


def correlation_root(scores: Floats) -> Floats:
    """Rows whose inner products are the statistics' correlations, in as few columns as will do."""
    p, n = scores.shape
    rows = scores / np.linalg.norm(scores, axis=1, keepdims=True)
    return rows if n <= p else symmetric_root(product(rows, rows.T))


def share_reaching(
    root: Floats, sizes: Floats, count: int, seed: int, allowance: Floats | None = None
) -> Floats:
    """The share of ``count`` draws whose largest statistic is at least each of these sizes.

    An ``allowance`` is added to the size of each statistic.
    """
    maxima = np.sort(multiplier_maxima(root, count, Stream(seed), allowance)[1])
    return 1 - np.searchsorted(maxima, sizes) / count


def adjusted_jointly(
    scores: Floats,
    sizes: Floats,
    pvalues: Floats,
    correction: str,
    count: int,
    tests_groups: bool,
    stream: Stream,
) -> tuple[Floats, Floats | None, int]:
    """The adjusted p-values; and for tests of groups, the correlations' root and a seed.

    ``sizes`` are the absolute normal statistics behind the p-values.
    """
    is_joint = correction == WESTFALL_YOUNG
    root = correlation_root(scores) if is_joint or tests_groups else None
    # R makes each set of draws from N times p normals.
    skipped = count * len(sizes)
    if is_joint and root is not None:
        adjusted = share_reaching(root, sizes, count, seed_in_place_of(stream, skipped))
    else:
        adjusted = adjusted_pvalues(pvalues, correction)
    if not tests_groups:
        return adjusted, None, 0
    return adjusted, root, seed_in_place_of(stream, skipped)
