"""What to write instead: the same selection on each scale of y, or with each link."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..._results.fit_check import WORTH_SHOWING, MissingTerm
from ..._results.wording import SMALL_SHARE
from ..._runtime.arrays import rms
from ..model.fitting import deviance, fit_anew, refit
from ..model.problem import Fit
from ..model.regression import Regression
from ..model.rescaling import Scale, other_scales
from ..scoring.candidates import Candidates
from ..scoring.terms import LINK
from .selection import MOST_TERMS, Criterion, Selection, Step, select
from .terms import Tester, Trial


@dataclass(frozen=True, eq=False)
class Cure:
    """The terms to add; and before them, another scale with the step that changes to it."""

    selection: Selection
    scale: Scale | None = None
    link: Step | None = None

    @property
    def model(self) -> Regression:
        return self.selection.candidates.model

    @property
    def fit(self) -> Fit:
        return self.selection.fit

    @property
    def steps(self) -> tuple[Step, ...]:
        """Their shares are of what the user's own model left."""
        left = 1.0 if self.link is None else 1 - self.link.share
        return tuple(replace(step, share=left * step.share) for step in self.selection.steps)

    @property
    def missing(self) -> tuple[MissingTerm, ...]:
        records = []
        for step in self.steps if self.link is None else (self.link, *self.steps):
            term = step.term
            own = self.scale.logged if self.scale and step is self.link else term.variables
            are_columns = term.is_of_variables or step is self.link
            names = dict.fromkeys(n for v in own for n in (v.columns if are_columns else v.sources))
            records.append(
                MissingTerm(term.name, tuple(names), step.pvalue, step.share, step.shift)
            )
        return tuple(records)


def find_cure(test: Tester, trial: Trial, is_wrong: bool, outliers: float | None) -> Cure:
    """Another scale must have a lower BIC and need fewer terms.

    ``outliers`` is the p-value of rows that another scale explains. It need then only fit better.
    """
    plain = Selection(test.candidates, trial.fit, trial.fit)
    if not is_wrong:
        return Cure(plain)
    # The user's seed decides whether the mean is wrong, but not which terms are chosen.
    test = replace(test, replicates=replace(test.replicates, seed=0))
    bic, needs_scale = Criterion.of(test.model, trial), outliers is not None
    own = select(test, trial, bic, takes_one=trial.scores.pvalue <= WORTH_SHOWING or needs_scale)
    if not needs_scale and own.steps and own.share < SMALL_SHARE:
        return Cure(own)
    # Terms could fit the outliers too, but would rest on those few rows.
    rival, length = (plain, MOST_TERMS + 1) if needs_scale else (own, _length(own))
    found = [
        (other, scale)
        for other, scale in _on_other_scales(test, trial, bic, min(length - 1, MOST_TERMS))
        if _length(other) < length and bic(other) < bic(rival) and _has_own_gain(other, plain, bic)
    ]
    if not found:
        return Cure(own)
    other, scale = min(found, key=lambda each: (_length(each[0]), bic(each[0])))
    return Cure(other, scale, _link_step(test, trial, scale, other.start, outliers))


def _length(selection: Selection) -> int:
    """A selection that leaves a fault needs at least one more term."""
    return selection.length + (not selection.is_complete)


def _on_other_scales(
    test: Tester, trial: Trial, bic: Criterion, most: int
) -> Iterator[tuple[Selection, Scale]]:
    for scale in other_scales(test.model) if most >= 0 else ():
        with suppress(ValueError, np.linalg.LinAlgError):
            model = scale.apply(test.model)
            fit = fit_anew(model) if scale.logged else refit(model, trial.fit)
            # The user's library would fail on a fit at the edge of what the link allows.
            is_bounded = scale.link is not None and scale.link.name in ("identity", "sqrt")
            if is_bounded and fit.eta.min() <= 1e-3 * fit.eta.mean():
                continue
            candidates = Candidates(model, fit)
            if fit.is_exact(model.y):
                yield Selection(candidates, fit, fit), scale
            else:
                again = replace(test, candidates=candidates)
                yield select(again, again(fit), bic, most), scale


def _has_own_gain(other: Selection, own: Selection, bic: Criterion) -> bool:
    """Whether the same columns fit worse on the user's scale, by one parameter's price."""
    try:
        same = replace(other, candidates=own.candidates, fit=refit(own.candidates.model, other.fit))
    except ValueError:
        return True
    return bic(other) < bic(same) - bic.price


def _link_step(
    test: Tester, trial: Trial, scale: Scale, after: Fit, outliers: float | None
) -> Step:
    """With another y, the share is the one that would give the same gain in likelihood."""
    model, other, before = test.model, scale.apply(test.model), trial.fit
    old, new = deviance(model, before), deviance(other, after)
    new *= np.exp(-2 * other.log_jacobian / model.n)
    share = float(np.clip((old - new) / (before.residual @ before.residual), 0, 1))
    shift = float(rms(scale.mean(model, after.mean) - before.mean))
    pvalues = {LINK: min(trial.scores.pvalue, outliers or 1.0)} | trial.pvalues
    return Step(test.candidates.link(before), [], pvalues, share, shift)
