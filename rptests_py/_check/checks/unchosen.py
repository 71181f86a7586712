"""The checks of a sparse model, in which a column may join the chosen ones or leave them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._calibration.ranks import SIGNIFICANCE
from ..._null.glm import SeparationError
from ..._runtime.arrays import Ints, Mask, rms, unit
from ..._runtime.parallel import Workers
from ..model.columns import ROUNDED
from ..model.fitted import LEAST_DF_RESID, Fitted
from ..model.null_model import cut_to, with_variables
from ..model.problem import Fit
from ..model.regression import Regression
from ..model.rescaling import Scale
from ..scoring.candidates import Candidates
from ..scoring.errors import Replicates
from ..scoring.scan import Scan
from ..scoring.shapes import form_of
from ..scoring.terms import Term, columns_of
from .cure import Cure, find_cure
from .rows.suspects import errors_of
from .selection import CLEAR, MOST_TERMS, Step
from .terms import Tester, Trial
from .variance import Heteroscedasticity, check_variance

# A further scan only decides whether to go on, so it needs few replicates.
_FURTHER_REPLICATES = 199


def wide_cure(test: Tester, trial: Trial, pvalue: float | None, clearing: list[Scale]) -> Cure:
    """The cure among the chosen variables, and those that join them as the scans find them."""
    cure = find_cure(replace(test, scan=None), trial, pvalue, clearing)
    if pvalue is None:
        return cure
    fewer = replace(test.replicates, count=min(test.replicates.count, _FURTHER_REPLICATES), seed=0)
    model, level = test.model, SIGNIFICANCE
    latest: Trial | None = trial
    # No term may claim more evidence than it had in the scan that brought its variable in.
    floors: dict[str, float] = {}
    with suppress(ValueError, np.linalg.LinAlgError):
        for _ in range(MOST_TERMS):
            if latest is None:
                scanning = replace(test, candidates=cure.selection.candidates, replicates=fewer)
                latest = scanning(cure.fit, cure.selection.terms)
            if found := latest.newcomers(model, level):
                floors |= {variable.name: own for variable, own in found.items()}
                assert test.scan is not None
                model = with_variables(model, list(found), test.scan.whole)
                fit = Fitted.of(model, trial.fit.eta).fit
                again = Tester(Candidates(model, fit), test.replicates, test.workers)
                cure = _floored(find_cure(again, again(fit), pvalue, clearing), trial, floors)
            elif latest is not trial:
                break
            if not cure.missing or cure.fit.is_exact(cure.model.y):
                break
            latest, level = None, CLEAR
    return cure


def _floored(cure: Cure, first: Trial, floors: dict[str, float]) -> Cure:
    steps: list[Step] = []
    for step in cure.selection.steps:
        term = step.term
        least = [step.pvalue, *(floors.get(variable.name, 0) for variable in term.variables)]
        least += [] if steps else [first.scores.pvalue]
        steps.append(replace(step, pvalues={term.found_by or term.name: max(least)}))
    return replace(cure, selection=replace(cure.selection, steps=tuple(steps)))


def columns_among(terms: Sequence[Term], fit: Fit, whole: Regression) -> Ints:
    """The columns of the whole design that the fit lacks, and that one of these terms would give.

    The model already offers such a term. A term comes with its variables' own columns.
    """
    if not terms or fit.df_resid < 2 * LEAST_DF_RESID:
        return np.arange(0)
    columns = unit(whole.design) * fit.scale
    least = ROUNDED * rms(columns)

    def is_held(*parts: Term) -> Mask:
        return rms(fit.with_columns(columns_of(parts, slice(None))).residuals(columns)) <= least

    is_new, found = rms(fit.residuals(columns)) > least, np.zeros(len(columns), dtype=np.bool_)
    for term in (term for term in terms if term.is_of_variables):
        lines = [Term("", "", (form_of(variable),)) for variable in term.variables]
        given = is_held(term, *lines) & is_new
        if (given & ~is_held(*lines)).any():
            found |= given
    return np.flatnonzero(found)


def wide_variance(
    cure: Cure, replicates: Replicates, workers: Workers, scan: Scan
) -> Heteroscedasticity | None:
    """A column may have been chosen for a few large errors, whose size it would then predict.

    So a doubtful one is scanned with the unchosen. Fitting it spreads those errors over its rows,
    and dropping it may leave a true effect in the residuals: the fault must show both ways.
    """
    sure = _without_doubtful(cure, scan)
    found = check_variance(sure.model, cure.fit, replicates, workers, scan)
    if found is None or found.pvalue > SIGNIFICANCE or sure.fit.rank == cure.fit.rank:
        return found
    again = check_variance(sure.model, sure.fit, replicates, workers, scan)
    return again and replace(again, pvalue=max(again.pvalue, found.pvalue))


def _without_doubtful(cure: Cure, scan: Scan) -> Fitted:
    """The mended fit on the columns that would be chosen whatever the errors."""
    model, terms = cure.model, [term for term in cure.selection.terms if not term.is_in_place]
    added = columns_of(terms, slice(None)) if terms else model.design[:0]
    kept, fitted = np.arange(1, len(model.design)), Fitted(model, cure.fit)
    with suppress(SeparationError):
        while True:
            design = np.vstack([model.design[:1], model.design[kept], added])
            fitted = Fitted.of(replace(model, design=design))
            if len(kept) == 0:
                break
            sizes = np.abs(fitted.coefficients.values) / errors_of(fitted, is_robust=True)
            sizes = np.round(sizes[1 : len(kept) + 1], 7)
            if sizes.min() > scan.sure_t(fitted.fit):
                break
            kept = np.delete(kept, sizes.argmin())
    return Fitted(replace(fitted.model, variables=cut_to(model, kept).variables), fitted.fit)
