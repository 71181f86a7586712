"""Dense linear algebra on one thread, so that answers do not depend on the core count."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .arrays import EPS, ROUNDING, Floats, batches, centred, rms
from .process import one_blas_thread, wait_until

_R = TypeVar("_R")
# About a third of a second of matrix arithmetic.
_LONG_OPERATION = 2e9


def run_blas(operation: Callable[[], _R], multiplications: float) -> _R:
    """Run one BLAS or LAPACK call; a long one in a thread, so that Ctrl-C is heard."""
    with one_blas_thread():
        if multiplications < _LONG_OPERATION:
            return operation()
        from concurrent.futures import ThreadPoolExecutor, wait

        pool = ThreadPoolExecutor(1)
        try:
            future = pool.submit(lambda: run_blas(operation, 0))
            wait_until(lambda seconds: wait([future], seconds).done)
            return future.result()
        finally:
            pool.shutdown(wait=False)


def product(left: Floats, right: Floats) -> Floats:
    """``left @ right``."""
    return run_blas(lambda: left @ right, left.size * right.size / max(len(right), 1))


class ColumnSpace:
    """The span of a constant and the columns of ``x``, whatever their rank."""

    def __init__(self, x: Floats) -> None:
        from scipy.linalg import qr

        # Dividing by the uncentred length makes rounding error the same size in every column.
        rows = centred(x.T)
        length = rms(x.T) * np.sqrt(len(x))
        rows /= np.where(length > 0, length, np.inf)[:, None]
        if len(rows) == 0:  # Older versions of SciPy refuse an empty matrix.
            rows = np.zeros((1, len(x)))
        q, r, _ = run_blas(
            lambda: qr(rows.T, mode="economic", pivoting=True, overwrite_a=True),
            8 * x.size * min(x.shape),
        )
        self._tolerance = ROUNDING * np.sqrt(len(rows))
        self.rank = int((np.abs(r.diagonal()) > self._tolerance).sum())
        # Orthonormal, and orthogonal to the constant.
        self.basis = q[:, : self.rank]

    def leverages(self) -> Floats:
        """The diagonal of the projection."""
        return 1 / len(self.basis) + np.einsum("ij,ij->i", self.basis, self.basis)

    def residuals(self, rows: Floats) -> Floats:
        """Project the space out of each row. What only rounding leaves becomes zero."""
        result = np.empty(rows.shape)
        for part in batches(*rows.shape):
            left = centred(rows[part])
            left -= product(product(left, self.basis), self.basis.T)
            left[rms(left) <= self._tolerance * rms(rows[part])] = 0.0
            result[part] = left
        return result


def symmetric_root(matrix: Floats) -> Floats:
    """Of a covariance matrix. Unlike other roots, it does not depend on eigenvectors' signs.

    It is a root of the correlations, rescaled and then rotated to be symmetric. So each column is
    accurate in its own units, however small they are beside the others'.
    """
    p = len(matrix)
    sds = np.sqrt(np.maximum(matrix.diagonal(), 0))
    divisors = np.where(sds > 0, sds, np.inf)
    correlations = matrix / divisors / divisors[:, None]
    values, vectors = run_blas(lambda: np.linalg.eigh(correlations), 10 * p**3)
    # The root of an eigenvalue that is rounding error would differ between machines by 1e-8.
    is_kept = values > p * EPS * values[-1]
    factor = sds[:, None] * vectors[:, is_kept] * np.sqrt(values[is_kept])
    # The decomposition keeps the small rows' digits if the large ones come first.
    order = np.argsort(-sds, kind="stable")
    left, _, right = run_blas(lambda: np.linalg.svd(factor[order], full_matrices=False), 20 * p**3)
    return product(product(left[np.argsort(order)], right), factor.T)
