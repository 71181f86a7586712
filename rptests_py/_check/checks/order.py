"""Run the checks in the order that keeps one fault from being reported as another."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._calibration.ranks import SIGNIFICANCE
from ..._runtime.parallel import Workers
from ..model.families import BINOMIAL, POISSON
from ..model.null_model import Null
from ..scoring.candidates import Candidates
from ..scoring.errors import Replicates, Units
from .cure import find_cure
from .dependence import check_dependence
from .dispersion import check_dispersion, check_positive_counts
from .findings import CLEAR, DEPENDENCE, FOREST, ROWS, TERMS, VARIANCE, ZEROS, Findings
from .forest import Forest
from .influence import find_influential
from .neighbours import neighbours_are_correlated
from .screening import Screening
from .standard_errors import Revised, is_slight
from .terms import Tester
from .variance import check_variance
from .zeros import check_zeros, expected_counts

# A p-value from a formula is put no lower than a simulated one at the default B.
_LEAST_PVALUE = 0.001


def run_checks(screening: Screening, replicates: Replicates, workers: Workers) -> Findings:
    """The mean first. The errors are then checked on the mended fit."""
    model, fit = screening.null.model, screening.null.fit
    rest = screening.exact_rest or screening.null
    revised = Revised.of(screening.reported, rest, screening.estimate, Units.of(rest.model))
    candidates = Candidates(model, fit, screening.null.is_sparse)
    test = Tester(candidates, replicates, workers)
    trial = test(fit)
    terms = trial.result(test.plain_z(trial), candidates.notes)
    pvalues, forest = {TERMS: trial.scores.pvalue}, Forest(candidates.variables, fit, workers)
    if candidates.variables:
        pvalues[FOREST] = forest.pvalue(trial.errors, is_decisive=pvalues[TERMS] > CLEAR)
    if (rescaling := screening.outliers.rescaling_pvalue) is not None:
        rescaling = _floored(rescaling, replicates)
        pvalues[TERMS] = min(pvalues[TERMS], rescaling)
    is_wrong = min(pvalues.values()) <= SIGNIFICANCE
    cure = find_cure(test, trial, is_wrong, rescaling)
    found = Findings(screening, revised, trial, terms, cure, pvalues)
    if cure.fit.df_resid >= 3 and not cure.fit.is_exact(cure.model.y):
        _check_errors(found, replicates, workers)
        if revised.mismatch is not None and _is_unexplained(found):
            _add_mismatch(found, _floored(revised.mismatch, replicates))
    pvalues[ROWS] = _floored(screening.outliers.pvalue, replicates)
    if found.blames(FOREST):
        found.forest_share = forest.share
        found.leans_on = [] if found.blames(TERMS) else forest.leans_on(trial.errors)
    if screening.exact_rest is None:
        found.influential = find_influential(screening, revised)
    # The rows that a frequency stands for are neighbours by our own doing.
    if not model.is_dependent and model.frequencies is None and screening.exact_rest is None:
        _check_neighbours(found, replicates, workers)
    return found


def _floored(pvalue: float, replicates: Replicates) -> float:
    return max(pvalue, min(1 / (replicates.count + 1), _LEAST_PVALUE))


def _is_unexplained(found: Findings) -> bool:
    """Whether wrong standard errors would go untold, since no check stands for their cause."""
    if found.blames(VARIANCE):
        return False
    is_unusual = not is_slight(found.screening.reported.factors[found.revised.telling])
    # A binary y's mean fixes its variance. With few events it is the sandwich that errs.
    if found.model.is_binary and found.model.weights is None:
        return is_unusual
    is_untested = found.variance is None and not found.model.is_binary
    return is_untested or is_unusual or not any(map(found.blames, found.pvalues))


def _add_mismatch(found: Findings, pvalue: float) -> None:
    """As the variance row, in its usual place; Bonferroni's factor pays for the second look."""
    pvalues = found.pvalues
    if (adjusted := pvalue * (2 if VARIANCE in pvalues else 1)) < pvalues.get(VARIANCE, 1.0):
        later = {check: pvalues.pop(check) for check in (ZEROS, DEPENDENCE) if check in pvalues}
        pvalues |= {VARIANCE: adjusted} | later
        found.has_wrong_errors = True


def _check_errors(found: Findings, replicates: Replicates, workers: Workers) -> None:
    model, fit, mismatch = found.cure.model, found.cure.fit, found.screening.reported.mismatch
    if model.counts is not None and model.family.name != BINOMIAL:
        predicted = float(expected_counts(found.model, found.trial.fit, 1)[0])
        found.zeros = check_zeros(model, fit, predicted, replicates)
    if not model.has_fixed_dispersion:
        found.variance = check_variance(model, fit, replicates, workers)
    elif model.counts is not None:
        if found.zeros and found.zeros.pvalue <= CLEAR and model.family.name == POISSON:
            found.variance = check_positive_counts(model, fit, replicates)
        found.variance = found.variance or check_dispersion(model, fit, replicates)
    if mismatch is not None and not model.claims_dependence:
        found.has_wrong_errors = True
        found.pvalues[VARIANCE] = _floored(mismatch, replicates)
    elif found.variance is not None:
        found.pvalues[VARIANCE] = float(found.variance.pvalue)
    if found.zeros is not None:
        found.pvalues[ZEROS] = float(found.zeros.pvalue)
    if model.is_dependent and (mismatch is not None or not model.claims_dependence):
        slopes = found.revised.telling[np.argsort(-found.revised.ratios, kind="stable")]
        pvalue = check_dependence(found.model, found.trial.fit, fit, replicates.units, slopes)
        found.pvalues[DEPENDENCE] = _floored(pvalue, replicates)


def _check_neighbours(found: Findings, replicates: Replicates, workers: Workers) -> None:
    """What would be found if the rows, as they were given, were taken to be a series."""
    screening, null = found.screening, found.screening.null
    blamed = [check for check in (TERMS, FOREST) if found.blames(check)]
    if not neighbours_are_correlated(found.cure, bool(blamed)):
        return
    if not isinstance(order := null.model.given_order, slice):
        null = replace(null, model=null.model.take(order), fit=null.fit.take(order))
    replicates = replicates.in_blocks()
    found.as_series = Revised.of(screening.reported, null, screening.estimate, replicates.units)
    # Outliers that fit on another scale are evidence whatever the order of the rows.
    if screening.outliers.rescaling_pvalue is None:
        found.in_doubt = _in_doubt(blamed, null, replicates, workers) if blamed else []


def _in_doubt(blamed: list[str], null: Null, replicates: Replicates, workers: Workers) -> list[str]:
    fit, candidates = null.fit, Candidates(null.model, null.fit, null.is_sparse)
    trial = Tester(candidates, replicates, workers)(fit)
    pvalues = {TERMS: trial.scores.pvalue}
    if FOREST in blamed:
        pvalues[FOREST] = Forest(candidates.variables, fit, workers).pvalue(trial.errors)
    return [check for check in blamed if pvalues[check] > max(CLEAR, 1 / (replicates.count + 1))]
