"""Write the missing terms into the user's formula, in words that patsy and formulaic share."""

from __future__ import annotations

import math
import re
from itertools import product

import numpy as np

from ..checks.cure import Step
from ..model.regression import Formula
from ..model.variables import Variable
from ..scoring.candidates import INTERCEPT, Bends, Dummies, Line, Shape

_MOST_SPELT_COLUMNS = 8


def extended_formula(
    formula: Formula, steps: list[Step], has_intercept: bool
) -> tuple[str | None, list[str]]:
    """The formula with the terms, or None if it gains none; and the terms that it cannot hold."""
    text, left_out = formula.text.strip(), []
    for step in steps:
        term = step.term
        is_alone = sum(term.variables[0] in other.term.variables for other in steps) == 1
        if (
            term.kind == "spline"
            and is_alone
            and has_intercept
            and (replaced := _in_place(formula, text, step))
        ):
            text = replaced
        elif spelling := _spelt(formula, step):
            text += f" + {spelling}"
        else:
            left_out.append(term.name)
    return (None if len(left_out) == len(steps) else text), left_out


def _spelt(formula: Formula, step: Step) -> str | None:
    term, first = step.term, step.term.shapes[0]
    if term.kind == INTERCEPT:
        return "1"
    if term.kind == "product" or isinstance(first, Dummies):
        return _crossed(formula, step)
    if (code := _code(first.line if isinstance(first, Bends) else first)) is None:
        return None
    if term.kind == "square":
        return f"I({code}**{2.0 if first.variable.name in formula.narrow else 2})"
    if term.kind == "log":
        return formula.log.format(
            f"(1.0 * {code})" if first.variable.name in formula.narrow else code
        )
    if not isinstance(first, Bends):
        return code
    # With its ends held at zero, a spline has no straight part to repeat the variable's own column.
    ends = np.eye(len(first.knots), dtype=int)[[0, -1]].tolist()
    is_whole = len(step.new_columns) == term.width
    return _spline(formula, first, code, str(ends).replace(" ", "")) if is_whole else None


def _code(line: Shape) -> str | None:
    assert isinstance(line, Line)
    variable = line.variable
    return variable.form_code if line.source is variable.form else variable.code


def _spline(formula: Formula, bends: Bends, code: str, constraints: str) -> str:
    knots = bends.line.centre + bends.line.unit * bends.knots.ravel()
    digits = 1 - math.floor(math.log10(np.diff(knots).min()))
    lowest, *inner, highest = (f"{round(knot, digits) + 0:.15g}" for knot in knots)
    # Left to itself, it would take the bounds from rows that the model drops.
    bounds = f", lower_bound={lowest}, upper_bound={highest}" if formula.dropped_rows else ""
    if formula.engine == "formulaic":  # Its Q does not work inside cr.
        code = re.sub(r"""Q\((["'])(.*?)\1\)""", r"`\2`", code)
    return f"cr({code}, knots=[{', '.join(inner)}]{bounds}, constraints={constraints})"


def _in_place(formula: Formula, text: str, step: Step) -> str | None:
    """The formula with a spline in place of the variable, if that stands once and by itself."""
    (bends,), (left, _, right) = step.term.shapes, text.partition("~")
    assert isinstance(bends, Bends)
    code, mentions = (
        _code(bends.line),
        re.findall(rf"(?<!\w){re.escape(bends.variable.name)}(?!\w)", right),
    )
    # Centring a spline fails where the variable has gaps.
    if (
        code is None
        or len(mentions) != 1
        or formula.dropped_rows
        or len(step.new_columns) < bends.width
    ):
        return None
    found = re.search(rf"(?:^|\+)\s*({re.escape(code)})\s*(?:$|[+-])", right)
    if found is None or right.count("(", 0, found.start(1)) != right.count(")", 0, found.start(1)):
        return None
    spline = _spline(formula, bends, code, '"center"')
    return f"{left}~{right[: found.start(1)]}{spline}{right[found.end(1) :]}"


def _crossed(formula: Formula, step: Step) -> str | None:
    """``a:b`` where that gives just the new columns; otherwise each of them, written out."""
    shapes, variables = step.term.shapes, step.term.variables
    factors = [shape for shape in shapes if isinstance(shape, Dummies)]
    is_ordinary = not factors or (
        len(step.new_columns) == step.term.width
        and all(shape.codes[0] == 1 for shape in factors)
        and all(variable.is_main_effect for variable in variables)
    )
    would_overflow = not factors and any(v.name in formula.narrow for v in variables)
    if is_ordinary and not would_overflow and all(v.form_code for v in variables):
        return ":".join(str(variable.form_code) for variable in variables)
    columns = list(product(*map(_multiplicands, shapes)))
    wanted = [columns[k] for k in step.new_columns]
    if len(wanted) > _MOST_SPELT_COLUMNS or not all(map(all, wanted)):
        return None
    return " + ".join(f"I(1.0 * {' * '.join(parts)})" for parts in wanted)


def _multiplicands(shape: Shape) -> list[str]:
    """A spelling for each column, which is empty if there is none."""
    if isinstance(shape, Dummies):
        return [_indicator(shape.variable, code) for code in shape.codes.tolist()]
    return [shape.variable.form_code or ""]


def _indicator(variable: Variable, code: int) -> str:
    level = (variable.levels or ())[code]
    level = level.item() if isinstance(level, np.generic) else level
    can_be_written = variable.code is not None and isinstance(level, (str, int, float))
    return f"({variable.code} == {level!r})" if can_be_written else ""
