"""A regression whose columns are to be tested, and the least-squares problem at one of its fits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._lasso.families import deviance, mean_of, variance_of
from .._runtime.arrays import EPS, Floats, Ints, centred
from .._runtime.linalg import product
from .._runtime.span import Span, lengths, normalised
from .errors import RobustErrors

_MOST_HALVINGS = 50


@dataclass(frozen=True)
class Model:
    """``columns`` are tested and ``confounders`` are not. Both are centred, and stored as rows."""

    columns: Floats
    confounders: Floats
    y: Floats
    family: str
    offset: Floats
    # If the rows come in groups, the first row of each.
    starts: Ints | None = None

    @classmethod
    def unadjusted(cls, x: Floats, y: Floats, family: str = "gaussian") -> Model:
        """With no confounders and no offset."""
        return cls(centred(x.T), np.zeros((0, len(y))), y, family, np.zeros(len(y)))

    def in_groups(self, order: Ints, starts: Ints) -> Model:
        """The same, with its rows in an order that puts each group's together."""
        columns = self.columns.take(order, axis=1)
        confounders = self.confounders.take(order, axis=1)
        return Model(columns, confounders, self.y[order], self.family, self.offset[order], starts)

    def terms(self, selected: Ints) -> Floats:
        """The intercept, the confounders and the selected columns."""
        return np.vstack([np.ones(len(self.y)), self.confounders, self.columns[selected]])

    def root_weights(self, eta: Floats) -> Floats:
        """Those of Fisher scoring. As in R's ``glm``, none is allowed to vanish."""
        variances = variance_of(eta, self.family)
        return np.sqrt(np.maximum(variances, EPS * variances.max()))

    def misses(self, eta: Floats) -> Floats:
        """y less its fitted mean."""
        return self.y - mean_of(eta, self.family)

    def deviance(self, eta: Floats) -> float:
        return float(deviance(self.y, eta, self.family, least=0).sum())

    def newton_step(self, selected: Ints, eta: Floats) -> Floats:
        """The linear predictor after one step, which is halved while it makes the fit worse."""
        terms = self.terms(selected)
        roots = self.root_weights(eta)
        weighted = terms * roots
        coefficients = Span(normalised(weighted)).coefficients(self.misses(eta) / roots)
        sizes = lengths(weighted)
        step = product(coefficients / np.where(sizes > 0, sizes, np.inf), terms)
        # Near the optimum, rounding error in the deviance must not cut a good step short.
        limit = self.deviance(eta) * (1 + 1e-10)
        for _ in range(_MOST_HALVINGS):
            if self.deviance(eta + step) <= limit:
                break
            step /= 2
        return eta + step


@dataclass(frozen=True)
class LinearProblem:
    """A model as weighted least squares, with the intercept and the confounders projected out."""

    # Rows of length 1, and the length that each had.
    columns: Floats
    scales: Floats
    y: Floats
    root_weights: Floats
    selected: Ints
    selected_span: Span
    errors: RobustErrors

    @classmethod
    def at(cls, model: Model, selected: Ints, fitted: Floats) -> LinearProblem:
        """``fitted`` is the linear predictor of a fit that uses the ``selected`` columns."""
        eta = fitted if model.family == "gaussian" else model.newton_step(selected, fitted)
        roots = model.root_weights(eta)
        nuisance = Span(normalised(model.terms(selected[:0]) * roots))
        columns = nuisance.residuals(model.columns * roots)
        scales = lengths(columns)
        columns /= scales[:, None]
        working = roots * (eta - model.offset) + model.misses(eta) / roots
        y = nuisance.residuals(working[None])[0]

        span = Span(columns[selected])
        basis = np.vstack([nuisance.basis, span.basis])
        # A refit's residuals would be too small, since the columns were selected to fit y.
        pearson = model.misses(fitted) / roots
        errors = RobustErrors.of(pearson, basis, roots, model.family, model.starts)
        return cls(columns, scales, y, roots, selected, span, errors)
