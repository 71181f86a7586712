"""The Lasso fit that is debiased, and its estimate of the errors' standard deviation."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._lasso.crossval import cross_validate, draw_folds
from .._lasso.design import Design
from .._lasso.options import Options
from .._lasso.path import Trouble, interpolate
from .._lasso.registry import NATIVE
from .._lasso.solver import fitted_values
from .._lasso.sqrt import default_lam0
from .._random.stream import Stream
from .._runtime.arrays import Floats, Ints, centred, rms
from .._runtime.linalg import product
from .._runtime.parallel import Workers
from .._runtime.process import warnings_ignored
from .data import ScaledData
from .nodewise import FOLDS

CV_LASSO, SCALED_LASSO = "cv lasso", "scaled lasso"
# Where R's scalreg starts its iteration, and when it stops.
_FIRST_SIGMA, _SETTLED, _MOST_STEPS = 5.0, 1e-4, 101
# A last step of this share of sigma shows that the absolute tolerance ended the iteration early.
_UNSETTLED_SHARE = 0.01


@dataclass(frozen=True)
class FirstFit:
    """``sigma`` is infinite if the fit leaves no degrees of freedom."""

    beta: Floats
    sigma: float
    penalty: float | None = None
    trouble: Trouble = Trouble.NONE

    @classmethod
    def of_lasso(cls, x: Floats, y: Floats, beta: Floats, at: float, trouble: Trouble) -> FirstFit:
        residual = centred(y - fitted_values(x, beta))
        df_resid = len(y) - np.count_nonzero(beta) - 1
        sigma = float(np.sqrt(residual @ residual / df_resid)) if df_resid > 0 else np.inf
        return cls(beta, sigma, at, trouble)

    def require_sigma(self) -> None:
        """Refuse a fit that leaves no residuals."""
        if self.sigma == np.inf:
            raise ValueError(
                "the cross-validated Lasso uses as many coefficients as there are rows, so sigma "
                'cannot be estimated; pass betainit="scaled lasso"'
            )


def first_fit(
    data: ScaledData, betainit: str | Floats, sigma: float | None, stream: Stream, workers: Workers
) -> FirstFit:
    """By the method of that name, or from given coefficients. A ``sigma`` overrides the fit's."""
    if not isinstance(betainit, str):
        fit = FirstFit(betainit, np.nan)
    elif betainit == SCALED_LASSO:
        fit = scaled_lasso(data.x, data.y)
    else:
        fit = _cv_lasso(Design.prepare(data.x, Options()), data.y, stream, workers)
    fit.trouble.warn()
    return replace(fit, sigma=sigma or fit.sigma)


def _cv_lasso(design: Design, y: Floats, stream: Stream, workers: Workers) -> FirstFit:
    """As in R, a fit that leaves no degrees of freedom is done once more, on new folds."""
    fit = on_folds(design, y, draw_folds(stream, len(y), FOLDS), workers)
    if fit.sigma < np.inf:
        return fit
    return on_folds(design, y, draw_folds(stream, len(y), FOLDS), workers)


def on_folds(design: Design, y: Floats, folds: Ints, workers: Workers) -> FirstFit:
    """The fit at ``lambda_1se``."""
    validated = cross_validate(design, y, folds, NATIVE, workers)
    path, point = validated.path, validated.best_points[1]
    penalty = float(path.lambdas[point])
    return FirstFit.of_lasso(design.x, y, path.beta[point].copy(), penalty, validated.trouble)


def at_penalty(design: Design, y: Floats, penalty: float) -> FirstFit:
    """The default path, read at a penalty; it is fitted only that far."""
    n, p = design.x.shape
    largest = np.abs(product(y, design.x) / design.scales).max() / n
    options = design.options.down_to(penalty / max(largest, penalty), n, p)
    path = NATIVE.path(replace(design, options=options), y)
    beta = interpolate(path.lambdas, path.beta, np.array([penalty]))[0]
    return FirstFit.of_lasso(design.x, y, beta, penalty, path.trouble)


def scaled_lasso(x: Floats, y: Floats) -> FirstFit:
    """Sun and Zhang's (2012) iteration, on the exact Lasso path of x as it stands."""
    lam0, sigma, reached = default_lam0(*x.shape), _FIRST_SIGMA, np.inf
    for _ in range(_MOST_STEPS):
        if lam0 * sigma < reached:
            reached = min(lam0 * sigma, lam0 * float(rms(y))) / 4
            penalties, knots = _exact_path(x, y, reached)
        beta = interpolate(penalties, knots, np.array([lam0 * sigma]))[0]
        before, sigma = sigma, float(rms(y - fitted_values(x, beta)))
        if abs(sigma - before) <= _SETTLED:
            break
    is_unsettled = _SETTLED >= abs(sigma - before) > _UNSETTLED_SHARE * sigma
    return FirstFit(beta, sigma, None, Trouble.TINY_SCALE if is_unsettled else Trouble.NONE)


def _exact_path(x: Floats, y: Floats, least_penalty: float) -> tuple[Floats, Floats]:
    """The path is linear between these penalties, and has a row of coefficients at each."""
    from sklearn.linear_model import lars_path

    # Least angle regression ends within an absolute tolerance, which must be small beside these.
    x_unit, y_unit = float(rms(x.T).max()), 1e-6 * float(rms(y)) or 1.0
    options = {"alpha_min": least_penalty / x_unit / y_unit, "max_iter": 8 * min(x.shape)}
    with warnings_ignored():
        penalties, _, knots = lars_path(x / x_unit, y / y_unit, method="lasso", **options)
    return penalties * x_unit * y_unit, knots.T * (y_unit / x_unit)
