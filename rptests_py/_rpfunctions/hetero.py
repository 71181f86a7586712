"""The test of heteroscedasticity."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._inputs.arguments import check_choice, check_flag
from .._inputs.matrices import Matrix
from .._lasso.design import Design
from .._lasso.options import Options, check_grid
from .._lasso.path import Trouble
from .._lasso.solver import Solver, combined
from .._null.fit import RESID_TYPES
from .._null.run import Run
from .._runtime.arrays import Data, Floats, Ints, batches, centred, rms, unit
from .._runtime.parallel import blocks
from .curves import best_predictors, curve_options, curves_on_one_design, shared_grid_curves
from .equicorrelation import equicorrelation_sets, with_constant
from .statistic import Statistic, Values, rp_function


class Heteroscedasticity(Statistic):
    name = "hetero"
    alternative = "the error variance depends on the predictors"
    tests_variance = True

    def __init__(
        self, resid_type: Any = "Lasso", absolute: Any = False, lambda_: Data = None
    ) -> None:
        self.resid_type = check_choice(resid_type, "resid_type", RESID_TYPES)
        self.absolute = check_flag(absolute, "absolute")
        self.grid = None if lambda_ is None else check_grid(lambda_)

    @property
    def equicorrelation_tolerance(self) -> float | None:
        return 2e-3 if self.resid_type == "Lasso" else None

    def evaluate(self, x: Matrix, residuals: Floats, run: Run) -> Values:
        sizes = self._sizes(residuals)
        tolerance = self.equicorrelation_tolerance
        if tolerance is None:
            values = curves_on_one_design(x.values, sizes, self.grid, run)
            return replace(values, predictors=best_predictors(x.values, sizes[0]))
        sets = equicorrelation_sets(x.values, residuals, tolerance)
        design = Design.prepare(with_constant(x.values, sets[0]), curve_options(self.grid))
        # The columns of all the sets are centred once; each block then takes those that it needs.
        used = np.unique(np.concatenate(sets))
        places = [np.searchsorted(used, columns) for columns in sets[1:]]
        pieces = blocks(len(places), len(x.values), least=32)
        items = [(sizes[1:][b], places[b]) for b in pieces]

        def shared(options: Options) -> tuple[Design, Solver]:
            return Design.prepare(x.values[:, used], options, fits=0), run.solver

        values = shared_grid_curves(design, sizes[0], _curves_on_own_sets, shared, items, run)
        return replace(values, predictors=sets[0][best_predictors(x.values[:, sets[0]], sizes[0])])

    def _sizes(self, residuals: Floats) -> Floats:
        """The squared or absolute residuals, standardised."""
        sizes = np.empty(residuals.shape)
        for part in batches(*residuals.shape):
            raw = np.abs(residuals[part]) if self.absolute else residuals[part] ** 2
            equal = rms(centred(raw)) <= 1e-10 * rms(raw)
            if equal.any():
                which = "observed" if part.start == 0 and equal[0] else "simulated"
                raise ValueError(
                    f"the {which} residuals all have the same size, so the hetero statistic is "
                    "undefined; y, or the noise, takes too few distinct values"
                )
            sizes[part] = unit(raw)
        return sizes


def _curves_on_own_sets(
    shared: tuple[Design, Solver], item: tuple[Floats, list[Ints]]
) -> tuple[list[Floats], Trouble]:
    (design, solver), (responses, sets), options = shared, item, shared[0].options
    # R fits a constant and the set, and their number decides glmnet's mode.
    naive = [options.uses_strong_rule(len(columns) + 1) for columns in sets]
    if len(set(naive)) > 1:
        fits = [_curves_on_own_sets(shared, (y[None], [own])) for y, own in zip(*item, strict=True)]
        return [curves[0] for curves, _ in fits], combined([trouble for _, trouble in fits])
    # One design on the union of the sets serves the whole block.
    union = np.unique(np.concatenate(sets))
    exclude = np.tile(np.arange(len(union)), (len(sets), 1))
    for row, columns in zip(exclude, sets, strict=True):
        row[np.searchsorted(union, columns)] = -1
    options = replace(options, type_gaussian="naive" if naive[0] else "covariance")
    return solver.rss_curves(design.narrowed(union, options), responses, exclude)


@rp_function(Heteroscedasticity)
def RPfunction_hetero(
    x_alt: Data,
    resid: Data,
    *,
    resid_type: str = "Lasso",
    absolute: bool = False,
    lambda_: Data = None,
) -> Floats:
    """How well the Lasso on ``x_alt`` predicts the size of the residuals, at each penalty.

    This is ``test="hetero"``. `RPtest` supplies ``resid_type``, and fits all simulated
    residuals on the grid of the observed ones. Fix options with ``functools.partial``.

    Parameters
    ----------
    x_alt : array_like, shape (n, p)
        In `RPtest`, ``x`` by default.
    resid : array_like, shape (n,)
        The residuals to predict.
    resid_type : {"Lasso", "OLS"}
        With "Lasso", only the equicorrelation set of ``resid`` is used.
    absolute : bool
        Predict absolute residuals, as the paper does, and not their squares, as R does.
    lambda_ : array_like, optional
        The penalties. By default glmnet's grid.

    Returns
    -------
    ndarray
        The mean squared residual at each penalty, from the largest down.

    See Also
    --------
    RPtest : The test that calibrates this statistic.

    References
    ----------
    Shah, R. D. and Bühlmann, P. (2018). Goodness-of-fit tests for high dimensional linear models.
    Journal of the Royal Statistical Society B, 80(1), 113-135.

    Examples
    --------
    >>> from functools import partial
    >>> from rptests_py import RPfunction_hetero, RPtest, rnorm, scale, set_seed
    >>> set_seed(1)
    >>> x = scale(rnorm(100 * 5).reshape(100, 5, order="F"))
    >>> y = x[:, 0] + 2 ** x[:, 1] * rnorm(100)
    >>> RPtest(x, y, "OLS", RPfunction=partial(RPfunction_hetero, absolute=True))
    0.02
    """
    return Heteroscedasticity(resid_type, absolute, lambda_).of_one(x_alt, resid)
