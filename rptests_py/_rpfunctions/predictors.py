"""What predicts the residuals of one half of the data from the other, in `GRPtest`."""

from __future__ import annotations

import abc
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from .._forest.forest import forest_predictions
from .._inputs.arguments import check_takes, function_name
from .._inputs.frames import like_frame
from .._inputs.matrices import Matrix, check_vector
from .._inputs.names import with_names
from .._random.draws import seeds
from .._random.stream import Stream
from .._runtime.arrays import Data, Floats, Names, is_flat
from .learner import check_regressor, seeded_copy

_TREES = 500


class Predictor(abc.ABC):
    """``RP_function``, checked."""

    label: str
    # Whether it may draw from the call's stream while it runs.
    may_draw: ClassVar[bool] = False

    def draw_seed(self, stream: Stream) -> int:
        """Take the two uniforms that ranger takes, so that the stream stays in step with R's."""
        return int(np.bitwise_xor(*seeds(stream, 2)))

    @abc.abstractmethod
    def predict(self, x: Floats, residual: Floats, new_rows: Floats, seed: int) -> Data:
        """Regress the residuals on x, and predict ``new_rows``."""

    def checked(self, x: Floats, residual: Floats, new_rows: Floats, seed: int) -> Floats:
        """`predict`, as a vector that a test can use."""
        name = "the value of RP_function"
        predictions = check_vector(self.predict(x, residual, new_rows, seed), name)
        if len(predictions) != len(new_rows):
            raise ValueError(
                f"{name} has length {len(predictions)}; RP_function(XA, resA, XB) must return a "
                f"prediction for each of the {len(new_rows)} rows of XB"
            )
        if is_flat(predictions):
            raise ValueError(
                f"{name} ({self.label}) is constant, so there is no direction to test; use a "
                "learner that is less penalised, or more rows"
            )
        return predictions


class _Forest(Predictor):
    label = "random forest"

    def predict(self, x: Floats, residual: Floats, new_rows: Floats, seed: int) -> Floats:
        return forest_predictions(x, residual, new_rows, seed, _TREES)


class _Regressor(Predictor):
    def __init__(self, estimator: Any, x: Matrix) -> None:
        self._estimator, self._x = check_regressor(estimator, "RP_function"), x
        self.label = type(estimator).__name__

    def predict(self, x: Floats, residual: Floats, new_rows: Floats, seed: int) -> Data:
        # A pipeline may pick a frame's columns by name.
        x, new_rows = (like_frame(self._x.source, rows, self._x.names) for rows in (x, new_rows))
        return seeded_copy(self._estimator, Stream(seed >> 1)).fit(x, residual).predict(new_rows)


class _Function(Predictor):
    may_draw = True

    def __init__(self, function: Callable[..., Any], names: Names) -> None:
        check_takes(function, "RP_function", "XA", "resA", "XB")
        self._function, self._names = function, names
        self.label = function_name(function) or "custom"

    def draw_seed(self, stream: Stream) -> int:
        return 0

    def predict(self, x: Floats, residual: Floats, new_rows: Floats, seed: int) -> Data:
        x, new_rows = (with_names(rows.copy(), self._names) for rows in (x, new_rows))
        return self._function(x, residual, new_rows)


def choose_predictor(function: Any, x: Matrix) -> Predictor:
    """The predictor that ``RP_function`` stands for."""
    if function is None:
        return _Forest()
    if hasattr(function, "fit"):
        return _Regressor(function, x)
    if not callable(function):
        raise TypeError(
            "RP_function must be None, a function f(XA, resA, XB) or a scikit-learn regressor, "
            f"not {function!r}"
        )
    return _Function(function, x.names)
