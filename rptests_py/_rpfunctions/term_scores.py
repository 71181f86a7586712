"""How much of each residual vector a term explains, on one scale for all terms.

With the null model projected out of both, a term of k directions explains a share R² of residuals
with d degrees of freedom. -(d - k/2 - 1) log(1 - R²) is nearly chi-squared on k, and z is the
normal score with the same two-sided tail. The scale only weighs the terms against one another:
the p-values come from simulation.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._runtime.arrays import Floats, Ints, batches
from .._runtime.linalg import product
from .._runtime.span import Span
from .candidates import SPLINE_WIDTH, Candidates

POOLS = ("all squares", "all products")
# What the null model leaves of a term, below this share of its sum of squares, is rounding error.
_NOTHING_LEFT = 1e-10
_ROWS_FOR_POOLS = 512


def term_scores(terms: Candidates, null: Span, residuals: Floats) -> Floats:
    """z for each residual vector (a row) and each term and then each pool; NaN if it is empty."""
    (count, n), singles = residuals.shape, len(terms.first)
    basis = np.column_stack([np.full(n, n**-0.5), null.basis.T])
    products, in_null = np.zeros((count, terms.width)), np.zeros((basis.shape[1], terms.width))
    squares, grams = np.zeros(singles), np.zeros((len(terms.bent), SPLINE_WIDTH, SPLINE_WIDTH))
    pieces = batches(n, terms.width)
    for rows in pieces:
        values = terms.values(rows)
        products += product(residuals[:, rows], values.T)
        in_null += product(basis[rows].T, values.T)
        squares += np.einsum("ij,ij->i", values[:singles], values[:singles])
        bends = values[singles:].reshape(-1, SPLINE_WIDTH, values.shape[1])
        grams += bends @ bends.transpose(0, 2, 1)

    # Lasso residuals are not orthogonal to the null model.
    fitted = product(residuals, basis)
    products -= product(fitted, in_null)
    total = np.einsum("ij,ij->i", residuals, residuals)
    left = total - np.einsum("ij,ij->i", fitted, fitted)
    products /= np.sqrt(np.where(left > _NOTHING_LEFT * total, left, np.inf))[:, None]
    freedom = n - basis.shape[1]

    remaining = squares - np.einsum("ij,ij->j", in_null[:, :singles], in_null[:, :singles])
    usable = remaining > _NOTHING_LEFT * np.maximum(squares, 1)
    lengths = np.sqrt(np.where(usable, remaining, np.nan))
    shares = (products[:, :singles] / lengths) ** 2
    spline_shares, ranks = _spline_shares(products[:, singles:], in_null[:, singles:], grams)

    sampled = slice(None, None, -(-n // _ROWS_FOR_POOLS))
    if len(pieces) > 1 or sampled.step > 1:
        values = terms.values(sampled)
    directions = values[:singles] - product(in_null[:, :singles].T, basis[sampled].T)
    directions /= lengths[:, None]
    is_square = terms.first == terms.second
    pools = [
        _pooled(shares[:, members], directions[members], n, freedom)
        for members in (usable & is_square, usable & ~is_square)
    ]
    splines = normal_score(chi_squared_of_share(spline_shares, ranks, freedom), ranks)
    return np.column_stack([np.sqrt(chi_squared_of_share(shares, 1, freedom)), splines, *pools])


def _spline_shares(products: Floats, in_null: Floats, grams: Floats) -> tuple[Floats, Floats]:
    """Each spline's R² for each residual vector, and its rank; NaN if nothing is left of it."""
    overlaps = in_null.T.reshape(len(grams), SPLINE_WIDTH, len(in_null))
    sizes, axes = np.linalg.eigh(grams - overlaps @ overlaps.transpose(0, 2, 1))
    real = sizes > _NOTHING_LEFT * np.trace(grams, axis1=1, axis2=2)[:, None]
    along = np.einsum("bji,jik->bjk", products.reshape(len(products), -1, SPLINE_WIDTH), axes)
    ranks = real.sum(axis=1)
    shares = np.sum(along**2 / np.where(real, sizes, np.inf), axis=2)
    return shares, np.where(ranks > 0, ranks, np.nan)


def _pooled(shares: Floats, directions: Floats, n: int, freedom: int) -> Floats:
    """z of the summed shares, by Satterthwaite's approximation, from some rows of the terms."""
    members, rows = directions.shape
    if members < 2:
        return np.full(len(shares), np.nan)
    inner = directions if members < rows else directions.T
    own = np.sum(np.einsum("ij,ij->j", directions, directions) ** 2)
    cross = np.sum(product(inner, inner.T) ** 2) - own
    squared_correlations = own * n / rows + cross * n * (n - 1) / (rows * (rows - 1))
    half_variance = max(squared_correlations, members) - members**2 / freedom
    scale = max(half_variance / members, 0.05)
    return normal_score(freedom * shares.sum(axis=1) / scale, members / scale)


def chi_squared_of_share(shares: Floats, ranks: Any, freedom: int) -> Floats:
    """A share that ``ranks`` columns explain, as a statistic that is nearly chi-squared."""
    return -np.maximum(freedom - ranks / 2 - 1, 0) * np.log1p(-np.minimum(shares, 1 - 1e-12))


def normal_score(chi_squared: Floats, freedom: Any) -> Floats:
    """The size of the normal score that is as rare as this."""
    from scipy.special import gammaincc, gammaln, ndtri_exp

    shape, half = freedom / 2, chi_squared / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        tail = np.log(gammaincc(shape, half))
        # Where the tail underflows, the start of its asymptotic series serves.
        far = shape * np.log(half) - half - gammaln(shape) - np.log(half - shape + 1)
    return -ndtri_exp(np.where(tail < -600, far, tail) - np.log(2))


def without_copies(z: Floats) -> Ints:
    """The places of the first of each run of equal scores, which copies of one term have."""
    is_copy = np.isclose(z[1:], z[:-1], rtol=1e-9, atol=0)
    return np.flatnonzero(np.append(True, ~is_copy)[: len(z)])
