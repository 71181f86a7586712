"""Standard errors that cannot collapse: the larger of a sandwich's and a working model's.

A sandwich rests on the rows that carry a score. If those are few, or hold no event, it can be
nearly 0. Angrist and Pischke (2009, chapter 8) advise the larger of the two. A score is a weighted
sum of the Pearson residuals, and is given by its weights.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._null.clustered import cr2_residuals
from .._runtime.arrays import Floats, Ints
from .._runtime.linalg import product, run_blas
from .._runtime.span import NEGLIGIBLE, lengths

# A score uses a direction if its weight there is above this.
_USED = 1e-6


@dataclass(frozen=True)
class RobustErrors:
    """What is known of the errors' variance. ``starts`` has the first row of each group."""

    # HC2's residuals, or CR2's.
    residuals: Floats
    starts: Ints | None
    # In the working model: the sd of each row's own error, and of that which its group shares.
    own: Floats
    shared: Floats
    # Orthonormal rows that are fitted whole, so that no residual tells of their variance.
    unknown: Floats
    df: int

    @classmethod
    def of(
        cls, pearson: Floats, basis: Floats, roots: Floats, family: str, starts: Ints | None
    ) -> RobustErrors:
        """``basis`` has orthonormal rows that span the fit, and ``roots`` are of its weights."""
        n = len(pearson)
        df_resid = n - len(basis)
        if starts is None:
            residuals, unknown = _by_row(pearson, basis)
        else:
            residuals, unknown = _by_group(pearson, basis, starts)
        if family == "gaussian":
            sds = np.full(n, np.sqrt(pearson @ pearson / df_resid))
        elif family == "binomial":
            sds = np.ones(n)
        else:
            sds = _negative_binomial_sds(residuals, roots**2, n - len(unknown))
        if starts is None:
            return cls(residuals, None, sds, np.zeros(n), unknown, df_resid)
        within, between = _variance_components(residuals / sds, starts)
        df = _df_between(basis, roots, starts)
        return cls(residuals, starts, np.sqrt(within) * sds, np.sqrt(between) * sds, unknown, df)

    def standard_errors(self, scores: Floats) -> Floats:
        """Of each score. It is infinite for one that uses an unknown direction."""
        errors = np.maximum(lengths(self._sandwich(scores)), lengths(self._working(scores)))
        errors[lengths(product(scores, self.unknown.T)) > _USED] = np.inf
        return errors

    def joint_test(self, scores: Floats, y: Floats) -> tuple[int, float]:
        """Wald's test of orthonormal scores, as an F-test: its degrees of freedom and p-value.

        The sandwich is raised to the working variance in every direction.
        """
        from scipy.special import fdtrc

        if len(self.unknown) and len(scores):
            axes, sizes, _ = _svd(product(scores, self.unknown.T), is_full=True)
            scores = product(axes[:, np.count_nonzero(sizes > _USED) :].T, scores)
        if len(scores) == 0:
            return 0, 1.0
        axes, sizes, _ = _svd(self._working(scores))
        is_kept = sizes > NEGLIGIBLE * sizes[0]
        whitened = product((axes[:, is_kept] / sizes[is_kept]).T, scores)
        sandwich = self._sandwich(whitened)
        ratios, axes = run_blas(lambda: np.linalg.eigh(sandwich @ sandwich.T), 10 * sandwich.size)
        statistic = np.mean(product(product(whitened, y), axes) ** 2 / np.maximum(ratios, 1))
        return len(whitened), float(fdtrc(len(whitened), self.df, statistic))

    def _sandwich(self, scores: Floats) -> Floats:
        """Rows whose inner products are the scores' covariances, as the residuals show them."""
        return self._sums(scores * self.residuals)

    def _working(self, scores: Floats) -> Floats:
        """The same, as the working model has them."""
        if self.starts is None:
            return scores * self.own
        return np.hstack([scores * self.own, self._sums(scores * self.shared)])

    def _sums(self, values: Floats) -> Floats:
        return values if self.starts is None else np.add.reduceat(values, self.starts, axis=1)


def _svd(matrix: Floats, is_full: bool = False) -> tuple[Floats, Floats, Floats]:
    return run_blas(lambda: np.linalg.svd(matrix, is_full), 8 * matrix.size * len(matrix))


def _by_row(pearson: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """HC2's residuals (MacKinnon and White, 1985), and the rows of leverage 1."""
    room = 1 - lengths(basis.T) ** 2
    is_exact = room <= 1e-9
    unknown = 1.0 * (np.flatnonzero(is_exact)[:, None] == np.arange(len(room)))
    return pearson / np.sqrt(np.where(is_exact, np.inf, room)), unknown


def _by_group(pearson: Floats, basis: Floats, starts: Ints) -> tuple[Floats, Floats]:
    """CR2's residuals, and the directions within a group that are fitted whole."""
    n = len(pearson)
    restored = cr2_residuals(pearson, basis, np.ones(n), starts)
    padded = [np.pad(axes, ((0, 0), (rows.start, n - rows.stop))) for rows, axes in restored.exact]
    return restored.residuals, np.vstack([np.zeros((0, n)), *padded])


def _negative_binomial_sds(residuals: Floats, means: Floats, count: int) -> Floats:
    """With Breslow's (1984) alpha, which gives ``count`` residuals a mean square of 1."""
    from scipy.optimize import brentq

    def excess(alpha: float) -> float:
        return float(np.sum(residuals**2 / (1 + alpha * means))) - count

    if excess(0.0) <= 0:
        return np.ones(len(means))
    most = 2 * float(np.sum(residuals**2 / means)) / count
    return np.sqrt(1 + brentq(excess, 0.0, most, xtol=1e-300, maxiter=2000) * means)


def _variance_components(residuals: Floats, starts: Ints) -> tuple[float, float]:
    """The variance of a row's own error, and of the one that its group shares."""
    sizes = np.diff(starts, append=len(residuals))
    sums = np.add.reduceat(residuals, starts)
    squares = np.add.reduceat(residuals**2, starts)
    has_pairs = sizes > 1
    # Each group counts once, or a few large ones would decide.
    products = (sums**2 - squares)[has_pairs] / (sizes * (sizes - 1))[has_pairs]
    between = max(float(products.mean()), 0.0)
    # A row that is alone in its group shows the sum of the two.
    within = np.where(has_pairs, squares - sums**2 / sizes, squares - between)
    return max(float(within.sum() / np.maximum(sizes - 1, 1).sum()), 0.0), between


def _df_between(basis: Floats, roots: Floats, starts: Ints) -> int:
    """The degrees of freedom that the fit leaves to the groups' means."""
    along = np.add.reduceat(basis * roots, starts, axis=1)
    left = len(starts) - float(np.sum(along**2 / np.add.reduceat(roots**2, starts)))
    # With an effect for every group, only comparisons within groups remain to be tested.
    return len(starts) - 1 if left < _USED else max(round(left), 1)
