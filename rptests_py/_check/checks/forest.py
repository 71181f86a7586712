"""The check of the mean by a random forest (Breiman, 2001), which needs no guess at the fault."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._calibration.omnibus import max_t_pvalues
from ..._calibration.sequential import sequential_pvalue, simulate_until
from ..._forest.forest import forest_errors, predict_new_rows
from ..._forest.state import RankedColumns
from ..._runtime.arrays import Floats, Ints, Rows, unit
from ..._runtime.linalg import product
from ..._runtime.parallel import Workers, blocks
from ..model.problem import NOTHING_LEFT, Fit, whitener_of
from ..model.variables import Variable
from ..scoring.errors import Errors, Units

_TREES, _FEW_FORESTS, _STOP_AFTER = 50, 199, 10
# Smaller data get more trees for the same work, up to this multiple.
_WORK_OF_FEW_TREES, _MOST_MULTIPLE = 300, 6
# A forest's time grows with the rows, and with the columns in steps of 24.
_MOST_WORK_TO_REPLICATE, _COLUMNS_A_STEP = 1000, 24
_MOST_TO_LEARN_FROM, _MOST_TO_PREDICT, _TREES_A_TASK = 25_000, 50_000, 10
_MOST_TO_PERMUTE, _MOST_NAMED = 2000, 4
# A variable is named if it matters this much, beside the one that matters most.
_LEANED_ON = 0.3
# Streams of the check's seed that the replicates do not use.
_FOR_TREES, _FOR_SPLIT = 2**32, 2**32 + 1


class Forest:
    """Predicts a fit's residuals from the variables."""

    def __init__(self, variables: list[Variable], fit: Fit, workers: Workers) -> None:
        self.variables, self.fit, self.workers = variables, fit, workers
        self._emphasis = np.broadcast_to(fit.emphasis, len(fit.eta))
        self._target = fit.residual * self._emphasis
        self.widths = [1 if _is_one_column(v) else len(v.levels or ()) for v in variables]
        self._work = len(fit.eta) * -(-sum(self.widths) // _COLUMNS_A_STEP)
        # What it explained of the residuals that it had not seen, if it was tested in that way.
        self.share: float | None = None

    def pvalue(self, errors: Errors, is_decisive: bool = False) -> float:
        """Small data get a forest for each replicate; large data one forest, on half the rows.

        If the verdict on the mean hangs on this check, it may use more replicates.
        """
        if self._work > _MOST_WORK_TO_REPLICATE:
            return self._by_split(errors)
        most = _FEW_FORESTS * _MOST_WORK_TO_REPLICATE // self._work if is_decisive else _FEW_FORESTS
        return self._by_replicates(errors, min(errors.replicates.count, most))

    def leans_on(self, errors: Errors) -> list[Variable]:
        """The variables without which it predicts held-out residuals much worse."""
        generator = np.random.default_rng([errors.replicates.seed, _FOR_SPLIT])
        learn, held_out = self._split(errors)
        most = _MOST_TO_PERMUTE * _COLUMNS_A_STEP // max(len(self.widths), _COLUMNS_A_STEP)
        held_out = generator.permutation(held_out)[:most]
        repeats = max(1, _MOST_TO_PERMUTE // 2 // len(held_out))
        rows = np.tile(held_out, repeats)
        copies = np.tile(self._columns(rows), (len(self.widths) + 1, 1, 1))
        for copy, stop, width in zip(copies[1:], np.cumsum(self.widths), self.widths, strict=True):
            copy[:, stop - width : stop] = generator.permutation(copy[:, stop - width : stop])
        predicted = self._predict(learn, np.concatenate(copies), errors).reshape(len(copies), -1)
        losses = (predicted[0] - predicted[1:]) @ self._target[rows]
        order = np.argsort(-losses, kind="stable")[:_MOST_NAMED]
        least = min(_LEANED_ON * losses.max(), losses.max())
        return [self.variables[j] for j in order if losses[j] >= least]

    def _columns(self, rows: Rows) -> Floats:
        """A factor has a column for every level, so that its contrasts cannot matter."""
        parts = (
            v.values[rows][None] if _is_one_column(v) else v.dummies(rows) for v in self.variables
        )
        return np.concatenate(list(parts), dtype=np.float64).T

    def _by_replicates(self, errors: Errors, count: int) -> float:
        rows, prepared = _innovations(self._target, errors.units)
        ranked = RankedColumns.of(self._columns(rows))
        multipliers = np.concatenate(list(errors.multipliers(count)))
        shared = ranked, _TREES * min(max(_WORK_OF_FEW_TREES // self._work, 1), _MOST_MULTIPLE)
        observed = _errors(shared, prepared(self._target[None]))[0]
        with self.workers.progress("forests", count) as advance:

            def simulate(batch: slice) -> Floats:
                drawn = errors.residuals(self.fit, multipliers[batch])
                residuals = prepared(drawn * self._emphasis)
                items = [residuals[block] for block in blocks(*residuals.shape)]
                values = np.concatenate(self.workers.map(_errors, shared, items, "forests"))
                advance(len(values))
                return values

            stop_after = max(_STOP_AFTER, count // 50)
            simulated = simulate_until(observed, simulate, count, stop_after)
        return sequential_pvalue(observed, simulated, stop_after)

    def _by_split(self, errors: Errors) -> float:
        """The prediction of rows that the forest has not seen is scored like a term."""
        learn, held_out = self._split(errors)
        predicted = self._predict(learn, self._columns(held_out), errors)
        term = np.zeros(errors.units.n)
        term[held_out] = self._apart(predicted * self._emphasis[held_out], held_out)
        # Of a saturated model's predictions only rounding error is left.
        if term @ term <= NOTHING_LEFT * (predicted @ predicted):
            return 1.0
        by_unit = errors.units.sums(term * errors.base)
        simulated = np.concatenate([product(each, by_unit) for each in errors.multipliers()])
        observed, residual = term @ self.fit.residual, self.fit.residual[held_out]
        self.share = float(observed**2 / ((term @ term) * (residual @ residual) or 1.0))
        return float(max_t_pvalues(observed - 1e-9 * abs(observed), simulated))

    def _split(self, errors: Errors) -> tuple[Ints, Ints]:
        """Rows to learn from and rows to predict. A cluster goes whole to one side."""
        generator, units = np.random.default_rng([errors.replicates.seed, _FOR_SPLIT]), errors.units
        if units.clusters is None:
            learns = generator.permutation(units.n) < units.n // 2
        else:
            learns = np.repeat(generator.permutation(len(units)) < len(units) // 2, units.sizes)
        learn, held_out = (generator.permutation(np.flatnonzero(own)) for own in (learns, ~learns))
        return np.sort(learn[:_MOST_TO_LEARN_FROM]), np.sort(held_out[:_MOST_TO_PREDICT])

    def _predict(self, learn: Ints, new_rows: Floats, errors: Errors) -> Floats:
        target = self._apart(self.fit.residual[learn], learn) * self._emphasis[learn]
        trees = _TREES * (2 if len(learn) < _MOST_TO_LEARN_FROM // 5 else 1)
        shared = RankedColumns.of(self._columns(learn), new_rows), target
        generator = np.random.default_rng([errors.replicates.seed, _FOR_TREES])
        seeds = generator.integers(0, 2**32, trees // _TREES_A_TASK).tolist()
        return np.mean(self.workers.map(_predictions, shared, seeds, "forest"), axis=0)

    def _apart(self, values: Floats, rows: Ints) -> Floats:
        """Project the model out on these rows alone, which frees them of the other rows' errors."""
        directions, scale = self.fit.directions[:, rows], self.fit.scale[rows]
        basis = product(whitener_of(directions, scale), directions) * scale
        return values - product(product(basis, values), basis)


def _innovations(residual: Floats, units: Units) -> tuple[Rows, Callable[[Floats], Floats]]:
    """The rows that the forests use, and what they predict there for each vector of residuals.

    In a series a forest would predict a residual from its neighbours, across the ends of blocks
    too, where the replicates are cut. So it gets only what is new since the row before.
    """
    if not units.are_in_sequence:
        return slice(None), unit
    rows = np.delete(np.arange(units.n), units.starts)
    slope = residual[rows] @ residual[rows - 1] / (residual[rows - 1] @ residual[rows - 1])
    return rows, lambda residuals: unit(residuals[:, rows] - slope * residuals[:, rows - 1])


def _is_one_column(variable: Variable) -> bool:
    return variable.levels is None or len(variable.levels) == 2


def _errors(shared: tuple[RankedColumns, int], residuals: Floats) -> Floats:
    """Every forest has one seed, so the statistic is a function of the residuals alone."""
    columns, trees = shared
    seeds = np.zeros(len(residuals), dtype=np.int64)
    return forest_errors(columns, residuals, seeds, trees, out_of_bag=True)


def _predictions(shared: tuple[RankedColumns, Floats], seed: int) -> Floats:
    columns, target = shared
    return predict_new_rows(columns, target, seed, _TREES_A_TASK, max(len(columns.ordered) // 3, 1))
