"""An independent solver: glmnet's grids and rules, with glum's fully converged fits."""

from __future__ import annotations

import numpy as np

from .._inputs.arguments import import_extra
from .._runtime.arrays import Floats
from .design import Design
from .glum_models import GlumGlm, GlumModel
from .kernels.ending import BINOMIAL, GAUSSIAN, POISSON, ends_path
from .kernels.state import STOP_MARGIN
from .path import Path, Trouble
from .solver import Solver

_FAMILY_CODES = {"gaussian": GAUSSIAN, "binomial": BINOMIAL, "poisson": POISSON}


class GlumSolver(Solver):
    """``thresh``, ``maxit`` and ``type_gaussian`` describe glmnet's descent, and play no part."""

    name = "glum"

    def __init__(self) -> None:
        import_extra("glum", "glum", 'solver="glum"')

    def path(self, design: Design, y: Floats, drop: int = -1) -> Path:
        return self.path_for_choice(design, y, 0.0, drop)

    def path_for_choice(self, design: Design, y: Floats, lam0: float, drop: int) -> Path:
        options, (n, width) = design.options, design.x.shape
        response = design.standardise(y[None])
        target, y_scale = response.rows[0], float(response.scale[0])
        usable = np.isfinite(design.problem.penalty[:width]) & (np.arange(width) != drop)
        family = _FAMILY_CODES[options.family]
        gaussian = family == GAUSSIAN
        model = (GlumModel if gaussian else GlumGlm)(design, usable, target, y_scale)
        p = width - int(drop >= 0)
        dfmax, pmax = options.size_limits(p)

        lambdas: list[float] = []
        fits: list[Floats] = []
        explained: list[float] = []
        intercepts: list[float] = []
        entered, trouble = np.zeros(usable.sum(), dtype=bool), Trouble.NONE
        for lam, beta in model.walk(
            None if options.lambda_ is None else options.lambda_ / y_scale, options.grid_step(n, p)
        ):
            entered |= beta != 0
            if entered.sum() > pmax:
                trouble |= Trouble.PMAX
                break
            lambdas.append(lam)
            fits.append(beta)
            explained.append(model.explained(beta))
            intercepts.append(model.intercept)
            too_many = int(np.count_nonzero(beta)) > dfmax
            if options.lambda_ is None and ends_path(
                family, np.array(explained), len(fits) - 1, too_many, options.least_gain
            ):
                break
            if options.can_stop_early and len(fits) > 2 and _past_choice(lambdas, explained, lam0):
                break

        coefficients = np.zeros((len(fits), width))
        coefficients[:, usable] = np.reshape(fits, (len(fits), usable.sum()))
        trouble |= Trouble.NONE if model.converged else Trouble.GLUM
        glm = None if gaussian else (np.array(intercepts), design.null_fit(y)[1])
        return Path.from_standardised(
            design, response, np.array(lambdas), coefficients, np.array(explained), 0, trouble, glm
        )


def _past_choice(lambdas: list[float], explained: list[float], lam0: float) -> bool:
    if min(lambdas) == 0:
        return False
    excess = (1 - np.array(explained)) * (lam0 / np.array(lambdas)) ** 2 - 1
    return bool(excess[-1] > np.abs(excess).min() + STOP_MARGIN)
