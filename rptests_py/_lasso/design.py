"""A design matrix, prepared once for all the fits that share it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._runtime.arrays import LANES, Floats, Ints, aligned_zeros, batches, padded
from .._runtime.linalg import run_blas
from .families import deviance, null_intercept
from .kernels.state import WORD, Problem
from .options import Options

# A Gram matrix of this many columns takes 200 MB.
_WIDEST_GRAM = 5000
# Making the Gram matrix costs about what it saves on one path for every so many columns.
_COLUMNS_PER_FIT = 200
_NO_GRAM = np.zeros((0, 0))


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
        root_weights, counted = np.sqrt(shares), shares > 0
        columns = aligned_zeros(padded(p, WORD), padded(n))
        means, spread = np.empty((2, p))
        for part in batches(p, n):
            rows = columns[part, :n]
            means[part] = _centre(x[:, part].T, shares, counted, rows)
            rows *= root_weights
            spread[part] = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        varies = spread > 0
        if not options.intercept:
            columns[:p, :n] = x.T
            columns[:p, :n] *= root_weights
            means[:] = 0.0
        scales = np.where(varies & options.standardize, spread, 1.0)
        if options.standardize:
            columns[:p] *= (1 / scales)[:, None]

        squared_length, length, penalty, lower, upper = aligned_zeros(5, padded(p, WORD))
        if options.intercept:
            squared_length[:p] = (spread / scales) ** 2
        else:
            squared_length[:] = np.einsum("ij,ij->i", columns, columns)
        length[:] = np.sqrt(squared_length)
        penalty[:], lower[:], upper[:] = np.inf, -np.inf, np.inf
        penalty[:p] = np.where(varies, _penalty_factors(options, p), np.inf)
        for limits, given in ((lower, options.lower_limits), (upper, options.upper_limits)):
            if given is not None:
                limits[:p] = given * scales
        worth_it = options.family == "gaussian" and p <= min(_WIDEST_GRAM, _COLUMNS_PER_FIT * fits)
        gram = _gram(columns) if worth_it else _NO_GRAM
        problem = Problem(columns, gram, squared_length, length, penalty, lower, upper)
        return cls(x, options, problem, means, scales, root_weights)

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
        rows = aligned_zeros(width, self.problem.columns.shape[1])
        self.problem.columns.take(columns, axis=0, out=rows[: len(columns)], mode="clip")
        vectors = aligned_zeros(5, width)
        vectors[2:] = [[np.inf], [-np.inf], [np.inf]]
        vectors[:, : len(columns)] = [vector[columns] for vector in self.problem[2:]]
        problem = Problem(rows, _gram(rows) if width <= _WIDEST_GRAM else _NO_GRAM, *vectors)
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


def _shares(weights: Floats) -> Floats:
    relative = weights / weights.max()
    return relative / relative.sum()


def _centre(rows: Floats, shares: Floats, counted: np.ndarray, out: Floats) -> Floats:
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


def _gram(columns: Floats) -> Floats:
    # A spare vector keeps the rows from all falling into the same sets of the cache.
    width = len(columns)
    gram = aligned_zeros(width, width + LANES)
    run_blas(lambda: np.matmul(columns, columns.T, out=gram[:, :width]), columns.size * width / 2)
    return gram
