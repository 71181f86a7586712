"""The bootstrap of the whole debiased Lasso (Dezeure, Bühlmann and Zhang, 2017)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._lasso.crossval import draw_folds
from .._lasso.design import Design
from .._lasso.options import Options
from .._lasso.path import Trouble
from .._lasso.solver import fitted_values
from .._random.draws import indices_with_replacement, normals
from .._random.stream import Stream
from .._runtime.arrays import Floats, Ints, Mask, centred
from .._runtime.parallel import Workers, blocks
from .first_fit import FirstFit, at_penalty, on_folds, scaled_lasso
from .lasso_projection import Projection
from .nodewise import FOLDS

# A replicate with cross-validation takes as long as this many without.
_FITS_OF_CV = FOLDS + 1


def _draw_errors(residual: Floats, count: int, wild: bool, stream: Stream) -> Floats:
    """A row for each replicate."""
    n, residual = len(residual), centred(residual)
    if wild:
        return normals(stream, count * n).reshape(count, n) * residual
    return residual[indices_with_replacement(stream, n, count * n)].reshape(count, n)


def bootstrap_pvalues(statistics: Floats, draws: Floats) -> Floats:
    """Two-sided, from a row of ``draws`` for each replicate."""
    below = np.count_nonzero(draws <= statistics, axis=0)
    count = len(draws)
    return (2 * np.minimum(below, count - below) + 1) / (count + 1)


def normal_replicates(
    count: int, p: int, is_joint: bool, stream: Stream
) -> tuple[Floats, Floats | None]:
    """hdi's stand-in for `Bootstrap.replicates`: independent normal statistics."""
    draws = normals(stream, count * p).reshape(count, p)
    return draws, normals(stream, count * p).reshape(count, p) if is_joint else None


class _Replicates(NamedTuple):
    responses: Floats
    folds: Ints
    may_repeat: Mask

    def part(self, rows: slice) -> _Replicates:
        return _Replicates(self.responses[rows], self.folds[rows], self.may_repeat[rows])


@dataclass(frozen=True)
class Bootstrap:
    """How each replicate is fitted: by the scaled Lasso if there is no ``design``."""

    projection: Projection
    design: Design | None
    # The penalty to use in place of cross-validation.
    penalty: float | None

    @classmethod
    def of(cls, projection: Projection, first: FirstFit, shortcut: bool, count: int) -> Bootstrap:
        """For ``count`` replicates of this first fit."""
        if first.penalty is None:
            return cls(projection, None, None)
        design = Design.prepare(np.asfortranarray(projection.x), Options(), fits=count)
        return cls(projection, design, first.penalty if shortcut else None)

    def replicates(
        self,
        y: Floats,
        beta: Floats,
        count: int,
        wild: bool,
        is_joint: bool,
        stream: Stream,
        workers: Workers,
    ) -> tuple[Floats, Floats | None]:
        """The statistics under the first fit; and for Westfall and Young, those under no signal."""
        errors = _draw_errors(y - fitted_values(self.projection.x, beta), count, wild, stream)
        if self.design is not None and self.penalty is None:
            workers = replace(workers, shortcuts=(*workers.shortcuts, "boot_shortcut=True"))
        draws = self._statistics(beta, errors, stream, workers, "bootstrap")
        if not is_joint:
            return draws, None
        return draws, self._statistics(0 * beta, errors, stream, workers, "bootstrap, no signal")

    def _statistics(
        self, beta: Floats, errors: Floats, stream: Stream, workers: Workers, label: str
    ) -> Floats:
        """(b* - beta) / se* for the response x beta plus each row of errors."""
        (count, n), responses = errors.shape, fitted_values(self.projection.x, beta) + errors
        has_folds = self.design is not None and self.penalty is None
        folds = draw_folds(stream, n, FOLDS, count) if has_folds else np.zeros((count, 0), np.int64)
        replicates, rows = _Replicates(responses, folds, np.full(count, has_folds)), list[Floats]()
        while len(rows) < count:
            rows += self._until_saturated(
                beta, replicates.part(slice(len(rows), count)), workers, label
            )
            if (done := len(rows)) < count:
                # It is done once more, on the folds that the next replicate would have had.
                folds[done:] = np.vstack([folds[done + 1 :], draw_folds(stream, n, FOLDS)])
                replicates.may_repeat[done] = False
        return np.array(rows)

    def _until_saturated(
        self, beta: Floats, replicates: _Replicates, workers: Workers, label: str
    ) -> list[Floats]:
        """The statistics as far as the first fit that must be repeated."""
        fits, rows = _FITS_OF_CV if replicates.folds.size else 1, []
        parts = blocks(len(replicates.folds), fits * self.projection.x.size // 100 + 1)
        items = [replicates.part(part) for part in parts]
        with workers.results(_statistics, (self, beta), items, label) as results:
            for part, (block, trouble) in zip(parts, results, strict=True):
                trouble.warn()
                rows += block
                if len(rows) < part.stop:
                    break
        return rows

    def refit(self, y: Floats, folds: Ints) -> FirstFit:
        if self.design is None:
            return scaled_lasso(self.projection.x, y)
        if self.penalty is not None:
            return at_penalty(self.design, y, self.penalty)
        return on_folds(self.design, y, folds[None], Workers(1))


def _statistics(
    shared: tuple[Bootstrap, Floats], replicates: _Replicates
) -> tuple[list[Floats], Trouble]:
    (bootstrap, beta), rows, trouble = shared, [], Trouble.NONE
    for y, folds, may_repeat in zip(*replicates, strict=True):
        fit = bootstrap.refit(y, folds)
        if fit.sigma == np.inf and may_repeat:
            break
        estimates, errors = bootstrap.projection.debias(y, fit.beta, fit.sigma)
        # Resampled errors that are all equal leave nothing to estimate.
        rows.append((estimates - beta) / np.where(errors > 0, errors, np.inf))
        trouble |= fit.trouble | (Trouble.SATURATED if np.isinf(errors).any() else Trouble.NONE)
    return rows, trouble
