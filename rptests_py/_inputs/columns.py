"""Scaling columns, finding constant ones, and choosing some by position, name or mask."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime.arrays import Data, Floats, Ints, Names, centred, constant_columns, is_flat, rms
from .._runtime.notices import ConstantColumnWarning, UsageWarning, warn
from .arguments import check_number
from .frames import as_table
from .labelled import in_column_order, labelled_values
from .matrices import Matrix
from .names import describe_columns


def scaled_columns(x: Floats, center: bool = True) -> Floats:
    """Give each column a sum of squares of n - 1; a column of zeros stays so."""
    rows = centred(x.T) if center else np.array(x.T, order="C")
    spread = rms(rows) * np.sqrt(len(x) / (len(x) - 1))
    rows /= np.where(spread > 0, spread, np.inf)[:, None]
    return rows.T


def varying_columns(x: Matrix, name: str, consequence: str) -> Data:
    """The positions of the columns that vary, with a warning about the others."""
    constant = constant_columns(x.values)
    if constant.any():
        cause = describe_constant(x, name, np.flatnonzero(constant))
        warn(f"{cause}; {consequence}", ConstantColumnWarning)
    if len(rounded := np.flatnonzero(is_flat(x.values.T) & ~constant)):
        warn(
            f"{name} is constant but for rounding error in {describe_columns(rounded, x.names)}, "
            "so any answer about that means nothing; leave it out",
            ConstantColumnWarning,
        )
    return np.flatnonzero(~constant)


def describe_constant(x: Matrix, name: str, constant: Ints) -> str:
    """Say which columns are constant. For a dummy, that is a fact about the caller's factor."""
    causes, others = [], constant
    for factor, levels in x.levels.items():
        span = x.spans[factor]
        if np.isin(span, constant).any():
            counts = x.values[:, span].sum(axis=0)
            is_unused = np.append(len(x.values) - counts.sum(), counts) == 0
            unused = [repr(levels[k]) for k in np.flatnonzero(is_unused)]
            shown = ", ".join(unused[:5]) + (", ..." if len(unused) > 5 else "")
            causes.append(
                f"the factor {factor!r} of {name} has no rows at {shown} (drop unused levels, as "
                "pandas' .cat.remove_unused_categories() does)"
            )
            others = np.setdiff1d(others, span)
    if len(others):
        causes.append(f"{name} is constant in {describe_columns(others, x.names)}")
    return ", and ".join(causes)


def check_columns(chosen: Data, name: str, p: int, x: Matrix) -> Ints:
    """`column_positions`, with a warning if a user's numbers may be meant as something else."""
    items = chosen_items(chosen, name, x)
    positions = column_positions(items, name, p, x)
    if not is_mask(items):
        _warn_if_ambiguous([int(j) for j in items if not isinstance(j, str)], chosen, name, p, x)
    return positions


def _warn_if_ambiguous(given: list[int], chosen: Data, name: str, p: int, x: Matrix) -> None:
    has_repeats = len(set(given)) < len(given)
    places = {label: j for j, label in enumerate(x.names or ())}
    mistaken = [j for j in given if places.get(str(j), j) != j]
    if has_repeats and len(given) in (p, x.values.shape[1]) and set(given) <= {0, 1}:
        doubt = "they look like a mask; for that, pass booleans, as .astype(bool) gives"
    elif len(given) == len(x.values) > 0 and (has_repeats or _is_a_column(chosen, given, x)):
        doubt = "there is one for each row, as in a column's own values; pass its name instead"
    elif mistaken:
        own = describe_columns(mistaken[:1], x.names)
        doubt = (
            f"position {mistaken[0]} is {own}, and another is labelled {mistaken[0]}. To go by "
            f"label, pass text, such as '{mistaken[0]}'"
        )
    else:
        return
    warn(f"the numbers in {name} are read as positions from 0, but {doubt}", UsageWarning)


def _is_a_column(chosen: Data, given: list[int], x: Matrix) -> bool:
    is_series = as_table(chosen, "the columns") is not None
    return is_series or bool(np.equal(x.values.T, given).all(axis=1).any())


def column_positions(chosen: Data, name: str, p: int, x: Matrix) -> Ints:
    """The positions of some of p columns, given as positions, names in ``x`` or a mask."""
    items = chosen_items(chosen, name, x)
    if is_mask(items):
        if len(items) != p:
            raise ValueError(f"{name} is a mask of length {len(items)}, but there are {p} columns")
        return np.flatnonzero(items)
    positions = []
    for item in items:
        if not isinstance(item, str):
            if wide := [factor for factor, levels in x.levels.items() if len(levels) > 2]:
                raise ValueError(
                    f"{name} holds positions, which are ambiguous since the factor {wide[0]!r} "
                    "becomes several columns; give names"
                )
            rule = f"column positions from 0 to {p - 1} (indices count from 0)"
            if str(item) in (x.names or ()):
                rule += f", or labels as text, such as '{item}'"
            positions.append(check_number(item, name, rule, lambda j: j in range(p)))
        elif found := x.positions(item):
            positions += found
        else:
            cause = "the columns have no names" if x.names is None else "there is no such column"
            raise ValueError(f"{name} names {item!r}, but {cause}")
    return np.array(positions, dtype=np.int64)


@dataclass(frozen=True)
class ColumnNames:
    """What a result keeps of x, to find columns by position, name or mask."""

    count: int
    names: Names
    # The names of each factor's columns.
    factors: dict[str, tuple[str, ...]]

    @classmethod
    def of(cls, x: Matrix) -> ColumnNames:
        names = x.names or ()
        factors = {name: tuple(names[j] for j in x.spans[name]) for name in x.levels}
        return cls(x.values.shape[1], x.names, factors)

    def factor_positions(self) -> dict[str, Ints]:
        return {name: self.positions(name, name) for name in self.factors}

    def names_at(self, positions: Ints) -> Names:
        return self.names and tuple(self.names[j] for j in positions)

    def positions(self, chosen: Data, name: str) -> Ints:
        """None chooses all. A position counts the result's own columns."""
        if chosen is None:
            return np.arange(self.count)
        x = Matrix(np.empty((0, self.count)), self.names)
        items = chosen_items(chosen, name, x)
        spelt = (
            self.factors.get(item, [item]) if isinstance(item, str) else [item] for item in items
        )
        return check_columns([each for own in spelt for each in own], name, self.count, x)


def chosen_items(chosen: Data, name: str, x: Matrix) -> list[Any]:
    """The positions, names or mask as a list; a labelled mask in the order of the columns."""
    if isinstance(chosen, np.ndarray) and chosen.ndim == 0:
        chosen = chosen.item()
    if chosen is None or isinstance(chosen, (str, numbers.Number)):
        return [] if chosen is None else [chosen]
    if not hasattr(chosen, "__iter__"):
        raise TypeError(f"{name} must hold column positions, names or a mask, not {chosen!r}")
    labelled = labelled_values(chosen, name)
    items = list(in_column_order(chosen, name, x) if labelled and is_mask(labelled[1]) else chosen)
    if any(map(is_sized, items)):
        raise TypeError(
            f"{name} has a list within its list; give one flat list of positions or names, and for "
            "several groups make a call for each"
        )
    return items


def is_sized(value: Any) -> bool:
    """Whether it holds several values, as a list does and a name or a 0-d array does not."""
    return (
        hasattr(value, "__len__") and not isinstance(value, str) and getattr(value, "ndim", 1) > 0
    )


def is_mask(items: list[Any]) -> bool:
    """Whether a list holds only booleans."""
    return bool(items) and all(isinstance(item, (bool, np.bool_)) for item in items)
