"""Which term to add next: among the significant ones, the best by BIC."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..._calibration.ranks import SIGNIFICANCE
from ..._rpfunctions.term_scores import chi_squared_of_share
from ..._runtime.arrays import Floats
from ..model.fitting import deviance
from ..model.problem import Fit
from ..model.regression import Regression
from ..model.variables import Variable
from ..scoring.candidates import Candidates
from ..scoring.points import is_in_tail, located
from ..scoring.scores import Scores, chi_squares_by_column
from ..scoring.terms import BEND, LINK, STEP, Term
from .terms import Tester, Trial, refitted

# The terms whose variables are searched for a step or a bend.
_MOST_SEARCHED = 3
_MOST_ROWS_TO_REFIT = 100_000
# A scan's few points keep at least this share of the best point's gain.
_COARSE = 0.5
# In the tail of a skewed variable a cut can mimic any curve, so it costs this much more.
_IN_A_TAIL = 3.0
# As chi-squareds: the most that a product's further column costs, and a step's lead by chance.
_FURTHER_COLUMN, _LUCK = 3.0, 2.5
# The normal score that a term needs to be taken for a part of the link.
_PART_OF_LINK = 2.0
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


def best_term(
    trial: Trial, candidates: Candidates, added: list[Term], level: float
) -> Choice | None:
    """Tails rank very strong terms badly, so a p-value only decides which are in the running."""
    scores, price, model = trial.scores, np.log(len(trial.fit.eta)), candidates.model
    pvalues = np.where(
        [t.kind == LINK for t in scores.terms], 1, scores.pvalues[: len(scores.terms)]
    )
    if not (pvalues <= level).any():
        pvalues = np.array([_shared_pvalue(scores, k) for k in range(len(pvalues))])
    curved = {term.variables for term in added if term.kind != STEP}
    facts = zip(scores.terms, pvalues.tolist(), gains_of(trial), scores.ranks, strict=True)
    options = [_Option(t, p, gain, _price(t, rank, price, curved)) for t, p, gain, rank in facts]
    options.sort(key=lambda option: -option.merit)
    if not (running := [option for option in options if option.pvalue <= level]):
        return None
    rivals = _smooth_rivals(options, running[0], level)
    blamed = {v: o.pvalue for o in running[:_MOST_SEARCHED][::-1] for v in o.term.variables}
    scans = [t for v in blamed for by_level in (False, True) for t in candidates.scans(v, by_level)]
    if cuts := list(_located(trial, scans, max((o.merit for o in rivals), default=0))):
        term, gain = max(cuts, key=lambda cut: _among_cuts(cut[0], cut[1], price))
        own = pvalue_of(scores, term)
        cut = _Option(
            term, min(own, blamed[term.variables[0]]), gain, price + _IN_A_TAIL * is_in_tail(term)
        )
        rivals += [cut] * bool(cut.merit > 0 or own <= level or not rivals)
    if len(rivals) > 1 and not model.family.is_linear and model.n <= _MOST_ROWS_TO_REFIT:
        rivals = [replace(each, gain=_refit_gain(model, trial.fit, each)) for each in rivals]
    return max(rivals, key=lambda option: option.merit, default=None)


def _smooth_rivals(options: list[_Option], first: _Option, level: float) -> list[_Option]:
    """The best of each kind. One may stand in for the first, though not significant itself."""
    best: dict[str, _Option] = {}
    for option in (each for each in options if not each.term.is_scan):
        is_near = option.gain > _COARSE * first.gain
        if option.pvalue <= level and (is_near or not best):
            best.setdefault(option.term.kind, option)
        elif is_near and set(option.term.variables) <= set(first.term.variables):
            best.setdefault(option.term.kind, replace(option, pvalue=first.pvalue))
    return list(best.values())


def _among_cuts(term: Term, gain: float, price: float) -> float:
    """Against a bend, a step pays only for the greater luck of its search."""
    return round(gain - price * len(term.shapes) - _LUCK * (term.kind == STEP), 6)


def _price(term: Term, rank: int, price: float, curved: set[tuple[Variable, ...]]) -> float:
    """BIC's for each column, but less where the columns are one idea."""
    # One spline is simpler than a pile of curves in its variable.
    if term.kind == "product" or (term.kind == "spline" and term.variables in curved):
        return price + (rank - 1) * min(price, _FURTHER_COLUMN)
    return rank * price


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
        if scan is None or coarse[scan].max() <= _COARSE * max(to_beat, 0):
            continue
        if (found := located(scan, coarse[scan], problem, to_beat)) is not None:
            to_beat = max(to_beat, found[1] - _cost(*found, price))
            yield found


def clear_square(
    test: Tester, first: Trial, trial: Trial, added: list[Term], level: float
) -> Choice | None:
    """Once the mean is known to be wrong, a square need only stand out among the squares.

    It must have shown from the start, and not by standing in for the terms that were added.
    """
    used = {variable for term in added for variable in term.variables}
    squares = [t for t in trial.scores.terms if t.kind == "square" and used.isdisjoint(t.variables)]
    gains = chi_squares_by_column(squares, first.fit)
    before = {term: np.sqrt(gain[0]) for term, gain in zip(squares, gains, strict=True)}
    if max(before.values(), default=0) <= _SHOWN:
        return None
    scores = test.scored(squares, trial.fit, trial.errors, (True,))
    for k in np.argsort(-np.round(scores.z[: len(scores.terms)], 7), kind="stable"):
        z = before[scores.terms[k]]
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
        BEND: max(5.6 - gain / 20, 2.0, (gain - 40) / 20),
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
    places *= bool(scores.z[k] > _PART_OF_LINK)
    places += [len(scores.terms) + scores.pools.index(pool)] if pool in scores.pools else []
    return float(scores.pvalues[places].min(initial=1.0))
