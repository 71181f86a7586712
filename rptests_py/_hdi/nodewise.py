"""Z: the Lasso residual of each column on the others, at one cross-validated penalty."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._lasso.crossval import draw_folds
from .._lasso.design import Design
from .._lasso.gram import WIDEST_GRAM
from .._lasso.options import Options
from .._lasso.path import Trouble, interpolate
from .._lasso.registry import NATIVE
from .._lasso.sqrt import stack_rows
from .._random.stream import Stream
from .._runtime.arrays import Floats, Ints, batches, slices
from .._runtime.parallel import Workers

FOLDS, _POINTS = 10, 100
# Zhang and Zhang (2014) accept this much more variance, for less bias.
_MORE_VARIANCE = 1.25
# Each task makes its own Gram matrix, which costs about as much as one path in 200 columns.
_LEAST_COLUMNS, _MOST_BLOCKS = 64, 8


def cross_validated_residuals(x: Floats, do_znz: bool, stream: Stream, workers: Workers) -> Floats:
    """A row for each of the centred columns of x."""
    n, p = x.shape
    folds = draw_folds(stream, n, FOLDS)[0]
    if p == 1:
        return x.T.copy()
    x = np.asfortranarray(x)
    trial = _design(x, slice(0, 1))
    # Each column has a path on its own grid, one for each fold, and one for its residuals.
    workers.forecast(lambda: NATIVE.nodewise_paths(trial, slice(0, 1), x[:0]), p * (FOLDS + 2))
    grids = _by_column(_default_grids, x, _POINTS, workers, "nodewise paths")
    grid = np.quantile(grids[~np.isnan(grids)], np.linspace(1, 0, _POINTS))
    best = int(np.argmin(_held_out_errors(x, grid, folds, workers)))
    penalty = _zhang_and_zhang(x, grid, best, workers) if do_znz else grid[best]
    return _by_column(_residuals, x, n, workers, "nodewise residuals", penalty, grids[:, 0])


def _blocks(p: int) -> list[slice]:
    # With no Gram matrix to share, short blocks let the threads stop soon after Ctrl-C.
    if p > WIDEST_GRAM:
        return slices(p, _LEAST_COLUMNS)
    return slices(p, max(_LEAST_COLUMNS, -(-p // _MOST_BLOCKS)))


def _by_column(
    task: Callable[[Any, slice], tuple[Floats, Trouble]],
    x: Floats,
    width: int,
    workers: Workers,
    label: str,
    *more: Any,
) -> Floats:
    p = x.shape[1]
    return stack_rows(task, (x, *more), _blocks(p), np.empty((p, width)), workers, label)


def _design(x: Floats, columns: slice, grid: Floats | None = None) -> Design:
    return Design.prepare(x, Options(lambda_=grid), fits=columns.stop - columns.start)


def _default_grids(shared: tuple[Floats], columns: slice) -> tuple[Floats, Trouble]:
    """A path that ends early is padded with NaN."""
    (x,) = shared
    paths = NATIVE.nodewise_paths(_design(x, columns), columns, x[:0])
    rows = [np.pad(own, (0, _POINTS - len(own)), constant_values=np.nan) for own in paths.lambdas]
    return np.array(rows), paths.trouble


def _summarised_misses(
    design: Design, columns: slice, new_x: Floats, summary: Callable[[Floats, Floats], Floats]
) -> tuple[Floats, Trouble]:
    """The sum over columns of a summary, at each penalty, of their residuals and their values."""
    total, trouble = np.zeros(design.options.points), Trouble.NONE
    for part in batches(columns.stop - columns.start, design.options.points * len(new_x)):
        own = slice(columns.start + part.start, columns.start + part.stop)
        paths, observed = NATIVE.nodewise_paths(design, own, new_x), new_x.T[own]
        total += summary(observed[:, None] - paths.values, observed).sum(axis=0)
        trouble |= paths.trouble
    return total[None], trouble


def _held_out_errors(x: Floats, grid: Floats, folds: Ints, workers: Workers) -> Floats:
    items = [(fold, block) for fold in range(FOLDS) for block in _blocks(x.shape[1])]
    errors, label = np.empty((len(items), len(grid))), "nodewise cross-validation"
    return stack_rows(_fold_errors, (x, grid, folds), items, errors, workers, label).sum(axis=0)


def _fold_errors(
    shared: tuple[Floats, Floats, Ints], item: tuple[int, slice]
) -> tuple[Floats, Trouble]:
    (x, grid, folds), (fold, columns) = shared, item
    design = _design(np.asfortranarray(x[folds != fold]), columns, grid)
    return _summarised_misses(design, columns, x[folds == fold], lambda z, _: np.mean(z**2, axis=2))


def _zhang_and_zhang(x: Floats, grid: Floats, best: int, workers: Workers) -> float:
    """The least penalty at which the estimates' mean variance is within a quarter of ``best``'s."""

    def variances(penalties: Floats) -> Floats:
        items = _blocks(x.shape[1])
        sums = np.empty((len(items), len(penalties)))
        return stack_rows(_variances, (x, penalties), items, sums, workers, "Z&Z").sum(axis=0)

    coarse = variances(grid)
    limit = _MORE_VARIANCE * coarse[best]
    last = np.flatnonzero(coarse < limit).max(initial=best)
    if last == len(grid) - 1:
        return float(grid[last])
    fine = np.linspace(grid[last], grid[last + 1], _POINTS + 1)
    return float(fine[np.flatnonzero(variances(fine) < limit).max(initial=0)])


def _variances(shared: tuple[Floats, Floats], columns: slice) -> tuple[Floats, Trouble]:
    def variance(z: Floats, own: Floats) -> Floats:
        return np.einsum("jki,jki->jk", z, z) / np.einsum("jki,ji->jk", z, own) ** 2

    x, grid = shared
    return _summarised_misses(_design(x, columns, grid), columns, x, variance)


def _residuals(shared: tuple[Floats, float, Floats], columns: slice) -> tuple[Floats, Trouble]:
    """Each column's default path is fitted again, as far as the penalty."""
    x, penalty, largest = shared
    (n, p), design, rows, trouble = x.shape, _design(x, columns), [], Trouble.NONE
    for j in range(columns.start, columns.stop):
        options = design.options.down_to(penalty / largest[j] if largest[j] else 1.0, n, p - 1)
        paths = NATIVE.nodewise_paths(replace(design, options=options), slice(j, j + 1), x)
        fitted = interpolate(paths.lambdas[0], paths.values[0], np.array([penalty]))[0]
        rows.append(x[:, j] - fitted)
        trouble |= paths.trouble
    return np.array(rows), trouble
