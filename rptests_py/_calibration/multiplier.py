"""The multiplier bootstrap of the largest of several sums."""

from __future__ import annotations

import numpy as np

from .._random.draws import normals
from .._random.stream import Stream
from .._runtime.arrays import Floats, batches
from .._runtime.linalg import product


def multiplier_maxima(terms: Floats, replicates: int, stream: Stream) -> tuple[Floats, Floats]:
    """Each replicate's highest, and largest absolute, row sum of ``terms`` times normals."""
    count, n = terms.shape
    highest, largest = np.empty((2, replicates))
    for part in batches(replicates, max(n, count)):
        sums = product(normals(stream, (part.stop - part.start) * n).reshape(-1, n), terms.T)
        highest[part], largest[part] = sums.max(axis=1), np.abs(sums).max(axis=1)
    return highest, largest
