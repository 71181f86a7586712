"""The fit's own coefficients and standard errors, beside those that the data bear out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._runtime.arrays import Floats, Ints
from ..model.coefficients import Coefficients
from ..model.null_model import Null
from ..model.regression import Estimate
from ..scoring.errors import Units
from ..scoring.sandwich import Sandwich, sandwich

# Standard errors that are off by less than this factor are as good as right.
SMALL_FACTOR = 1.1


@dataclass(frozen=True, eq=False)
class Reported:
    """What the user's fit says of all the rows. It has no errors of its own if they are usual."""

    names: tuple[str, ...]
    estimates: Floats
    errors: Floats
    coefficients: Coefficients
    # Its errors over ours of the kind that it claims: the usual ones, or a sandwich.
    factors: Floats
    # If it claims to allow for a fault and does not: how unlikely that gap is as noise.
    mismatch: float | None
    is_own_estimator: bool

    @classmethod
    def of(cls, null: Null) -> Reported:
        model, coefficients = null.model, Coefficients.of(null.model, null.fit)
        usual = coefficients.usual_errors(model, null.fit)
        estimate = model.estimate or Estimate(null.fit.eta, coefficients.values)
        errors = usual if estimate.errors is None else estimate.errors
        claimed, mismatch = usual, None
        if estimate.errors is not None and (model.allowance or model.claims_dependence):
            units = Units.of(model) if model.claims_dependence else None
            robust = sandwich(coefficients, null.fit, units)
            if estimate.robust_errors is not None:
                robust = robust.replaced_by(estimate.robust_errors)
            mismatch = _mismatch(errors, robust, _telling(coefficients, robust), units is None)
            claimed = robust.se if model.has_sandwich else usual
        factors, is_own = _ratios(errors, claimed), estimate.robust_errors is not None
        names = model.column_names
        return cls(names, estimate.values, errors, coefficients, factors, mismatch, is_own)


@dataclass(frozen=True, eq=False)
class Revised:
    """The same coefficients without the outliers."""

    estimates: Floats
    # The errors that the user's library would give there, and the sandwich's.
    claimed: Floats
    errors: Floats
    # The slopes of which a sandwich can tell.
    telling: Ints
    # If plain errors differ from the sandwich's: how unlikely that gap is as noise.
    mismatch: float | None

    @classmethod
    def of(cls, reported: Reported, null: Null, estimate: Estimate | None, units: Units) -> Revised:
        """``estimate`` is the library's own fit of these rows, if there is one."""
        model, fit, coefficients = null.model, null.fit, Coefficients.of(null.model, null.fit)
        robust = sandwich(coefficients, fit, units)
        claimed = coefficients.usual_errors(model, fit)
        if model.has_sandwich:
            is_same = model.claims_dependence or units.clusters is None
            claimed = (robust if is_same else sandwich(coefficients, fit)).se
        claimed = claimed * reported.factors
        values = reported.estimates + coefficients.values - reported.coefficients.values
        errors = claimed if reported.is_own_estimator else robust.se
        if estimate is not None:
            values, claimed = (
                estimate.values,
                claimed if estimate.errors is None else estimate.errors,
            )
            errors = errors if estimate.robust_errors is None else estimate.robust_errors
        lost = np.where(reported.coefficients.is_estimable > coefficients.is_estimable, np.nan, 1)
        # Of dependent columns none is estimable, but one that only outliers had is still lost.
        lost[np.setdiff1d(reported.coefficients.slopes, coefficients.slopes)] = np.nan
        telling, mismatch = _telling(coefficients, robust), None
        if not (model.allowance or model.claims_dependence or reported.is_own_estimator):
            mismatch = _mismatch(claimed, robust, telling, is_only_test=True)
        return cls(values * lost, claimed * lost, errors * lost, telling, mismatch)

    @property
    def ratios(self) -> Floats:
        """How many times too small each telling slope's standard error is."""
        return _ratios(self.errors, self.claimed)[self.telling]


def is_slight(ratios: Floats) -> bool:
    return bool((np.abs(np.log(ratios)) < np.log(SMALL_FACTOR)).all())


def _ratios(errors: Floats, others: Floats) -> Floats:
    is_known = (errors > 0) & (others > 0)
    return np.divide(errors, others, out=np.ones(len(errors)), where=is_known)


def _telling(coefficients: Coefficients, robust: Sandwich) -> Ints:
    """The slopes to judge: a sandwich is unstable when a few rows or groups carry a slope."""
    slopes = coefficients.slopes[coefficients.is_estimable[coefficients.slopes]]
    units = robust.units[slopes]
    return slopes[units >= min(4.0, units.max(initial=0))]


def _mismatch(errors: Floats, robust: Sandwich, slopes: Ints, is_only_test: bool) -> float | None:
    """None if they lie among the customary sandwiches, give or take the noise of those."""
    from scipy.special import ndtr

    gaps = np.log(np.maximum(_ratios(robust.least, errors), _ratios(errors, robust.most)))
    z = ((gaps - np.log(SMALL_FACTOR)) / robust.noise)[slopes].max(initial=0)
    # Over clusters a second test follows, so less is asked of this one.
    return None if z <= (2 if is_only_test else 1) else float(min(2 * len(slopes) * ndtr(-z), 1))
