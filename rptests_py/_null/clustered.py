"""Residuals of rows in groups, with what the fit hid of them given back.

That is Bell and McCaffrey's (2002) CR2: (I - H)^(-1/2) times the residuals of each group.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._runtime.arrays import Floats, Ints

# Below this total leverage, a group's correction is a short power series.
_SMALL_LEVERAGE, _INVERSE_ROOT, _NEGLIGIBLE = 0.05, (1 / 2, 3 / 8, 5 / 16), 1e-5


@dataclass(frozen=True)
class Restored:
    residuals: Floats
    # A group's rows, and the directions within them that are fitted whole and so leave no residual.
    exact: list[tuple[slice, Floats]]


def cr2_residuals(residual: Floats, directions: Floats, scale: Floats, starts: Ints) -> Restored:
    """``scale * directions`` has orthonormal rows, and the groups are runs that have ``starts``."""
    n = len(residual)
    sizes = np.diff(starts, append=n)
    totals = np.add.reduceat(np.einsum("ij,ij->j", directions, directions) * scale**2, starts)
    is_large = totals > _SMALL_LEVERAGE
    largest = totals[~is_large].max(initial=0)
    whole = residual.copy()
    power = residual
    for k, share in enumerate(_INVERSE_ROOT, 1):
        if share * largest**k > _NEGLIGIBLE:
            weighted = scale * power
            power = np.zeros(n)
            for direction in directions:
                along = np.add.reduceat(direction * weighted, starts) * ~is_large
                power += np.repeat(along, sizes) * direction
            power *= scale
            whole += share * power
    exact = []
    for start, size in zip(starts[is_large], sizes[is_large], strict=True):
        rows = slice(start, start + size)
        _, roots, axes = np.linalg.svd(directions[:, rows] * scale[rows], full_matrices=False)
        is_exact = 1 - roots**2 <= 1e-8
        gains = np.where(is_exact, 1.0, 1 - roots**2) ** -0.5 - 1
        whole[rows] += (gains * (axes @ residual[rows])) @ axes
        if is_exact.any():
            exact.append((rows, axes[is_exact]))
    return Restored(whole, exact)
