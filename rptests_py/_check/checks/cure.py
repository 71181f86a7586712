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
from .selection import Selection, Step, select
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


def find_cure(test: Tester, trial: Trial, is_wrong: bool, needs_scale: bool) -> Cure:
    """Another scale must have a lower BIC and need fewer terms.

    ``needs_scale`` says that another scale explains some outliers, so any that fits better will do.
    """
    if not is_wrong:
        return Cure(Selection(test.candidates, trial.fit, trial.fit))
    # The user's seed decides whether the mean is wrong, but not which terms are chosen.
    test = replace(test, replicates=replace(test.replicates, seed=0))
    own = select(test, trial, takes_one=trial.scores.pvalue <= WORTH_SHOWING or needs_scale)
    if not needs_scale and sum(step.share for step in own.steps) < SMALL_SHARE:
        return Cure(own)
    dispersion, length = trial.fit.dispersion, np.inf if needs_scale else _length(own)
    found = [
        (other, scale)
        for other, scale in _on_other_scales(test, trial, length)
        if _length(other) < length
        and other.bic(dispersion) < own.bic(dispersion)
        and _has_gain_of_its_own(other, own, dispersion)
    ]
    if not found:
        return Cure(own)
    other, scale = min(found, key=lambda each: (_length(each[0]), each[0].bic(dispersion)))
    return Cure(other, scale, _link_step(test, trial, scale, other.start))


def _length(selection: Selection) -> int:
    """A selection that leaves a fault needs at least one more term."""
    return selection.length + (not selection.is_complete)


def _on_other_scales(
    test: Tester, trial: Trial, length: float
) -> Iterator[tuple[Selection, Scale]]:
    for scale in other_scales(test.model):
        with suppress(ValueError, np.linalg.LinAlgError):
            model = scale.apply(test.model)
            fit = fit_anew(model) if scale.logged else refit(model, trial.fit)
            # The user's library would fail on a fit at the edge of what the link allows.
            is_bounded = (
                model.family.link.name in ("identity", "sqrt") and not model.family.is_linear
            )
            if is_bounded and fit.eta.min() <= 1e-3 * fit.eta.mean():
                continue
            candidates = Candidates(model, fit, test.candidates.is_sparse)
            if fit.is_exact(model.y):
                yield Selection(candidates, fit, fit), scale
            else:
                again = replace(test, candidates=candidates)
                yield select(again, again(fit), int(min(length - 1, 5))), scale


def _has_gain_of_its_own(other: Selection, own: Selection, dispersion: float) -> bool:
    """Whether the same columns fit worse on the user's scale, by one parameter's price."""
    try:
        same = replace(other, candidates=own.candidates, fit=refit(own.candidates.model, other.fit))
    except ValueError:
        return True
    return bool(other.bic(dispersion) < same.bic(dispersion) - np.log(len(other.fit.eta)))


def _link_step(test: Tester, trial: Trial, scale: Scale, after: Fit) -> Step:
    """With another y, the share is the one that would give the same gain in likelihood."""
    model, other, before = test.model, scale.apply(test.model), trial.fit
    old, new = deviance(model, before), deviance(other, after)
    new *= np.exp(-2 * other.log_jacobian / model.n)
    share = float(np.clip((old - new) / (before.residual @ before.residual), 0, 1))
    shift = float(rms(scale.mean(model, after.mean) - before.mean))
    pvalues = {name: p for name, p in trial.pvalues.items() if name != LINK or not scale.logged}
    return Step(test.candidates.link(before), [], pvalues, share, shift)
