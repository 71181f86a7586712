"""Array types and the few array operations that every layer needs."""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Rows: TypeAlias = slice | Ints
Names: TypeAlias = tuple[str, ...] | None
# An array, list, data frame, series or sparse matrix.
Data: TypeAlias = Any

EPS = float(np.finfo(np.float64).eps)
# Variation below this share of a vector's size is taken to be rounding error.
ROUNDING = 64 * EPS
# Doubles in a cache line, and in one vector of the kernels.
LANES = 8
_BATCH_ELEMENTS = 2**21


def padded(size: int, multiple: int = LANES) -> int:
    """Round up, by default to a whole number of vectors."""
    return -(-size // multiple) * multiple


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line."""
    size = math.prod(shape)
    buffer = np.zeros(size + LANES)
    start = -(buffer.__array_interface__["data"][0] // 8) % LANES
    return buffer[start : start + size].reshape(shape)


def writable(array: Any) -> Any:
    """A plain writable array: kernels have one signature, and workers may get read-only maps."""
    return np.asarray(array) if array.flags.writeable else np.array(array)


def slices(count: int, size: int) -> list[slice]:
    """Cut ``range(count)`` into consecutive pieces of at most ``size``."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def batches(count: int, width: int) -> list[slice]:
    """Cut ``count`` rows of ``width`` numbers so that temporaries stay small."""
    return slices(count, max(1, _BATCH_ELEMENTS // max(width, 1)))


def sample_rows(n: int, most: int = 20_000) -> Rows:
    """At most this many rows, spread evenly but out of step with any period in the data."""
    if n <= most:
        return slice(None)
    turns = np.arange(most) * (5**0.5 - 1) / 2
    rows = np.sort(((turns - np.floor(turns)) * n).astype(np.int64))
    # np.unique would hash them, which is many times slower.
    return rows[np.diff(rows, prepend=-1) > 0]


def transposed(x: Floats, out: Floats) -> Floats:
    """Write the transpose of x to ``out``, in tiles that fit the cache."""
    for rows in slices(len(x), 512):
        for columns in slices(x.shape[1], 128):
            out[columns, rows] = x[rows, columns].T
    return out


def rms(values: Floats) -> Floats:
    """Root mean square along the last axis."""
    return np.sqrt(np.einsum("...i,...i->...", values, values) / values.shape[-1])


def centred(rows: Floats) -> Floats:
    """Centre along the last axis; the second pass removes what a large offset leaves."""
    count = rows.shape[-1]
    result = np.array(rows, order="C")
    for _ in range(2):
        result -= result.sum(axis=-1, keepdims=True) / count
    return result


def unit(rows: Floats) -> Floats:
    """Centre each row and give it mean square 1. A constant row becomes zero."""
    result = centred(rows)
    spread = rms(result)
    result /= np.where(spread > 0, spread, np.inf)[..., None]
    return result


def constant_columns(x: Floats) -> Mask:
    """Which columns hold a single value."""
    return x.max(axis=0) == x.min(axis=0)


def is_flat(rows: Floats) -> Mask:
    """Which rows are constant up to rounding."""
    top, bottom = rows.max(axis=-1), rows.min(axis=-1)
    return top - bottom <= 8 * EPS * np.maximum(top, -bottom)
