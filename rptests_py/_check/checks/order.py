"""Run the checks in the order that keeps one fault from being reported as another."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..._calibration.ranks import SIGNIFICANCE
from ..._null.glm import SeparationError
from ..._runtime.parallel import Workers
from ..model.families import BINOMIAL, POISSON
from ..model.fitted import LEAST_DF_RESID, Fitted
from ..scoring.candidates import Candidates
from ..scoring.errors import Replicates, Units
from ..scoring.scan import Scan
from .cure import find_cure
from .dependence import check_dependence
from .dispersion import check_dispersion, check_positive_counts
from .findings import CHECKS, DEPENDENCE, FOREST, ROWS, TERMS, VARIANCE, ZEROS, Findings
from .forest import Forest
from .influence import find_influential
from .neighbours import neighbours_are_correlated
from .screening import Screening
from .selection import CLEAR, LEVEL_TO_ENTER
from .standard_errors import Revised, is_slight
from .terms import Tester
from .unchosen import columns_among, wide_cure, wide_variance
from .variance import check_variance
from .zeros import check_zeros, expected_counts

# A p-value from a formula is put no lower than a simulated one at the default B.
_LEAST_PVALUE = 0.001


def run_checks(screening: Screening, replicates: Replicates, workers: Workers) -> Findings:
    """The mean first. The errors are then checked on the mended fit."""
    model, fit = screening.null.model, screening.null.fit
    rest = screening.exact_rest or screening.null
    revised = Revised.of(screening.reported, rest, Units.of(rest.model))
    scan = None if screening.wide is None else Scan(screening.wide)
    test = Tester(Candidates(model, fit), replicates, workers, scan)
    trial, least = test(fit), min(1 / (replicates.count + 1), _LEAST_PVALUE)
    terms = trial.result(test.plain_z(trial), test.candidates.notes)
    pvalues = {TERMS: trial.scores.pvalue, ROWS: screening.outliers.pvalue}
    forest = Forest(test.candidates.variables, fit, workers)
    if forest.variables:
        pvalues[FOREST] = forest.pvalue(trial.errors, is_decisive=pvalues[TERMS] > CLEAR)
    pvalues[TERMS] = min(pvalues[TERMS], max(screening.clearing_pvalue, least))
    is_wrong = min(pvalues[TERMS], pvalues.get(FOREST, 1)) <= SIGNIFICANCE
    search = find_cure if screening.wide is None else wide_cure
    cure = search(test, trial, pvalues[TERMS] if is_wrong else None, screening.clearing)
    if screening.wide is not None:
        named = [*trial.supported(LEVEL_TO_ENTER), *cure.selection.terms]
        if len(columns := columns_among(named, fit, screening.wide)):
            with suppress(SeparationError):
                return run_checks(screening.with_columns(columns), replicates, workers)
    found = Findings(screening, revised, trial, terms, cure, pvalues)
    if cure.fit.df_resid >= LEAST_DF_RESID and not cure.fit.is_exact(cure.model.y):
        _check_errors(found, test)
    found.pvalues = {check: max(pvalues[check], least) for check in CHECKS if check in pvalues}
    if found.blames(FOREST):
        found.forest_share = forest.share
        found.leans_on = [] if found.blames(TERMS) else forest.leans_on(trial.errors)
    if screening.exact_rest is None:
        found.influential = find_influential(screening, revised)
        # The rows that a frequency stands for are neighbours by our own doing.
        if not model.is_dependent and model.frequencies is None:
            _check_neighbours(found, test)
    return found


def _check_errors(found: Findings, test: Tester) -> None:
    replicates, workers = test.replicates, test.workers
    model, fit, revised, pvalues = found.cure.model, found.cure.fit, found.revised, found.pvalues
    if model.counts is not None and model.family.name != BINOMIAL:
        predicted = float(expected_counts(found.model, found.trial.fit, 1)[0])
        found.zeros = check_zeros(model, fit, predicted, replicates)
        pvalues[ZEROS] = float(found.zeros.pvalue)
    if not model.has_fixed_dispersion and test.scan is not None:
        found.variance = wide_variance(found.cure, replicates, workers, test.scan)
    elif not model.has_fixed_dispersion:
        found.variance = check_variance(model, fit, replicates, workers)
    elif model.counts is not None:
        if found.zeros and found.zeros.pvalue <= CLEAR and model.family.name == POISSON:
            found.variance = check_positive_counts(model, fit, replicates)
        found.variance = found.variance or check_dispersion(model, fit, replicates)
    if found.variance is not None:
        pvalues[VARIANCE] = float(found.variance.pvalue)
    if model.is_dependent and (revised.mismatch is not None or not model.claims_dependence):
        slopes = revised.telling[np.argsort(-revised.ratios, kind="stable")]
        pvalues[DEPENDENCE] = check_dependence(found.screening.null, fit, replicates.units, slopes)
    if revised.mismatch is not None and not model.claims_dependence:
        _blame_standard_errors(found, revised.mismatch)


def _blame_standard_errors(found: Findings, mismatch: float) -> None:
    """Errors that differ from a sandwich's take the variance row, if no check tells why."""
    model, is_tested = found.model, found.variance is not None and not found.model.allowance
    if model.allowance or not is_slight(found.screening.reported.factors[found.revised.telling]):
        is_untold = not found.blames(VARIANCE)
    elif model.is_binary and model.weights is None:
        # The mean fixes the variance, so with few events it is the sandwich that errs.
        is_untold = False
    else:
        is_untold = not (is_tested and found.has_fault)
    # Bonferroni's factor pays for a second look at the variance.
    if is_untold and (not is_tested or 2 * mismatch < found.pvalues[VARIANCE]):
        found.pvalues[VARIANCE], found.has_wrong_errors = mismatch * (2 if is_tested else 1), True


def _check_neighbours(found: Findings, test: Tester) -> None:
    """What would be found if the rows, as they were given, were taken to be a series."""
    null, blamed = found.screening.null, [c for c in (TERMS, FOREST) if found.blames(c)]
    if not neighbours_are_correlated(found.cure, bool(blamed)):
        return
    scan = test.scan
    if not isinstance(order := null.model.given_order, slice):
        null = Fitted(null.model.take(order), null.fit.take(order))
        scan = scan and Scan(scan.whole.take(order))
    replicates = test.replicates.in_blocks()
    found.as_series = Revised.of(found.screening.reported, null, replicates.units)
    # Outliers that fit on another scale are evidence whatever the order of the rows.
    if blamed and not found.screening.clearing:
        again = Tester(Candidates(null.model, null.fit), replicates, test.workers, scan)
        pvalues = {TERMS: (trial := again(null.fit)).scores.pvalue}
        if FOREST in blamed:
            forest = Forest(again.candidates.variables, null.fit, test.workers)
            pvalues[FOREST] = forest.pvalue(trial.errors)
        found.in_doubt = [c for c in blamed if pvalues[c] > max(CLEAR, 1 / (replicates.count + 1))]
