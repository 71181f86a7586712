"""The variables behind the bare columns of a design."""

from __future__ import annotations

import re
from itertools import takewhile

import numpy as np

from ..._inputs.factors import Factor
from ..._runtime.arrays import Floats, is_flat
from .relations import derived_columns
from .variables import Variable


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
