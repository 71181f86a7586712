"""Which term to add next: among the significant ones, the best by BIC."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..._calibration.ranks import SIGNIFICANCE
from ..._rpfunctions.term_scores import chi_squared_of_share
from ..._runtime.arrays import Floats
from ..model.problem import Fit, deviance
from ..model.regression import Regression
from ..scoring.candidates import Candidates
from ..scoring.points import is_in_tail, located
from ..scoring.scores import Scores, chi_squares_by_column
from ..scoring.terms import BEND, LINK, STEP, Term
from .terms import Tester, Trial, refitted

# The terms whose variables are searched for a step or a bend.
_MOST_SEARCHED, _MOST_ROWS_TO_REFIT = 3, 100_000
# A scan's few points keep at least this share of the best point's gain.
_COARSE = 0.5
# In the tail of a skewed variable a cut can mimic any curve, so it costs this much more.
_IN_A_TAIL = 3.0
# The normal score at which a square shows, and the share of it that other terms must leave.
_SHOWN, _KEPT = 3.0, 0.7


@dataclass(frozen=True)
class Choice:
    term: Term
    pvalue: float


@dataclass(frozen=True)
class _Option(Choice):
    gain: float
    price: float

    @property
    def merit(self) -> float:
        return round(self.gain - _cost(self.term, self.gain, self.price), 6)


def best_term(trial: Trial, candidates: Candidates, level: float) -> Choice | None:
    """Tails rank very strong terms badly, so a p-value only decides which are in the running."""
    scores, price = trial.scores, np.log(len(trial.fit.eta))
    pvalues = np.where(
        [t.kind == LINK for t in scores.terms], 1, scores.pvalues[: len(scores.terms)]
    )
    if not (pvalues <= level).any():
        pvalues = np.array([_shared_pvalue(scores, k) for k in range(len(pvalues))])
    gains = gains_of(trial)
    merits = np.round(gains - list(map(_cost, scores.terms, gains, scores.ranks * price)), 6)
    order = np.argsort(-merits, kind="stable")
    if not (running := [k for k in order if pvalues[k] <= level]):
        return None
    options: dict[str, _Option] = {}
    first = running[0]
    for k in order:
        # A smooth term may stand in for another of its variables, though not significant itself.
        term, is_near = scores.terms[k], gains[k] > _COARSE * gains[first]
        if not term.is_scan and (
            k in running or (is_near and set(term.variables) <= set(scores.terms[first].variables))
        ):
            pvalue = float(pvalues[k if k in running else first])
            if is_near or not options:
                options.setdefault(
                    term.kind, _Option(term, pvalue, gains[k], scores.ranks[k] * price)
                )
    blamed = {
        v: pvalues[k] for k in running[:_MOST_SEARCHED][::-1] for v in scores.terms[k].variables
    }
    scans = [t for v in blamed for by_level in (False, True) for t in candidates.scans(v, by_level)]
    if cuts := list(_located(trial, scans, max((o.merit for o in options.values()), default=0))):
        # Against each other, a step and a bend pay only for their columns.
        term, gain = max(cuts, key=lambda cut: round(cut[1] - price * len(cut[0].shapes), 6))
        pvalue = float(min(pvalue_of(scores, term), blamed[term.variables[0]]))
        options[term.kind] = _Option(term, pvalue, gain, price + _IN_A_TAIL * is_in_tail(term))
    rivals, model = list(options.values()), candidates.model
    if len(rivals) > 1 and not model.family.is_linear and model.n <= _MOST_ROWS_TO_REFIT:
        rivals = [replace(each, gain=_refit_gain(model, trial.fit, each)) for each in rivals]
    return max(rivals, key=lambda option: option.merit, default=None)


def _refit_gain(model: Regression, fit: Fit, option: _Option) -> float:
    """Where the link bends, a strong term's score says little of how well it will fit."""
    if (after := refitted(model, fit, [option.term])) is None:
        return deviance(model, fit) / fit.dispersion
    return (deviance(model, fit) - deviance(model, after)) / fit.dispersion


def _located(trial: Trial, scans: list[Term], to_beat: float) -> Iterator[tuple[Term, float]]:
    """The best step and the best bend, with their gains, if they stand a chance."""
    if not scans:
        return
    problem, price = trial.weighted(), np.log(len(trial.fit.eta))
    coarse = dict(zip(scans, chi_squares_by_column(scans, problem), strict=True))
    for kind, by_level in product((STEP, BEND), (False, True)):
        own = [term for term in scans if (term.kind, len(term.shapes) > 1) == (kind, by_level)]
        scan = max(own, key=lambda term: round(coarse[term].max(), 6), default=None)
        if scan is not None and coarse[scan].max() > _COARSE * max(to_beat, 0):
            term, gain = located(scan, coarse[scan], problem)
            to_beat = max(to_beat, gain - _cost(term, gain, price))
            yield term, gain


def clear_square(
    test: Tester, first: Trial, trial: Trial, added: list[Term], level: float
) -> Choice | None:
    """Once the mean is known to be wrong, a square need only stand out among the squares.

    It must have shown from the start, and not by standing in for the terms that were added.
    """
    used = {variable for term in added for variable in term.variables}
    before = dict(zip(first.scores.terms, first.scores.z, strict=False))
    squares = [t for t in trial.scores.terms if t.kind == "square" and used.isdisjoint(t.variables)]
    if not any(before.get(term, 0) > _SHOWN for term in squares):
        return None
    scores = test.scored(squares, trial.fit, trial.errors, (True,))
    for k in np.argsort(-np.round(scores.z[: len(scores.terms)], 7), kind="stable"):
        z = before.get(scores.terms[k], 0)
        if scores.pvalues[k] <= level and _SHOWN < z < scores.z[k] / _KEPT:
            return Choice(scores.terms[k], float(scores.pvalues[k]))
    return None


def gains_of(trial: Trial) -> Floats:
    return chi_squared_of_share(trial.scores.shares, trial.scores.ranks, trial.fit.freedom)


def _cost(term: Term, gain: float, price: float) -> float:
    """As a chi-squared. ``price`` is that of its columns; a choice of level costs it again."""
    handicaps = {
        # A square is taken unless a log is plainly better, and either unless a spline is.
        "square": 0.01,
        "log": 1.0,
        "spline": 0.08 * gain,
        # A true step is like no curve, so one that barely wins is a piece of a curve.
        STEP: 4 + gain / 6,
        # A bend is much like a square: a weak one cannot be told from it, and a strong one must
        # differ enough to matter.
        BEND: max(5 - gain / 20, 1.5, (gain - 40) / 20),
    }
    return price * (len(term.shapes) if term.is_scan else 1) + handicaps.get(term.kind, 0.0)


def pvalue_of(scores: Scores, term: Term) -> float:
    """A term's own adjusted p-value, or that of the search that found it; 1 if it has none."""
    own = (k for k, each in enumerate(scores.terms) if each.name == (term.found_by or term.name))
    pvalues = (
        p if (p := scores.pvalues[k]) <= SIGNIFICANCE else min(p, _shared_pvalue(scores, k))
        for k in own
    )
    return float(min(pvalues, default=1.0))


def _shared_pvalue(scores: Scores, k: int) -> float:
    """That of the term's pool; or of the link, whose square is made of squares and products."""
    if (pool := scores.terms[k].pool) is None:
        return 1.0
    places = [j for j, term in enumerate(scores.terms) if term.kind == LINK]
    places += [len(scores.terms) + scores.pools.index(pool)] if pool in scores.pools else []
    return float(scores.pvalues[places].min(initial=1.0))
