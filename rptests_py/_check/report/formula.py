"""Write the missing terms into the user's formula, in words that patsy and formulaic share."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..._results.wording import masked
from ..._runtime.arrays import Floats, rms
from ..checks.cure import Cure, Step
from ..model.problem import Fit, added_columns
from ..model.spelling import Formula, Spelling
from ..model.variables import Variable, is_affine
from ..scoring.points import parts_of
from ..scoring.shapes import Dummies, Line, Shape, Spline
from ..scoring.terms import INTERCEPT, OFFSET, Term, columns_of

_MOST_SPELT_COLUMNS = 8
# A term outside these sizes, or a variable this many deviations from 0, can defeat a solver.
_SMALLEST, _LARGEST, _FAR = 1e-3, 1e6, 30


def extended_formula(formula: Formula, cure: Cure, is_logged: bool) -> tuple[str | None, list[str]]:
    """The formula with the terms, or None if it gains none; and the terms that it cannot hold."""
    text, left_out = formula.text.strip(), []
    steps, fit, has_intercept = cure.steps, cure.start, cure.candidates.has_intercept
    if is_logged:
        if (response := formula.dialect.log(formula.response)) is None:
            return None, [cure.model.y_name]
        text = f"{response} ~ {text[masked(text).index('~') + 1 :].lstrip()}"
    has_intercept = has_intercept or any(step.term.kind == INTERCEPT for step in steps)
    held: list[Term] = []
    # Splines come first, to find their variables where the user wrote them.
    for step in sorted(steps, key=lambda step: step.term.kind != "spline"):
        if step.term in held:
            continue
        others = [other.term for other in steps if other is not step]
        lines = [term for term in others if _is_line_of(term, step.term)]
        rest = [term for term in others if term not in lines]
        if has_intercept and (replaced := _with_spline(formula, text, step, rest, fit)):
            text, held = replaced, held + lines
        elif step.term.kind == "spline":
            parts = _powers(formula, step.term, fit, others, has_intercept)
            text += "".join(f" + {part}" for part in parts)
            left_out += [step.term.name] * (not parts)
        elif spelling := _spelt(formula, step):
            text += f" + {spelling}"
        else:
            left_out.append(step.term.name)
    return (None if text == formula.text.strip() else text + formula.suffix), left_out


def number(value: float) -> str:
    """As short as Python can read it."""
    short = re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.15g}")
    mantissa, power = f"{value:.14e}".split("e")
    scientific = f"{mantissa.rstrip('0').rstrip('.')}e{int(power)}"
    return scientific if len(scientific) + 2 < len(short) else short


@dataclass(frozen=True)
class _Units:
    """A round origin and unit, in which a variable's powers and products can be fitted."""

    origin: float = 0.0
    unit: float = 1.0

    @classmethod
    def of(cls, lines: Sequence[Line], may_centre: bool) -> list[_Units]:
        """For each of the lines in a product."""
        origins = [_origin(line.sample) * may_centre for line in lines]
        sizes = [float(rms(line.sample - at)) for line, at in zip(lines, origins, strict=True)]
        is_fine = _SMALLEST < math.prod(sizes) < _LARGEST
        units = [
            1.0 if is_fine or 0.1 < size < 100 else 10.0 ** math.floor(math.log10(size))
            for size in sizes
        ]
        return [cls(*each) for each in zip(origins, units, strict=True)]

    def code(self, operand: str) -> str:
        """An operand again."""
        if self.origin:
            operand = f"({operand} {'-+'[self.origin < 0]} {number(abs(self.origin))})"
        return operand if self.unit == 1 else f"({operand} / {number(self.unit)})"

    def values(self, line: Line) -> Floats:
        return (line.source - self.origin) / self.unit


def _origin(sample: Floats) -> float:
    mean, spread = float(sample.mean()), float(sample.std())
    return round(mean, -math.floor(math.log10(2 * spread))) if abs(mean) > _FAR * spread else 0.0


def _code(line: Shape) -> Spelling:
    variable = line.variable
    is_form = not isinstance(line, Line) or line.is_of_form
    return (variable.form_code if is_form else variable.code) or Spelling(None, None)


def _spelt(formula: Formula, step: Step) -> str | None:
    term, first, dialect = step.term, step.term.shapes[0], formula.dialect
    if term.kind == INTERCEPT:
        return "1"
    if term.kind == OFFSET:
        return None if formula.offset is None else formula.offset[0]
    if term.is_scan:
        return _cut(formula, term)
    if any(isinstance(shape, Dummies) for shape in term.shapes):
        return _by_level(formula, step)
    if term.kind == "log":
        return dialect.log(_code(first))
    lines = [shape for shape in term.shapes if isinstance(shape, Line)]
    units = _Units.of(lines, all(line.centre for line in lines))
    if term.kind == "square":
        operand = _code(first).operand
        return operand and dialect.computed(f"{units[0].code(operand)}**2")
    parts = [_factor(formula, _code(line), own) for line, own in zip(lines, units, strict=True)]
    return ":".join(map(str, parts)) if all(parts) else None


def _cut(formula: Formula, term: Term) -> str | None:
    """A step or a bend."""
    (cuts, level), dialect = parts_of(term), formula.dialect
    point, code = float(cuts.points[0]), _code(cuts.line)
    within = None if level is None else _indicator(formula, level.variable, level.value)
    if code.operand is None or within == "":
        return None
    if not cuts.is_step:
        unit = _Units.of([cuts.line], True)[0].unit
        bend = dialect.positive_part(_Units(point, unit).code(code.operand))
        is_call = within is None and bend is not None and bend.endswith(", 0)")
        return (
            bend if is_call else bend and dialect.computed(" * ".join(filter(None, [bend, within])))
        )
    step = f"{code.operand} {'>' if cuts.is_strict else '>='} {number(point)}"
    step = step if within is None else f"({step}) & {within}"
    # The engines take a truth value for a factor, which gets two columns if there is no intercept.
    return dialect.computed(
        step if formula.has_intercept and not code.has_gaps else f"1.0 * ({step})"
    )


def _factor(formula: Formula, code: Spelling, units: _Units) -> str | None:
    if units == _Units() and not code.is_narrow:
        return code.factor
    if code.operand is None:
        return None
    scaled = units.code(code.operand)
    return formula.dialect.computed(scaled if units == _Units() else scaled[1:-1])


def _knots(bends: Spline) -> list[float]:
    knots = bends.line.centre + bends.line.unit * bends.knots.ravel()
    digits = 1 - math.floor(math.log10(np.diff(knots).min()))
    return [round(float(knot), digits) + 0 for knot in knots]


def _is_line_of(term: Term, spline: Term) -> bool:
    """Whether it is the straight line that the spline's spelling holds anyway."""
    line, bends = term.shapes[0], spline.shapes[0]
    if term.kind != "plain" or not isinstance(line, Line) or not isinstance(bends, Spline):
        return False
    return term.variables == spline.variables and is_affine(line.source, bends.line.source)


def _with_spline(
    formula: Formula, text: str, step: Step, others: list[Term], fit: Fit
) -> str | None:
    """The formula with a spline in place of its variable, where the two engines allow that."""
    if not isinstance(bends := step.term.shapes[0], Spline):
        return None
    variable, code = bends.variable, _code(bends.line)
    # Without the variable by itself, its product with a factor would get a column too many.
    is_by_level = variable.name in formula.by_level or any(
        variable in term.variables and any(isinstance(shape, Dummies) for shape in term.shapes)
        for term in others
    )
    is_replaceable = variable.is_main_effect and is_affine(variable.modelled, bends.line.source)
    # Beside another form of the variable, such as its root, the spline is simply added.
    is_new = (
        variable.form is not None
        and not is_replaceable
        and len(added_columns(fit, bends.line(slice(None)))) > 0
    )
    is_new &= all(term.variables != (variable,) for term in others)
    factor = None if variable.form_code is None else variable.form_code.factor
    # Centring a spline fails where the variable has gaps.
    if (
        is_by_level
        or code.has_gaps
        or not (is_replaceable or is_new)
        or len(step.new_columns) < bends.width
    ):
        return None
    if code.operand is None or factor is None:
        return None
    lowest, *inner, highest = map(number, _knots(bends))
    # Left to itself, it would take the bounds from rows that the model drops.
    bounds = f", lower_bound={lowest}, upper_bound={highest}" if formula.dropped_rows else ""
    arguments = f'{code.operand}, knots=[{", ".join(inner)}]{bounds}, constraints="center"'
    if (spline := formula.dialect.call("cr", arguments)) is None:
        return None
    if is_new:
        return f"{text} + {spline}"
    places = _places(factor, text)
    if not places:
        return None
    outline, first = masked(text), places[0]
    named = re.finditer(rf"(?<!\w){re.escape(variable.name)}(?!\w)", text)
    mentions = [found for found in named if _is_in_a_term(found)]
    before, after = outline[: first.start()].rstrip(), outline[first.end() :].lstrip()
    if len(mentions) <= 1 and before[-1] in "~+" and after[:1] in "+-":
        return f"{text[: first.start()]}{spline}{text[first.end() :]}"
    return f"{text} - {first[0]} + {spline}"


def _places(factor: str, text: str) -> list[re.Match[str]]:
    """Where the right-hand side has this factor, in any quotes, other than as an argument."""
    outline = masked(text, brackets=False)
    spelling = re.sub("[\"']", "[\"']", re.escape(factor))
    return [
        found
        for found in re.finditer(rf"(?<=[~+*(\s])(?:{spelling})(?=$|[-+*)/\s])", text)
        if _is_in_a_term(found) and outline[found.start()] == found[0][0]
    ]


def _is_in_a_term(found: re.Match[str]) -> bool:
    """Whether it is on the right-hand side, and no function's argument."""
    before = masked(found.string[: found.start()])
    return "~" in before and not re.search(r"\w\([^)]*$", before)


def _powers(
    formula: Formula, term: Term, fit: Fit, others: list[Term], has_intercept: bool
) -> list[str]:
    """A spline beside its variable: a cubic, and a further cube beyond each knot."""
    (bends,) = term.shapes
    assert isinstance(bends, Spline)
    if (operand := _code(bends.line).operand) is None:
        return []
    line, (lowest, *inner, _) = bends.line, _knots(bends)
    units = _Units.of([line] * 3, True)[0]
    units = units if has_intercept else _Units(lowest, units.unit)
    base = units.code(operand)
    parts = {f"{base}**{k}": units.values(line) ** k for k in (1, 2, 3)}
    for knot in inner:
        beyond = _Units(knot, units.unit)
        if (code := formula.dialect.positive_part(beyond.code(operand))) is None:
            return []
        parts[f"{code}**3"] = np.maximum(beyond.values(line), 0) ** 3
    held = [each for each in others if each.is_of_variables or each.kind == INTERCEPT]
    before = columns_of(held, slice(None)) if held else np.zeros((0, len(fit.eta)))
    new = added_columns(fit, np.vstack([before, *parts.values()]))
    codes = [list(parts)[k - len(before)].removesuffix("**1") for k in new if k >= len(before)]
    spelt = [formula.dialect.computed(code) for code in codes]
    return list(map(str, spelt)) if all(spelt) else []


def _by_level(formula: Formula, step: Step) -> str | None:
    """``a:b`` where that gives just the new columns; otherwise each of them, written out."""
    shapes, variables = step.term.shapes, step.term.variables
    is_of_factors = all(isinstance(shape, Dummies) for shape in shapes)
    is_ordinary = (
        len(step.new_columns) == step.term.width
        and all(shape.codes[0] == 1 for shape in shapes if isinstance(shape, Dummies))
        and all(
            v.is_main_effect or (v.name in formula.absorbed and not is_of_factors)
            for v in variables
        )
    )
    factors = [_code(shape).factor for shape in shapes]
    if is_ordinary and all(factors):
        return ":".join(map(str, factors))
    columns = list(product(*(_multiplicands(formula, shape) for shape in shapes)))
    wanted = [columns[k] for k in step.new_columns]
    if len(wanted) > _MOST_SPELT_COLUMNS or not all(map(all, wanted)):
        return None
    spelt = [formula.dialect.computed(f"1.0 * {' * '.join(parts)}") for parts in wanted]
    return " + ".join(map(str, spelt)) if all(spelt) else None


def _multiplicands(formula: Formula, shape: Shape) -> list[str]:
    """A spelling for each column, which is empty if there is none."""
    if isinstance(shape, Dummies):
        return [_indicator(formula, shape.variable, code) for code in shape.codes.tolist()]
    return [_code(shape).operand or ""]


def _indicator(formula: Formula, variable: Variable, code: float) -> str:
    level = code if variable.levels is None else variable.levels[int(code)]
    level = int(level) if isinstance(level, float) and level.is_integer() else level
    literal = formula.dialect.literal(level.item() if isinstance(level, np.generic) else level)
    operand = None if variable.code is None else variable.code.operand
    return f"({operand} == {literal})" if operand and literal else ""
