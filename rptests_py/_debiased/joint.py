"""The joint normal law of the debiased statistics, for Westfall and Young's adjustment."""

from __future__ import annotations

import numpy as np

from .._calibration.multiplier import multiplier_maxima
from .._random.stream import Stream
from .._runtime.arrays import Floats
from .._runtime.linalg import product, symmetric_root


def correlation_root(scores: Floats) -> Floats:
    """Rows whose inner products are the statistics' correlations, in as few columns as will do."""
    p, n = scores.shape
    rows = scores / np.linalg.norm(scores, axis=1, keepdims=True)
    return rows if n <= p else symmetric_root(product(rows, rows.T))


def share_reaching(root: Floats, sizes: Floats, count: int, seed: int) -> Floats:
    """The share of ``count`` draws whose largest statistic is at least each of these sizes."""
    maxima = np.sort(multiplier_maxima(root, count, Stream(seed))[1])
    return 1 - np.searchsorted(maxima, sizes) / count
