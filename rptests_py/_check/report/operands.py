"""Variables and numbers as a formula writes them: short, and in units that a solver can bear."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..._runtime.arrays import Floats, rms
from ..model.spelling import Spelling
from ..scoring.shapes import Line, Shape

# A term outside these sizes, or a variable this many deviations from 0, can defeat a solver.
_SMALLEST, _LARGEST, _FAR = 1e-3, 1e6, 30


def number(value: float) -> str:
    """As short as Python can read it."""
    short = re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.15g}")
    mantissa, power = f"{value:.14e}".split("e")
    scientific = f"{mantissa.rstrip('0').rstrip('.')}e{int(power)}"
    return scientific if len(scientific) + 2 < len(short) else short


@dataclass(frozen=True)
class Units:
    """A round origin and unit, in which a variable's powers and products can be fitted."""

    origin: float = 0.0
    unit: float = 1.0

    @classmethod
    def of(cls, lines: Sequence[Line], may_centre: bool) -> list[Units]:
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


def code_of(line: Shape) -> Spelling:
    variable = line.variable
    is_form = not isinstance(line, Line) or line.is_of_form
    return (variable.form_code if is_form else variable.code) or Spelling(None, None)
