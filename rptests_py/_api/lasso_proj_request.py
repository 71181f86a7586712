"""The checked arguments that `lasso_proj` and `boot_lasso_proj` share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._calibration.adjustments import ADJUSTMENTS
from .._debiased.first_fit import CV_LASSO, SCALED_LASSO
from .._debiased.nodewise import FOLDS
from .._inputs.arguments import check_choice, check_flag, check_number, check_workers
from .._inputs.frames import check_same_index
from .._inputs.labelled import columns_in_order, in_column_order
from .._inputs.matrices import Matrix, check_matrix, check_vector
from .._inputs.names import describe_columns
from .._inputs.responses import check_can_fit, check_glm_data, warn_if_class_is_small
from .._lasso.gram import WIDEST_GRAM
from .._random.stream import Rng, Stream, resolve_stream
from .._runtime.arrays import Data, Floats, centred, is_flat, rms
from .._runtime.memory import require_memory
from .._runtime.notices import UsageWarning, warn
from .._runtime.parallel import Workers

WESTFALL_YOUNG = "WY"
FAMILIES, CORRECTIONS = ("gaussian", "binomial"), (WESTFALL_YOUNG, *ADJUSTMENTS)
FIRST_FITS = (CV_LASSO, SCALED_LASSO)
# A correlation of Z with its column below this is rounding error.
_ORTHOGONAL = 1e-10


@dataclass(frozen=True)
class Request:
    """``betainit`` is a method's name or the coefficients, and ``residuals`` is Z transposed."""

    x: Matrix
    y: Floats
    family: str
    standardize: bool
    correction: str
    betainit: str | Floats
    sigma: float | None
    residuals: Floats | None
    return_z: bool
    robust: bool
    stream: Stream
    workers: Workers

    @classmethod
    def checked(cls, x: Data, y: Data, rng: Rng, **given: Any) -> Request:
        """``given`` has the other shared arguments, by their names."""
        family = check_choice(given["family"], "family", FAMILIES)
        matrix, response = check_glm_data(x, y, family)
        n, p = matrix.values.shape
        if (constant := is_flat(matrix.values.T)).any():
            raise ValueError(
                f"x is constant in {describe_columns(np.flatnonzero(constant), matrix.names)}, "
                "whose coefficient cannot be estimated; leave it out, since the model always has "
                "an intercept"
            )
        betainit = _check_betainit(given["betainit"], matrix)
        residuals = None if given["Z"] is None else _check_residuals(given["Z"], matrix)
        is_cv = isinstance(betainit, str) and betainit == CV_LASSO
        if n < FOLDS and (residuals is None or is_cv or family == "binomial"):
            raise ValueError(
                f"x and y have too few rows: {n}, where cross-validation needs one for each of "
                f"its {FOLDS} folds"
            )
        check_can_fit(response.values, family)
        warn_if_class_is_small(response.values, family)
        gram = min(p, WIDEST_GRAM) ** 2 if residuals is None else 0
        require_memory(8 * n * p + 2 * gram, f"x of shape ({n}, {p})", "use fewer columns or rows")
        return cls(
            matrix,
            response.values,
            family,
            check_flag(given["standardize"], "standardize"),
            check_choice(given["multiplecorr_method"], "multiplecorr_method", CORRECTIONS),
            betainit,
            _check_sigma(given["sigma"], betainit, family),
            residuals,
            check_flag(given["return_Z"], "return_Z"),
            check_flag(given["robust"], "robust"),
            resolve_stream(rng),
            _check_cores(given["parallel"], given["ncores"], given["verbose"]),
        )


def _check_cores(parallel: Any, ncores: Any, verbose: Any) -> Workers:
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


def _check_residuals(z: Data, x: Matrix) -> Floats:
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
