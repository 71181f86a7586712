"""A design matrix, prepared once for all the fits that share it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._runtime.arrays import Floats, Ints, Mask, aligned_zeros, padded, slices, transposed
from .families import deviance, null_intercept
from .gram import (
    LARGE,
    NO_COARSE,
    NO_GRAM,
    WIDEST_GRAM,
    budget_without,
    coarse_gram_of,
    downdated,
    gram_of,
    is_coarse_worthwhile,
    is_compact,
    is_sure_to_pay,
)
from .kernels.state import WORD, Problem, Shorts
from .options import Options

# Beyond this, a column has lost too many digits to the rows that were taken out.
_MOST_SHRINKAGE = 1e3


@dataclass(frozen=True)
class Response:
    """Responses as the solvers take them: ``y = mean + scale * rows / root_weights``."""

    rows: Floats
    mean: Floats
    scale: Floats


@dataclass(frozen=True)
class Design:
    """Columns as the solvers take them: ``x = means + scales * columns / root_weights``."""

    x: Floats
    options: Options
    problem: Problem
    means: Floats
    scales: Floats
    root_weights: Floats

    @classmethod
    def prepare(cls, x: Floats, options: Options, fits: int = 1) -> Design:
        """Centre and scale ``x`` as glmnet does, for about ``fits`` paths."""
        n, p = x.shape
        shares = np.full(n, 1 / n) if options.weights is None else _shares(options.weights)
        root_weights = np.sqrt(shares)
        has_gram = options.family == "gaussian" and is_sure_to_pay(p, fits)
        is_screened = not has_gram and fits > 0 and n * p >= LARGE and p > 2 * WORD
        columns, coarse, (means, spread, squares) = _prepared(x, root_weights, options, is_screened)
        scales = np.where((spread > 0) & options.standardize, spread, 1.0)

        squared_length, length, penalty, lower, upper = aligned_zeros(5, padded(p, WORD))
        squared_length[:p], length[:p] = squares, np.sqrt(squares)
        penalty[:], lower[:], upper[:] = np.inf, -np.inf, np.inf
        penalty[:p] = np.where(spread > 0, _penalty_factors(options, p), np.inf)
        for limits, given in ((lower, options.lower_limits), (upper, options.upper_limits)):
            if given is not None:
                limits[:p] = given * scales
        gram = gram_of(columns) if has_gram else NO_GRAM
        is_shared = is_screened and options.family == "gaussian" and is_coarse_worthwhile(p, fits)
        coarse_gram = coarse_gram_of(columns, length) if is_shared else NO_COARSE
        vectors = squared_length, length, penalty, lower, upper
        problem = Problem(columns, gram, coarse, coarse_gram, *vectors)
        return cls(x, options, problem, means, scales, root_weights)

    @property
    def budget(self) -> float:
        """The work after which a path should give up, and use `with_gram`."""
        if len(self.problem.gram):
            return math.inf
        return -1.0 if "with_gram" in vars(self) else budget_without(*self.x.shape)

    @cached_property
    def with_gram(self) -> Design:
        """The same design with its Gram matrix, which is made once."""
        return self._using(gram_of(self.problem.columns))

    def _using(self, gram: Floats) -> Design:
        return replace(
            self, problem=self.problem._replace(gram=gram, coarse=NO_COARSE, coarse_gram=NO_COARSE)
        )

    def for_folds(self) -> Design:
        """The design, with any Gram matrix that its paths have made, and its rows quick to pick."""
        x = self.x
        if not x.flags.f_contiguous:
            x = transposed(x, np.empty(x.shape[::-1])).T
        return replace(vars(self).get("with_gram", self), x=x)

    def without_rows(self, held_out: Mask, options: Options) -> Design:
        """The design of the other rows. If this one has a Gram matrix, theirs comes from it."""
        (n, p), problem = self.x.shape, self.problem
        x = self.x.T.take(np.flatnonzero(~held_out), axis=1).T
        if len(problem.gram) == 0 or not is_compact(n, p) or n * p < LARGE:
            return Design.prepare(x, options)
        rest = Design.prepare(x, options, fits=0)
        ratios = self.scales / rest.scales / np.linalg.norm(self.root_weights[~held_out])
        before, after = ratios**2 * problem.squared_length[:p], rest.problem.squared_length[:p]
        if (before > _MOST_SHRINKAGE * after)[after > 0].any():
            return rest.with_gram
        taken = problem.columns.take(np.flatnonzero(held_out), axis=1)
        shifts = (rest.means - self.means) / rest.scales
        return rest._using(downdated(problem.gram, taken, ratios, shifts))

    @property
    def can_fit(self) -> bool:
        """Whether any column may enter."""
        return bool(np.isfinite(self.problem.penalty).any())

    @property
    def offset(self) -> Floats:
        """Each row's, or one zero for all."""
        return np.zeros(1) if self.options.offset is None else self.options.offset

    def excluding(self, columns: Ints) -> Design:
        """The same design with more columns excluded."""
        penalty = self.problem.penalty.copy()
        penalty[columns] = np.inf
        return replace(self, problem=self.problem._replace(penalty=penalty))

    def narrowed(self, columns: Ints, options: Options) -> Design:
        """Some of the columns, with their Gram matrix. ``options`` must prepare them alike."""
        width = padded(len(columns), WORD)
        rows = aligned_zeros(padded(len(columns), 4), self.problem.columns.shape[1])
        self.problem.columns.take(columns, axis=0, out=rows[: len(columns)], mode="clip")
        vectors = aligned_zeros(5, width)
        vectors[2:] = [[np.inf], [-np.inf], [np.inf]]
        vectors[:, : len(columns)] = [vector[columns] for vector in self.problem[4:]]
        gram = gram_of(rows) if width <= WIDEST_GRAM else NO_GRAM
        problem = Problem(rows, gram, NO_COARSE, NO_COARSE, *vectors)
        means, scales = self.means[columns], self.scales[columns]
        return Design(self.x[:, columns], options, problem, means, scales, self.root_weights)

    def null_fit(self, y: Floats) -> tuple[float, float]:
        """The intercept and mean deviance of a binomial or Poisson model with no columns."""
        shares, family, offset = self.root_weights**2, self.options.family, self.offset
        intercept = null_intercept(y, shares, offset, family) if self.options.intercept else 0.0
        return intercept, float(np.sum(shares * deviance(y, intercept + offset, family, 0)))

    def standardise(self, responses: Floats) -> Response:
        """Prepare responses, one a row. A constant one becomes zero, with scale 1.

        Only the gaussian family's are changed.
        """
        rows = np.array(responses, order="C")
        mean = np.zeros(len(rows))
        if self.options.family != "gaussian":
            return Response(rows, mean, np.ones(len(rows)))
        if self.options.offset is not None:
            rows -= self.options.offset
        if self.options.intercept:
            mean = _centre(rows, self.root_weights**2, self.root_weights > 0, rows)
        rows *= self.root_weights
        scale = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        scale[scale == 0] = 1.0
        rows /= scale[:, None]
        return Response(rows, mean, scale)


def _prepared(
    x: Floats, root_weights: Floats, options: Options, is_screened: bool
) -> tuple[Floats, Shorts, Floats]:
    """The columns, their coarse copy if they are screened, and their moments as rows."""
    from .kernels.columns import prepare_columns

    n, p = x.shape
    columns, roots = aligned_zeros(padded(p, 4), padded(n)), aligned_zeros(padded(n))
    coarse = np.zeros((padded(p, WORD), padded(n, WORD)), np.int16) if is_screened else NO_COARSE
    roots[:n], moments = root_weights, np.empty((p, 3))
    how = roots, int(np.argmax(roots > 0)), bool(options.intercept), bool(options.standardize)
    # From rows, a cache line gives several columns at once.
    is_by_rows = x.strides[0] > x.strides[1]
    for part in slices(p, max(LARGE // 4 // n, 128 if is_by_rows else 1)):
        if is_by_rows:
            transposed(x[:, part], columns[part, :n])
        else:
            columns[part, :n] = x.T[part]
        prepare_columns(columns[part], *how, moments[part], coarse[part])
    return columns, coarse, moments.T.copy()


def _shares(weights: Floats) -> Floats:
    relative = weights / weights.max()
    return relative / relative.sum()


def _centre(rows: Floats, shares: Floats, counted: Mask, out: Floats) -> Floats:
    """Write the rows less their weighted means to ``out``, and return those.

    Subtracting one observed value first makes a constant row exactly zero, and removes any
    large offset before the sum.
    """
    origin = rows[:, counted.argmax()].copy()
    np.subtract(rows, origin[:, None], out=out)
    shift = np.einsum("ij,j->i", out, shares)
    out -= shift[:, None]
    return origin + shift


def _penalty_factors(options: Options, p: int) -> Floats:
    """Factors that sum to p, an excluded column counting as 1."""
    if (factors := options.penalty_factor) is None:
        return np.ones(p)
    barred = np.isinf(factors)
    return factors * (p / (factors[~barred].sum() + barred.sum()))
