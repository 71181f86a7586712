"""The arrays that the descent kernel reads and writes. It allocates nothing itself.

The kernel works with columns and responses divided by sqrt(n), so that inner products need no
further scaling: the gradient is g = Xᵀr and a response has length 1. Rows are padded with
zeros to a whole number of vectors.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._runtime.arrays import LANES, Floats, Ints, Mask, aligned_zeros, padded
from ..._runtime.memory import require_memory

# How a path ended. After the last two the caller tries again, with more room or a Gram matrix.
COMPLETE, STOPPED_EARLY, NOT_CONVERGED, TOO_MANY_ACTIVE, OUT_OF_ROOM, OVER_BUDGET = range(6)

# Columns are padded to a multiple of this, and screened so many at a time.
WORD = 4 * LANES

# A coarse vector is scaled to this length and rounded, so that two have a product of 32 bits.
COARSE_LENGTH = 32_000.0
Shorts: TypeAlias = NDArray[np.int16]

# Values of `moved_slot`, which otherwise names the one slot that the residual is behind on.
NO_SLOT, ANY_SLOT = -1, -2

# Whether a fit is the first, or a later one, of several on one response; see `history`.
ALONE, FIRST_OF_RUN, LATER_IN_RUN = range(3)

# What glmnet uses, and reports, for an infinite penalty.
INFINITE_LAMBDA = 9.9e35
# MSE·lam0²/λ² only grows along an exact path, so a path can stop once that is further above 1
# than its best point was from 1. This margin covers the solver's inexactness.
STOP_MARGIN = 0.02
# If y is a multiple of one column, MSE·lam0²/λ² is level and below 1, and R's choice is rounding
# error. Values this close count as level, and the later point wins: it is nearer the minimiser.
LEVEL = 1e-11


class Problem(NamedTuple):
    """A prepared design."""

    columns: Floats  # (p in whole fours, padded n)
    gram: Floats  # (padded p, padded p), or empty to work from the columns
    coarse: Shorts  # for screening, the columns rounded at `COARSE_LENGTH`; or empty
    coarse_gram: Shorts  # likewise their correlations, times `COARSE_LENGTH`; or empty
    squared_length: Floats  # (padded p,)
    length: Floats
    penalty: Floats  # infinite for a column that may not enter
    lower: Floats  # limits on the coefficients, for a response of standard deviation 1
    upper: Floats


class Rules(NamedTuple):
    """How to walk a path."""

    grid: Floats  # the caller's penalties, or empty for the default grid
    step: float  # ratio of neighbours on the default grid
    alpha: float
    thresh: float
    least_gain: float  # relative rise in R² below which the default grid ends; 0 for never
    lam0: float  # positive to choose the square-root Lasso's point and stop soon after it
    maxit: int
    dfmax: int
    pmax: int
    strong_rule: bool  # glmnet's "naive" mode
    plain: bool  # no ridge part and no limits
    budget: float  # multiplications with the columns, after which a Gram matrix would be cheaper


class Batch(NamedTuple):
    """The fits to make, a row for each."""

    responses: Floats  # of length 1; with no columns, a fit regresses its first excluded column
    y_scales: Floats
    excluded: Ints  # (fits, any number): the columns that each fit may not use; -1 is none
    starts: Floats  # the gradients at beta = 0 of the next few fits; or empty, to compute each
    runs: Ints  # `ALONE`, `FIRST_OF_RUN` or `LATER_IN_RUN`
    new_rows: (
        Floats  # (p, padded m): rows at which to predict, prepared like the design's; or empty
    )


class Outcome(NamedTuple):
    """Results, a row for each fit."""

    lambdas: Floats
    r_squared: Floats
    length: Ints
    status: Ints
    passes: Ints
    chosen: Ints
    residuals: Floats  # at the chosen point; no columns if there is no choice
    selected: Mask  # (fits, p): the support at the chosen point; no rows if not wanted
    coefficients: Floats  # (points, p) for a single fit, or no rows
    predictions: Floats  # (fits, points, padded m), at the batch's new rows

    @classmethod
    def empty(
        cls,
        fits: int,
        points: int,
        n: int = 0,
        p: int = 0,
        selected: Mask | None = None,
        m: int = 0,
    ) -> Outcome:
        """Room for ``fits`` paths; ``n``, ``p`` or ``m`` asks for what has that many numbers."""
        length, status, passes, chosen = np.zeros((4, fits), dtype=np.int64)
        lambdas, r_squared = np.zeros((2, fits, points))
        residuals, coefficients = np.zeros((fits, n)), np.zeros((points if p else 0, p))
        selected = np.zeros((0, 0), dtype=np.bool_) if selected is None else selected
        by_fit = lambdas, r_squared, length, status, passes, chosen, residuals, selected
        return cls(*by_fit, coefficients, aligned_zeros(fits, points, padded(m)))


class Active(NamedTuple):
    """Every variable that was ever nonzero, by slot, in order of entry."""

    variable: Ints
    gram: Floats  # (slots, slots)
    gradient: Floats  # always current
    beta: Floats
    fall: Floats  # in beta, during the current sweep
    squared_length: Floats
    inverse: Floats  # of the squared length
    allowance: Floats  # the current penalty times `inverse`
    reference_beta: Floats  # see `screening`
    earlier_beta: Floats  # the reference point before that
    beta_in_residual: Floats
    chosen_beta: Floats


class Screen(NamedTuple):
    """What is known of all variables, by column; see `screening`."""

    start: Floats  # the gradient at beta = 0
    gradient: Floats  # at the reference point
    earlier_gradient: Floats
    beta: Floats  # current only during a crowded sweep
    barrier: Floats  # the penalty factor; +inf if barred, -inf once active
    slot: Ints  # -1 until active
    weak_barrier: Floats  # the barrier until a variable joins the strong set, and then +inf
    watch: Ints  # in column order: the active variables and those that might enter
    response: Floats  # (padded n,)
    residual: Floats
    coarse_residual: Shorts


class History(NamedTuple):
    """A path that other fits may start from, with a row for each point."""

    beta: Floats  # (points, slots)
    gradient: Floats
    lambdas: Floats
    active: Ints
    passes: Ints
    warm: Mask
    variable: Ints  # by slot
    weak_until: Ints  # by column: the point at which it joined the strong set


_TALLY = np.dtype(
    [
        (name, np.int64)
        for name in ("active", "watched", "singles", "new_point", "passes", "work", "status")
    ]
    + [
        (name, np.float64)
        for name in ("drift_squared", "watch_cut", "watch_radius", "next_cut", "y_scale", "thresh")
    ]
    + [(name, np.float64) for name in ("error", "earlier_error", "column_work", "coarse_unit")]
    + [("moved_slot", np.int64), ("remembered", np.int64)],
    align=True,
)
# One record of the scalars above.
Tally = Any


def workspace(problem: Problem, slots: int, points: int) -> tuple[Active, Screen, History, Any]:
    """Scratch arrays for at most ``slots`` active variables, and a history of ``points``."""
    width, height = len(problem.length), problem.columns.shape[1]
    slots = padded(slots)
    require_memory(slots**2, f"a Lasso fit with {slots:,} active variables", "lower pmax or dfmax")
    by_slot = aligned_zeros(slots + 10, slots)
    active = Active(np.zeros(slots, dtype=np.int64), by_slot[:slots], *by_slot[slots:])
    # Arrays a multiple of 4 KiB apart stall the processor, so these are staggered.
    *vectors, weak_barrier = aligned_zeros(6, padded(width, 512) + 104)[:, :width]
    start, gradient, earlier, beta, barrier = vectors
    slot, watch = np.zeros((2, width), dtype=np.int64)
    response, residual = aligned_zeros(2, height)
    coarse = np.zeros(problem.coarse.shape[1], dtype=np.int16)
    screen = Screen(
        start,
        gradient,
        earlier,
        beta,
        barrier,
        slot,
        weak_barrier,
        watch,
        response,
        residual,
        coarse,
    )
    counts, passes, variable, weak_until = (
        np.empty(k, np.int64) for k in (points, points, slots, width)
    )
    by_point = np.empty(points), counts, passes, np.empty(points, dtype=np.bool_)
    history = History(
        np.empty((points, slots)), np.empty((points, slots)), *by_point, variable, weak_until
    )
    return active, screen, history, np.zeros(1, dtype=_TALLY)
