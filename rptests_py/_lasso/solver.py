"""The interface of a Lasso solver: fit one path. The rest follows from that."""

from __future__ import annotations

import abc
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from .._runtime.arrays import Floats, Ints, Mask, centred
from .design import Design
from .kernels.state import LEVEL
from .path import Path, Trouble


@dataclass(frozen=True)
class Choice:
    """The square-root Lasso's point on a path that may stop soon after it."""

    path: Path
    index: int
    trouble: Trouble

    @property
    def beta(self) -> Floats:
        return self.path.beta[self.index]

    @property
    def intercept(self) -> float:
        return float(self.path.intercepts[self.index])


class Predictions(NamedTuple):
    """Of one path or several. Beyond a path's end, its predictions stay at the last."""

    lambdas: list[Floats]
    values: Floats  # (paths, points, new rows)
    trouble: Trouble


class Solver(abc.ABC):
    """Subclasses give `path`, and may give faster versions of the other methods.

    ``drop`` is a column to treat as absent from the design, or -1.
    """

    name: ClassVar[str]

    @abc.abstractmethod
    def path(self, design: Design, y: Floats, drop: int = -1) -> Path:
        """Fit the whole path."""

    def predictions(self, design: Design, y: Floats, new_x: Floats) -> Predictions:
        """The linear predictor of new rows along the path, without any offset."""
        path = self.path(design, y)
        return Predictions([path.lambdas], path.predict(new_x)[None], path.trouble)

    def path_for_choice(self, design: Design, y: Floats, lam0: float, drop: int) -> Path:
        """The path, which may be cut once it is past the square-root Lasso's point."""
        return self.path(design, y, drop)

    def choose(self, design: Design, y: Floats, lam0: float, drop: int = -1) -> Choice:
        """Find the first point that minimises ``|MSE * lam0**2 / lambda**2 - 1|``."""
        path = self.path_for_choice(design, y, lam0, drop)
        if design.options.weights is None:
            errors = path.y_variance * (1 - path.r_squared)
        else:
            errors = np.mean((y - path.predict(design.x)) ** 2, axis=1)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            ratio = np.nan_to_num(errors * (lam0 / path.lambdas) ** 2, nan=np.inf, posinf=np.inf)
        index = int(np.argmin(np.abs(ratio - 1)))
        if 0 < ratio[index] < 1:
            level = np.abs(ratio - ratio[index]) < LEVEL * ratio[index]
            index = int(np.argmin(np.where(level, path.lambdas, np.inf)))
        last = Trouble.LAST_POINT if index == len(ratio) - 1 else Trouble.NONE
        return Choice(path, index, path.trouble | last)

    def residuals(
        self,
        design: Design,
        responses: Floats,
        lam0: float,
        exclude: Ints | None = None,
        selected: Mask | None = None,
    ) -> tuple[Floats, Trouble]:
        """Centred square-root Lasso residuals, a row for each response.

        Fit i may not use column ``exclude[i]``. Its support is written to ``selected[i]``.
        """
        choices = (
            self.choose(design if exclude is None else design.excluding(exclude[i]), y, lam0)
            for i, y in enumerate(responses)
        )
        return _residuals_of(choices, design.x, responses, selected)

    def nodewise(self, design: Design, columns: slice, lam0: float) -> tuple[Floats, Trouble]:
        """Centred residuals of each of ``columns`` on the others, which all have sd 1."""
        responses = design.x.T[columns]
        choices = (self.choose(design, y, lam0, j) for j, y in enumerate(responses, columns.start))
        return _residuals_of(choices, design.x, responses, None)

    def rss_curves(
        self, design: Design, responses: Floats, exclude: Ints | None = None
    ) -> tuple[list[Floats], Trouble]:
        """The mean squared residual along each response's path.

        Fit i may not use the columns ``exclude[i]``, in which -1 is none.
        """
        paths = [
            self.path(
                design if exclude is None else design.excluding(exclude[i, exclude[i] >= 0]), y
            )
            for i, y in enumerate(responses)
        ]
        curves = [path.y_variance * (1 - path.r_squared) for path in paths]
        return curves, combined([path.trouble for path in paths])


def _residuals_of(
    choices: Iterable[Choice], x: Floats, responses: Floats, selected: Mask | None
) -> tuple[Floats, Trouble]:
    residuals, trouble = np.empty(responses.shape), Trouble.NONE
    for i, choice in enumerate(choices):
        residuals[i] = responses[i] - fitted_values(x, choice.beta)
        trouble |= choice.trouble
        if selected is not None:
            selected[i] = choice.beta != 0
    return centred(residuals), trouble


def fitted_values(x: Floats, beta: Floats) -> Floats:
    """``x @ beta`` for a sparse ``beta``."""
    used = np.flatnonzero(beta)
    return np.einsum("ij,j->i", np.asfortranarray(x[:, used]), beta[used])


def combined(troubles: list[Trouble]) -> Trouble:
    """Everything that went wrong in any of several fits."""
    result = Trouble.NONE
    for trouble in set(troubles):
        result |= trouble
    return result
