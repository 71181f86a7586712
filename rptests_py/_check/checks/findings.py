"""Run the checks in the order that keeps one fault from being reported as another."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..._calibration.omnibus import holm_pvalues
from ..._calibration.ranks import SIGNIFICANCE
from ..._results.fit_check import WORTH_SHOWING
from ..._runtime.parallel import Workers
from ..model.families import BINOMIAL, POISSON
from ..model.problem import Fit
from ..model.regression import Regression
from ..model.variables import Variable
from ..scoring.candidates import Candidates
from ..scoring.errors import Replicates
from .cure import Cure, find_cure
from .dependence import neighbours_are_correlated
from .dispersion import Dispersion, check_dispersion, check_positive_counts
from .forest import Forest
from .terms import Trial
from .variance import Unevenness, check_variance
from .zeros import Zeros, check_zeros

TERMS, FOREST, VARIANCE, ZEROS = "mean: terms", "mean: forest", "variance", "zeros"
# A p-value that stays significant when it is adjusted for the other checks.
_CLEAR = SIGNIFICANCE / 4


@dataclass(eq=False)
class Findings:
    """All that the checks found."""

    model: Regression
    candidates: Candidates
    trial: Trial
    cure: Cure
    # Each check's own p-value, in the order of the rows.
    pvalues: dict[str, float]
    variance: Unevenness | Dispersion | None = None
    zeros: Zeros | None = None
    # Of the forest, if it alone finds a fault in the mean.
    leans_on: list[Variable] = field(default_factory=list)
    forest_share: float | None = None
    # The checks whose findings may come from neighbouring rows that depend on each other.
    in_doubt: list[str] = field(default_factory=list)

    def is_allowed_for(self, check: str) -> bool:
        """Whether the fit is right whatever this check finds."""
        return self.model.allowance is not None and check in (VARIANCE, ZEROS)

    @property
    def is_variance_masked(self) -> bool:
        """Whether it looks wrong beside another fault that would cause that, and that remains."""
        variance = self.variance
        if variance is None or variance.pvalue > SIGNIFICANCE or self.is_allowed_for(VARIANCE):
            return False
        if self.zeros is not None and self.zeros.pvalue <= _CLEAR:
            return not (isinstance(variance, Dispersion) and variance.is_of_positive_counts)
        is_uneven = isinstance(variance, Unevenness) and set(variance.blamed) <= set(self.leans_on)
        return is_uneven and not self.cure.steps

    @property
    def set_aside(self) -> dict[str, str]:
        """The checks that give no verdict, and why."""
        masked = {VARIANCE: "not judged"} if self.is_variance_masked else {}
        return masked | dict.fromkeys(filter(self.is_allowed_for, self.pvalues), "allowed for")

    @property
    def verdicts(self) -> list[str]:
        """The checks that count."""
        return [check for check in self.pvalues if check not in self.set_aside]

    @property
    def adjusted(self) -> dict[str, float]:
        """By Holm's method among the checks that count; 1 for the others."""
        holm = holm_pvalues(np.array([self.pvalues[check] for check in self.verdicts])).tolist()
        return dict.fromkeys(self.pvalues, 1.0) | dict(zip(self.verdicts, holm, strict=True))

    def blames(self, check: str) -> bool:
        return self.adjusted.get(check, 1.0) <= SIGNIFICANCE

    @property
    def has_cure(self) -> bool:
        """Whether the mean is blamed, and terms were found for it."""
        return bool(self.cure.steps) and (self.blames(TERMS) or self.blames(FOREST))


def run_checks(
    model: Regression, fit: Fit, is_sparse: bool, replicates: Replicates, workers: Workers
) -> Findings:
    """The mean first. The variance and the zeros are then checked on the mended fit."""
    candidates = Candidates(model, fit, is_sparse)
    test = partial(Trial.of, model, candidates=candidates, workers=workers)
    trial = test(fit, replicates=replicates)
    pvalues, forest = {TERMS: trial.scores.pvalue}, Forest(candidates.variables, fit, workers)
    if candidates.variables:
        pvalues[FOREST] = forest.pvalue(trial.errors, is_decisive=pvalues[TERMS] > _CLEAR)
    # Once the forest has shown that the mean is wrong, a term needs less evidence of its own.
    level = WORTH_SHOWING if pvalues.get(FOREST, 1) <= SIGNIFICANCE / 2 else SIGNIFICANCE
    cure = find_cure(model, trial, partial(test, replicates=replicates), level)
    found = Findings(model, candidates, trial, cure, pvalues, forest_share=forest.share)
    if cure.fit.freedom >= 3 and not cure.fit.is_exact(model.y):
        _check_errors(found, replicates, workers)
    if found.blames(FOREST) and not found.blames(TERMS):
        found.leans_on = forest.leans_on(trial.errors)

    blamed = [check for check in (TERMS, FOREST) if found.blames(check)]
    # The rows that a frequency stands for are neighbours by our own doing.
    is_in_order = not model.is_dependent and model.frequencies is None
    if blamed and is_in_order and neighbours_are_correlated(model, fit, cure):
        found.in_doubt = _in_doubt(blamed, model, fit, is_sparse, replicates, workers)
    return found


def _in_doubt(
    blamed: list[str],
    model: Regression,
    fit: Fit,
    is_sparse: bool,
    replicates: Replicates,
    workers: Workers,
) -> list[str]:
    """The checks that find nothing once the rows, as they were given, are taken to be a series."""
    if not isinstance(order := model.given_order, slice):
        model, fit = model.take(order), fit.take(order)
    candidates = Candidates(model, fit, is_sparse)
    trial = Trial.of(
        model, fit, candidates=candidates, replicates=replicates.in_blocks(), workers=workers
    )
    pvalues = {TERMS: trial.scores.pvalue}
    if FOREST in blamed:
        pvalues[FOREST] = Forest(candidates.variables, fit, workers).pvalue(trial.errors)
    return [check for check in blamed if pvalues[check] > max(_CLEAR, 1 / (replicates.count + 1))]


def _check_errors(found: Findings, replicates: Replicates, workers: Workers) -> None:
    model, fit = found.model, found.cure.fit
    if model.counts is not None and model.family.name != BINOMIAL:
        found.zeros = check_zeros(model, fit, replicates)
    if not model.has_fixed_dispersion:
        found.variance = check_variance(model, fit, replicates, workers)
    elif model.counts is not None:
        if found.zeros and found.zeros.pvalue <= _CLEAR and model.family.name == POISSON:
            found.variance = check_positive_counts(model, fit, replicates)
        found.variance = found.variance or check_dispersion(model, fit, replicates)
    for check, result in ((VARIANCE, found.variance), (ZEROS, found.zeros)):
        if result is not None:
            found.pvalues[check] = float(result.pvalue)
