"""The least-squares problem that hdi's projections solve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._debiased.separation import leaves_little, warn_of_near_separation
from .._inputs.responses import check_folds
from .._lasso.crossval import cross_validate, draw_folds
from .._lasso.design import Design
from .._lasso.families import mean_of, variance_of
from .._lasso.options import Options
from .._lasso.registry import NATIVE
from .._lasso.solver import fitted_values
from .._null.glm import SeparationError
from .._random.stream import Stream
from .._runtime.arrays import EPS, Floats, centred, rms
from .._runtime.parallel import Workers
from .nodewise import FOLDS


@dataclass(frozen=True)
class Logit:
    """The logistic Lasso at which a binomial model is linearised, with its unweighted data."""

    x: Floats
    y: Floats
    intercept: float
    beta: Floats

    @classmethod
    def fit(cls, x: Floats, y: Floats, stream: Stream, workers: Workers) -> Logit:
        """At ``lambda_min``."""
        folds = draw_folds(stream, len(y), FOLDS)
        check_folds(y, folds[0], "binomial", "y", "; it needs more rows of the rarer class")
        design = Design.prepare(x, Options(family="binomial", standardize=False))
        validated = cross_validate(design, y, folds, NATIVE, workers)
        validated.trouble.warn()
        path = validated.path
        best, sparser = (
            cls(x, y, float(path.intercepts[point]), path.beta[point])
            for point in validated.best_points
        )
        _check_weights_remain(y, best.eta)
        if leaves_little(y, sparser.eta, np.full(len(y), np.log(y.mean() / (1 - y.mean())))):
            warn_of_near_separation()
        return best

    @property
    def eta(self) -> Floats:
        return self.intercept + fitted_values(self.x, self.beta)

    @property
    def root_weights(self) -> Floats:
        return np.sqrt(variance_of(self.eta, "binomial"))


@dataclass(frozen=True)
class ScaledData:
    """Centred x and y. The columns were divided by ``sds``, and weighted by any ``logit``."""

    x: Floats
    y: Floats
    sds: Floats
    logit: Logit | None

    @classmethod
    def of(
        cls, x: Floats, y: Floats, family: str, standardize: bool, stream: Stream, workers: Workers
    ) -> ScaledData:
        rows = centred(x.T)
        n = len(y)
        sds = rms(rows) * np.sqrt(n / (n - 1)) if standardize else np.ones(len(rows))
        x = (rows / sds[:, None]).T
        if family == "gaussian":
            return cls(x, centred(y), sds, None)
        logit = Logit.fit(x, y, stream, workers)
        eta, roots = logit.eta, logit.root_weights
        working = roots * eta + (y - mean_of(eta, "binomial")) / roots
        return cls(centred(x.T * roots).T, centred(working), sds, logit)


def _check_weights_remain(y: Floats, eta: Floats) -> None:
    """Stop, as hdi does, at a fit that separates the classes so far that a weight vanishes."""
    if ((eta > 0) == y).all() and np.abs(eta).max() > -np.log(EPS):
        raise SeparationError(
            "x predicts y perfectly (complete separation), so the logistic weights vanish and no "
            "coefficient can be estimated. Leave out any column that defines y"
        )
