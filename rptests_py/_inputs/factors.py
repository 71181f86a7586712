"""Categorical columns as R's treatment contrasts."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from .._runtime.arrays import Floats, Ints
from .._runtime.memory import require_memory

# Each factor's levels, the reference level first.
Levels: TypeAlias = dict[str, tuple[str, ...]]


def contrasts(
    series: Any, subject: str, levels: tuple[str, ...] | None = None
) -> tuple[Floats, tuple[str, ...]]:
    """A 0/1 column for each level but the first, NaN where the value is missing; and the levels.

    ``levels`` imposes those of the data that a model was fitted on.
    """
    codes, own = _codes(series)
    if levels is not None:
        if new := [own[code] for code in np.unique(codes[codes >= 0]) if own[code] not in levels]:
            raise ValueError(f"{subject} has the level {new[0]!r}, which the fit never saw")
        places = [levels.index(level) if level in levels else -1 for level in own]
        codes, own = np.array([*places, -1])[codes], levels
    if len(own) < 2:
        raise ValueError(f"{subject} is categorical with fewer than two levels; leave it out")
    purpose = f"a column for each of the {len(own):,} levels of {subject}"
    require_memory(2 * len(codes) * len(own), purpose, "merge levels, or leave it out")
    dummies = (codes[:, None] == np.arange(1, len(own))).astype(np.float64)
    dummies[codes < 0] = np.nan
    return dummies, own


def _codes(series: Any) -> tuple[Ints, tuple[str, ...]]:
    """Each row's level, or -1 if it is missing, and the levels' names."""
    import narwhals as nw

    if hasattr(accessor := getattr(series.to_native(), "cat", None), "codes"):
        levels = tuple(map(_level_name, accessor.categories))  # type: ignore[union-attr]
        return np.asarray(accessor.codes, dtype=np.int64), levels  # type: ignore[union-attr]
    values = series.cast(nw.String).to_list()
    if series.dtype == nw.Enum:
        levels = tuple(series.dtype.categories)
    else:
        # Such a column has no order of its own, so it gets the alphabetical one of R's factor().
        levels = tuple(sorted(set(values) - {None}, key=lambda v: (v.casefold(), v.swapcase())))
    places = {level: i for i, level in enumerate(levels)}
    return np.array([places.get(value, -1) for value in values], dtype=np.int64), levels


def _level_name(level: Any) -> str:
    if isinstance(level, (bool, np.bool_)):
        return str(level).upper()
    return f"{level:.15g}" if isinstance(level, float) else str(level)
