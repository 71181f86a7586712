"""The point of a step or a hinge: the best one, and then the roundest that fits as well."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._runtime.arrays import Floats
from ..model.problem import Problem
from .scans import open_places
from .scores import chi_squares_by_column
from .shapes import Cuts, Level
from .terms import STEP, Term

_POINTS_A_PASS = 16
# A chi-squared that falls short of the best by this much is as good.
_AS_WELL = 2.7


def located(
    scan: Term, gains: Floats, problem: Problem, needed: float
) -> tuple[Term, float] | None:
    """One column for a scan whose points have these gains, and the best point's gain.

    Each pass costs one over the rows, so it gives up once the gain cannot reach what is needed.
    """
    cuts, level = parts_of(scan)
    values = open_places(cuts.line, level, scan.kind, len(problem.scale))
    places, points = np.unique(values), cuts.points
    while True:
        edges = np.concatenate([places[:1], points, places[-1:]])
        low, high = edges[np.argmax(np.round(gains, 6)) + np.array([0, 2])]
        near = places[(places >= low) & (places <= high)]
        spread = np.linspace(0, len(near) - 1, _POINTS_A_PASS).round().astype(np.int64)
        points = np.union1d(near[spread], points[np.argmax(gains)])
        gains = _gains(scan, points, problem)
        # A hinge's gain is smooth, so a flat top need not be searched.
        if len(near) <= _POINTS_A_PASS or (scan.kind != STEP and np.ptp(gains) < _AS_WELL / 10):
            break
        # A concave peak rises above the best point by less than that does above its neighbours.
        k = int(np.argmax(gains))
        if 0 < k < len(gains) - 1 and 2 * gains[k] - gains[k - 1 : k + 2].min() < needed:
            return None
    best = float(points[np.argmax(np.round(gains, 6))])
    nearest = np.abs(places[places != best] - best).min(initial=abs(best) or 1.0)
    source, lowest = cuts.line.source, places[0]
    if scan.kind == STEP:
        # A step is the same anywhere above the next value down.
        lowest = max(lowest - nearest, source[source < lowest].max())
    rivals = _rounded(best, lowest, places[-1], nearest)
    own = _gains(scan, rivals.ravel(), problem).reshape(-1, 2)
    pair = int(np.argmax(own.max(axis=1) >= min(gains.max() - _AS_WELL, own.max())))
    point = float(rivals[pair, np.argmax(np.round(own[pair], 6))])
    # "Over 30" is rounder than "from 30.1".
    below = source[source < point].max()
    is_strict = cuts.is_step and not point.is_integer() and below in rivals[:pair]
    term = _at(scan, np.array([below if is_strict else point]), is_strict)
    return replace(term, name=_name(term), found_by=scan.name), float(gains.max())


def parts_of(term: Term) -> tuple[Cuts, Level | None]:
    cuts, *level = term.shapes
    assert isinstance(cuts, Cuts)
    return cuts, level[0] if level and isinstance(level[0], Level) else None


def _at(scan: Term, points: Floats, is_strict: bool = False) -> Term:
    cuts = parts_of(scan)[0]
    return replace(
        scan, shapes=(Cuts(cuts.line, points, cuts.is_step, is_strict), *scan.shapes[1:])
    )


def _gains(scan: Term, points: Floats, problem: Problem) -> Floats:
    return chi_squares_by_column([_at(scan, points)], problem)[0]


def _rounded(best: float, low: float, high: float, nearest: float) -> Floats:
    """The multiples of 100, 50, 10, 5 and so on that lie around a point, as (sizes, 2)."""
    first = math.ceil(math.log10(max(high - low, nearest)))
    last = max(math.floor(math.log10(nearest)) - 1, first - 12)
    pairs = []
    for power in range(first, last - 1, -1):
        for size in (10.0**power, 10.0**power / 2):
            around = (round(size * (best // size + k), 1 - power) + 0.0 for k in (0, 1))
            if inside := [point for point in around if low < point <= high]:
                pairs.append((inside[0], inside[-1]))
    return np.array([*pairs, (best, best)])


def spoken(term: Term) -> str:
    """A step or a hinge, as a sentence has it."""
    return f"a {term.kind} at {_name(term, '{} = {:.12g}')}"


def _name(term: Term, bend: str = "bend({}, {:.12g})") -> str:
    cuts, level = parts_of(term)
    point, sign = cuts.points[0], ">" if cuts.is_strict else "≥"
    name = f"log({cuts.variable.name})" if cuts.line.is_of_form else cuts.variable.name
    own = f"{name} {sign} {point:.12g}" if cuts.is_step else bend.format(name, point)
    return own if level is None else f"{own} where {level.variable.name} = {level.label}"
