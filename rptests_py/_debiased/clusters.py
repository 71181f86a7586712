"""Columns that are alike: their hierarchy, a cluster's summary, and a column's neighbours.

Every function takes centred columns of length 1, as rows.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._runtime.arrays import Floats, Ints, Mask, batches
from .._runtime.linalg import product
from .._runtime.parallel import Workers
from .._runtime.span import normalised

# Correlations that agree to this many decimals tie, so that no last bit decides between them.
_DECIMALS = 11
# For a larger Gram matrix, Lanczos's method is faster than a decomposition.
_LARGEST_DECOMPOSED = 256


def hierarchy(columns: Floats, workers: Workers) -> list[Ints]:
    """The members of each of the p - 1 clusters of average linkage on 1 - |correlation|.

    A cluster comes after those that it holds.
    """
    from .linkage import average_linkage

    p, filled = len(columns), 0
    distances = np.empty(p * (p - 1) // 2)
    with workers.results(_distances, columns, batches(p, p), "correlations") as results:
        for block in results:
            distances[filled : filled + len(block)] = block
            filled += len(block)
    nearest, chain = np.zeros((2, p + 1), dtype=np.int64)
    merges = np.empty((p, 3))
    average_linkage(distances, nearest[:p], np.ones(p), np.arange(p, dtype=np.int64), chain, merges)
    return _members(merges[np.argsort(merges[:-1, 2], kind="stable"), :2].astype(np.int64))


def _distances(columns: Floats, part: slice) -> Floats:
    """From each of some columns to those after it."""
    block = _similarities(product(columns[part], columns[part.start :].T))
    distances = np.concatenate([row[i + 1 :] for i, row in enumerate(block)])
    return np.subtract(1, np.minimum(distances, 1, out=distances), out=distances)


def _members(merges: Ints) -> list[Ints]:
    """Each merge names a column of either cluster. As in SciPy, the older cluster goes first."""
    from scipy.cluster.hierarchy import DisjointSet

    p = len(merges) + 1
    sets, numbers, sizes, parts = DisjointSet(range(p)), list(range(p)), [1] * p, []
    for a, b in merges.tolist():
        parts.append(sorted((numbers[sets[a]], numbers[sets[b]])))
        sets.merge(a, b)
        numbers[sets[a]] = len(sizes)
        sizes.append(sum(sizes[part] for part in parts[-1]))
    # In the order of the leaves each cluster is one slice, so none needs memory of its own.
    starts = [0] * len(sizes)
    for number, (left, right) in reversed(list(enumerate(parts, p))):
        starts[left] = starts[number]
        starts[right] = starts[number] + sizes[left]
    order = np.argsort(starts[:p]).astype(np.int64)
    return [order[start : start + size] for start, size in zip(starts[p:], sizes[p:], strict=True)]


def smallest_significant(
    groups: Sequence[Ints], is_significant: Mask, p: int, explained: Sequence[Ints]
) -> list[int]:
    """The significant groups that hold no other, and no column of those that are ``explained``.

    Each group must follow those that it holds.
    """
    is_taken = np.zeros(p, dtype=np.bool_)
    for columns in explained:
        is_taken[columns] = True
    found = []
    for index in np.flatnonzero(is_significant).tolist():
        if not is_taken[groups[index]].any():
            is_taken[groups[index]] = True
            found.append(index)
    return found


def first_component(columns: Floats) -> Floats:
    """The first principal component, with length 1. That of one column is the column."""
    if len(columns) == 1:
        return columns[0]
    if min(columns.shape) > _LARGEST_DECOMPOSED:
        from scipy.sparse.linalg import svds

        start = columns[:, 0] if len(columns) < columns.shape[1] else columns[0]
        return svds(columns, k=1, v0=start + 1 / len(start))[2][0]
    if len(columns) > columns.shape[1]:
        return _leading_eigenvector(columns.T @ columns)
    return normalised(_leading_eigenvector(columns @ columns.T) @ columns)


def _leading_eigenvector(gram: Floats) -> Floats:
    return np.linalg.eigh(gram)[1][:, -1]


def nearest_columns(products: Floats, groups: Sequence[Ints], count: int) -> Ints:
    """The most correlated columns outside each vector's group; -1 once there are no more.

    ``products`` has a row for each vector, of its products with the columns. It is overwritten.
    """
    sizes = _similarities(products)
    every = np.arange(len(sizes))
    for row, group in zip(sizes, groups, strict=True):
        row[group] = -1.0
    nearest = np.empty((len(sizes), count), dtype=np.int64)
    for k in range(count):
        best = sizes.argmax(axis=1)
        nearest[:, k] = np.where(sizes[every, best] < 0, -1, best)
        sizes[every, best] = -1.0
    return nearest


def _similarities(products: Floats) -> Floats:
    """Their rounded sizes, in place."""
    return np.round(np.abs(products, out=products), _DECIMALS, out=products)
