"""The two hot loops, beside bare loops that do only the work that cannot be avoided."""

import numba
import numpy as np

import rptests_py as rp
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
    """Read a Gram block as a sweep must, and do nothing else."""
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
    # Paths cut at each point give the passes spent at that point.
    cuts = (Options(standardize=False, lambda_=path.lambdas[: k + 1]) for k in range(len(active)))
    passes = np.diff(
        [0, *(NATIVE.path(Design.prepare(projected, cut), residual).passes for cut in cuts)]
    )
    reading = 0.0
    for size, count in zip(active, passes, strict=True):
        block = aligned_zeros(-(-size // 4) * 4, -(-size // LANES) * LANES)
        reading += count * median_seconds(lambda block=block: read_matrix(block, 300), 3) / 300
    updates = passes @ active
    return median_seconds(lambda: NATIVE.path(design, residual), 21) / updates, reading / updates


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
        ("forest: score one split", forest_splits),
    ):
        ours, bare = measure()
        table.row(label, f"{1e9 * ours:.1f} ns", f"{1e9 * bare:.1f} ns", f"{bare / ours:.0%}")
