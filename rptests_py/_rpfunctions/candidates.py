"""Candidate terms: each column's square and spline, and each pair's product."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np

from .._inputs.matrices import Matrix
from .._inputs.names import labels
from .._runtime.arrays import Floats, Ints, is_flat, unit

# A natural cubic spline with knots at the quartiles bends in this many ways.
SPLINE_WIDTH = 3
# On so few rows, evaluating a spline is mostly overhead, so its values are kept.
_FEW_ROWS = 1000


def spline_knots(standardised: Floats, inner: int = SPLINE_WIDTH) -> Floats | None:
    """The extremes, and quantiles between them; None if there are too few values."""
    values = np.sort(standardised)
    distinct = values[np.append(True, np.diff(values) > 1e-9)]
    if len(distinct) <= inner:
        return None
    shares = np.linspace(0, 1, inner + 2)
    knots = np.quantile(values, shares)
    return knots if np.diff(knots).min() > 1e-9 else np.quantile(distinct, shares)


class Columns:
    """The standardised columns that terms are made from, with their splines."""

    def __init__(self, x: Matrix) -> None:
        self.rows = unit(x.values.T)
        self.varies = np.flatnonzero(~is_flat(x.values.T))
        self.raw, self.labels = x.values, labels(x.names, len(self.rows))
        self._splines: dict[int, Callable[[Floats], Floats] | None] = {}
        self._bends: dict[int, Floats] = {}

    def bends(self, j: int, rows: slice) -> Floats:
        """Some rows of column j's spline basis, as (`SPLINE_WIDTH`, rows)."""
        spline = self.spline(j)
        assert spline is not None
        if self.rows.shape[1] > _FEW_ROWS:
            return spline(self.rows[j, rows]).T
        if j not in self._bends:
            self._bends[j] = spline(self.rows[j]).T
        return self._bends[j][:, rows]

    def spline(self, j: int) -> Callable[[Floats], Floats] | None:
        """The basis of column j's bends, if it has any."""
        from scipy.interpolate import CubicSpline

        if j not in self._splines:
            knots, inner = spline_knots(self.rows[j]), np.eye(SPLINE_WIDTH + 2)[:, 1:-1]
            self._splines[j] = (
                None if knots is None else CubicSpline(knots, inner, bc_type="natural")
            )
        return self._splines[j]


class Candidates:
    """The terms of some columns: squares, then products, then splines."""

    def __init__(self, columns: Columns, chosen: Ints, most_pairs: int) -> None:
        """Products are made among as many of the first ``chosen`` as ``most_pairs`` allows."""
        self.columns, self.chosen = columns, chosen
        self.paired = min(len(chosen), (1 + math.isqrt(1 + 8 * most_pairs)) // 2)
        paired = np.sort(chosen[: self.paired])
        first, second = np.triu_indices(self.paired, 1)
        self.first = np.concatenate([chosen, paired[first]])
        self.second = np.concatenate([chosen, paired[second]])
        self.bent = [j for j in chosen if columns.spline(j) is not None]
        self.width = len(self.first) + SPLINE_WIDTH * len(self.bent)

    def values(self, rows: slice) -> Floats:
        """Some rows of every term, as (width, rows). A spline takes `SPLINE_WIDTH` places."""
        z, count = self.columns.rows[:, rows], len(self.first)
        values = np.empty((self.width, z.shape[1]))
        np.multiply(z[self.first], z[self.second], out=values[:count])
        bends = values[count:].reshape(-1, SPLINE_WIDTH, z.shape[1])
        for block, j in zip(bends, self.bent, strict=True):
            block[:] = self.columns.bends(j, rows)
        return values

    def factors(self, term: int) -> tuple[int, ...]:
        """The one or two columns that a term is made from."""
        if term >= len(self.first):
            return (self.bent[term - len(self.first)],)
        return tuple({self.first[term]: None, self.second[term]: None})

    def name(self, term: int) -> str:
        parts = [self.columns.labels[j] for j in self.factors(term)]
        if term >= len(self.first):
            return f"spline({parts[0]})"
        return f"{parts[0]}²" if len(parts) == 1 else " × ".join(parts)

    def axis(self, term: int) -> tuple[Floats, str]:
        """What to plot residuals against to see this term, and its label."""
        j, *other = self.factors(term)
        if other:
            z = self.columns.rows
            return z[j] * z[other[0]], f"{self.name(term)}, each standardised"
        return self.columns.raw[:, j].copy(), self.columns.labels[j]

    def leading(self, order: Iterable[int], count: int = 3) -> list[int]:
        """The first few terms of ``order`` that are made from different columns."""
        firsts: dict[tuple[int, ...], int] = {}
        for term in order:
            if len(firsts) < count:
                firsts.setdefault(self.factors(term), term)
        return list(firsts.values())

    @property
    def notes(self) -> tuple[str, ...]:
        """What the bound on pairs left out."""
        if self.paired == len(self.chosen):
            return ()
        return (
            f"Products were tried among only the first {self.paired} of {len(self.chosen)} "
            "columns.",
        )
