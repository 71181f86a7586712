"""Another link, or the log of y, where that is possible and does better than terms."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..._calibration.ranks import SIGNIFICANCE
from ..model.families import BINOMIAL, IDENTITY, LOG
from ..model.fitting import deviance, refit
from ..model.other_links import BINOMIAL_LINKS, POSITIVE_LINKS, relinked
from ..model.problem import Fit
from ..model.regression import Regression
from ..model.variables import Variable
from ..scoring.candidates import Candidates
from ..scoring.terms import BEND, LINK
from .choice import Choice, gains_of
from .cure import Cure, find_cure, measured
from .terms import Tester, Trial

# On the scale of a chi-squared: how much more than any one term the link must explain.
_MARGIN = 6.0


def relinked_cure(test: Tester, trial: Trial, by_terms: Cure) -> Cure | None:
    """The cure from the best other link, if that needs fewer terms and is likelier too."""
    model = test.model
    if by_terms.fit.is_exact(model.y) or (pvalue := _evidence(trial, by_terms)) is None:
        return None
    bic = partial(_bic, model, by_terms.fit.dispersion)
    others = _others(model, trial.fit)
    other, fit = min(others, key=lambda each: bic(each[0], each[1]), default=(model, trial.fit))
    if bic(other, fit) >= bic(model, trial.fit):
        return None
    candidates = Candidates(other, fit, test.candidates.is_sparse)
    if fit.is_exact(other.y):
        cure = Cure(candidates, fit, [], fit, True, [])
    else:
        again = replace(test, candidates=candidates)
        cure = find_cure(again, again(fit), SIGNIFICANCE)
    is_shorter = _length(cure) < _length(by_terms) or not by_terms.is_complete
    if not is_shorter or bic(other, cure.fit) >= bic(model, by_terms.fit):
        return None
    link = measured(test, trial, Choice(test.candidates.link(trial.fit), pvalue), None, 1.0)
    if link is None:
        return None
    steps = [replace(step, share=step.share * (1 - link.share)) for step in cure.steps]
    return replace(cure, link=link, steps=steps)


def _evidence(trial: Trial, by_terms: Cure) -> float | None:
    """The p-value of what points to another link, if anything does."""
    scores, gains, steps = trial.scores, gains_of(trial), by_terms.steps
    k = next((k for k, term in enumerate(scores.terms) if term.kind == LINK), None)
    if k is not None and scores.pvalues[k] <= SIGNIFICANCE:
        stands_out = gains[k] > np.delete(gains, k).max(initial=0) + _MARGIN
        if stands_out or not by_terms.is_complete:
            return float(scores.pvalues[k])
    # Where one variable carries the predictor, the link cannot stand out from that one's curves.
    is_one_curve = len({variable for step in steps for variable in step.term.variables}) == 1
    is_loggable = by_terms.model.family.is_linear and by_terms.model.can_be_logged
    is_long = _length(by_terms) > (False, 1)
    return steps[0].pvalue if is_one_curve and is_loggable and is_long else None


def _length(cure: Cure) -> tuple[bool, int]:
    """A spline counts as two terms, and so does a bend, with its point."""
    return not cure.is_complete, sum(1 + (s.term.kind in ("spline", BEND)) for s in cure.steps)


def _others(model: Regression, fit: Fit) -> Iterator[tuple[Regression, Fit]]:
    """Those that can be fitted."""
    family, bare, others = model.family, replace(model, estimate=None), []
    if model.offset is not None:
        return
    if family.is_linear and model.can_be_logged:
        name, own = f"log({model.y_name})", Variable(model.y_name, model.y)
        others.append(replace(bare, y=np.log(model.y), y_name=name, response=own))
    elif model.y.min() >= 0 and not model.has_fixed_link:
        links = BINOMIAL_LINKS if family.name == BINOMIAL else POSITIVE_LINKS
        links = (LOG,) if family.link is IDENTITY and family.name == "gaussian" else links
        others += [
            replace(bare, family=relinked(family, k)) for k in links if k.name != family.link.name
        ]
    for other in others:
        with suppress(ValueError, np.linalg.LinAlgError):
            mended = refit(other, fit)
            # A fit on the edge of what the link allows is one that the user's library will fail on.
            if (
                other.family.link.name not in ("identity", "sqrt")
                or other.family.is_linear
                or mended.eta.min() > 1e-3 * mended.eta.mean()
            ):
                yield other, mended


def _bic(own: Regression, dispersion: float, model: Regression, fit: Fit) -> float:
    """Of the user's own y, up to a constant."""
    loss = deviance(model, fit)
    if own.family.name == "gaussian":
        jacobian = 0.0 if model.y is own.y else 2 * model.y.sum()
        loss = model.n * np.log(max(loss, 1e-300)) + jacobian
    elif not own.is_binary:
        loss /= dispersion
    return float(loss + fit.used * np.log(model.n))
