"""Square-root Lasso residuals, and the estimates that they are simulated around."""

from __future__ import annotations

import numpy as np

from .._inputs.columns import varying_columns
from .._inputs.matrices import Matrix
from .._lasso.crossval import cross_validate, draw_folds
from .._lasso.design import Design
from .._lasso.options import Options
from .._lasso.solver import Choice, fitted_values
from .._lasso.sqrt import default_lam0, many_residuals
from .._random.stream import Stream
from .._runtime.arrays import ROUNDING, Floats, centred, constant_columns, rms, unit
from .._runtime.span import Span
from .errors import Noise, left_out_residuals
from .fit import ExactFitError, NullFit, NullModel, require_room
from .run import Run


class LassoFit(NullFit):
    """The square-root Lasso fit of y. One of the ``around_`` methods must choose its models."""

    resid_type = "Lasso"

    def __init__(self, x: Floats, y: Floats, replicates: int, run: Run) -> None:
        self._x, self._y, self._replicates, self._run = x, centred(y), replicates, run
        self._design = Design.prepare(x, Options(), fits=replicates + 2)
        if not self._design.can_fit:
            raise ValueError("x has only constant columns, so the Lasso has nothing to fit")
        self._lam0 = default_lam0(*x.shape)
        observed = run.solver.choose(self._design, self._y, self._lam0)
        check_not_exact(x, y, observed)
        observed.trouble.warn()
        self._beta, self.selected = observed.beta, np.flatnonzero(observed.beta)
        self.residual = self._to_resample = unit(self._y - self._signal(observed.beta))

    def around_estimate(self, beta_est: Floats | None, nfolds: int, nperms: int) -> LassoFit:
        """The paper's Algorithm 1: simulate around the cross-validated Lasso, or ``beta_est``."""
        run = self._run
        if beta_est is None:
            self.folds = folds = draw_folds(run.stream, len(self._y), nfolds, nperms)
            validated = cross_validate(self._design, self._y, folds, run.solver, run.workers)
            validated.trouble.warn()
            beta_est = validated.beta
        left = self._y - self._signal(beta_est)
        if rms(left) <= ROUNDING * rms(self._y):
            raise ValueError("x @ beta_est equals y, so there is no noise level to simulate from")
        self.models, self._to_resample = [self._model(beta_est)], left / rms(left)
        return self

    def around_nested_supports(self) -> LassoFit:
        """The paper's Algorithm 2: simulate around fits on the k largest coefficients, all k."""
        n, p = self._x.shape
        size = np.abs(self._beta) * self._design.scales
        order = np.argsort(-size, kind="stable")[: np.count_nonzero(size)]
        require_room(n, p, (len(order) + 1) * self._replicates)
        betas = np.zeros((len(order) + 1, p))
        for k in range(1, len(order) + 1):
            support = np.sort(order[:k])
            design = Design.prepare(self._x[:, support], Options())
            choice = self._run.solver.choose(design, self._y, self._lam0)
            choice.trouble.warn()
            betas[k, support] = choice.beta
        self.models = [self._model(beta) for beta in betas]
        return self

    def draw_errors(self, noise: Noise, stream: Stream) -> Floats:
        if noise.wild:
            return noise.draw(wild_residuals(self._design, self._y, self._beta), stream)
        return noise.draw(self._to_resample, stream)

    def _model(self, beta: Floats) -> NullModel:
        return NullModel(beta, float(rms(self._y - self._signal(beta))))

    def _signal(self, beta: Floats) -> Floats:
        used = np.flatnonzero(beta)
        return fitted_values(centred(self._x.T[used]).T, beta[used])

    def _refit(self, model: NullModel, errors: Floats, noise: Noise, out: Floats) -> None:
        assert model.beta is not None
        assert model.sigma is not None
        np.multiply(errors, model.sigma, out=out)
        out += self._signal(model.beta)
        run = self._run
        many_residuals(self._design, out, self._lam0, run.solver, run.workers, "residuals")


def wild_residuals(design: Design, y: Floats, beta: Floats) -> Floats:
    """What wild errors are made from: least squares on the columns that ``beta`` is sure of.

    The Lasso's own residuals would not do. Its shrinkage adds to every row alike, and the columns
    that it selects by chance fit the largest errors away; both make the variance look more even.
    """
    own = centred(y - fitted_values(design.x, beta))
    size = np.abs(beta) * design.scales
    sure = np.flatnonzero(size > default_lam0(*design.x.shape) * rms(own) / 2)
    space = Span.of_columns(design.x[:, sure])
    refitted = space.residuals(y[None])[0]
    return left_out_residuals(refitted, space) if 2 * space.rank < len(y) else unit(own)


def check_not_exact(x: Floats, y: Floats, choice: Choice) -> None:
    """Refuse a y that the selected columns fit exactly; its residuals are only shrinkage."""
    support = np.flatnonzero(choice.beta)
    suspect = choice.path.r_squared[choice.index] > 0.9 and len(support) < len(y) - 1
    if suspect and not Span.of_columns(x[:, support]).residuals(y[None]).any():
        raise ExactFitError


def warn_if_constants_raise_penalty(x: Matrix) -> None:
    """Warn if constant columns, which R counts, change the default ``lam0`` noticeably."""
    (n, p), constants = x.values.shape, int(constant_columns(x.values).sum())
    if constants < p and default_lam0(n, p) > 1.01 * default_lam0(n, p - constants):
        consequence = (
            "the Lasso's penalty grows with the number of columns, as in R, which changes the "
            "answer. Leave it out: the model always has an intercept"
        )
        varying_columns(x, "x", consequence)
