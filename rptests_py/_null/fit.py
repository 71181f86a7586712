"""What a fit of the null model gives a test, whether it is by least squares or the Lasso."""

from __future__ import annotations

import abc
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._random.stream import Stream
from .._runtime.arrays import Floats, Ints, batches, unit
from .._runtime.memory import require_memory
from .errors import Noise

RESID_TYPES = ("Lasso", "OLS")


class ExactFitError(ValueError):
    """The null model leaves no residuals."""

    def __str__(self) -> str:
        return "x fits y exactly, so the residuals are rounding error and there is nothing to test"


@dataclass(frozen=True)
class NullModel:
    """The coefficients and noise level that replicates are simulated from."""

    beta: Floats | None
    sigma: float | None


class NullFit(abc.ABC):
    """The observed residuals, and the models that others are simulated from."""

    resid_type: ClassVar[str]
    # These have mean 0 and mean square 1, as the simulated ones do.
    residual: Floats
    models: list[NullModel]
    folds: Ints | None = None

    @abc.abstractmethod
    def draw_errors(self, noise: Noise, stream: Stream) -> Floats:
        """The errors, one replicate a row."""

    def simulate(self, errors: Floats, noise: Noise) -> Floats:
        """The observed residuals, and then a row for each row of errors under each model."""
        residuals = np.empty((1 + len(self.models) * len(errors), errors.shape[1]))
        residuals[0] = self.residual
        for model, rows in zip(self.models, residuals[1:].reshape(-1, *errors.shape), strict=True):
            self._refit(model, errors, noise, rows)
            for part in batches(*rows.shape):
                if not rows[part].any(axis=1).all():
                    raise ValueError(
                        f"{noise.source} gave a replicate whose residuals are all zero: its "
                        "errors are constant, or x fits them exactly"
                    )
                rows[part] = unit(rows[part])
        return residuals

    @abc.abstractmethod
    def _refit(self, model: NullModel, errors: Floats, noise: Noise, out: Floats) -> None:
        """Write the residuals of each response that ``model`` and a row of errors make."""


def require_room(n: int, p: int, replicates: int) -> None:
    """Refuse a test that cannot fit in memory."""
    # Noise and residuals; curves and the tables made from them; working copies of x.
    doubles = replicates * (2 * n + 600) + 3 * n * p
    require_memory(doubles, f"B = {replicates:,} with x of shape ({n}, {p})", "lower B")
