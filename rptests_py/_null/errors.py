"""The simulated errors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np

from .._inputs.arguments import check_count
from .._inputs.frames import read_numbers
from .._inputs.matrices import check_matrix
from .._random.draws import by_inversion, indices_with_replacement, uniforms
from .._random.stream import Stream, drawing_from, get_stream
from .._runtime.arrays import Data, Floats, rms
from .._runtime.span import Span


class _Distribution(Protocol):
    def ppf(self, q: Any) -> Any: ...


RandGen: TypeAlias = Callable[[int], Any] | _Distribution | str | None


def as_sampler(rand_gen: Any) -> Any:
    """Turn a SciPy distribution into a function that draws from the call's stream."""
    quantile = getattr(rand_gen, "ppf", None) or getattr(rand_gen, "icdf", None)
    if quantile is None:
        return rand_gen
    try:
        usable = np.ndim(median := quantile(0.5)) == 0 and np.isfinite(median)
    except TypeError:
        usable = False
    if not usable:
        raise ValueError(
            "rand_gen must be one distribution with valid parameters, such as scipy.stats.t(5)"
        )
    return lambda count: by_inversion(get_stream(), count, quantile)


@dataclass(frozen=True)
class Draws:
    """A row for each replicate: its errors, the rows that it resamples, or its wild signs."""

    values: Any

    @property
    def are_signs(self) -> bool:
        return bool(self.values.dtype == np.bool_)

    def errors(self, scaled_residuals: Floats) -> Floats:
        if self.are_signs:
            return np.where(self.values, scaled_residuals, -scaled_residuals)
        return scaled_residuals[self.values] if self.values.dtype.kind == "i" else self.values


@dataclass(frozen=True)
class Noise:
    """Where the errors of the replicates come from."""

    replicates: int
    rand_gen: Callable[[int], Any] | None
    matrix: Floats | None = None
    wild: bool = False

    @classmethod
    def checked(
        cls, n: int, replicates: Any, rand_gen: Any, noise_matrix: Data = None, least: int = 1
    ) -> Noise:
        """Check ``B``, ``rand_gen`` and ``noise_matrix``, which overrides the other two."""
        if noise_matrix is not None:
            noise_matrix, _ = read_numbers(noise_matrix, "noise_matrix")
            matrix = check_matrix(noise_matrix, "noise_matrix", (n, "y")).values
            return cls(matrix.shape[1], None, matrix)
        if isinstance(rand_gen, str) and rand_gen.lower() == "wild":
            return cls(check_count(replicates, "B", least), None, wild=True)
        rand_gen = as_sampler(rand_gen)
        if rand_gen is not None and not callable(rand_gen):
            raise TypeError(
                "rand_gen must be a function that returns a given number of draws, a SciPy "
                f'distribution, "wild", or None to resample the residuals, not {rand_gen!r}'
            )
        return cls(check_count(replicates, "B", least), rand_gen)

    @property
    def source(self) -> str:
        """The argument to blame for bad noise."""
        if self.matrix is not None:
            return "noise_matrix"
        return "resampling (rand_gen=None)" if self.resamples else "rand_gen"

    @property
    def resamples(self) -> bool:
        return self.matrix is None and self.rand_gen is None and not self.wild

    def draw(self, scaled_residuals: Floats, stream: Stream) -> Floats:
        """The errors, one replicate a row. The array must not be written to."""
        return self.random_part(len(scaled_residuals), stream).errors(scaled_residuals)

    def random_part(self, n: int, stream: Stream) -> Draws:
        """What the errors take from the stream."""
        if self.matrix is not None:
            return Draws(self.matrix.T)
        count = n * self.replicates
        if self.wild:
            return Draws((uniforms(stream, count) >= 0.5).reshape(-1, n))
        if self.rand_gen is None:
            return Draws(indices_with_replacement(stream, n, count).reshape(-1, n))
        with drawing_from(stream):
            values, _ = read_numbers(self.rand_gen(count), "the value of rand_gen")
        if values.shape not in ((count,), (count, 1)):
            raise ValueError(
                f"rand_gen({count}) must return a vector of n * B = {count} numbers, but it "
                f"returned shape {values.shape}"
            )
        if not -1e100 < values.min() <= values.max() < 1e100:
            cause = "NaN" if np.isnan(values).any() else "infinite or huge values"
            raise ValueError(f"rand_gen returned {cause}")
        return Draws(values.reshape(-1, n))


def leave_one_out(residual: Floats, leverages: Floats) -> Floats:
    """A row of leverage 1 is fitted exactly whatever its error, so it gets none."""
    room = 1 - leverages
    return residual / np.where(room > 1e-10, room, np.inf)


def left_out_residuals(residual: Floats, space: Span) -> Floats:
    """Each residual as it would be had its row been left out of the fit, with mean square 1.

    A fit hides most of an error just where the leverage is high. Dividing by sqrt(1 - leverage)
    undoes that only if the variances are equal, and leaves wild errors too small on skewed columns.
    """
    restored = leave_one_out(residual, space.leverages())
    return restored / rms(restored) if restored.any() else residual
