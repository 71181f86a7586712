"""Dense linear algebra on one thread, so that answers do not depend on the core count."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .arrays import EPS, ROUNDING, Floats, batches, centred, rms
from .process import one_blas_thread

_R = TypeVar("_R")
# About a third of a second of matrix arithmetic.
_LONG_OPERATION = 2e9


def run_blas(operation: Callable[[], _R], multiplications: float) -> _R:
    """Run one BLAS or LAPACK call; a long one in a thread, so that Ctrl-C is heard."""
    with one_blas_thread():
        if multiplications < _LONG_OPERATION:
            return operation()
        from concurrent.futures import ThreadPoolExecutor

        pool = ThreadPoolExecutor(1)
        try:
            return pool.submit(lambda: run_blas(operation, 0)).result()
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
    """Of a covariance matrix. Unlike other roots, it does not depend on eigenvectors' signs."""
    values, vectors = run_blas(lambda: np.linalg.eigh(matrix), 10 * len(matrix) ** 3)
    # The root of an eigenvalue that is rounding error would differ between machines by 1e-8.
    values[values < len(values) * EPS * values[-1]] = 0.0
    return product(vectors * np.sqrt(values), vectors.T)
