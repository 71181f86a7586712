"""Least-squares residuals."""

from __future__ import annotations

import numpy as np

from .._random.draws import indices_without_replacement
from .._random.stream import Stream
from .._runtime.arrays import Floats, batches, is_flat, unit
from .._runtime.notices import ReusedSeedWarning, warn
from .._runtime.span import Span
from .errors import Noise, left_out_residuals
from .fit import ExactFitError, NullFit, NullModel


class OlsFit(NullFit):
    """Projects ``x`` and the intercept out of y, and out of pure noise."""

    resid_type = "OLS"

    def __init__(self, x: Floats, y: Floats, beta_est: Floats | None) -> None:
        n, p = x.shape
        # A wide x is usually refused, which its first columns can show cheaply.
        space = Span.of_columns(x[:, : 2 * n])
        if p > 2 * n and space.rank < n - 1:
            space = Span.of_columns(x)
        if space.rank >= n - 1:
            raise ValueError(
                f'resid_type="OLS" needs x to have fewer than n - 1 = {n - 1} independent columns, '
                f'but its {p} columns have rank {space.rank}; use resid_type="Lasso"'
            )
        observed = space.residuals(y[None])[0]
        if not observed.any():
            raise ExactFitError
        self._space, self.residual = space, unit(observed)
        self.models = [NullModel(beta_est, None)]

    def draw_errors(self, noise: Noise, stream: Stream) -> Floats:
        residual = left_out_residuals(self.residual, self._space) if noise.wild else self.residual
        return noise.draw(residual, stream)

    def _refit(self, model: NullModel, errors: Floats, noise: Noise, out: Floats) -> None:
        for part in batches(*errors.shape):
            out[part] = _noise_residuals(self._space, errors[part], noise, self.residual)


def _noise_residuals(space: Span, errors: Floats, noise: Noise, observed: Floats) -> Floats:
    """Residuals of drawn errors. Where x fits them exactly, R scales up its rounding error."""
    residuals = space.residuals(errors)
    fitted = np.flatnonzero(~residuals.any(axis=1))
    if noise.wild:
        # With a handful of rows, some signs put the errors in the column space.
        residuals[fitted] = observed
        return residuals
    fitted = fitted[~is_flat(errors[fitted])]
    if len(fitted) and noise.rand_gen is not None:
        warn(
            "some simulated errors are columns of x, probably because one seed made both; those "
            "replicates were shuffled. Use another seed for the test",
            ReusedSeedWarning,
        )
        # Shuffling keeps the error law, and a private stream keeps the call's in step with R.
        stream, n = Stream(0), errors.shape[1]
        shuffled = [errors[b][indices_without_replacement(stream, n, n)] for b in fitted]
        residuals[fitted] = space.residuals(np.array(shuffled))
    return residuals
