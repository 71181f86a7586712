"""Heteroscedasticity, if the dispersion is estimated: a test in the manner of Glejser (1969)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._calibration.ranks import SIGNIFICANCE
from ..._runtime.arrays import Floats, centred, is_flat, rms
from ..._runtime.parallel import Workers
from ..model.problem import NOTHING_LEFT, Fit, Problem
from ..model.regression import Regression
from ..model.variables import Variable
from ..scoring.errors import Errors, Replicates
from ..scoring.scores import score_terms
from ..scoring.shapes import Distance, Dummies, Line
from ..scoring.terms import Term

FITTED = "fitted values"
_MOST_BLAMED = 3
# r² / (this + r²) is nearly as good as r² for normal errors, and far better for heavy tails.
_BOUND = 4.0


@dataclass(frozen=True, eq=False)
class Heteroscedasticity:
    """The check's p-value, and the variables that best predict the residuals' size."""

    pvalue: float
    blamed: list[Variable]


def check_variance(
    model: Regression, fit: Fit, replicates: Replicates, workers: Workers
) -> Heteroscedasticity | None:
    """Predict the residuals' size from the variables; None if nothing could predict it."""
    room = 1 - fit.leverages
    # A row that is fitted exactly says nothing of its variance, so it is given the typical size.
    informs = room > np.sqrt(NOTHING_LEFT)
    inflation = 1 / np.sqrt(np.where(informs, room, np.inf))
    # Only in these families does the shape of the errors not change with the mean.
    is_one_law = model.family.name in ("gaussian", "gamma")

    def sizes_of(residuals: Floats) -> Floats:
        sizes = (residuals * inflation / rms(residuals)[..., None]) ** 2
        if is_one_law:
            sizes /= _BOUND + sizes
        sizes[..., ~informs] = sizes[..., informs].mean(axis=-1, keepdims=True)
        return sizes

    sizes, scaled = sizes_of(fit.residual), fit.residual / rms(fit.residual)
    if is_flat(np.round(sizes, 9)):
        return None
    errors: Errors
    if replicates.units.are_rows and is_one_law:
        problem = Problem.of_mean(sizes)
        pool = centred((fit.residual * inflation)[informs])
        errors = replicates.drawing(lambda g, shape: sizes_of(fit.residuals(g.choice(pool, shape))))
    else:
        # With skewed errors, an error in the fitted mean moves the sizes too. This cancels that.
        drift = np.mean(2 * _BOUND * scaled / (_BOUND + scaled**2) ** 2) * scaled
        problem = Problem.of_mean(sizes - drift * is_one_law)
        errors = replicates.flipping(problem, problem.dispersion)
    fitted = Variable(FITTED, fit.mean)
    scores = score_terms(_predictors(model, fit, fitted), problem, errors, workers, "variance")
    if not scores.terms:
        return None
    z = np.round(scores.z[: len(scores.terms)], 7)
    order = np.argsort(-z, kind="stable")
    count = max(np.count_nonzero(scores.pvalues[order] <= SIGNIFICANCE), 1)
    blamed = list(dict.fromkeys(scores.terms[k].variables[0] for k in order[:count]))
    # The fitted values are named only if no variable can be.
    blamed = [variable for variable in blamed if variable is not fitted] or blamed
    return Heteroscedasticity(scores.pvalue, blamed[:_MOST_BLAMED])


def _predictors(model: Regression, fit: Fit, fitted: Variable) -> list[Term]:
    terms = []
    for variable in model.variables:
        if variable.levels is None:
            line = Line(variable, variable.modelled, True)
            terms.append(Term(variable.name, "plain", (line,), "all"))
            # Distances from the middle show a variance that rises on both sides, which is rarer.
            terms.append(Term(variable.name, "distance", (Distance(variable),), weight=0.85))
        elif not variable.is_fixed_effect:
            terms.append(Term(variable.name, "plain", (Dummies(variable, True),), "all"))
    if len(model.variables) > 1 or model.offset is not None:
        terms.append(Term(FITTED, "plain", (Line(fitted, fit.eta, True),)))
    return terms
