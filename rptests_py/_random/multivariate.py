"""The multivariate normal and t samplers of R's mvtnorm and MASS."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._inputs.arguments import check_choice, check_count, check_number, public
from .._inputs.frames import read_numbers
from .._inputs.labelled import in_column_order
from .._inputs.matrices import Matrix
from .._runtime.arrays import Data, Floats
from .._runtime.linalg import product, run_blas, symmetric_root
from .._runtime.memory import require_memory
from .._runtime.notices import OtherDrawsWarning, warn
from .draws import normals
from .samplers import rchisq
from .stream import Rng, resolve_stream

# Relative to a matrix's largest entry: R's mvtnorm allows this much asymmetry or negative variance.
_TOLERANCE = 1.5e-8
# Eigenvectors that were saved as text may have lost digits.
_SAVED_PRECISION = 1e-6


@public
def rmvnorm(
    n: int, mean: Data = None, sigma: Data = None, method: str = "eigen", *, rng: Rng = None
) -> Floats:
    """Draw ``n`` rows from a multivariate normal distribution, as mvtnorm's ``rmvnorm`` does.

    Parameters
    ----------
    n : int
        The number of rows.
    mean : array_like, shape (p,), optional
        By default zeros. Its labels are matched to any of ``sigma``'s.
    sigma : array_like, shape (p, p), optional
        The covariance matrix; by default the identity.
    method : {"eigen", "svd"}
        Both give the symmetric root of ``sigma``. R's "chol" cannot be reproduced.
    rng : int, Stream or numpy.random.Generator, optional
        By default the stream that `set_seed` controls. An int starts a private stream, as R's
        ``set.seed`` would.

    Returns
    -------
    ndarray, shape (n, p)
        R's numbers.

    See Also
    --------
    mvrnorm : MASS's sampler.
    rmvt : The multivariate t distribution.

    Examples
    --------
    >>> from rptests_py import rmvnorm
    >>> rmvnorm(1, sigma=[[1, 0.5], [0.5, 1]], rng=1).round(4)
    array([[-0.5576,  0.0152]])
    """
    if check_choice(method, "method", ("eigen", "svd", "chol")) == "chol":
        raise ValueError(
            'method="chol" cannot give R\'s numbers, since R picks its pivots by rounding error; '
            'method="eigen" draws from the same distribution'
        )
    if mean is None and sigma is None:
        raise ValueError("give mean or sigma, which say how many columns to draw")
    if sigma is None:
        centre = _finite(mean, "mean").ravel()
        root = None
    else:
        centre, covariance = _check_moments(mean, sigma, ("mean", "sigma"), _TOLERANCE)
        root = symmetric_root(covariance)
    count, p = _check_rows(n, len(centre)), len(centre)
    draws = normals(resolve_stream(rng), count * p).reshape(count, p)
    return (draws if root is None else product(draws, root)) + centre


@public
def rmvt(
    n: int,
    sigma: Data = None,
    df: float = 1,
    delta: Data = None,
    type: str = "shifted",
    *,
    rng: Rng = None,
) -> Floats:
    """Draw ``n`` rows from a multivariate t distribution, as mvtnorm's ``rmvt`` does.

    Parameters
    ----------
    n : int
        The number of rows.
    sigma : array_like, shape (p, p), optional
        The scale matrix; as in R, by default the identity of two columns.
    df : float
        The degrees of freedom. 0 and infinity give the normal distribution.
    delta : array_like, shape (p,), optional
        By default zeros.
    type : {"shifted", "Kshirsagar"}
        Whether ``delta`` is added after or before each row is divided by its random scale.
    rng : int, Stream or numpy.random.Generator, optional
        By default the stream that `set_seed` controls. An int starts a private stream, as R's
        ``set.seed`` would.

    Returns
    -------
    ndarray, shape (n, p)
        R's numbers.

    See Also
    --------
    rmvnorm : The multivariate normal distribution.

    Examples
    --------
    >>> from rptests_py import rmvt
    >>> rmvt(1, sigma=[[1, 0.5], [0.5, 1]], df=5, rng=1).round(4)
    array([[-0.8848,  0.0242]])
    """
    is_shifted = check_choice(type, "type", ("shifted", "Kshirsagar")) == "shifted"
    df = 0.0 if df == math.inf else check_number(df, "df", "0 or more", lambda value: value >= 0)
    sigma = np.eye(2) if sigma is None else sigma
    shift, covariance = _check_moments(delta, sigma, ("delta", "sigma"), _TOLERANCE)
    stream = resolve_stream(rng)
    rows = rmvnorm(n, sigma=covariance, rng=stream)
    scales = np.sqrt(rchisq(n, df, rng=stream) / df)[:, None] if df else 1.0
    return rows / scales + shift if is_shifted else (rows + shift) / scales


@public
def mvrnorm(
    n: int, mu: Data, Sigma: Data, tol: float = 1e-6, *, vectors: Data = None, rng: Rng = None
) -> Floats:
    """Draw ``n`` rows from a multivariate normal distribution, as MASS's ``mvrnorm`` does.

    R's numbers depend on the signs that its LAPACK gives the eigenvectors. These are R's if
    ``Sigma`` is diagonal or ``vectors`` is given. Otherwise they have the right distribution, are
    the same on every machine, and leave the stream where R does; an `OtherDrawsWarning` says so.
    R's ``empirical`` is not offered.

    Parameters
    ----------
    n : int
        The number of rows.
    mu : array_like, shape (p,)
        The mean.
    Sigma : array_like, shape (p, p)
        The covariance matrix.
    tol : float
        How far below 0 an eigenvalue may be, as a share of the largest.
    vectors : array_like, shape (p, p), optional
        R's own ``eigen(Sigma, symmetric = TRUE)$vectors``.
    rng : int, Stream or numpy.random.Generator, optional
        By default the stream that `set_seed` controls. An int starts a private stream, as R's
        ``set.seed`` would.

    Returns
    -------
    ndarray, shape (n, p)
        As in R, a vector if ``n`` is 1.

    See Also
    --------
    rmvnorm : A sampler that gives R's numbers for any covariance.

    Examples
    --------
    >>> from rptests_py import mvrnorm
    >>> mvrnorm(1, [0, 10], [[4, 0], [0, 1]], rng=1).round(4)
    array([1.2529, 9.8164])
    """
    tol = check_number(tol, "tol", "0 or more", lambda value: value >= 0)
    if mu is None or Sigma is None:
        raise TypeError("mu and Sigma must both be given")
    centre, covariance = _check_moments(mu, Sigma, ("mu", "Sigma"), tol)
    count, p = _check_rows(n, len(centre)), len(centre)
    if vectors is not None:
        root = _root_along(_check_vectors(vectors, covariance), covariance)
    elif np.count_nonzero(covariance) == np.count_nonzero(covariance.diagonal()):
        root = _root_along(_axes_in_rs_order(covariance.diagonal()), covariance)
    else:
        warn(
            "mvrnorm gives the right distribution here, but not R's numbers, which depend on the "
            "signs of R's eigenvectors. To get those, run this in R:\n"
            '  write.table(eigen(Sigma, symmetric = TRUE)$vectors, "vectors.txt", '
            'row.names = FALSE, col.names = FALSE)\nand pass vectors=np.loadtxt("vectors.txt")',
            OtherDrawsWarning,
        )
        root = symmetric_root(covariance)
    rows = product(normals(resolve_stream(rng), count * p).reshape(p, count).T, root) + centre
    return rows[0] if count == 1 else rows


def _root_along(vectors: Floats, covariance: Floats) -> Floats:
    variances = np.einsum("ij,ij->j", vectors, product(covariance, vectors))
    return np.sqrt(np.maximum(variances, 0))[:, None] * vectors.T


def _axes_in_rs_order(variances: Floats) -> Floats:
    """R's eigenvectors of a diagonal matrix. Ties stand as a selection sort leaves them."""
    p = len(variances)
    if p == 2:  # LAPACK solves this size by a rotation.
        return -np.eye(2) if variances[0] > variances[1] else np.array([[0.0, -1.0], [1.0, 0.0]])
    order = np.arange(p)
    for place in range(p - 1):
        least = place + int(np.argmin(variances[order[place:]]))
        order[[place, least]] = order[[least, place]]
    return np.eye(p)[:, order[::-1]]


def _check_rows(n: Any, p: int) -> int:
    count = check_count(n, "n", least=0)
    require_memory(3 * count * p, f"n = {count:,} rows of {p:,} columns", "draw fewer")
    return count


def _finite(data: Data, name: str) -> Floats:
    values, _ = read_numbers(data, name)
    if values.size == 0 or not np.isfinite(values).all():
        raise ValueError(f"{name} must hold finite numbers")
    return values


def matched_moments(mean: Data, sigma: Data, names: tuple[str, str]) -> tuple[Data, Data]:
    """The mean, and the covariance's rows, in the order of its columns, if those have names."""
    values, labels = read_numbers(sigma, names[1])
    if labels is None or values.shape != (len(labels), len(labels)):
        return mean, values
    rows = [str(label) for label in getattr(sigma, "index", ())]
    if sorted(rows) == sorted(labels):
        values = values[[rows.index(label) for label in labels]]
    return in_column_order(mean, names[0], Matrix(values, labels)), values


def _check_moments(
    mean: Data, sigma: Data, names: tuple[str, str], tolerance: float
) -> tuple[Floats, Floats]:
    """The mean may be None."""
    mean, sigma = matched_moments(mean, sigma, names)
    centre = None if mean is None else _finite(mean, names[0]).ravel()
    matrix = np.atleast_2d(_finite(sigma, names[1]))
    if matrix.shape != (p := len(matrix), p):
        raise ValueError(f"{names[1]} must be a square matrix, but it has shape {matrix.shape}")
    require_memory(8 * p**2, f"the root of {names[1]}, of {p:,} columns,", "draw fewer columns")
    if centre is not None and len(centre) != p:
        raise ValueError(f"{names[0]} has length {len(centre)}, but {names[1]} has {p} columns")
    if np.abs(matrix - matrix.T).max() > _TOLERANCE * np.abs(matrix).max():
        raise ValueError(f"{names[1]} must be symmetric")
    values = run_blas(lambda: np.linalg.eigvalsh(matrix), p**3)
    if values[0] < -max(tolerance, 1e-12) * abs(values[-1]):
        raise ValueError(
            f"{names[1]} is no covariance matrix: it has the negative eigenvalue {values[0]:.3g}"
        )
    return np.zeros(p) if centre is None else centre, matrix


def _check_vectors(vectors: Data, covariance: Floats) -> Floats:
    given = np.atleast_2d(_finite(vectors, "vectors"))
    if given.shape != covariance.shape:
        raise ValueError(
            f"vectors must have the shape of Sigma, {covariance.shape}, not {given.shape}"
        )
    rotated = product(given.T, product(covariance, given))
    values, slack = rotated.diagonal(), _SAVED_PRECISION * np.abs(rotated).max()
    is_orthonormal = np.abs(product(given.T, given) - np.eye(len(given))).max() <= _SAVED_PRECISION
    is_in_order = (np.diff(values) <= slack).all()
    if not (is_orthonormal and is_in_order and np.abs(rotated - np.diag(values)).max() <= slack):
        raise ValueError(
            "vectors must hold the eigenvectors of Sigma as columns, those of the largest "
            "eigenvalues first, as R's eigen(Sigma, symmetric = TRUE)$vectors does"
        )
    return given
