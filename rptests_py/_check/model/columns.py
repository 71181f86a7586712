"""The variables behind bare columns: dummies of one factor, and columns made of others."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile

import numpy as np

from ..._inputs.factors import Factor
from ..._runtime.arrays import Floats, is_flat, rms, sample_rows, unit
from ..._runtime.linalg import product
from .variables import Variable

_MOST_COLUMNS, _PROBED_ROWS, _LEAST_ROWS = 300, 256, 8
# Stored columns are often rounded. What a relation leaves of one is below this share of its sd.
ROUNDED = 2e-4
# What spans a column that is made of one or two others.
_MADE: dict[str, Callable[[Floats, Floats], list[Floats]]] = {
    "product": lambda a, b: [a * b],
    "square": lambda a, _: [a, unit(a) ** 2],
    "cube": lambda a, _: [a**3],
    "log": lambda a, _: [np.log(np.where(a > 0, a, np.nan))],
}


def variables_of_columns(columns: Floats, names: list[str]) -> list[Variable]:
    """The variables behind bare columns, one a row.

    Dummies that exclude each other are one factor, if their names allow it. A square, cube, log or
    product of other columns belongs to those.
    """
    varying = np.flatnonzero(~is_flat(columns)).tolist()
    # Among this many columns, such relations would arise by chance.
    if len(varying) >= columns.shape[1]:
        return [Variable(names[j], columns[j]) for j in varying]
    derived = {varying[k] for k in derived_columns([columns[j] for j in varying])}
    factors = _factors(_dummies(columns, [j for j in varying if j not in derived]), names)
    found = {dummies[0]: _as_factor(columns, names, dummies) for dummies in factors}
    taken = derived.union(*factors)
    found |= {j: Variable(names[j], columns[j]) for j in varying if j not in taken}
    return [found[j] for j in sorted(found)]


def _dummies(columns: Floats, among: list[int]) -> dict[int, int]:
    """Each 0/1 column, as the bits of a number."""
    return {
        j: int.from_bytes(np.packbits(columns[j] == 1).tobytes(), "big")
        for j in among
        if all(((part == 0) | (part == 1)).all() for part in (columns[j, :64], columns[j]))
    }


def _factors(dummies: dict[int, int], names: list[str], depth: int = 0) -> list[list[int]]:
    """Group dummies whose names share ``depth`` parts, such as "region_", by the next part."""
    if depth and len(sets := _exclusive(dummies)) == 1 and len(sets[0]) == len(dummies):
        return sets
    stems: dict[str, dict[int, int]] = {}
    for j, ones in dummies.items():
        parts = re.findall(r".*?(?:[_.=:\[]+|[a-z](?=[A-Z])|[A-Za-z](?=\d+$))", names[j], re.S)
        stems.setdefault(parts[depth] if len(parts) > depth else "", {})[j] = ones
    # Where the names say no more, the values decide.
    unnamed = _exclusive(stems.pop("", {}))
    return unnamed + [each for own in stems.values() for each in _factors(own, names, depth + 1)]


def _exclusive(dummies: dict[int, int]) -> list[list[int]]:
    """Sets of two or more of which no row has two."""
    sets: list[list[int]] = []
    covered: list[int] = []
    for j, ones in dummies.items():
        free = next((k for k in reversed(range(len(sets))) if not covered[k] & ones), None)
        if free is None:
            sets.append([j])
            covered.append(ones)
        else:
            sets[free].append(j)
            covered[free] |= ones
    return [members for members in sets if len(members) > 1]


def _as_factor(columns: Floats, names: list[str], dummies: list[int]) -> Variable:
    own = tuple(names[j] for j in dummies)
    codes = np.zeros(columns.shape[1], dtype=np.int64)
    for level, j in enumerate(dummies, 1):
        codes[columns[j] == 1] = level
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*own, strict=False))
    prefix = "".join(letters[0] for letters in shared).partition("[")[0].rstrip("0123456789")
    stem = prefix.rstrip("_.=: ")
    joined = "/".join(own) if len(own) <= 3 else f"{own[0]}/…/{own[-1]}"
    name = stem if stem and len(prefix) > 1 and stem not in names else joined
    return Variable.of_factor(name, Factor(codes, ("other", *own)), sources=own)


def without_derived(variables: list[Variable]) -> list[Variable]:
    """Those that are no function of the others. Of two with one name, the plain one stays."""
    named: dict[str, Variable] = {}
    for variable in sorted(variables, key=lambda v: v.form is not None):
        named.setdefault(variable.name, variable)
    variables = [v for v in variables if named[v.name] is v]
    numeric = [v for v in variables if v.levels is None]
    derived = {numeric[j] for j in derived_columns([v.modelled for v in numeric])}
    return [v for v in variables if v not in derived]


def is_square(values: Floats, root: Floats) -> bool:
    rows = sample_rows(len(values))
    values, root = values[rows], root[rows]
    is_curved = len(np.unique(root)) > 3 and not _is_spanned(values, [root])
    return is_curved and _is_spanned(values, [root**2])


def derived_columns(columns: Sequence[Floats]) -> set[int]:
    """A few rows find the suspects. Where each is made of the other, the later one is derived."""
    if not 1 < len(columns) <= _MOST_COLUMNS or len(columns[0]) < _LEAST_ROWS:
        return set()
    probed, checked = (sample_rows(len(columns[0]), most) for most in (_PROBED_ROWS, 20_000))
    derived: set[int] = set()
    for j, kind, a, b in sorted(_suspects(np.array([c[probed] for c in columns])), reverse=True):
        if j in (a, b) or derived & {j, a, b}:
            continue
        own, first, second = (columns[k][checked] for k in (j, a, b))
        # A column in other units is not made of the other.
        is_copy = any(_is_spanned(own, [parent]) for parent in (first, second))
        if not is_copy and _is_spanned(own, _MADE[kind](first, second)):
            derived.add(j)
    return derived


def _suspects(sample: Floats) -> Iterator[tuple[int, str, int, int]]:
    """Each column that correlates fully with something that is made of others."""
    standard = unit(sample)

    def matches(made: Floats, of: Floats) -> list[list[int]]:
        correlations = product(of, unit(np.where(np.isfinite(made), made, 0)).T) / of.shape[1]
        return np.argwhere(np.abs(correlations) > 1 - ROUNDED).tolist()

    for kind in ("cube", "log"):
        yield from ((j, kind, a, a) for j, a in matches(_MADE[kind](sample, sample)[0], standard))
    for a, own in enumerate(standard):
        yield from ((j, "product", a, a + k) for j, k in matches(sample[a] * sample[a:], standard))
        # A square about any centre is what a line leaves of it.
        left = np.vstack([standard, own**2])
        left = unit(left - np.outer(left @ own / len(own), own))
        if len(np.unique(own)) > 3:
            yield from ((j, "square", a, a) for j, _ in matches(left[-1:], left[:-1]))


def _is_spanned(values: Floats, parts: list[Floats]) -> bool:
    if not np.isfinite(parts).all() or is_flat(values):
        return False
    columns, target = unit(np.array(parts)).T, unit(values)
    return bool(rms(target - columns @ np.linalg.lstsq(columns, target, rcond=None)[0]) < ROUNDED)
