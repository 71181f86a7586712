"""A caller's own RP function."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Data, Floats
from .._base.inputs import Matrix
from .._base.parallel import blocks
from .._base.process import one_blas_thread
from .._base.stream import Stream, StreamUnavailableError, drawing_from
from .._base.tables import read_numbers
from .statistic import Run, Statistic, Values


class CallersFunction(Statistic):
    name = "custom"
    alternative = "RPfunction can predict the residuals"
    needs_x_alt = True

    def __init__(self, function: Callable[[Any, Floats], Any]) -> None:
        self.function = function

    @property
    def label(self) -> str:
        name = getattr(getattr(self.function, "func", self.function), "__name__", "")
        return name if name.isidentifier() else self.name

    def evaluate(self, x: Matrix, residuals: Floats, run: Run) -> Values:
        stream, function = run.stream, self.function
        with one_blas_thread(), drawing_from(stream) as watched:
            observed = _checked(function(x.source, residuals[0].copy()))
        simulated = residuals[1:]
        items = [simulated[block] for block in blocks(*simulated.shape)]
        try:
            # A function that draws must see the replicates in order, as on one core.
            if watched.used:
                raise StreamUnavailableError
            done = run.workers.map(_apply, (function, x.source, None), items, self.label)
        except StreamUnavailableError:
            in_order = replace(run.workers, cores=1)
            done = in_order.map(_apply, (function, x.source, stream), items, self.label)
        rows = [observed, *(value for block in done for value in block)]
        if all(len(row) == 1 for row in rows):
            return Values(np.concatenate(rows))
        if any(len(row) == 1 for row in rows):
            raise ValueError(
                "RPfunction returned a number for some residuals and a vector for others"
            )
        return Values(rows)


def _apply(
    shared: tuple[Callable[..., Any], Data, Stream | None], residuals: Floats
) -> list[Floats]:
    function, x_alt, stream = shared
    with drawing_from(stream):
        return [_checked(function(x_alt, np.array(row))) for row in residuals]


def _checked(result: Any) -> Floats:
    values, _ = read_numbers(result, "the value of RPfunction")
    if values.size == 0 or values.size != max(values.shape, default=1):
        raise ValueError(
            f"RPfunction must return a number or a vector, but it returned shape {values.shape}"
        )
    if np.isnan(values).any():
        raise ValueError("RPfunction returned NaN, which cannot be ranked")
    if values.size > 1 and np.isinf(values).any():
        raise ValueError("RPfunction returned a vector with an infinite value")
    return values.flatten()
