"""The exact square-root Lasso.

It is the Lasso at the penalty where λ = lam0·σ(λ). While the support A and the signs s stay
the same, the Lasso is linear in λ. With G the Gram matrix of A, and b and e the least-squares
coefficients and residual on A,

    β(λ) = b - λ G⁻¹s,    r(λ) = e + λ X G⁻¹s,    σ(λ)² = |e|² + λ² sᵀG⁻¹s,

so λ² = lam0² |e|² / (1 - lam0² sᵀG⁻¹s). A solver is needed only to find A and s, and a guess is
accepted only if the result meets the optimality conditions.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._runtime.arrays import Floats
from .._runtime.process import one_blas_thread
from .design import Design
from .options import Options
from .solver import Solver

_TOLERANCE = 1e-9
_HALVINGS = 60
_SMALLEST_SHARE = 1e-7


def check_supports_exact(options: Options, given: list[str], lam0: float) -> None:
    """Refuse the options that the algebra above does not cover."""
    if lam0 == 0:
        raise ValueError("exact=True needs a positive lam0; with no penalty, use least squares")
    allowed = ("intercept", "standardize", "family")
    if refused := [o for o in given if o not in allowed and getattr(options, o) is not None]:
        raise ValueError(
            f"exact=True cannot be combined with {', '.join(refused)}; of glmnet's options it "
            "takes only intercept and standardize"
        )


def exact_coefficients(design: Design, y: Floats, lam0: float, solver: Solver) -> Floats:
    """Minimise ``rms(y - a0 - x @ beta) + lam0 * sum(scales * abs(beta))``."""
    n, p = design.x.shape
    response = design.standardise(y[None])
    target, y_scale = response.rows[0], response.scale[0]
    usable = np.flatnonzero(np.isfinite(design.problem.penalty[:p]))
    columns = design.problem.columns[usable, :n]
    beta = np.zeros(p)
    with one_blas_thread():
        largest = np.abs(columns @ target).max()
        if largest <= lam0:
            return beta
        # sigma is at most 1 here, so the answer lies below lam0. Halve until it is bracketed.
        low, high, lam = 0.0, lam0, lam0
        for attempt in range(_HALVINGS):
            grid = np.geomspace(largest, lam, 30) * y_scale
            thresh = max(1e-12 * 0.01**attempt, 1e-22) * min(1.0, 100 * lam / largest) ** 2
            options = replace(design.options, lambda_=grid, thresh=thresh, maxit=10**6)
            path = solver.path(replace(design, options=options), y)
            guess = (path.beta[-1] * design.scales / y_scale)[usable]
            solution = _solve_on_support(columns, target, guess, lam0)
            if solution is not None:
                beta[usable] = solution
                return beta * y_scale / design.scales
            if lam0 * np.linalg.norm(target - guess @ columns) > lam:
                low = lam
            else:
                high = lam
            lam = (low + high) / 2
            if lam < _SMALLEST_SHARE * largest:
                break
    raise ValueError(
        f"exact=True found no solution that meets the optimality conditions at lam0 = {lam0:g}, "
        "which is so small that the fit interpolates y; use a larger lam0"
    )


def _solve_on_support(columns: Floats, target: Floats, guess: Floats, lam0: float) -> Floats | None:
    """The solution, if it has the support and signs of ``guess``."""
    from scipy.linalg import qr, solve_triangular

    support = np.flatnonzero(guess)
    if len(support) == 0:
        return None
    # With tied columns the solution is not unique; this picks one on independent columns.
    length = np.linalg.norm(columns[support], axis=1)
    q, r, order = qr(columns[support].T / length, mode="economic", pivoting=True)
    rank = int((np.abs(r.diagonal()) > 1e-10).sum())
    support, length, q, r = (
        support[order[:rank]],
        length[order[:rank]],
        q[:, :rank],
        r[:rank, :rank],
    )
    signs = np.sign(guess[support])

    pull = solve_triangular(r, signs / length, trans="T")
    projection = q.T @ target
    leftover = target - q @ projection
    room = 1 - lam0**2 * (pull @ pull)
    if room <= 0:
        return None
    interpolates = np.linalg.norm(leftover) < 1e-12
    lam = 0.0 if interpolates else lam0 * np.linalg.norm(leftover) / np.sqrt(room)
    coefficients = solve_triangular(r, projection - lam * pull) / length
    residual_over_lam = q @ pull + (0.0 if interpolates else leftover / lam)
    if (coefficients * signs * length < -_TOLERANCE).any() or (
        np.abs(columns @ residual_over_lam).max() > 1 + _TOLERANCE
    ):
        return None
    solution = np.zeros(len(guess))
    solution[support] = np.where(coefficients * signs * length > 1e-13, coefficients, 0.0)
    return solution
