"""The shortest list of terms that mends the mean: add the best, refit, and test again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._calibration.ranks import SIGNIFICANCE
from .._null.glm import SeparationError
from .._results.fit_check import MissingTerm
from .._rpfunctions.term_scores import chi_squared_of_share
from .._runtime.arrays import rms
from .candidates import LINK, Term, columns_of
from .problem import Fit, extended, fit_model
from .regression import Regression
from .scores import Scores
from .terms import Trial

MOST_STEPS = 5
# Three Monte Carlo errors above 0.05 at the default B, so that a refit passes with any seed.
_CLEARLY_PASSED = 0.07
# Beyond its columns, what a kind of term costs on the scale of a chi-squared: a square is taken
# unless a log is plainly better, and the link, which no formula can hold, comes last.
_HANDICAPS = {"square": 0.01, "log": 1.0, LINK: 6.0}


@dataclass(frozen=True, eq=False)
class Step:
    """A term that was added, with its evidence and size at that step."""

    term: Term
    # Its columns that add something to the model and to each other.
    new_columns: list[int]
    pvalue: float
    # Of the variance that the earlier steps left, beyond what noise alone would explain.
    share: float
    shift: float
    # Whether the term curves upwards, for the link.
    is_convex: bool


@dataclass(frozen=True, eq=False)
class Cure:
    """The steps, the fit after them, and whether that fit passes."""

    steps: list[Step]
    fit: Fit
    is_complete: bool

    @property
    def missing(self) -> tuple[MissingTerm, ...]:
        """Shares are of the variance that the user's own model left, so they add up."""
        left, records = 1.0, []
        for step in self.steps:
            term = step.term
            names = () if term.kind == LINK else (n for v in term.variables for n in v.columns)
            variables = tuple(dict.fromkeys(names))
            records.append(
                MissingTerm(term.name, variables, step.pvalue, left * step.share, step.shift)
            )
            left *= 1 - step.share
        return tuple(records)


def find_cure(model: Regression, first: Trial, test: Callable[[Fit], Trial], level: float) -> Cure:
    """Add terms while the check fails; then drop any that the later ones made needless.

    The first term must reach ``level``.
    """
    cure = _stepped(model, first, test, level, None)
    for dropped in cure.steps[:-1] if cure.is_complete else ():
        rest = [step.term for step in cure.steps if step.term is not dropped.term]
        if rest and _is_enough(model, first.fit, rest, test):
            shorter = _stepped(model, first, test, level, rest)
            cure = shorter if shorter.is_complete and shorter.steps else cure
    return cure


def _stepped(
    model: Regression,
    trial: Trial,
    test: Callable[[Fit], Trial],
    level: float,
    plan: Sequence[Term] | None,
) -> Cure:
    """Add the best term at each step, or those of a plan."""
    steps: list[Step] = []
    while trial.scores.pvalue <= level and len(steps) < (len(plan) if plan else MOST_STEPS):
        names = [term.name for term in trial.scores.terms]
        if plan is None:
            k = _best(trial, level, any(step.term.kind == LINK for step in steps))
        else:
            k = names.index(plan[len(steps)].name) if plan[len(steps)].name in names else None
        if k is None:
            break
        fit = _refitted(model, trial.fit, [trial.scores.terms[k]])
        steps.append(_measured(trial, k, fit))
        if fit is None or fit.freedom < 3 or fit.is_exact(model.y):
            return Cure(steps, fit or trial.fit, True)
        trial, level = test(fit), _CLEARLY_PASSED
    return Cure(steps, trial.fit, trial.scores.pvalue > SIGNIFICANCE)


def _best(trial: Trial, level: float, has_link: bool) -> int | None:
    """Among the significant terms, the best by BIC: tails rank very strong terms badly."""
    scores = trial.scores
    allowed = np.array([not (has_link and term.kind == LINK) for term in scores.terms])
    eligible = allowed & (scores.pvalues[: len(allowed)] <= level)
    if not eligible.any():
        eligible = allowed & [_pvalue(scores, k) <= level for k in range(len(allowed))]
    if not eligible.any():
        return None
    gains = chi_squared_of_share(scores.shares, scores.ranks, trial.fit.freedom)
    gains -= scores.ranks * np.log(len(trial.fit.eta))
    gains -= [_HANDICAPS.get(term.kind, 0.0) for term in scores.terms]
    return int(np.argmax(np.where(eligible, np.round(gains, 6), -np.inf)))


def _pvalue(scores: Scores, k: int) -> float:
    """A term's own adjusted p-value; or, if that is not significant, its pool's if smaller."""
    own, pool = float(scores.pvalues[k]), scores.terms[k].pool
    if own <= SIGNIFICANCE or pool not in scores.pools:
        return own
    return min(own, float(scores.pvalues[len(scores.terms) + scores.pools.index(pool)]))


def _refitted(model: Regression, fit: Fit, terms: Sequence[Term]) -> Fit | None:
    """The fit with these terms; None if they separate the outcomes."""
    try:
        return fit_model(model, extended(fit, columns_of(terms, slice(None))), fit.eta)
    except SeparationError:
        return None


def _is_enough(model: Regression, fit: Fit, terms: list[Term], test: Callable[[Fit], Trial]) -> bool:
    if (mended := _refitted(model, fit, terms)) is None:
        return False
    return mended.is_exact(model.y) or test(mended).scores.pvalue > _CLEARLY_PASSED


def _measured(trial: Trial, k: int, after: Fit | None) -> Step:
    scores, before = trial.scores, trial.fit
    term, raw, noise = scores.terms[k], scores.shares[k], min(scores.noise[k], 0.99)
    share = float(np.clip((raw - noise) / (1 - noise), 0, 1))
    if after is None:
        moved = np.sqrt(raw) * rms(before.residual * before.spread)
    else:
        moved = rms(after.mean - before.mean)
    is_convex = term.kind == LINK and (term.values()[0] * before.scale) @ before.residual > 0
    is_whole = scores.ranks[k] == term.width
    new_columns = (
        list(range(term.width)) if is_whole else _independent(before, term, scores.ranks[k])
    )
    shift = float(moved * np.sqrt(share / raw))
    return Step(term, new_columns, _pvalue(scores, k), share, shift, bool(is_convex))


def _independent(fit: Fit, term: Term, rank: int) -> list[int]:
    from scipy.linalg import qr

    _, order = qr(fit.residuals(term.values() * fit.scale).T, mode="r", pivoting=True)
    return sorted(order[:rank].tolist())
