"""The coefficients of the design's own columns, and each row's pull on them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._runtime.arrays import Floats, Ints, Mask, is_flat, slices
from ..._runtime.linalg import product, run_blas
from .problem import Fit, chunks
from .regression import Regression

_NUMBERS_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class Coefficients:
    """One for each column. Of dependent columns they are the shortest, as statsmodels' are."""

    values: Floats
    # Each as a combination of the fit's directions.
    maps: Floats
    is_estimable: Mask
    # The columns that are not fixed effects; and those of them that are not the intercept.
    own: Ints
    slopes: Ints
    # The standard errors if the variance is the family's own, with dispersion 1.
    unit_errors: Floats

    @classmethod
    def of(cls, model: Regression, fit: Fit) -> Coefficients:
        eta = fit.eta if model.offset is None else fit.eta - model.offset
        loadings, along = np.zeros((len(model.design), fit.rank)), np.zeros(fit.rank)
        for rows in chunks(model.n, len(model.design)):
            weighted = fit.directions[:, rows] * fit.scale[rows] ** 2
            loadings += product(model.design[:, rows], weighted.T)
            along += weighted @ eta[rows]
        lengths = np.linalg.norm(loadings, axis=1)[:, None]
        is_absorbed = np.zeros(len(loadings), dtype=bool)
        if fit.effects is not None:
            gross = np.array([column.std() for column in model.design]) * np.linalg.norm(fit.scale)
            is_absorbed = (lengths[:, 0] <= 1e-8 * gross) | is_flat(model.design)
            loadings[is_absorbed] = lengths[is_absorbed] = 0.0
        lengths[lengths == 0] = 1.0
        work = 10 * len(loadings) ** 3
        left, sizes, right = run_blas(lambda: np.linalg.svd(loadings / lengths), work)
        maps, idle = (left[:, : fit.rank] / sizes) @ right / lengths, left[:, fit.rank :]
        is_estimable = np.linalg.norm(idle, axis=1) < 1e-6
        idle = np.linalg.qr(idle * ~is_estimable[:, None] / lengths)[0]
        maps -= idle @ (idle.T @ maps)
        own = np.flatnonzero(~is_absorbed[: len(loadings) - model.hidden_columns])
        slopes = own[~is_flat(model.design)[own]]
        return cls(maps @ along, maps, is_estimable, own, slopes, np.linalg.norm(maps, axis=1))

    def usual_errors(self, model: Regression, fit: Fit) -> Floats:
        """The standard errors that a library gives by default."""
        return self.unit_errors * (1.0 if model.has_fixed_dispersion else np.sqrt(fit.dispersion))

    def pulls(self, fit: Fit) -> Iterator[Floats]:
        """How far each row's error moves each coefficient, for a few coefficients at a time."""
        for part in slices(len(self.maps), max(_NUMBERS_AT_ONCE // len(fit.scale), 1)):
            pulls = product(self.maps[part], fit.directions)
            pulls *= fit.scale
            yield pulls
