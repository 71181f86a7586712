"""The span of some vectors, from which any of them can be taken out cheaply."""

from __future__ import annotations

import numpy as np

from .arrays import Floats, Ints
from .linalg import product, run_blas

# What a projection leaves of a vector of length 1 is rounding error below this.
NEGLIGIBLE = 1e-10
# A vector takes part in a linear dependence if its coefficient there is above this.
_INVOLVED = 1e-5


def lengths(rows: Floats) -> Floats:
    """Euclidean lengths along the last axis."""
    return np.sqrt(np.einsum("...i,...i->...", rows, rows))


def normalised(rows: Floats, negligible: float = 0.0) -> Floats:
    """Each row with length 1, or zero if it is no longer than ``negligible``."""
    sizes = lengths(rows)
    return rows / np.where(sizes > negligible, sizes, np.inf)[..., None]


class Span:
    """Of k rows of length 1 or 0 in n dimensions, whatever their rank; k is at most n."""

    def __init__(self, rows: Floats) -> None:
        left, values, right = run_blas(
            lambda: np.linalg.svd(rows.T, full_matrices=False), 8 * rows.size * len(rows)
        )
        self.rank = int(np.count_nonzero(values > NEGLIGIBLE))
        # Orthonormal rows.
        self.basis = left.T[: self.rank]
        # The coordinates of the dual basis, and the combinations of the rows that vanish.
        self._duals = right[: self.rank].T / values[: self.rank]
        self._dependences = right[self.rank :].T

    def leverages(self) -> Floats:
        """The diagonal of the projection."""
        return np.einsum("ki,ki->i", self.basis, self.basis)

    def coordinates(self, vectors: Floats) -> Floats:
        """Of each vector's projection, in ``basis``."""
        return product(vectors, self.basis.T)

    def coefficients(self, vector: Floats) -> Floats:
        """The shortest least-squares combination of the rows."""
        return product(self._duals, self.coordinates(vector))

    def unit_errors(self) -> Floats:
        """The standard errors of `coefficients`, for independent errors of variance 1."""
        return lengths(self._duals)

    def residuals(self, vectors: Floats) -> Floats:
        """Project the span out of each vector."""
        return vectors - product(self.coordinates(vectors), self.basis)

    def dependent_rows(self) -> Ints:
        """The rows that are combinations of the others."""
        return np.flatnonzero(lengths(self._dependences) > _INVOLVED)

    def lost_without(self, rows: Ints) -> Floats:
        """Orthonormal columns: the coordinates of the directions that only these rows supply."""
        duals = self._duals[rows]
        if self._dependences.size:
            combinations, involvement, _ = np.linalg.svd(self._dependences[rows])
            duals = combinations[:, np.count_nonzero(involvement > _INVOLVED) :].T @ duals
        return run_blas(lambda: np.linalg.qr(duals.T)[0], 4 * duals.size * len(duals))
