"""Write a spline into a formula: as one call where the engines allow that, or else as powers."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..checks.selection import Step
from ..model.problem import Fit, added_columns
from ..model.spelling import Formula
from ..model.variables import is_affine
from ..scoring.shapes import Line, Spline
from ..scoring.terms import INTERCEPT, PRODUCT, Term, columns_of
from .operands import Units, code_of, number


def _bends(spline: Term) -> Spline:
    (bends,) = spline.shapes
    assert isinstance(bends, Spline)
    return bends


def _knots(bends: Spline) -> list[float]:
    knots = bends.line.centre + bends.line.unit * bends.knots.ravel()
    digits = 1 - math.floor(math.log10(np.diff(knots).min()))
    return [round(float(knot), digits) + 0 for knot in knots]


def is_line_of(term: Term, spline: Term) -> bool:
    """Whether it is the straight line that the spline's spelling holds anyway."""
    if term.kind != "plain" or not isinstance(line := term.shapes[0], Line):
        return False
    return term.variables == spline.variables and is_affine(line.source, _bends(spline).line.source)


def with_spline(
    formula: Formula, text: str, step: Step, others: list[Term], fit: Fit
) -> str | None:
    """The formula with a spline in place of its variable, where the two engines allow that."""
    bends = _bends(step.term)
    variable, code = bends.variable, code_of(bends.line)
    # Without the variable by itself, `a:b` with a factor would get a column too many. A product
    # of one column is written out instead.
    is_by_level = variable.name in formula.by_level or any(
        variable in term.variables and term.kind == PRODUCT and term.width > 1 for term in others
    )
    is_replaceable = variable.is_main_effect and is_affine(variable.modelled, bends.line.source)
    # Beside another form of the variable, such as its root, the spline is simply added.
    is_new = not is_replaceable and variable.form is not None
    is_new = is_new and all(term.variables != (variable,) for term in others)
    is_new = is_new and len(added_columns(fit, bends.line(slice(None)))) > 0
    factor = None if variable.form_code is None else variable.form_code.factor
    # Centring a spline fails where the variable has gaps.
    if is_by_level or code.has_gaps or len(step.new_columns) < bends.width:
        return None
    if code.operand is None or factor is None or not (is_replaceable or is_new):
        return None
    lowest, *inner, highest = map(number, _knots(bends))
    # Left to itself, it would take the bounds from rows that the model drops.
    bounds = f", lower_bound={lowest}, upper_bound={highest}" if formula.dropped_rows else ""
    arguments = f'{code.operand}, knots=[{", ".join(inner)}]{bounds}, constraints="center"'
    if (spline := formula.dialect.call("cr", arguments)) is None:
        return None
    if is_new:
        return f"{text} + {spline}"
    own = replace(formula, text=text)
    if not (places := own.places(factor)):
        return None
    replaced = own.with_term_replaced(factor, variable.columns, spline)
    return replaced or f"{text} - {places[0][0]} + {spline}"


def as_powers(
    formula: Formula, term: Term, fit: Fit, others: list[Term], has_intercept: bool
) -> list[str]:
    """A spline beside its variable: a cubic, and a further cube beyond each knot."""
    bends = _bends(term)
    if (operand := code_of(bends.line).operand) is None:
        return []
    line, (lowest, *inner, _) = bends.line, _knots(bends)
    units = Units.of([line] * 3, True)[0]
    units = units if has_intercept else Units(lowest, units.unit)
    base = units.code(operand)
    parts = {f"{base}**{k}": units.values(line) ** k for k in (1, 2, 3)}
    for knot in inner:
        beyond = Units(knot, units.unit)
        if (code := formula.dialect.positive_part(beyond.code(operand))) is None:
            return []
        parts[f"{code}**3"] = np.maximum(beyond.values(line), 0) ** 3
    held = [each for each in others if each.is_of_variables or each.kind == INTERCEPT]
    before = columns_of(held, slice(None)) if held else np.zeros((0, len(fit.eta)))
    new = added_columns(fit, np.vstack([before, *parts.values()]))
    codes = [list(parts)[k - len(before)].removesuffix("**1") for k in new if k >= len(before)]
    spelt = [formula.dialect.computed(code) for code in codes]
    return list(map(str, spelt)) if all(spelt) else []
