"""Sparse projections: square-root Lasso residuals of columns on other columns."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .._runtime.arrays import ROUNDING, Floats, Ints, centred, constant_columns, rms, unit
from .._runtime.parallel import Workers
from .design import Design
from .options import PER_COLUMN_OPTIONS, Options
from .path import Trouble
from .solver import Solver, fitted_values
from .sqrt import default_lam0, many_residuals, nodewise_residuals, stack_rows


@dataclass(frozen=True)
class Regression:
    """The arguments of `sqrt_lasso`, checked."""

    solver: Solver
    options: Options = field(default_factory=Options)
    lam0: float | None = None
    exclude: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    # For `project_on_others`: does `exclude` count all columns, or, as in R, only the others?
    exclude_counts_all: bool = False

    def penalty(self, n: int, p: int) -> float:
        """``lam0`` for a design with p columns. Like R, it counts repeats in ``exclude``."""
        return default_lam0(n, p - len(self.exclude)) if self.lam0 is None else self.lam0


def project_on_null(
    x_null: Floats, x_alt: Floats, regression: Regression, workers: Workers
) -> Floats:
    """Each centred column of ``x_alt``, less its fit on ``x_null``. Columns come back as rows."""
    rows = centred(x_alt.T)
    varying = np.flatnonzero(~constant_columns(x_alt))
    options = regression.options.excluding(regression.exclude, x_null.shape[1])
    design = Design.prepare(x_null, options, len(varying))
    if not design.can_fit or len(varying) == 0:
        return rows
    lam0, solver, label = regression.penalty(*x_null.shape), regression.solver, "projections"
    if (np.abs(x_null.mean(axis=0)) <= ROUNDING * rms(x_null.T)).all():
        rows[varying] = many_residuals(design, rows[varying], lam0, solver, workers, label)
    else:
        # R leaves out the intercept, so with uncentred columns the result is not centred.
        shared, columns = (design, lam0, solver), rows[varying]
        rows[varying] = stack_rows(_uncentred, shared, list(columns), columns, workers, label)
    return rows


def project_on_others(x: Floats, regression: Regression, workers: Workers) -> Floats:
    """Each standardised column, less its fit on the others. Columns come back as rows."""
    rows, (n, p) = unit(x.T), x.shape
    varying = np.flatnonzero(~constant_columns(x))
    if len(varying) < 2:
        return rows
    options = regression.options
    if len(regression.exclude) or any(getattr(options, o) is not None for o in PER_COLUMN_OPTIONS):
        shared, out = (rows.T, regression), np.empty((p, n))
        return stack_rows(_own_design, shared, range(p), out, workers, "nodewise regressions")
    design = Design.prepare(rows[varying].T, options, fits=p)
    lam0 = regression.penalty(n, len(varying) - 1)
    rows[varying] = nodewise_residuals(design, lam0, regression.solver, workers)
    return rows


def _uncentred(shared: tuple[Design, float, Solver], column: Floats) -> tuple[Floats, Trouble]:
    design, lam0, solver = shared
    choice = solver.choose(design, column, lam0)
    return (column - fitted_values(design.x, choice.beta))[None], choice.trouble


def _own_design(shared: tuple[Floats, Regression], j: int) -> tuple[Floats, Trouble]:
    """Per-column options refer to the other columns, so no two regressions share a design."""
    x, regression = shared
    n, p = x.shape
    options = replace(
        regression.options,
        **{
            name: np.delete(values, j)  # type: ignore[arg-type]
            for name in PER_COLUMN_OPTIONS
            if (values := getattr(regression.options, name)) is not None and len(values) == p
        },
    )
    if regression.exclude_counts_all:
        others = regression.exclude[regression.exclude != j]
        regression = replace(regression, exclude=others - (others > j))
    design = Design.prepare(np.delete(x, j, axis=1), options.excluding(regression.exclude, p - 1))
    return _uncentred((design, regression.penalty(n, p - 1), regression.solver), x[:, j])
