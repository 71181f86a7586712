"""The hot loops, beside bare loops that do only the work that cannot be avoided."""

from functools import partial

import numba
import numpy as np

import rptests_py as rp
from benchmarks import large_fits
from benchmarks.common import Table, median_seconds, paper_data
from rptests_py._forest.state import TOP_LEVEL, RankedColumns, Scratch
from rptests_py._forest.trees import grow_forest
from rptests_py._lasso.design import Design
from rptests_py._lasso.options import Options
from rptests_py._lasso.registry import NATIVE
from rptests_py._runtime.arrays import LANES, aligned_zeros
from rptests_py._runtime.simd import load, multiply_add, splat, total


@numba.njit
def read_matrix(matrix, repeats):
    """Read a Gram block, or the active columns, as a sweep must, and do nothing else."""
    a = b = c = d = splat(0.0)
    one = splat(1.0)
    for _ in range(repeats):
        for row in range(0, len(matrix), 4):
            for i in range(0, matrix.shape[1], LANES):
                a = multiply_add(one, load(matrix, (row, i)), a)
                b = multiply_add(one, load(matrix, (row + 1, i)), b)
                c = multiply_add(one, load(matrix, (row + 2, i)), c)
                d = multiply_add(one, load(matrix, (row + 3, i)), d)
    return total(a) + total(b) + total(c) + total(d)


@numba.njit(error_model="numpy")
def score_sorted_rows(order, values, balance, repeats):
    """Score every split of rows that are already sorted: no sorting, nodes or ties."""
    best = 0.0
    for repeat in range(repeats):
        left = repeat * 1e-9
        for i in range(len(order)):
            left += values[order[i]]
            best = max(best, left * left * balance[i])
    return best


def group_sweeps():
    x, y = paper_data()
    projected = rp.sparse_proj(x_null=x[:, :250], x_alt=x[:, 250:])
    residual = rp.RPtest(x[:, :250], y, resid_only=True, rng=1).resid
    design = Design.prepare(projected, Options(standardize=False), fits=250)
    path = NATIVE.path(design, residual)
    active = np.logical_or.accumulate(path.beta != 0).sum(axis=1)
    cuts = (Options(standardize=False, lambda_=path.lambdas[: k + 1]) for k in range(len(active)))
    passes = [NATIVE.path(Design.prepare(projected, cut), residual).passes for cut in cuts]
    return _per_update(lambda: NATIVE.path(design, residual), passes, active, active, 300)


def logistic_sweeps():
    x, y = large_fits.data(2000, 600, 0.2, "binomial")
    fit = partial(rp.glmnet, x, y, "binomial")
    path = fit()
    active = np.logical_or.accumulate(path.beta.T != 0).sum(axis=1)
    passes = [fit(lambda_=path.lambda_[: k + 1]).npasses for k in range(len(active))]
    return _per_update(fit, passes, active, np.full(len(active), len(x)), 5)


def _per_update(call, passes, active, lengths, repeats):
    """The call's time and the bare reads'. ``passes`` are those of the path cut at each point."""
    reading, passes = 0.0, np.diff([0, *passes])
    for size, length, count in zip(active, lengths, passes, strict=True):
        block = aligned_zeros(-(-size // 4) * 4, -(-length // LANES) * LANES)
        # Untouched zeros would all be one page of memory.
        block += 1
        reading += count * median_seconds(partial(read_matrix, block, repeats), 3) / repeats
    return median_seconds(call, 21) / (passes @ active), reading / (passes @ active)


def forest_splits():
    x, y = paper_data()
    columns = RankedColumns.of(x[:, ::30])

    levels = (TOP_LEVEL * (y - y.min()) / np.ptp(y)).astype(np.int64)

    def grow():
        scratch = Scratch.of(columns)
        return grow_forest(
            columns, levels, 1, 500, 5, False, scratch, np.zeros(100), np.zeros(100, dtype=np.int64)
        )

    order = np.argsort(x[:, 0]).astype(np.uint32)
    bare = median_seconds(lambda: score_sorted_rows(order, y, y * y, 10_000), 21) / 1e6
    return median_seconds(grow, 21) / grow(), bare


def run(options):
    table = Table(
        "Inner loops",
        "Step",
        "Whole kernel, a step",
        "Bare loop, a step",
        "Share of the bare speed",
    )
    for label, measure in (
        ("group test: update one coordinate", group_sweeps),
        ("logistic path, 2,000 x 600: update one coordinate", logistic_sweeps),
        ("forest: score one split", forest_splits),
    ):
        ours, bare = measure()
        table.row(label, f"{1e9 * ours:.1f} ns", f"{1e9 * bare:.1f} ns", f"{bare / ours:.0%}")
