"""Columns that are alike: their hierarchy, a cluster's summary, and a column's neighbours.

Every function takes centred columns of length 1, as rows.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._runtime.arrays import Floats, Ints, Mask, batches
from .._runtime.linalg import product
from .._runtime.span import normalised

# Correlations that agree to this many decimals tie, so that no last bit decides between them.
_DECIMALS = 11
# For a larger Gram matrix, Lanczos's method is faster than a decomposition.
_LARGEST_DECOMPOSED = 128


def hierarchy(columns: Floats) -> list[Ints]:
    """The members of each of the p - 1 clusters of average linkage on 1 - |correlation|.

    A cluster comes after those that it holds.
    """
    from scipy.cluster.hierarchy import leaves_list, linkage

    p = len(columns)
    filled = 0
    if p < 2:
        return []
    distances = np.empty(p * (p - 1) // 2)
    for part in batches(p, p):
        block = 1 - np.minimum(_similarities(columns[part], columns[part.start :]), 1)
        for i, row in enumerate(block):
            distances[filled : filled + len(row) - i - 1] = row[i + 1 :]
            filled += len(row) - i - 1
    tree = linkage(distances, "average")
    # In the order of the leaves each cluster is one slice, so none needs memory of its own.
    order = leaves_list(tree).astype(np.int64)
    starts = np.argsort(order).tolist()
    for left, right in tree[:, :2].astype(int).tolist():
        starts.append(min(starts[left], starts[right]))
    return [
        order[start : start + int(size)] for start, size in zip(starts[p:], tree[:, 3], strict=True)
    ]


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


def nearest_columns(columns: Floats, vectors: Floats, groups: Sequence[Ints], count: int) -> Ints:
    """For each vector, the most correlated columns outside its group; -1 once there are no more."""
    similarities = _similarities(vectors, columns)
    every = np.arange(len(vectors))
    for row, group in zip(similarities, groups, strict=True):
        row[group] = -1.0
    nearest = np.empty((len(vectors), count), dtype=np.int64)
    for k in range(count):
        best = similarities.argmax(axis=1)
        nearest[:, k] = np.where(similarities[every, best] < 0, -1, best)
        similarities[every, best] = -1.0
    return nearest


def _similarities(vectors: Floats, columns: Floats) -> Floats:
    sizes = np.abs(product(vectors, columns.T))
    return np.round(sizes, _DECIMALS, out=sizes)
