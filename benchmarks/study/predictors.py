"""Which predictors matter: each method's false discoveries, coverage, power and warnings."""

import re
import warnings
from collections import Counter, defaultdict
from functools import cache, partial

import numpy as np

import rptests_py as rp
from benchmarks import runner
from benchmarks.paper.command import common_options, pattern, positive
from benchmarks.study import predictor_settings as settings
from benchmarks.study.report import write_csv

LEVEL, _RESPONSES_A_TASK = 0.05, 25
NEW, SPLITTING = "debiased_lasso", "multi_split"
METHODS = (NEW, "RPtest_single", "lasso_proj", "ridge_proj", SPLITTING)
HEADER = (
    "design",
    "response",
    "method",
    "runs",
    "any false",
    "covers nonzero",
    "discoveries",
    "single columns",
    "warned",
    "false and not warned",
)


@cache
def _columns(name, has_confounder, riboflavin):
    """R's methods can take a confounder only as more columns, whose own tests are not counted."""
    x = settings.design(name, riboflavin)
    return np.column_stack([x, settings.confounder(x)]) if has_confounder else x


@cache
def _projections(method, *key):
    """They depend on the columns alone."""
    x, rng = _columns(*key), runner.generator("Z", *key[:2])
    if method == "RPtest_single":
        return rp.sparse_proj(x)
    y = rng.standard_normal(len(x))
    return rp.lasso_proj(x, y, return_Z=True, suppress_grouptesting=True, rng=rng).Z


def _fit(method, key, response, rng):
    """The adjusted p-values, any intervals, and any clusters."""
    x, y, p = _columns(*key), response.y, len(response.beta)
    if method == NEW:
        given = {"adjust_for": range(p, x.shape[1]), "offset": response.offset}
        fit = rp.debiased_lasso(x, y, response.family, **given, rng=rng)
        return fit.pvalue_holm, fit.confint(), fit.clusters
    if method == "RPtest_single":
        fit = rp.RPtest_single(x, y, _projections(method, *key), rng=rng, output_all=True)
        return fit.pvalue_holm, None, ()
    if method == SPLITTING:
        return rp.multi_split(x, y, ci=False, rng=rng).pval_corr, None, ()
    given = {"Z": _projections(method, *key)} if method == "lasso_proj" else {}
    fit = getattr(rp, method)(x, y, **given, suppress_grouptesting=True, rng=rng)
    return fit.pval_corr, fit.confint(), ()


def _outcome(method, key, response, rng):
    """What one run adds to each count."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        adjusted, intervals, clusters = _fit(method, key, response, rng)
    wanted = rp.SeparationWarning if method == NEW else rp.CorrelatedColumnsWarning
    is_warned = any(each.category is wanted for each in caught)
    beta, is_true = response.beta, response.beta != 0
    is_found = np.asarray(adjusted)[: len(beta)] <= LEVEL
    are_true = [is_true[list(cluster.positions)].any() for cluster in clusters]
    is_false = (is_found & ~is_true).any() or not all(are_true)
    counts = {"runs": 1, "false": is_false, "warned": is_warned, "nonzero": is_true.sum()}
    counts |= {"silent": is_false and not is_warned, "single": (is_found & is_true).sum()}
    counts["clusters"] = sum(are_true)
    if intervals is not None:
        lower, upper = np.asarray(intervals)[: len(beta)][is_true].T
        counts["covered"] = ((lower <= beta[is_true]) & (beta[is_true] <= upper)).sum()
    return {name: int(count) for name, count in counts.items()}


def _task(name, kind, method, indices, riboflavin):
    x, total = settings.design(name, riboflavin), Counter()
    for index in indices:
        rng = runner.generator(name, kind, index)
        response = settings.response(kind, name, x, rng)
        total.update(_outcome(method, (name, kind == "confounder", riboflavin), response, rng))
    return dict(total)


def _methods(kind):
    """multi_split takes ten times as long as the others, so it gets normal errors alone."""
    if kind not in settings.GAUSSIAN:
        return (NEW,)
    return METHODS if kind == "normal" else METHODS[:-1]


def run(only, responses, riboflavin, folder, jobs=None, cluster=None):
    """The counts of each ``(design, response, method)`` that matches."""
    designs = [name for name in settings.DESIGNS if riboflavin or name != "riboflavin"]
    cells = [
        (name, kind, method)
        for name in designs
        for kind in (*settings.RESPONSES, settings.SEPARATED)
        for method in _methods(kind)
    ]
    tasks, owners = {}, {}
    for cell in sorted(cells, key=lambda cell: METHODS.index(cell[2])):
        for start in (
            range(0, responses, _RESPONSES_A_TASK) if re.search(only, "|".join(cell)) else ()
        ):
            indices = range(start, min(start + _RESPONSES_A_TASK, responses))
            label = "|".join((*cell, str(indices.start), str(indices.stop)))
            tasks[label], owners[label] = partial(_task, *cell, indices, riboflavin), cell
    totals = defaultdict(Counter)
    for label, record in runner.run(tasks, folder / "predictors.jsonl", jobs, cluster).items():
        totals[owners[label]].update(record["result"])
    return totals


def rows(totals):
    """In percent of the runs; coverage and discoveries in percent of the nonzero coefficients."""

    def percent(count, whole):
        return round(100 * count / whole, 1) if whole else ""

    return [
        (
            *cell,
            each["runs"],
            percent(each["false"], each["runs"]),
            percent(each["covered"], each["nonzero"] if "covered" in each else 0),
            percent(each["single"] + each["clusters"], each["nonzero"]),
            percent(each["single"], each["nonzero"]),
            percent(each["warned"], each["runs"]),
            percent(each["silent"], each["runs"]),
        )
        for cell, each in totals.items()
    ]


def summary(table):
    """For each method and measure, the mean over settings and their range."""
    lines = [f"| Method | Settings | {' | '.join(HEADER[4:])} |", "|---" * 8 + "|"]
    for method in METHODS:
        own = [row[4:] for row in table if row[2] == method and row[1] != settings.SEPARATED]
        measures = ([value for value in column if value != ""] for column in zip(*own, strict=True))
        cells = [f"{np.mean(v):.1f} ({min(v):g} to {max(v):g})" if v else "" for v in measures]
        if own:
            lines.append(f"| `{method}` | {len(own)} | {' | '.join(cells)} |")
    return "\n".join(lines)


if __name__ == "__main__":
    parser = common_options("python -m benchmarks.study.predictors", __doc__)
    parser.add_argument("--responses", type=positive, default=100, help="responses a setting")
    parser.add_argument(
        "--only", type=pattern, default="", help='to match "design|response|method"'
    )
    options = parser.parse_args()
    totals = run(
        options.only,
        options.responses,
        options.riboflavin,
        options.out,
        options.jobs,
        options.cluster,
    )
    write_csv(options.out / "predictors.csv", [HEADER, *rows(totals)])
    print(summary(rows(totals)))
