"""The multiplier bootstrap of the largest of several sums."""

from __future__ import annotations

import numpy as np

from .._random.draws import normals
from .._random.stream import Stream
from .._runtime.arrays import Floats, batches
from .._runtime.linalg import product


def multiplier_maxima(
    terms: Floats, replicates: int, stream: Stream, allowance: Floats | None = None
) -> tuple[Floats, Floats]:
    """Each replicate's highest, and largest absolute, row sum of ``terms`` times normals.

    An ``allowance`` for each row is added to its absolute sum.
    """
    count, n = terms.shape
    highest, largest = np.empty((2, replicates))
    for part in batches(replicates, max(n, count)):
        sums = product(normals(stream, (part.stop - part.start) * n).reshape(-1, n), terms.T)
        sizes = np.abs(sums) if allowance is None else np.abs(sums) + allowance
        highest[part] = sums.max(axis=1)
        largest[part] = sizes.max(axis=1)
    return highest, largest
