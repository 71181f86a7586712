"""Kernel: operations on padded rows of matrices."""

from __future__ import annotations

from ..._runtime.arrays import LANES, Floats
from ..._runtime.jit import inlined, keep_loop_rolled, optimise_for_size, routine
from ..._runtime.simd import load, multiply_add, splat, store, total

_BEYOND_CACHE = 2**21
# The Gram rows of this many active variables stay in the cache.
_FEW_ACTIVE = 32


@inlined
def gram_entry(gram: Floats, active: int, inactive: int, count: int) -> float:
    """For one of ``count`` active variables. Many are read faster along the inactive one's row."""
    return gram[active, inactive] if count <= _FEW_ACTIVE else gram[inactive, active]


@inlined
def add_row(target: Floats, matrix: Floats, row: int, factor: float, size: int) -> None:
    """``target[:size] += factor * matrix[row, :size]``."""
    optimise_for_size()
    factors = splat(factor)
    i = 0
    while i < size:
        store(target, i, multiply_add(factors, load(matrix, (row, i)), load(target, i)))
        i += LANES


@inlined
def add_four_rows(
    target: Floats,
    matrix: Floats,
    rows: tuple[int, int, int, int],
    factors: tuple[float, float, float, float],
    size: int,
) -> None:
    """Four `add_row`s for one read and one write of ``target``."""
    optimise_for_size()
    a, b, c, d = splat(factors[0]), splat(factors[1]), splat(factors[2]), splat(factors[3])
    i = 0
    while i < size:
        sums = multiply_add(a, load(matrix, (rows[0], i)), load(target, i))
        sums = multiply_add(b, load(matrix, (rows[1], i)), sums)
        sums = multiply_add(c, load(matrix, (rows[2], i)), sums)
        store(target, i, multiply_add(d, load(matrix, (rows[3], i)), sums))
        i += LANES


@inlined
def row_product(matrix: Floats, row: int, vector: Floats) -> float:
    """``matrix[row] @ vector``, in four chains of sums that do not wait for one another."""
    optimise_for_size()
    a = b = c = d = splat(0.0)
    whole = len(vector) & -(4 * LANES)
    for i in range(0, whole, 4 * LANES):
        a = multiply_add(load(matrix, (row, i)), load(vector, i), a)
        b = multiply_add(load(matrix, (row, i + LANES)), load(vector, i + LANES), b)
        c = multiply_add(load(matrix, (row, i + 2 * LANES)), load(vector, i + 2 * LANES), c)
        d = multiply_add(load(matrix, (row, i + 3 * LANES)), load(vector, i + 3 * LANES), d)
    for i in range(whole, len(vector), LANES):
        a = multiply_add(load(matrix, (row, i)), load(vector, i), a)
    one = splat(1.0)
    return total(multiply_add(one, multiply_add(one, a, b), multiply_add(one, c, d)))


@inlined
def four_products(
    matrix: Floats, rows: tuple[int, int, int, int], vector: Floats
) -> tuple[float, float, float, float]:
    """Four `row_product`s for one read of ``vector``."""
    a = b = c = d = splat(0.0)
    for i in range(0, matrix.shape[1], LANES):
        keep_loop_rolled()
        values = load(vector, i)
        a = multiply_add(load(matrix, (rows[0], i)), values, a)
        b = multiply_add(load(matrix, (rows[1], i)), values, b)
        c = multiply_add(load(matrix, (rows[2], i)), values, c)
        d = multiply_add(load(matrix, (rows[3], i)), values, d)
    return total(a), total(b), total(c), total(d)


@routine
def all_products(matrix: Floats, vector: Floats, out: Floats) -> None:
    """``out[:] = matrix @ vector``."""
    if matrix.size > _BEYOND_CACHE:
        # From main memory, one stream of rows arrives faster than four.
        for row in range(matrix.shape[0]):
            out[row] = row_product(matrix, row, vector)
        return
    for row in range(0, matrix.shape[0], 4):
        products = four_products(matrix, (row, row + 1, row + 2, row + 3), vector)
        out[row], out[row + 1], out[row + 2], out[row + 3] = products
