"""The interface behind every RP function: evaluate many residual vectors at once."""

from __future__ import annotations

import abc
from dataclasses import dataclass, field
from typing import ClassVar

from .._base.arrays import Data, Floats
from .._base.inputs import Matrix, check_regression
from .._base.parallel import Workers
from .._base.stream import Rng, Stream, resolve_stream
from .._lasso.solver import Solver
from .._lasso.solvers import NATIVE

RESID_TYPES = ("Lasso", "OLS")


@dataclass(frozen=True)
class Run:
    """What a call lends to its statistics."""

    rng: Rng = None
    workers: Workers = field(default_factory=Workers)
    solver: Solver = NATIVE

    @property
    def stream(self) -> Stream:
        return resolve_stream(self.rng)


@dataclass(frozen=True)
class Values:
    """A number or a vector for each residual vector, the observed one first."""

    rows: Floats | list[Floats]
    # What the components of a vector stand for, if known.
    grid: Floats | None = None
    grid_name: str = "component"


class Statistic(abc.ABC):
    """An RP function with its options fixed. Small values count against the null."""

    name: ClassVar[str]
    alternative: ClassVar[str]
    needs_x_alt: ClassVar[bool] = False

    @property
    def label(self) -> str:
        """The name of this part of an omnibus test."""
        return self.name

    @property
    def equicorrelation_tolerance(self) -> float | None:
        """None unless only the equicorrelation set is used."""
        return None

    def check(self, x: Matrix) -> None:  # noqa: B027
        """Refuse data that cannot work, before any residuals are simulated."""

    @abc.abstractmethod
    def evaluate(self, x: Matrix, residuals: Floats, run: Run) -> Values:
        """Evaluate each row of ``residuals``."""

    def of_one(self, x_alt: Data, resid: Data, rng: Rng = None) -> Data:
        """Evaluate one residual vector, as a direct call of an RP function does."""
        x, residual = check_regression(x_alt, resid, ("x_alt", "resid"))
        self.check(x)
        return self.evaluate(x, residual[None], Run(rng)).rows[0]
