"""The shortest list of terms that mends the mean: add the best, refit, and test again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._calibration.ranks import SIGNIFICANCE
from ..._results.fit_check import WORTH_SHOWING, MissingTerm
from ..._runtime.arrays import rms
from ..model.fitting import deviance
from ..model.problem import Fit, added_columns
from ..model.regression import Regression
from ..scoring.candidates import Candidates
from ..scoring.terms import OFFSET, Term
from .choice import Choice, best_term, clear_square, pvalue_of
from .terms import Tester, Trial, refitted

MOST_STEPS = 5
# Three Monte Carlo errors above 0.05 at the default B, so that a refit passes with any seed.
_CLEARLY_PASSED = 0.07
_PIECE = 0.05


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
    # The coefficient of the offset's column.
    slope: float


@dataclass(frozen=True, eq=False)
class Cure:
    """The steps, the fit after them, and whether that fit passes."""

    # Of the model that the terms are added to, and its fit before them.
    candidates: Candidates
    start: Fit
    steps: list[Step]
    fit: Fit
    is_complete: bool
    # The terms as they were added, before any took another's place.
    tried: list[Term]
    # If that model is not the user's: its other link or its log of y, as a first step.
    link: Step | None = None

    @property
    def model(self) -> Regression:
        return self.candidates.model

    @property
    def missing(self) -> tuple[MissingTerm, ...]:
        records = []
        for step in self.steps if self.link is None else [self.link, *self.steps]:
            term = step.term
            names = (
                n
                for v in term.variables
                for n in (v.columns if term.is_of_variables else v.sources)
            )
            variables = tuple(dict.fromkeys(names))
            records.append(MissingTerm(term.name, variables, step.pvalue, step.share, step.shift))
        return tuple(records)


def find_cure(test: Tester, first: Trial, level: float) -> Cure:
    """Add terms while the check fails; then drop any that the later ones made needless.

    The first term must reach ``level``.
    """

    def best(trial: Trial, added: list[Term]) -> Choice | None:
        own = _CLEARLY_PASSED if added else level
        is_over = trial.scores.pvalue > own or len(added) == MOST_STEPS
        return None if is_over else best_term(trial, test.candidates, added, own)

    def best_or_square(trial: Trial, added: list[Term]) -> Choice | None:
        choice = best(trial, added)
        if choice is None and 0 < len(added) < MOST_STEPS:
            choice = clear_square(test, first, trial, added, _CLEARLY_PASSED)
            extras.extend([choice.term] if choice else [])
        return choice

    extras: list[Term] = []
    cure = _stepped(test, first, best_or_square)
    steps = _smoothed(cure)
    needed = [step for step in steps if step.term not in extras]
    for dropped in needed[:-1] if cure.is_complete else ():
        rest = [step for step in steps if step is not dropped]
        if _is_enough(test, first.fit, [step.term for step in rest]):
            steps = rest
    if not cure.is_complete:
        # Small steps and bends that mend nothing in the end are only pieces of some other fault.
        steps = steps[:1] + [s for s in steps[1:] if not s.term.is_scan or s.share > _PIECE]
    if len(steps) == len(cure.steps):
        return cure
    del cure
    terms = [step.term for step in steps]

    def planned(trial: Trial, added: list[Term]) -> Choice | None:
        if len(added) == len(terms):
            return None
        step = steps[len(added)]
        pvalue = pvalue_of(trial.scores, step.term)
        return Choice(step.term, pvalue if pvalue <= WORTH_SHOWING else step.pvalue)

    return _stepped(test, test(first.fit, terms), planned, terms)


def _stepped(
    test: Tester,
    trial: Trial,
    choose: Callable[[Trial, list[Term]], Choice | None],
    planned: Sequence[Term] = (),
) -> Cure:
    """Add the chosen term and test again, until none is chosen."""
    model, start = test.model, trial.fit
    steps: list[Step] = []
    added: list[Term] = []
    while (choice := choose(trial, added)) is not None:
        fit = refitted(model, trial.fit, [choice.term])
        if (step := measured(test, trial, choice, fit, 1 - sum(s.share for s in steps))) is None:
            break
        steps, added = [*steps, step], [*added, step.term]
        if fit is None or fit.freedom < 3 or fit.is_exact(model.y):
            return Cure(test.candidates, start, _merged(steps), fit or trial.fit, True, added)
        del trial
        trial = test(fit, planned or added)
    is_complete = trial.scores.pvalue > SIGNIFICANCE
    return Cure(test.candidates, start, _merged(steps), trial.fit, is_complete, added)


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


def _smoothed(cure: Cure) -> list[Step]:
    """The steps, with a spline for each pile of cuts and curves that one does better than."""
    model, steps = cure.model, cure.steps

    def bic(own: list[Step]) -> float:
        if (fit := refitted(model, cure.start, [step.term for step in own])) is None:
            return np.inf
        # A cut's point is a parameter too.
        size = fit.rank + sum(step.term.is_scan for step in own)
        return round(deviance(model, fit) / cure.fit.dispersion + size * np.log(model.n), 6)

    for variable in dict.fromkeys(step.term.variables[0] for step in steps if step.term.is_scan):
        pile = [s for s in steps if s.term.variables == (variable,) and s.term.kind != "plain"]
        if len(pile) > 1 and not cure.fit.is_exact(model.y):
            kept = [step for step in steps if step not in pile[1:]]
            options = (
                [replace(step, term=spline) if step is pile[0] else step for step in kept]
                for spline in cure.candidates.splines(variable)
            )
            steps = min([steps, *options], key=bic)
    return steps


def _is_enough(test: Tester, fit: Fit, terms: list[Term]) -> bool:
    if (mended := refitted(test.model, fit, terms)) is None:
        return False
    return mended.is_exact(test.model.y) or test(mended, terms).scores.pvalue > _CLEARLY_PASSED


def measured(
    test: Tester, trial: Trial, choice: Choice, after: Fit | None, left: float
) -> Step | None:
    """None if it adds nothing. ``left`` is the share of the variance that earlier steps left."""
    term, before = choice.term, trial.fit
    if not (scores := test.scored([term], before, trial.errors, ())).terms:
        return None
    raw, noise = max(scores.shares[0], 1e-300), min(scores.noise[0], 0.99)
    share = float(np.clip((raw - noise) / (1 - noise), 0, 1))
    if after is None:
        moved = np.sqrt(raw) * rms(before.residual * before.spread)
    else:
        moved = rms(after.mean - before.mean)
    is_whole = scores.ranks[0] == term.width
    new_columns = list(range(term.width)) if is_whole else added_columns(before, term.values())
    shift = float(moved * np.sqrt(share / raw))
    slope = _slope(term, before, after) if term.kind == OFFSET else 0.0
    return Step(term, new_columns, choice.pvalue, left * share, shift, slope)


def _slope(term: Term, before: Fit, after: Fit | None) -> float:
    left = before.residuals(term.values() * before.scale)[0]
    change = before.residual if after is None else (after.eta - before.eta) * before.scale
    return float(left @ change / (left @ left))
