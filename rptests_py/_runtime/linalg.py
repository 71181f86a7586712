"""Dense linear algebra on one thread, so that answers do not depend on the core count."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .arrays import EPS, Floats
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
