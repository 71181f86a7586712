"""Functions of one variable, which terms are made of."""

from __future__ import annotations

import numpy as np

from ..._runtime.arrays import Floats, Rows, sample_rows, unit
from ..model.variables import Variable


class Shape:
    """One or more columns that are a function of one variable."""

    width = 1

    def __init__(self, variable: Variable) -> None:
        self.variable = variable

    def __call__(self, rows: Rows) -> Floats:
        """Their values in these rows, as (width, rows)."""
        raise NotImplementedError


class Line(Shape):
    """Some numbers, or their logarithms, in standard units."""

    def __init__(self, variable: Variable, values: Floats, centre: bool, log: bool = False) -> None:
        super().__init__(variable)
        self.is_of_form, self.log = values is variable.form, log
        sample = values[sample_rows(len(values))]
        self.sample = np.log(sample) if log else sample
        self.centre = float(self.sample.mean()) if centre else 0.0
        self.unit = float(np.sqrt(np.mean((self.sample - self.centre) ** 2))) or 1.0

    @property
    def source(self) -> Floats:
        return self.variable.modelled if self.is_of_form else self.variable.values

    def __call__(self, rows: Rows) -> Floats:
        values = np.log(self.source[rows]) if self.log else self.source[rows]
        return ((values - self.centre) * (1 / self.unit))[None]


class Distance(Line):
    """The distance from the median."""

    def __init__(self, variable: Variable) -> None:
        super().__init__(variable, variable.modelled, True)
        self.centre = float(np.median(self.sample))

    def __call__(self, rows: Rows) -> Floats:
        return np.abs(super().__call__(rows))


class Squashed(Shape):
    """z / (1 + |z|), in robust units. Like a rank it is bounded, but it needs no search."""

    def __init__(self, variable: Variable, rows: Rows) -> None:
        super().__init__(variable)
        self.centre = float(np.median(variable.values[rows]))
        distances = np.abs(variable.values[rows] - self.centre)
        self.unit = 2 * float(np.median(distances[distances > 0])) if distances.any() else 1.0

    def __call__(self, rows: Rows) -> Floats:
        distances = self.variable.values[rows] - self.centre
        return (distances / (self.unit + np.abs(distances)))[None]


class Dummies(Shape):
    """A column for each level, or for each but the first."""

    def __init__(self, variable: Variable, drop_first: bool) -> None:
        super().__init__(variable)
        self.codes = np.arange(drop_first, len(variable.levels or ()))
        self.width = len(self.codes)

    def __call__(self, rows: Rows) -> Floats:
        return self.variable.dummies(rows, self.codes[0])


class Spline(Shape):
    """The natural cubic splines that are 1 at one inner knot and 0 at the other knots."""

    def __init__(self, line: Line, knots: Floats) -> None:
        super().__init__(line.variable)
        self.line, self.knots, self.width = line, knots[:, None], len(knots) - 2
        # Such a spline is a line plus cubes of distances whose weights cancel to second order.
        straight = np.column_stack([np.ones(len(knots)), knots])
        system = np.block(
            [[np.abs(self.knots - knots) ** 3, straight], [straight.T, np.zeros((2, 2))]]
        )
        self.weights = np.linalg.solve(system, np.eye(len(system))[:, 1 : len(knots) - 1]).T

    def __call__(self, rows: Rows) -> Floats:
        z = self.line(rows)
        parts = np.empty((len(self.knots) + 2, z.shape[1]))
        cubes = np.abs(np.subtract(z, self.knots, out=parts[:-2]), out=parts[:-2])
        cubes *= cubes * cubes
        parts[-2], parts[-1] = 1.0, z[0]
        return self.weights @ parts


class Level(Shape):
    """Whether a factor, or a number that takes two values, has one value."""

    def __init__(self, variable: Variable, value: float) -> None:
        super().__init__(variable)
        self.value = value

    def __call__(self, rows: Rows) -> Floats:
        return 1.0 * (self.variable.values[rows] == self.value)[None]

    @property
    def label(self) -> str:
        names = self.variable.level_names
        return f"{self.value:g}" if names is None else names[int(self.value)]


class Cuts(Shape):
    """A step, or else a change of slope, at each of some points of a line's source."""

    def __init__(self, line: Line, points: Floats, is_step: bool, is_strict: bool = False) -> None:
        super().__init__(line.variable)
        # Whether the rows at a step's own point lie below it.
        self.is_strict = is_strict
        self.line, self.points, self.is_step, self.width = line, points, is_step, len(points)

    def __call__(self, rows: Rows) -> Floats:
        if self.is_step:
            is_above = np.greater if self.is_strict else np.greater_equal
            return is_above(self.line.source[rows], self.points[:, None]).astype(np.float64)
        return np.maximum(self.line.source[rows] - self.points[:, None], 0) / self.line.unit


class Waves(Shape):
    """The first cosines of some numbers' ranks, as in Fan and Huang's (2001) test."""

    def __init__(self, variable: Variable, width: int) -> None:
        from scipy.stats import rankdata

        super().__init__(variable)
        self.width = width
        # Equal rows must tie, though a matrix product can round them differently.
        ranks = rankdata(np.round(unit(variable.values), 9))
        self.angles = np.pi * (ranks - 0.5) / len(ranks)

    def __call__(self, rows: Rows) -> Floats:
        return np.cos(np.arange(1, self.width + 1)[:, None] * self.angles[rows])


def form_of(variable: Variable, centre: bool = True) -> Shape:
    """The variable as a model has it. With ``centre``, less what an intercept holds."""
    if variable.levels is None:
        return Line(variable, variable.modelled, centre)
    return Dummies(variable, centre)
