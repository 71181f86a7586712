"""The checked arguments that hdi's methods share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._calibration.adjustments import ADJUSTMENTS
from .._hdi.cautions import (
    warn_if_dependent,
    warn_if_in_own_units,
    warn_if_unbalanced,
    warn_if_unconfirmed,
)
from .._hdi.data import ScaledData
from .._hdi.first_fit import CV_LASSO, SCALED_LASSO, FirstFit, first_fit
from .._hdi.joint import WESTFALL_YOUNG, familywise
from .._hdi.nodewise import FOLDS
from .._inputs.arguments import check_choice, check_count, check_flag, check_number, check_workers
from .._inputs.columns import ColumnNames, describe_constant
from .._inputs.frames import check_same_index
from .._inputs.labelled import columns_in_order, in_column_order
from .._inputs.matrices import Matrix, check_matrix, check_vector
from .._inputs.names import describe_columns, with_names
from .._inputs.responses import GlmResponse, check_can_fit, check_glm_data, warn_if_class_is_small
from .._lasso.gram import WIDEST_GRAM
from .._null.glm import check_not_linear
from .._random.stream import Rng, Stream, resolve_stream
from .._runtime.arrays import Data, Floats, centred, is_flat, rms
from .._runtime.memory import require_memory
from .._runtime.notices import UsageWarning, warn, warnings_given
from .._runtime.parallel import Workers

FAMILIES, CORRECTIONS = ("gaussian", "binomial"), (WESTFALL_YOUNG, *ADJUSTMENTS)
FIRST_FITS = (CV_LASSO, SCALED_LASSO)
# A correlation of Z with its column below this is rounding error.
_ORTHOGONAL = 1e-10


@dataclass(frozen=True)
class Request:
    """``betainit`` is a method's name or the coefficients."""

    x: Matrix
    y: GlmResponse
    family: str
    standardize: bool
    correction: str
    betainit: str | Floats
    sigma: float | None
    stream: Stream
    workers: Workers

    @classmethod
    def checked(
        cls,
        x: Data,
        y: Data,
        family: str,
        standardize: bool,
        multiplecorr_method: str,
        betainit: Data,
        sigma: float | None,
        rng: Rng,
        workers: Workers,
    ) -> Request:
        """Check the arguments of these names."""
        family = check_choice(family, "family", FAMILIES)
        matrix, response = check_glm_data(x, y, family)
        n, p = matrix.values.shape
        if (constant := is_flat(matrix.values.T)).any():
            raise ValueError(
                f"{describe_constant(matrix, 'x', np.flatnonzero(constant))}; a constant column "
                "has no coefficient, since the model always has an intercept, so leave it out"
            )
        betainit = _check_betainit(betainit, matrix)
        check_can_fit(response.values, family)
        warn_if_class_is_small(response.values, family)
        require_memory(8 * n * p, f"x of shape ({n}, {p})", "use fewer columns or rows")
        if sigma is None:
            check_not_linear(matrix.values, response.values, family)
        return cls(
            matrix,
            response,
            family,
            check_flag(standardize, "standardize"),
            check_choice(multiplecorr_method, "multiplecorr_method", CORRECTIONS),
            betainit,
            _check_sigma(sigma, betainit, family),
            resolve_stream(rng),
            workers,
        )

    def data(self) -> ScaledData:
        """It warns of what the data alone can show, before the long work."""
        x, y = self.x.values, self.y.values
        warn_if_dependent(self.x)
        data = ScaledData.of(x, y, self.family, self.standardize, self.stream, self.workers)
        if self.sigma is not None and not isinstance(self.betainit, str):
            warn_if_in_own_units(data, self.betainit, self.sigma)
        return data

    def first_fit(self, data: ScaledData) -> FirstFit:
        return first_fit(data, self.betainit, self.sigma, self.stream, self.workers)

    def warn_of_answer(
        self,
        data: ScaledData,
        first: FirstFit,
        scores: Floats,
        errors: Floats,
        pvalues: Floats,
        adjusted: Floats,
    ) -> None:
        """The cautions that need a projection's scores, standard errors and p-values."""
        if data.logit is not None:
            warn_if_unbalanced(data.logit, scores, errors, self.x)
        adjusted = familywise(pvalues, adjusted, self.correction)
        beta = first.beta / data.sds if isinstance(self.betainit, str) else None
        warn_if_unconfirmed(self.x, self.y.values, adjusted, beta, data.logit)

    def fields(
        self, data: ScaledData, first: FirstFit, pvalues: Floats, adjusted: Floats, **scaled: Floats
    ) -> dict[str, Any]:
        """What every projection's result has. The ``scaled`` arrays are put back in x's units."""
        arrays = {name: values / data.sds for name, values in scaled.items()}
        arrays |= {"betahat": first.beta / data.sds, "sds": data.sds}
        arrays |= {"pval": pvalues, "pval_corr": adjusted}
        return {name: with_names(values, self.x.names) for name, values in arrays.items()} | {
            "sigmahat": first.sigma,
            "standardize": self.standardize,
            "family": self.family,
            "multiplecorr_method": self.correction,
            "n": len(data.y),
            "classes": self.y.classes,
            "notes": warnings_given(),
            "_columns": ColumnNames.of(self.x),
        }


def check_draws(count: int) -> int:
    """The argument N."""
    draws = check_count(count, "N")
    require_memory(3 * draws, f"N = {draws:,}", "lower N")
    return draws


def _check_has_folds(n: int) -> None:
    if n < FOLDS:
        raise ValueError(
            f"x and y have too few rows: {n}, where the cross-validation of Z needs one for "
            f"each of its {FOLDS} folds"
        )


def check_cores(parallel: bool, ncores: int | None, verbose: bool) -> Workers:
    """As in R, ``ncores`` counts only with ``parallel``; joblib's settings count without it."""
    cores = check_workers(ncores, name="ncores").cores or -1
    is_parallel = check_flag(parallel, "parallel")
    if not is_parallel and ncores not in (None, 1):
        warn("ncores is ignored without parallel=True", UsageWarning)
    shortcuts = () if is_parallel else ("parallel=True",)
    return Workers(cores if is_parallel else None, check_flag(verbose, "verbose"), shortcuts)


def _check_betainit(betainit: Any, x: Matrix) -> str | Floats:
    if isinstance(betainit, str):
        return check_choice(betainit, "betainit", FIRST_FITS)
    beta, p = check_vector(in_column_order(betainit, "betainit", x), "betainit"), x.values.shape[1]
    if len(beta) != p:
        raise ValueError(
            f"betainit has length {len(beta)}, but x has {p} columns; it takes no intercept"
        )
    return beta


def _check_sigma(sigma: Any, betainit: str | Floats, family: str) -> float | None:
    if sigma is not None:
        sigma = check_number(sigma, "sigma", "None or a positive number", lambda value: value > 0)
    if family == "binomial":
        if sigma is not None:
            warn("sigma is ignored: for the binomial family it is 1", UsageWarning)
        return 1.0
    if sigma is None and not isinstance(betainit, str):
        raise ValueError("betainit is a vector, so sigma must be given too")
    if sigma is not None and isinstance(betainit, str):
        warn(
            "sigma overrides the first fit's own estimate; the tests are wrong unless the two "
            "correspond",
            UsageWarning,
        )
    return sigma


def check_residuals(z: Data, x: Matrix) -> Floats | None:
    """Z, transposed. Without it, make sure that it can be made."""
    n, p = x.values.shape
    if z is None:
        _check_has_folds(n)
        needed = 8 * n * p + 2 * min(p, WIDEST_GRAM) ** 2
        require_memory(needed, f"x of shape ({n}, {p})", "use fewer columns or rows")
        return None
    given = check_matrix(z, "Z", (len(x.values), "y"))
    if given.values.shape != x.values.shape:
        raise ValueError(
            f"Z must have the shape of x, {x.values.shape}, not {given.values.shape}; pass the Z "
            "that return_Z=True gave for the same x"
        )
    check_same_index(x=x.source, Z=z)
    rows, own = np.array(columns_in_order(given, "Z", x).T, order="C"), centred(x.values.T)
    is_useless = np.abs(np.mean(rows * own, axis=1)) <= _ORTHOGONAL * rms(rows) * rms(own)
    if is_useless.any():
        raise ValueError(
            f"Z is orthogonal to x in {describe_columns(np.flatnonzero(is_useless), x.names)}, so "
            "it says nothing of that coefficient; pass the Z that return_Z=True gave for the same x"
        )
    return rows
