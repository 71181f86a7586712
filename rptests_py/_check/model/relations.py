"""Columns that are the square, the cube, the log or the product of others, in any units."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..._runtime.arrays import Floats, is_flat, rms, sample_rows, unit
from ..._runtime.linalg import product
from .variables import Variable

_MOST_COLUMNS, _PROBED_ROWS, _LEAST_ROWS = 300, 256, 8
# Stored columns are often rounded. What a relation leaves of one is below this share of its sd.
_ROUNDED = 2e-4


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
    return (
        len(np.unique(root)) > 3
        and not _is_spanned(values, [root])
        and _is_spanned(values, [root**2])
    )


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
        if not any(_is_spanned(own, [parent]) for parent in (first, second)) and _is_spanned(
            own, _made(kind, first, second)
        ):
            derived.add(j)
    return derived


def _made(kind: str, a: Floats, b: Floats) -> list[Floats]:
    with np.errstate(all="ignore"):
        return (
            [a * b]
            if kind == "product"
            else [a**3]
            if kind == "cube"
            else [np.log(a)]
            if kind == "log"
            else [a, unit(a) ** 2]
        )


def _suspects(sample: Floats) -> Iterator[tuple[int, str, int, int]]:
    """Each column that correlates fully with something that is made of others."""
    standard = unit(sample)

    def matches(made: Floats, of: Floats) -> list[list[int]]:
        correlations = product(of, unit(np.where(np.isfinite(made), made, 0)).T) / of.shape[1]
        return np.argwhere(np.abs(correlations) > 1 - _ROUNDED).tolist()

    for kind in ("cube", "log"):
        yield from ((j, kind, a, a) for j, a in matches(_made(kind, sample, sample)[0], standard))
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
    return bool(rms(target - columns @ np.linalg.lstsq(columns, target, rcond=None)[0]) < _ROUNDED)
