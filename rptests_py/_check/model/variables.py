"""The user's variables, which terms are made of."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

import numpy as np

from ..._inputs.factors import Factor
from ..._runtime.arrays import Floats, Ints, centred, is_flat, rms

# A factor of more levels is a fixed effect: in the model, but never crossed or blamed.
MOST_LEVELS = 20
_MOST_COLUMNS_TO_RELATE, _PROBED_ROWS = 300, 256


@dataclass(frozen=True, eq=False)
class Variable:
    """A column of the user's data: numbers, or a factor's codes with its ``levels``."""

    name: str
    values: Any
    levels: tuple[Any, ...] | None = None
    # The data's own columns, if they are not just the name.
    sources: tuple[str, ...] = ()
    # The one function of it that the model holds, if that is not the variable itself.
    form: Floats | None = None
    # How a formula spells the variable, and its form.
    code: str | None = None
    form_code: str | None = None
    # Whether the form is known to be a term of the model by itself.
    is_main_effect: bool = True
    # Whether the model gives it a curve of several columns.
    is_curved: bool = False

    @classmethod
    def of_factor(cls, name: str, factor: Factor, **facts: Any) -> Variable:
        """A factor with only the levels that occur."""
        present = np.bincount(factor.codes, minlength=len(factor.levels)) > 0
        levels = tuple(level for level, seen in zip(factor.levels, present, strict=True) if seen)
        return cls(name, (np.cumsum(present) - 1)[factor.codes], levels, **facts)

    @property
    def columns(self) -> tuple[str, ...]:
        """Its names in the user's data."""
        return self.sources or (self.name,)

    @property
    def modelled(self) -> Any:
        """Its values in the form that the model gives it."""
        return self.values if self.form is None else self.form

    @property
    def is_fixed_effect(self) -> bool:
        return self.levels is not None and len(self.levels) > MOST_LEVELS

    @property
    def level_names(self) -> tuple[str, ...] | None:
        return None if self.levels is None else tuple(map(str, self.levels))

    def take(self, rows: Ints) -> Variable:
        form = None if self.form is None else self.form[rows]
        return replace(self, values=self.values[rows], form=form)


def variables_of_columns(columns: Floats, names: list[str]) -> list[Variable]:
    """The variables behind bare columns, one a row.

    Dummies that exclude each other are one factor. A square, cube, log or product of other
    columns belongs to those.
    """
    varying = np.flatnonzero(~is_flat(columns)).tolist()
    # Among this many columns, such relations would arise by chance.
    if len(varying) >= columns.shape[1]:
        return [Variable(names[j], columns[j]) for j in varying]
    derived = _derived(columns, varying) if len(varying) <= _MOST_COLUMNS_TO_RELATE else set()
    factors = _exclusive_dummies(columns, [j for j in varying if j not in derived])
    found = {dummies[0]: _as_factor(columns, names, dummies) for dummies in factors}
    taken = derived.union(*factors)
    found |= {j: Variable(names[j], columns[j]) for j in varying if j not in taken}
    return [found[j] for j in sorted(found)]


def _exclusive_dummies(columns: Floats, among: list[int]) -> list[list[int]]:
    """Sets of two or more 0/1 columns of which no row has two."""
    sets: list[list[int]] = []
    covered: list[int] = []
    for j in among:
        if not all(((part == 0) | (part == 1)).all() for part in (columns[j, :64], columns[j])):
            continue
        ones = int.from_bytes(np.packbits(columns[j] == 1).tobytes(), "big")
        free = next((k for k in reversed(range(len(sets))) if not covered[k] & ones), None)
        if free is None:
            sets.append([j])
            covered.append(ones)
        else:
            sets[free].append(j)
            covered[free] |= ones
    return [dummies for dummies in sets if len(dummies) > 1]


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


def _derived(columns: Floats, among: list[int]) -> set[int]:
    """The columns that are functions of others. A weighted sum over a few rows finds suspects."""
    sample = columns[among, :: -(-columns.shape[1] // _PROBED_ROWS)]
    weights = 2 + np.cos(np.arange(sample.shape[1]))
    with np.errstate(all="ignore"):
        products, cubes, logs = (sample * weights) @ sample.T, sample**3, np.log(sample)
    first, second = np.triu_indices(len(among))
    sums = np.concatenate([products[first, second], cubes @ weights, logs @ weights])
    derived: set[int] = set()
    for j, own in zip(among, sample @ weights, strict=True):
        for k in np.flatnonzero(np.abs(sums - own) <= 1e-9 * abs(own)):
            kind, single = divmod(k - len(first), len(among))
            parents = [among[i] for i in ((first[k], second[k]) if kind < 0 else (single,))]
            if j in parents:
                continue
            a, b = columns[parents[0]], columns[parents[-1]]
            with np.errstate(all="ignore"):
                made = a * b if kind < 0 else np.log(a) if kind else a**3
            # A copy of a dummy is also its square, and one of the two must stay.
            is_copy = any(np.array_equal(columns[j], columns[i]) for i in parents if i > j)
            if not is_copy and np.allclose(made, columns[j], rtol=1e-9, atol=0):
                derived.add(j)
                break
    return derived


def is_affine(values: Floats, of: Floats) -> bool:
    """Whether one vector is the other in different units."""
    a, b = centred(values), centred(of)
    return bool(abs(a @ b) / len(a) >= (1 - 1e-10) * rms(a) * rms(b))
