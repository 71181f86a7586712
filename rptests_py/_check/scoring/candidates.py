"""The terms that a model may be missing, made of the user's variables.

Each spans what its spelling in a formula would add. Where the model holds the lower-order parts
anyway, variables are centred first, which changes nothing but the rounding.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from ..._rpfunctions.candidates import spline_knots
from ..._rpfunctions.term_scores import POOLS
from ..._runtime.arrays import Floats, Rows, is_flat, sample_rows, unit
from ..model.families import BINOMIAL, LOG
from ..model.problem import Fit
from ..model.regression import Regression
from ..model.variables import Variable, is_affine

LINK, INTERCEPT, OFFSET = "link", "intercept", "offset"
# The inner knots of the spline that is tried once a variable has a curve.
_FINER = 7
MOST_PRODUCT_COLUMNS = 2000


class Shape:
    """One or more columns that are a function of one variable."""

    width = 1

    def __init__(self, variable: Variable) -> None:
        self.variable = variable

    def __call__(self, rows: Rows) -> Floats:
        """Their values in these rows, as (width, rows)."""
        raise NotImplementedError

    def of(self, variable: Variable) -> Shape:
        """The same function, of the same variable in other rows."""
        moved = copy.copy(self)
        moved.variable = variable
        return moved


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


class Dummies(Shape):
    """A column for each level, or for each but the first."""

    def __init__(self, variable: Variable, drop_first: bool) -> None:
        super().__init__(variable)
        self.codes = np.arange(drop_first, len(variable.levels or ()))
        self.width = len(self.codes)

    def __call__(self, rows: Rows) -> Floats:
        return self.variable.dummies(rows, self.codes[0])


class Bends(Shape):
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

    def of(self, variable: Variable) -> Shape:
        moved = copy.copy(self)
        moved.variable, moved.line = variable, self.line.of(variable)  # type: ignore[assignment]
        return moved


@dataclass(frozen=True, eq=False)
class Term:
    """A shape, or the product of two. ``kind`` says how a formula spells it."""

    name: str
    kind: str
    shapes: tuple[Shape, ...]
    pool: str | None = None
    # Below 1, it needs more evidence than the other terms, and so costs them less.
    weight: float = 1.0

    @cached_property
    def width(self) -> int:
        return self.shapes[0].width * (self.shapes[1].width if len(self.shapes) > 1 else 1)

    @property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(dict.fromkeys(shape.variable for shape in self.shapes))

    @property
    def is_of_variables(self) -> bool:
        """Whether it is made of the user's variables, and not of the model's own parts."""
        return self.kind not in (LINK, INTERCEPT, OFFSET)

    def values(self, rows: Rows = slice(None)) -> Floats:
        return columns_of([self], rows)

    def values_in(self, model: Regression, eta: Floats) -> Floats:
        """Its values in a model that has more rows, whose linear predictor is ``eta``."""
        own = {LINK: eta, INTERCEPT: np.ones(model.n), OFFSET: _offset_of(model)}.get(self.kind)
        wider = {v.name: v for v in model.variables}
        shapes = (
            shape.of(
                shape.variable.like(wider[shape.variable.name])
                if own is None
                else Variable("", own)
            )
            for shape in self.shapes
        )
        return replace(self, shapes=tuple(shapes)).values()


def _offset_of(model: Regression) -> Floats | None:
    """A rate's weights are an offset too."""
    is_log = model.family.link is LOG and model.family.name != BINOMIAL
    if model.offset is None and is_log and model.weights is not None and model.counts is not None:
        return np.log(model.weights)
    return model.offset


def columns_of(terms: Sequence[Term], rows: Rows) -> Floats:
    """Some rows of all the terms' columns, as (columns, rows)."""
    shapes = {shape: None for term in terms for shape in term.shapes}
    parts = {shape: shape(rows) for shape in shapes}
    count = next(iter(parts.values())).shape[1]
    values, start = np.empty((sum(term.width for term in terms), count)), 0
    for term in terms:
        out, first = values[start : start + term.width], parts[term.shapes[0]]
        if len(term.shapes) == 1:
            out[:] = first
        elif len(first) == 1:
            np.multiply(first, parts[term.shapes[1]], out=out)
        else:
            np.multiply(
                first[:, None], parts[term.shapes[1]], out=out.reshape(len(first), -1, count)
            )
        start += term.width
    return values


class Candidates:
    """The terms of a model's variables: each one's curves, and the products of pairs."""

    def __init__(self, model: Regression, fit: Fit, is_sparse: bool) -> None:
        self.model = model
        self.variables = [v for v in model.variables if not v.is_fixed_effect]
        self.has_intercept = bool(fit.holds(np.ones((1, model.n)))[0])
        self._forms: dict[tuple[Variable, bool], Shape] = {}
        self._is_held = {v: self._holds(v, fit, is_sparse) for v in self.variables}
        self._finer: dict[Variable, Term] = {}
        self.notes: tuple[str, ...] = ()
        curves = [term for v in self.variables for term in self._curves(v, fit, is_sparse)]
        self.terms = [*curves, *self._products(fit), *self._offset()]
        if not self.has_intercept:
            ones = Variable(INTERCEPT, np.ones(model.n))
            self.terms.append(Term(INTERCEPT, INTERCEPT, (Line(ones, ones.values, False),)))

    def for_fit(self, fit: Fit, added: Sequence[Term]) -> list[Term]:
        """The terms, with those that depend on what the fit holds: finer splines, and the link."""
        splined = {term.variables[0] for term in added if term.kind == "spline"}
        terms = self.terms + [t for v, t in self._finer.items() if v.is_curved or v in splined]
        # The square of a predictor that has one column is that column's square.
        is_alone = len(self.model.variables) == 1 and self.model.offset is None
        if (is_alone and fit.rank <= 1 + self.has_intercept) or is_flat(fit.eta):
            return terms
        line = Line(Variable(LINK, fit.eta), fit.eta, self.has_intercept)
        return [*terms, Term(LINK, LINK, (line, line))]

    def form(self, variable: Variable, centre: bool) -> Shape:
        """The variable as the model has it."""
        if (variable, centre) not in self._forms:
            self._forms[variable, centre] = (
                Line(variable, variable.modelled, centre)
                if variable.levels is None
                else Dummies(variable, centre)
            )
        return self._forms[variable, centre]

    def _holds(self, variable: Variable, fit: Fit, is_sparse: bool) -> bool:
        """Whether the model has an intercept, and the variable's form by itself."""
        if not self.has_intercept or (variable.is_main_effect and not is_sparse):
            return self.has_intercept
        return bool(fit.holds(self.form(variable, True)(slice(None))).all())

    def _curves(self, variable: Variable, fit: Fit, is_sparse: bool) -> list[Term]:
        name, values, held = variable.name, variable.values, self._is_held[variable]
        centre = self.has_intercept
        lacks_itself = not is_sparse and not (variable.is_main_effect or held)
        if variable.levels is not None:
            return [Term(name, "plain", (self.form(variable, centre),))] * lacks_itself
        terms = []
        if lacks_itself or variable.form is not None:
            terms.append(Term(name, "plain", (Line(variable, values, centre),)))
        sample = np.sort(values[(sampled := sample_rows(len(values)))])
        if np.count_nonzero(np.diff(sample)) < 2:
            return terms
        is_positive = values.min() > 0
        is_logged = (
            is_positive
            and variable.form is not None
            and is_affine(variable.form[sampled], np.log(values[sampled]))
        )
        line: Any
        if is_logged or variable.form is None:
            line = self.form(variable, held)
        else:
            line = Line(variable, values, held and bool(fit.holds(unit(values)[None])[0]))
        label = f"log({name})" if is_logged else name
        terms.append(Term(f"{label}²", "square", (line, line), POOLS[0]))
        if is_positive and not is_logged and not variable.has_no_log:
            terms.append(Term(f"log({name})", "log", (Line(variable, values, centre, log=True),)))
        standard = Line(variable, line.source, True)
        if (knots := spline_knots(standard(sampled)[0])) is not None:
            terms.append(Term(f"spline({name})", "spline", (Bends(standard, knots),)))
        if (
            fit.freedom > 4 * _FINER
            and (knots := spline_knots(standard(sampled)[0], _FINER)) is not None
        ):
            bends = Bends(standard, knots)
            self._finer[variable] = Term(f"spline({name}, {_FINER} knots)", "spline", (bends,))
        return terms

    def _offset(self) -> list[Term]:
        """The offset, whose coefficient the model holds at 1."""
        model, offset = self.model, _offset_of(self.model)
        if offset is None or is_flat(offset):
            return []
        sources = model.formula.offset[1:] if model.formula and model.formula.offset else ()
        variable = Variable(OFFSET, offset, sources=sources)
        return [Term(OFFSET, OFFSET, (Line(variable, offset, self.has_intercept),))]

    def _products(self, fit: Fit) -> list[Term]:
        crossed = self._crossed(fit)
        terms = []
        for a, b in combinations([v for v in self.variables if v in crossed], 2):
            centre = self._is_held[a] and self._is_held[b]
            shapes = self.form(a, centre), self.form(b, centre)
            terms.append(Term(f"{a.name} × {b.name}", "product", shapes, POOLS[1]))
        # A term of nearly as many columns as there are rows would fit anything.
        return [term for term in terms if term.width <= max(fit.freedom // 2, 1)]

    def _crossed(self, fit: Fit) -> set[Variable]:
        """All the variables, or if their products are too many, those that move the mean most."""
        widths = np.array([self.form(v, True).width for v in self.variables], dtype=np.int64)
        if widths.sum() ** 2 - widths @ widths <= 2 * MOST_PRODUCT_COLUMNS:
            return set(self.variables)
        rows = sample_rows(len(fit.eta))
        eta = unit(fit.eta[rows])
        pulls = [np.abs(unit(self.form(v, False)(rows)) @ eta).max() for v in self.variables]
        order = np.argsort(np.negative(pulls), kind="stable")
        columns = (np.cumsum(widths[order]) ** 2 - np.cumsum(widths[order] ** 2)) // 2
        count = np.count_nonzero(columns <= MOST_PRODUCT_COLUMNS)
        self.notes = (
            f"Products were tried among the {count} of {len(order)} variables that move the mean "
            "most.",
        )
        return {self.variables[j] for j in order[:count]}
