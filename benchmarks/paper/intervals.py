"""Three kinds of 95% interval on the paper's designs: ``python -m benchmarks.paper.intervals``."""

from functools import partial

import numpy as np

import rptests_py as rp
from benchmarks import runner
from benchmarks.options import parser_of
from benchmarks.paper import rivals
from benchmarks.paper.claims import estimate
from benchmarks.paper.command import processes, real_design
from benchmarks.paper.settings import DESIGNS
from benchmarks.tables import markdown

METHODS = ("RPtest_single", "lasso_proj", "boot_lasso_proj")
_B = 199


def run(process, responses):
    """The twelve signals and twelve other columns get intervals."""
    (support, beta), x, z = process.signals, process.x, rivals.nodewise(process)
    projections, results = rp.sparse_proj(x), {method: [] for method in METHODS}
    for _, y, rng in process.responses(responses):
        zeros = rng.choice(np.flatnonzero(beta == 0), len(support), replace=False)
        chosen = np.append(support, zeros)
        single = rp.RPtest_single(x, y, projections, rng=rng, output_all=True)
        normal = rp.lasso_proj(x, y, Z=z, suppress_grouptesting=True, rng=rng)
        boot = rp.boot_lasso_proj(x, y, Z=z, B=_B, rng=rng)
        for method, fit in zip(METHODS, (single, normal, boot), strict=True):
            lower, upper = np.asarray(fit.confint(chosen)).T
            covers = ((lower <= beta[chosen]) & (beta[chosen] <= upper)).reshape(2, -1)
            outcome = {
                "nonzero": covers[0].mean(),
                "zero": covers[1].mean(),
                "width": np.median(upper - lower),
            }
            results[method].append({name: round(value, 4) for name, value in outcome.items()})
    return results


def table(by_kind):
    """Percentages, with standard errors across the designs."""
    rows = []
    for kind, results in by_kind.items():
        for method in METHODS:
            cells = []
            for name in ("nonzero", "zero", "width"):
                values = [[outcome[name] for outcome in result[method]] for result in results]
                is_width = name == "width"
                cells.append(
                    f"{np.median(values):.2f}" if is_width else estimate(np.mean(values, 1))
                )
            rows.append((DESIGNS[kind], f"`{method}`", *cells))
    return markdown(("Design", "Method", "Covers nonzero", "Covers zero", "Median width"), rows)


if __name__ == "__main__":
    shared = "riboflavin", "jobs", "cluster", "out"
    parser = parser_of("benchmarks.paper.intervals", __doc__, *shared, designs=15, responses=1)
    options = parser.parse_args()
    chosen = {
        f"intervals|{each.kind}|{each.index}|{options.responses}": each
        for each in processes(6, options.designs, real_design(options.riboflavin))
    }
    tasks = {name: partial(run, each, options.responses) for name, each in chosen.items()}
    done = runner.run(tasks, options.out / "intervals.jsonl", options.jobs, options.cluster)
    by_kind = {}
    for name, each in chosen.items():
        by_kind.setdefault(each.kind, []).append(done[name]["result"])
    print(table(by_kind))
