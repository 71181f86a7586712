"""RSS curves: the mean squared residual along a Lasso path on unstandardised columns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._lasso.design import Design
from .._lasso.options import Options
from .._lasso.path import Trouble
from .._lasso.solver import Solver, combined
from .._null.run import Run
from .._runtime.arrays import Floats, Ints, unit
from .._runtime.linalg import product
from .._runtime.parallel import blocks
from .statistic import Values


def curve_options(grid: Floats | None) -> Options:
    """glmnet's options for an RSS curve."""
    return Options(standardize=False, lambda_=grid)


def shared_grid_curves(
    design: Design,
    observed: Floats,
    task: Callable[[Any, Any], tuple[list[Floats], Trouble]],
    shared: Callable[[Options], Any],
    items: Sequence[Any],
    run: Run,
) -> Values:
    """The observed curve, and then the curves that ``task`` fits on the same grid."""
    path = run.solver.path(design, observed)
    curves, troubles = [path.y_variance * (1 - path.r_squared)], [path.trouble]
    options = curve_options(path.lambdas)
    for block, trouble in run.workers.map(task, shared(options), items, "RSS curves"):
        curves += block
        troubles.append(trouble)
    combined(troubles).warn()
    return Values(curves, path.lambdas, "lambda")


def curves_on_one_design(x: Floats, responses: Floats, grid: Floats | None, run: Run) -> Values:
    """The RSS curve of each row of ``responses`` on ``x``."""
    design = Design.prepare(x, curve_options(grid), fits=len(responses))
    simulated = responses[1:]
    items = [simulated[block] for block in blocks(len(simulated), len(x), least=4)]

    def shared(options: Options) -> tuple[Design, Solver]:
        return replace(design, options=options), run.solver

    return shared_grid_curves(design, responses[0], _curves, shared, items, run)


def _curves(shared: tuple[Design, Solver], responses: Floats) -> tuple[list[Floats], Trouble]:
    design, solver = shared
    return solver.rss_curves(design, responses)


def best_predictors(x: Floats, response: Floats, count: int = 3) -> Ints:
    """The columns that are most correlated with a response, the best first."""
    # Rounding keeps the order of copies from hanging on the last bit.
    sizes = np.round(np.abs(product(unit(x.T), unit(response))) / len(x), 9)
    return np.argsort(-sizes, kind="stable")[: min(count, np.count_nonzero(sizes))]
