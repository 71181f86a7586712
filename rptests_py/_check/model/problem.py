"""Any fit as a least-squares problem.

With mean μ, variance V and s = (dμ/dη) / √V, the Pearson residuals (y - μ) / √V are the
least-squares residuals of the design s·X. A term t enters as s·t. Weights, offsets, links and
families need nothing more. Absorbed factors are taken out of every column first.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial

import numpy as np

from ..._null.glm import SeparationError
from ..._runtime.arrays import ROUNDING, Floats, Mask, Rows, is_flat, rms, slices
from ..._runtime.linalg import product, run_blas
from ..._runtime.memory import require_memory
from .effects import TOLERANCE, Effects
from .regression import Regression

# What the model leaves of a column, below this share of its sum of squares, is rounding error.
NOTHING_LEFT = 1e-10
_MOST_STEPS, _MOST_HALVINGS = 100, 30


def chunks(n: int, width: int) -> list[slice]:
    """Cut the rows so that ``width`` numbers for each stay in the cache."""
    return slices(n, int(np.clip(2**20 // max(width, 1), 512, 4096)))


@dataclass(frozen=True, eq=False)
class Problem:
    """``scale * directions`` is orthonormal, and ``residual`` is orthogonal to it.

    Both are orthogonal to the ``effects``, whose weights are the squares of ``scale``.
    """

    directions: Floats
    scale: Floats
    residual: Floats
    effects: Effects | None = field(default=None, kw_only=True)

    @classmethod
    def of_mean(cls, values: Floats) -> Problem:
        """The model that these values have one mean."""
        n = len(values)
        return cls(np.full((1, n), n**-0.5), np.ones(n), values - values.mean())

    @property
    def rank(self) -> int:
        return len(self.directions)

    @property
    def used(self) -> int:
        """The degrees of freedom that the model takes."""
        return self.rank + (0 if self.effects is None else self.effects.rank)

    @property
    def freedom(self) -> int:
        return len(self.scale) - self.used

    @property
    def dispersion(self) -> float:
        """The residuals' variance, in units of the model's."""
        return float(self.residual @ self.residual / self.freedom)

    def basis(self, rows: slice) -> Floats:
        """Some rows of the orthonormal columns, as (rank, rows)."""
        return self.directions[:, rows] * self.scale[rows]

    @cached_property
    def column_leverages(self) -> Floats:
        return np.einsum("ij,ij->j", self.directions, self.directions) * self.scale**2

    @cached_property
    def leverages(self) -> Floats:
        if self.effects is None:
            return self.column_leverages
        return np.minimum(self.column_leverages + self.effects.leverages(), 1.0)

    def residuals(self, rows: Floats) -> Floats:
        """Project the model out of each row."""
        fitted = product(product(rows * self.scale, self.directions.T), self.directions)
        if self.effects is not None:
            fitted += self.effects.fitted(rows * self.scale)
        return rows - fitted * self.scale

    def swept(self, columns: Floats) -> Floats:
        """Columns without the effects. It may take them over."""
        return columns if self.effects is None else self.effects.sweep(columns)

    def weighted(self, factors: Floats) -> Problem:
        """The same model, with each row multiplied by its factor."""
        _require_columns(self.rank, len(factors))
        scale, directions = self.scale * factors, self.directions
        if (effects := self.effects and self.effects.at(scale**2)) is not None:
            directions = effects.sweep(directions.copy())
        directions = product(_whitener(directions, scale), directions)
        problem = Problem(directions, scale, self.residual * factors, effects=effects)
        return replace(problem, residual=problem.residuals(problem.residual))

    def holds(self, columns: Floats) -> Mask:
        """Which of these columns, one a row, are in the model."""
        scaled = columns * self.scale
        return rms(self.residuals(scaled)) ** 2 <= NOTHING_LEFT * rms(scaled) ** 2


@dataclass(frozen=True, eq=False)
class Fit(Problem):
    """The problem of a regression, with each row's linear predictor, mean and model's sd."""

    eta: Floats
    mean: Floats
    spread: Floats
    # The roots of the weights, with mean square 1. Whether weights measure precision or undo a
    # sampling, the residuals times these have mean 0 at any value of the variables.
    emphasis: Floats | float = 1.0

    def take(self, rows: Rows) -> Fit:
        """The same fit with its rows in another order."""
        parts = {f.name: v[..., rows] for f in fields(self) if np.ndim(v := getattr(self, f.name))}
        return replace(self, **parts, effects=self.effects and self.effects.take(rows))

    def is_exact(self, y: Floats) -> bool:
        """Whether the residuals are only rounding error."""
        noise = _precision(self.effects) * np.sqrt(self.rank + 1) * rms(y) / rms(self.spread)
        return self.freedom <= 0 or bool(rms(self.residual) <= noise)


def _precision(effects: Effects | None) -> float:
    return ROUNDING if effects is None else 10 * TOLERANCE


def _require_columns(count: int, n: int) -> None:
    require_memory(count * n, f"a fit of {n:,} rows", "check a sample of them")


def directions_of(model: Regression) -> Floats:
    """Orthonormal rows that span the design less the effects, whatever its rank and units."""
    from scipy.linalg import qr, solve_triangular

    design, effects, (p, n) = model.design, model.effects(), model.design.shape
    _require_columns(p * (1 + (effects is not None)), n)
    lengths = rms(design)
    if effects is not None:
        design = design - design.mean(axis=1, keepdims=True)
        # What the effects leave is less precise than the columns, so more of it counts as nothing.
        lengths = np.maximum(lengths, 1e4 * rms(design))
        effects.sweep(design)
    flat = is_flat(design)
    # Beside an intercept, centring costs nothing and removes any large offset.
    centres = np.where(flat | ~(flat & (lengths > 0)).any(), 0.0, design.mean(axis=1))[:, None]
    units = np.where(lengths > 0, lengths * np.sqrt(n), np.inf)[:, None]
    pieces, triangle = slices(n, max(2048, 8 * p)), np.zeros((0, p))
    for rows in pieces:
        stacked = np.vstack([triangle, ((design[:, rows] - centres) / units).T])
        triangle = run_blas(partial(qr, stacked, mode="r"), 4 * stacked.size * p)[0][:p]
    triangle, order = run_blas(lambda: qr(triangle, mode="r", pivoting=True), 4 * p**3)
    rank = int(np.sum(np.abs(triangle.diagonal()) > 16 * ROUNDING * np.sqrt(p)))
    kept = order[:rank]
    inverse = solve_triangular(triangle[:rank, :rank], np.eye(rank)).T / units[kept].T
    directions = np.empty((rank, n))
    for rows in pieces:
        directions[:, rows] = product(inverse, design[kept, rows] - centres[kept])
    return directions


def extended(fit: Fit, columns: Floats) -> Floats:
    """The fit's directions, with those that these columns add."""
    _require_columns(fit.rank + 4 * len(columns), len(fit.scale))
    lengths = rms(columns * fit.scale)[:, None] * np.sqrt(len(fit.scale))
    left = fit.swept(
        columns - product(product(columns * fit.scale**2, fit.directions.T), fit.directions)
    )
    scaled = left * fit.scale
    lengths[lengths == 0] = np.inf
    sizes, axes = np.linalg.eigh(product(scaled / lengths, (scaled / lengths).T))
    real = sizes > NOTHING_LEFT
    return np.vstack(
        [fit.directions, product((axes[:, real] / np.sqrt(sizes[real])).T, left / lengths)]
    )


def added_columns(problem: Problem, columns: Floats) -> list[int]:
    """Those that add something to the model and to the columns before them."""
    scaled = columns * problem.scale
    left, added = problem.residuals(scaled), []
    for k, column in enumerate(left):
        if rms(column) ** 2 > NOTHING_LEFT * rms(scaled[k]) ** 2:
            added.append(k)
            left[k + 1 :] -= np.outer(left[k + 1 :] @ column / (column @ column), column)
    return added


def deviance(model: Regression, fit: Fit) -> float:
    squares = model.family.deviance_residuals(model.y, fit.mean) ** 2
    return float(squares.sum() if model.weights is None else squares @ model.weights)


def fit_at(model: Regression, directions: Floats, eta: Floats) -> Fit:
    """The problem at a given linear predictor. It takes over ``directions``."""
    state = _State(model, eta)
    effects = _swept(state, directions)
    return _finished(state, directions, _whitener(directions, state.scale), effects)


def fit_anew(model: Regression, start: Floats | None = None) -> Fit:
    return fit_model(model, directions_of(model), start)


def refit(model: Regression, fit: Fit, start: Floats | None = None) -> Fit:
    """The fit of a model that has another fit's columns."""
    _require_columns(fit.rank, model.n)
    return fit_model(model, fit.directions.copy(), start)


def fit_model(model: Regression, directions: Floats, start: Floats | None = None) -> Fit:
    """Fisher scoring, from a linear predictor of the model. It takes over ``directions``."""
    state = _State(model, start) if start is not None else _first_state(model, directions)
    whitener = effects = None
    for _ in range(_MOST_STEPS):
        if whitener is None or not model.family.is_linear:
            effects = _swept(state, directions)
            whitener = _whitener(directions, state.scale)
        along = whitener @ product(directions, score := state.scale * state.residual)
        absorbed = 0.0 if effects is None else effects.fitted(score)
        gain = float(along @ along + np.sum((absorbed * state.scale) ** 2))
        if model.is_binary and np.abs(model.y - state.mean).max() < 0.5:
            break
        noise = (
            _precision(effects)
            * rms(model.y)
            / rms(state.spread)
            * np.sqrt(model.n * max(len(along), 1))
        )
        if np.sqrt(gain) <= 1e-4 * rms(state.residual) + noise:
            return _finished(state, directions, whitener, effects)
        if (
            advanced := _advanced(state, product(along @ whitener, directions) + absorbed, gain)
        ) is None:
            break
        state = advanced
    raise SeparationError(
        "the unpenalised fit does not converge: the predictors may separate the outcomes"
    )


class _State:
    """What follows from a linear predictor."""

    def __init__(self, model: Regression, eta: Floats) -> None:
        self.model, self.eta = model, eta
        self.mean, slope, variance = model.family.moments(eta)
        with np.errstate(all="ignore"):
            self.spread = np.sqrt(variance if model.weights is None else variance / model.weights)
            self.scale, self.residual = slope / self.spread, (model.y - self.mean) / self.spread
            self.is_valid = bool(np.isfinite(self.residual @ self.residual + self.scale.sum()))


def _swept(state: _State, directions: Floats) -> Effects | None:
    """The effects under the state's weights. They are taken out of ``directions``, in place."""
    if (effects := state.model.effects(state.scale**2)) is not None:
        effects.sweep(directions)
    return effects


def _first_state(model: Regression, directions: Floats) -> _State:
    offset = 0.0 if model.offset is None else model.offset
    mean = np.average(model.y, weights=model.weights)
    for guess in ((model.y + mean) / 2, np.full(model.n, mean)):
        with np.errstate(all="ignore"):
            target = model.family.link.of(guess) - offset
            eta = (
                _projected(target, directions, model.effects())
                if np.isfinite(target).all()
                else target
            )
            state = _State(model, eta + offset)
        if state.is_valid:
            return state
    raise ValueError(f"no start was found at which the {model.family.title} model is defined")


def _projected(values: Floats, directions: Floats, effects: Effects | None) -> Floats:
    """By unweighted least squares. The directions may be orthonormal under other weights."""
    if effects is not None:
        effects.sweep(directions)
    whitener = _whitener(directions, np.ones(len(values)))
    fitted = product(whitener @ product(directions, values) @ whitener, directions)
    return fitted if effects is None else fitted + effects.fitted(values)


def _advanced(state: _State, step: Floats, gain: float) -> _State | None:
    """Take the step, halved while it leaves the family's range or overshoots too far."""
    for _ in range(_MOST_HALVINGS):
        new = _State(state.model, state.eta + step)
        if new.is_valid and (new.scale * new.residual) @ step > -0.9 * gain:
            return new
        step, gain = step / 2, gain / 2
    return None


def _whitener(directions: Floats, scale: Floats) -> Floats:
    """What makes the scaled directions orthonormal. It drops any that only decided rows carry."""
    gram = np.zeros((len(directions),) * 2)
    for rows in chunks(len(scale), len(directions)):
        scaled = directions[:, rows] * scale[rows]
        gram += product(scaled, scaled.T)
    sizes, axes = run_blas(lambda: np.linalg.eigh(gram), 10 * len(gram) ** 3)
    real = sizes > 1e-12 * sizes.max(initial=0)
    return (axes[:, real] / np.sqrt(sizes[real])).T


def _finished(state: _State, directions: Floats, whitener: Floats, effects: Effects | None) -> Fit:
    for rows in chunks(len(state.eta), len(directions)):
        directions[: len(whitener), rows] = product(whitener, directions[:, rows])
    weights = state.model.weights
    fit = Fit(
        directions[: len(whitener)],
        state.scale,
        state.residual,
        state.eta,
        state.mean,
        state.spread,
        1.0 if weights is None else np.sqrt(weights / weights.mean()),
        effects=effects,
    )
    return replace(fit, residual=fit.residuals(fit.residual))
