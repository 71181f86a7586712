"""The ridge projection (Bühlmann, 2013): ridge regression, corrected by a first fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._runtime.arrays import EPS, Floats, batches
from .._runtime.linalg import product, run_blas
from .._runtime.span import lengths
from .data import ScaledData
from .first_fit import FirstFit

# The first fit's total error is taken to be at most (log p / n) to this power.
_RATE = 0.45


@dataclass(frozen=True)
class Ridge:
    """On the scale of the data's columns. An estimate is y's mean product with its ``scores``."""

    scores: Floats
    uncorrected: Floats
    correction: Floats
    estimates: Floats
    errors: Floats
    # The bound on the bias that is left, in standard errors.
    delta: Floats
    # The share of its own coefficient that the penalty leaves in each estimate.
    retained: Floats

    @classmethod
    def of(cls, data: ScaledData, first: FirstFit, penalty: float) -> Ridge:
        """With x = U D V', it estimates P beta for P = V V', which is never formed."""
        (n, p), x = data.x.shape, data.x
        first.require_sigma()
        u, d, vt = run_blas(lambda: np.linalg.svd(x, full_matrices=False), 8 * x.size * min(n, p))
        is_kept = d >= min(n, p) * EPS * d[0]
        u = u[:, is_kept]
        d = d[is_kept]
        v = np.ascontiguousarray(vt[is_kept].T)
        hat = product(v * (d / (d**2 + penalty)), u.T)
        own = lengths(v) ** 2

        uncorrected = product(hat, data.y)
        correction = product(v, product(first.beta, v)) - own * first.beta
        errors = first.sigma * lengths(hat) / own
        delta = _largest_off_diagonal(v) * (np.log(p) / n) ** _RATE / (errors * own)
        hat *= n / own[:, None]
        retained = product(v**2, d**2 / (d**2 + penalty)) / own
        estimates = (uncorrected - correction) / own
        return cls(hat, uncorrected, correction, estimates, errors, delta, retained)

    def sizes(self, y_unit: float = 1.0) -> Floats:
        """Each statistic's size beyond its bound, as it would be were y divided by ``y_unit``."""
        return np.maximum(np.abs(self.estimates / self.errors) - y_unit * self.delta, 0)


def _largest_off_diagonal(v: Floats) -> Floats:
    """In each row of V V', by size. It is symmetric, so only its upper half is computed."""
    largest = np.zeros(len(v))
    for part in batches(len(v), len(v)):
        block = product(v[part], v[part.start :].T)
        np.abs(block, out=block)
        np.fill_diagonal(block, 0)
        largest[part] = np.maximum(largest[part], block.max(axis=1))
        largest[part.start :] = np.maximum(largest[part.start :], block.max(axis=0))
    return largest
