"""The shortest list of terms that mends the mean: add the best, refit, and test again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._calibration.ranks import SIGNIFICANCE
from ..._null.glm import SeparationError
from ..._results.fit_check import MissingTerm
from ..._rpfunctions.term_scores import chi_squared_of_share
from ..._runtime.arrays import rms
from ..model.problem import Fit, added_columns, extended, fit_model
from ..model.regression import Regression
from ..scoring.candidates import LINK, Term, columns_of
from ..scoring.scores import Scores
from .terms import Trial

MOST_STEPS = 5
# Three Monte Carlo errors above 0.05 at the default B, so that a refit passes with any seed.
_CLEARLY_PASSED = 0.07
# On the scale of a chi-squared: a square is taken unless a log is plainly better, and the link,
# which no formula can hold, only if it explains plainly more than any term.
_HANDICAPS, _LINK_MARGIN = {"square": 0.01, "log": 1.0}, 6.0


@dataclass(frozen=True, eq=False)
class Step:
    """A term that was added, with its evidence and size at that step."""

    term: Term
    # Its columns that add something to the model and to each other.
    new_columns: list[int]
    pvalue: float
    # Of the variance that the user's own model left, beyond what noise alone would explain.
    share: float
    shift: float
    # The coefficient of the link's or the offset's column.
    slope: float


@dataclass(frozen=True, eq=False)
class Cure:
    """The steps, the fit after them, and whether that fit passes."""

    steps: list[Step]
    fit: Fit
    is_complete: bool
    # The terms as they were added, before any took another's place.
    tried: list[Term]

    @property
    def missing(self) -> tuple[MissingTerm, ...]:
        records = []
        for step in self.steps:
            term = step.term
            names = (
                n
                for v in term.variables
                for n in (v.columns if term.is_of_variables else v.sources)
            )
            variables = tuple(dict.fromkeys(names))
            records.append(MissingTerm(term.name, variables, step.pvalue, step.share, step.shift))
        return tuple(records)


Test = Callable[[Fit, Sequence[Term]], Trial]


def find_cure(model: Regression, first: Trial, test: Test, level: float) -> Cure:
    """Add terms while the check fails; then drop any that the later ones made needless.

    The first term must reach ``level``.
    """

    def best(trial: Trial, added: list[Term]) -> int | None:
        own = _CLEARLY_PASSED if added else level
        if trial.scores.pvalue > own or len(added) == MOST_STEPS:
            return None
        # The link comes first or last, since no formula can hold it.
        k = _best(trial, own, with_link=not added)
        is_open = k is None and all(term.kind != LINK for term in added)
        return _best(trial, own, with_link=True) if is_open else k

    cure = _stepped(model, first, test, best)
    terms = [step.term for step in cure.steps]
    for dropped in terms[:-1] if cure.is_complete else ():
        rest = [term for term in terms if term is not dropped]
        if _is_enough(model, first.fit, rest, test):
            terms = rest
    if len(terms) == len(cure.steps):
        return cure

    def planned(trial: Trial, added: list[Term]) -> int | None:
        places = {term.name: k for k, term in enumerate(trial.scores.terms)}
        return places.get(terms[len(added)].name) if len(added) < len(terms) else None

    return _stepped(model, test(first.fit, terms), lambda fit, _: test(fit, terms), planned)


def _stepped(
    model: Regression, trial: Trial, test: Test, choose: Callable[[Trial, list[Term]], int | None]
) -> Cure:
    """Add the chosen term and test again, until none is chosen."""
    steps: list[Step] = []
    while (k := choose(trial, [step.term for step in steps])) is not None:
        fit = refitted(model, trial.fit, [trial.scores.terms[k]])
        steps.append(_measured(trial, k, fit, 1 - sum(step.share for step in steps)))
        if fit is None or fit.freedom < 3 or fit.is_exact(model.y):
            return Cure(_merged(steps), fit or trial.fit, True, [step.term for step in steps])
        trial = test(fit, [step.term for step in steps])
    is_complete = trial.scores.pvalue > SIGNIFICANCE
    return Cure(_merged(steps), trial.fit, is_complete, [step.term for step in steps])


def _merged(steps: list[Step]) -> list[Step]:
    """A finer spline holds the coarser one, so it takes that one's place, and its size too."""
    places: dict[object, Step] = {}
    for step in steps:
        key = step.term.variables if step.term.kind == "spline" else step.term
        if (coarse := places.get(key)) is not None:
            step = replace(
                step,
                new_columns=list(range(len(coarse.new_columns) + len(step.new_columns))),
                pvalue=coarse.pvalue,
                share=coarse.share + step.share,
                shift=float(np.hypot(coarse.shift, step.shift)),
            )
        places[key] = step
    return list(places.values())


def _best(trial: Trial, level: float, with_link: bool) -> int | None:
    """Among the significant terms, the best by BIC: tails rank very strong terms badly."""
    scores = trial.scores
    allowed = np.array([with_link or term.kind != LINK for term in scores.terms])
    eligible = allowed & (scores.pvalues[: len(allowed)] <= level)
    if not eligible.any():
        eligible = allowed & [_pvalue(scores, k) <= level for k in range(len(allowed))]
    if not eligible.any():
        return None
    gains = chi_squared_of_share(scores.shares, scores.ranks, trial.fit.freedom)
    costs = scores.ranks * np.log(len(trial.fit.eta))
    costs += [_HANDICAPS.get(term.kind, 0.0) for term in scores.terms]
    is_link = np.array([term.kind == LINK for term in scores.terms])
    merits = np.where(eligible & ~is_link, np.round(gains - costs, 6), -np.inf)
    best, links = int(np.argmax(merits)), np.flatnonzero(eligible & is_link)
    if len(links) and (merits[best] == -np.inf or gains[links[0]] > gains[best] + _LINK_MARGIN):
        return int(links[0])
    return best


def _pvalue(scores: Scores, k: int) -> float:
    """A term's own adjusted p-value; or, if that is not significant, its pool's if smaller."""
    own, pool = float(scores.pvalues[k]), scores.terms[k].pool
    if own <= SIGNIFICANCE or pool not in scores.pools:
        return own
    return min(own, float(scores.pvalues[len(scores.terms) + scores.pools.index(pool)]))


def refitted(model: Regression, fit: Fit, terms: Sequence[Term]) -> Fit | None:
    """The fit with these terms; None if they separate the outcomes."""
    try:
        return fit_model(model, extended(fit, columns_of(terms, slice(None))), fit.eta)
    except SeparationError:
        return None


def _is_enough(model: Regression, fit: Fit, terms: list[Term], test: Test) -> bool:
    if (mended := refitted(model, fit, terms)) is None:
        return False
    return mended.is_exact(model.y) or test(mended, terms).scores.pvalue > _CLEARLY_PASSED


def _measured(trial: Trial, k: int, after: Fit | None, left: float) -> Step:
    """``left`` is the share of the variance that the earlier steps did not explain."""
    scores, before = trial.scores, trial.fit
    term, raw, noise = scores.terms[k], scores.shares[k], min(scores.noise[k], 0.99)
    share = float(np.clip((raw - noise) / (1 - noise), 0, 1))
    if after is None:
        moved = np.sqrt(raw) * rms(before.residual * before.spread)
    else:
        moved = rms(after.mean - before.mean)
    is_whole = scores.ranks[k] == term.width
    new_columns = list(range(term.width)) if is_whole else added_columns(before, term.values())
    shift = float(moved * np.sqrt(share / raw))
    slope = 0.0 if term.is_of_variables else _slope(term, before, after)
    return Step(term, new_columns, _pvalue(scores, k), left * share, shift, slope)


def _slope(term: Term, before: Fit, after: Fit | None) -> float:
    left = before.residuals(term.values() * before.scale)[0]
    change = before.residual if after is None else (after.eta - before.eta) * before.scale
    return float(left @ change / (left @ left))
