"""Tests adapted from Zhang and Zhang's (2014) restricted low-dimensional projection.

A column's score w is its square-root Lasso residual on the others, made orthogonal to the selected
columns and to its nearest neighbours. Its estimate is w'y / w'x, which no coefficient of those can
bias. A cluster of columns is tested through its first principal component, and a factor through
the scores of all its dummies.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._lasso.design import Design
from .._lasso.options import Options
from .._lasso.path import Trouble
from .._lasso.registry import NATIVE
from .._lasso.sqrt import default_lam0, stack_rows
from .._runtime.arrays import Floats, Ints
from .._runtime.linalg import product, run_blas
from .._runtime.parallel import Workers, blocks
from .._runtime.span import NEGLIGIBLE, Span, lengths, normalised
from .clusters import first_component, nearest_columns
from .model import LinearProblem

_NEIGHBOURS = 4


@dataclass(frozen=True)
class Tests:
    """An entry for each group. One that is not identified has no estimate, and a p-value of 1."""

    estimates: Floats
    errors: Floats
    pvalues: Floats

    def unidentified_at(self, places: Ints) -> Tests:
        """The same, with infinite errors for some groups."""
        errors = self.errors.copy()
        pvalues = self.pvalues.copy()
        errors[places] = np.inf
        pvalues[places] = 1.0
        return Tests(self.estimates, errors, pvalues)


@dataclass(frozen=True)
class Scorer:
    """A problem, and the Lasso's design of its columns unless all of them are selected."""

    problem: LinearProblem
    design: Design | None

    @classmethod
    def of(cls, problem: LinearProblem, fits: int) -> Scorer:
        if len(problem.selected) == len(problem.columns):
            return cls(problem, None)
        columns = _reflected(problem.columns, problem.root_weights)
        return cls(problem, Design.prepare(columns.T, Options(), fits=fits))

    def tests(self, groups: Sequence[Ints], workers: Workers) -> Tests:
        """The estimates are per unit of length, so a column's must be divided by its scale."""
        from scipy.special import stdtr

        p, n = self.problem.columns.shape
        items = [groups[part] for part in blocks(len(groups), n + p // 8, least=64)]
        table = np.empty((len(groups), 2))
        estimates, errors = stack_rows(_estimates, self, items, table, workers, "tests").T
        sizes = np.zeros(len(groups))
        np.divide(np.abs(estimates), errors, out=sizes, where=np.isfinite(errors))
        return Tests(estimates, errors, 2 * stdtr(self.problem.errors.df, -sizes))

    def joint_tests(self, factors: Sequence[Ints], workers: Workers) -> Floats:
        """Two rows: for each factor's dummies together, the degrees of freedom and the p-value."""
        table = np.empty((len(factors), 2))
        if factors:
            stack_rows(_joint_test, self, factors, table, workers, "factors")
        return table.T

    def scores(self, targets: Floats, groups: Sequence[Ints]) -> tuple[Floats, Trouble]:
        """Each target's score against the columns outside its group; with length 1, or zero."""
        problem = self.problem
        vectors = targets[:, None]
        trouble = Trouble.NONE
        if self.design is not None:
            products = product(targets, problem.columns.T)
            residuals, trouble = _lasso_residuals(problem, self.design, targets, groups, products)
            nearest = nearest_columns(products, groups, _NEIGHBOURS)
            neighbours = problem.columns[nearest] * (nearest >= 0)[..., None]
            vectors = np.concatenate([neighbours, normalised(residuals)[:, None]], axis=1)
        return _last_orthogonalised(_less_selected(problem, vectors, groups)), trouble


def _estimates(scorer: Scorer, groups: Sequence[Ints]) -> tuple[Floats, Trouble]:
    """A row for each group, of its estimate and standard error."""
    problem = scorer.problem
    components = np.array([first_component(problem.columns[group]) for group in groups])
    scores, trouble = scorer.scores(components, groups)
    overlaps = np.einsum("gi,gi->g", scores, components)
    is_identified = np.abs(overlaps) > NEGLIGIBLE
    overlaps[~is_identified] = np.nan
    errors = problem.errors.standard_errors(scores) / np.abs(overlaps)
    errors[~is_identified] = np.inf
    return np.column_stack([product(scores, problem.y) / overlaps, errors]), trouble


def _joint_test(scorer: Scorer, dummies: Ints) -> tuple[Floats, Trouble]:
    if len(dummies) == 0:
        return np.array([[0.0, 1.0]]), Trouble.NONE
    problem = scorer.problem
    targets = problem.columns[dummies]
    scores, trouble = scorer.scores(targets, [dummies] * len(dummies))
    # The Lasso's residuals of dependent dummies are not dependent, but tell no more than fewer do.
    rank = min(Span(scores).rank, Span(targets).rank)
    basis = run_blas(lambda: np.linalg.svd(scores, full_matrices=False), scores.size * rank)[2][
        :rank
    ]
    return np.array([problem.errors.joint_test(basis, problem.y)]), trouble


def _reflected(rows: Floats, root_weights: Floats) -> Floats:
    """Householder's reflection, which exchanges the weighted intercept and the constant.

    It centres the columns, as the solver needs, changes no inner product, and undoes itself.
    """
    axis = normalised(normalised(root_weights) + len(root_weights) ** -0.5)
    return rows - 2 * np.outer(product(rows, axis), axis)


def _lasso_residuals(
    problem: LinearProblem,
    design: Design,
    components: Floats,
    groups: Sequence[Ints],
    products: Floats,
) -> tuple[Floats, Trouble]:
    """Of each component, on the columns outside its group. It has these ``products`` with all."""
    p, n = problem.columns.shape
    sizes = np.array([len(group) for group in groups])
    excluded = np.full((len(groups), sizes.max()), -1)
    for row, group in zip(excluded, groups, strict=True):
        row[: len(group)] = group
    rows = _reflected(components, problem.root_weights)
    has_others = sizes < p
    trouble = Trouble.NONE
    if has_others.any():
        own = slice(None) if has_others.all() else has_others
        rows[own], trouble = NATIVE.residuals(
            design, rows[own], default_lam0(n, p - 1), excluded[own], products=products[own]
        )
    # A path that runs to its end has met a near copy, which is then projected out.
    return _reflected(rows, problem.root_weights), trouble & ~Trouble.LAST_POINT


def _less_selected(problem: LinearProblem, vectors: Floats, groups: Sequence[Ints]) -> Floats:
    """Project out of each group's vectors, (groups, k, n), the selected columns outside it."""
    span = problem.selected_span
    flat = vectors.reshape(-1, vectors.shape[2])
    coordinates = span.coordinates(flat)
    left = flat - product(coordinates, span.basis)
    left[lengths(left) <= NEGLIGIBLE] = 0.0

    places = np.full(len(problem.columns), -1)
    places[problem.selected] = np.arange(len(problem.selected))
    restored = np.zeros(coordinates.shape)
    for index, group in enumerate(groups):
        if len(own := places[group][places[group] >= 0]):
            rows = slice(index * vectors.shape[1], (index + 1) * vectors.shape[1])
            lost = span.lost_without(own)
            restored[rows] = coordinates[rows] @ lost @ lost.T
    return (left + product(restored, span.basis)).reshape(vectors.shape)


def _last_orthogonalised(vectors: Floats) -> Floats:
    """By Gram and Schmidt, each group's last vector less the others; with length 1, or zero."""
    basis = np.zeros(vectors.shape)
    for k in range(vectors.shape[1]):
        vector = vectors[:, k]
        earlier = basis[:, :k]
        # The second pass removes what rounding leaves of a near copy.
        for _ in range(2):
            vector = vector - np.einsum(
                "gk,gki->gi", np.einsum("gki,gi->gk", earlier, vector), earlier
            )
        basis[:, k] = normalised(vector, NEGLIGIBLE)
    return basis[:, -1]
