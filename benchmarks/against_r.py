"""Our time beside R's, one core each, with the answers checked to agree."""

import os
import re
import statistics
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np

import rptests_py as rp
from benchmarks.common import Table, logistic_data, median_seconds, paper_data, riboflavin, seconds
from benchmarks.paper.command import processes
from benchmarks.paper.settings import DESIGNS, REAL
from benchmarks.paper.truths import most_variable
from parity.data import diabetes
from rptests_py._compare.bridge import EVERY_PACKAGE, LAYERS, PACKAGES, RFrame, r_session
from rptests_py._hdi.cautions import warn_if_unconfirmed
from rptests_py._lasso.crossval import cross_validate, draw_folds
from rptests_py._lasso.design import Design
from rptests_py._lasso.options import Options
from rptests_py._lasso.registry import NATIVE
from rptests_py._runtime.parallel import Workers

# R is timed fewer times once a row has taken this long.
PATIENCE = 15


def targets(riboflavin_path=None):
    """Label: function, arguments, least speed-up."""
    x, y = paper_data()
    paper = {"x": x, "y": y}
    group = {"x": x[:, :250], "y": y, "x_alt": x[:, 250:], "test": "group"}
    ols = dict(zip(("x", "y", "x_alt"), diabetes(), strict=True)) | {"resid_type": "OLS"}
    rows = {
        "`RPtest_single`, B = 100": (rp.RPtest_single, paper, 135),
        "`sparse_proj(x)`": (rp.sparse_proj, {"x": x}, 150),
        "hetero, B = 249": (rp.RPtest, paper | {"test": "hetero", "B": 249}, 30),
        "group, 250 + 250 columns, B = 249": (rp.RPtest, group | {"B": 249}, 20),
        "nonlin, B = 249": (rp.RPtest, paper | {"B": 249}, 30),
        "one `sqrt_lasso`": (rp.sqrt_lasso, paper, 6),
        "diabetes, OLS group, B = 999": (rp.RPtest, ols | {"test": "group", "B": 999}, 10),
        "diabetes, OLS nonlin, B = 49": (rp.RPtest, ols, 10),
    }
    wide, narrow, large = (logistic_data(*shape) for shape in ((200, 600), (300, 30), (800, 500)))
    fitted = {"x": wide["X"], "y": wide["y"], "family": "binomial"}
    rows |= {
        "binomial `cv_glmnet`, 200 x 600": (rp.cv_glmnet, fitted, 4),
        "`GRPtest`, 300 x 30": (rp.GRPtest, narrow, 8),
        "`GRPtest`, 800 x 500": (rp.GRPtest, large, 8),
        "`GRPgrouptest`, 200 x 600, 50 in `G`": (
            rp.GRPgrouptest,
            wide | {"G": range(550, 600)},
            10,
        ),
    }
    if riboflavin_path:
        genes = dict(zip("xy", riboflavin(riboflavin_path), strict=True))
        rows["`RPtest_single`, riboflavin"] = (rp.RPtest_single, genes, 80)
    return rows


def seeded(function, arguments):
    def call():
        rp.set_seed(1)
        return function(**arguments)

    return call


def run(options):
    for packages, compare in ((EVERY_PACKAGE, whole_calls), (LAYERS, layers)):
        try:
            versions = r_session().versions(*packages)
        except ImportError as error:
            print(f"\nCannot compare {compare.__name__.replace('_', ' ')} with R: {error}.")
        else:
            print("\n" + ", ".join(f"{name} {number}" for name, number in versions.items()))
            # ranger would use every core.
            cores = os.sched_getaffinity(0)
            os.sched_setaffinity(0, {max(cores)})
            compare(options)
            return os.sched_setaffinity(0, cores)


def whole_calls(options):
    x, y = paper_data(30, 10)
    rp.compare_with_r(rp.RPtest, x, y, B=2)  # R's warm-up
    beside_r("Against R", targets(options.riboflavin), options.calls)


def beside_r(title, rows, pattern, repeats=None):
    """A row for each ``label: (function, arguments, least speed-up or None)`` that matches.

    Returns R's times.
    """
    in_r = {}
    table = Table(title, "Call", "R", "Here", "Times faster", "Target", "Answers")
    for label, (function, arguments, least) in rows.items():
        if not re.search(pattern, label):
            continue
        count = repeats or (31 if function is rp.sqrt_lasso else 3)
        # Our runs come before and after R's, which keeps a drift in the machine out of the ratio.
        reports, call = [], seeded(function, arguments)
        call()
        times = [median_seconds(call, 1, False) for _ in range(count + 2 if count > 1 else 1)]
        while len(reports) < count and sum(r.r_seconds for r in reports) < PATIENCE:
            reports.append(rp.compare_with_r(function, **arguments))
        theirs = in_r[label] = statistics.median(report.r_seconds for report in reports)
        ours = statistics.median(times + [median_seconds(call, 1, False) for _ in times])
        agree = all(report.agrees for report in reports)
        table.row(
            label,
            seconds(theirs),
            seconds(ours),
            f"{theirs / ours:.3g}",
            Table.target(least, theirs / ours >= least) if least else "",
            Table.target("agree", agree),
        )
    return in_r


def has_r(*packages):
    try:
        r_session().versions(*packages)
    except ImportError as error:
        print(f"\nCannot compare with R: {error}.")
        return False
    return True


def four_designs(options):
    """The paper's jobs. Time depends on y, most of all on the sum of its coefficients."""
    if not has_r(*PACKAGES["RPtests"]):
        return
    rp.compare_with_r(rp.RPtest, *paper_data(30, 10), B=2)  # R's warm-up
    genes = options.riboflavin and most_variable(riboflavin(options.riboflavin)[0])
    rows = {}
    for kind in (kind for kind in DESIGNS if kind != REAL or options.riboflavin):
        own = [each for each in processes(6, 25, genes) if each.kind == kind]
        own.sort(key=lambda each: abs(each.signals[1].sum()))
        for each in (own[0], own[12], own[-1]):
            label = f"`RPtest_single`, {kind}, coefficients sum to {each.signals[1].sum():.1f}"
            rows[label] = (rp.RPtest_single, {"x": each.x, "y": next(each.responses(1))[1]}, 25)
        for figure, test in ((3, "group"), (4, "nonlin"), (5, "hetero")):
            each = replace(own[12], figure=figure)
            call = {"x": each.x, "y": next(each.responses(1))[1], "test": test, "B": 249}
            if test == "group":
                call |= {"x": each.x[:, each.others], "x_alt": each.x[:, each.group]}
            rows[f"{test}, {kind}"] = (rp.RPtest, call, None)
    beside_r("The paper's four designs", rows, options.calls, repeats=1)


def debiased(options):
    x, y = paper_data()
    if has_r(*PACKAGES["hdi"]):
        rp.compare_with_r(rp.lasso_proj, *paper_data(30, 4))  # R's warm-up
        given = {"x": x, "y": y, "Z": rp.lasso_proj(x, y, return_Z=True, rng=1).Z}
        rows = {
            "`lasso_proj`": (rp.lasso_proj, {"x": x, "y": y}, 10),
            "`ridge_proj`": (rp.ridge_proj, {"x": x, "y": y}, 10),
            "`multi_split`": (rp.multi_split, {"x": x, "y": y}, 5),
            "`boot_lasso_proj`, Z given, B = 100": (rp.boot_lasso_proj, given | {"B": 100}, 8),
            "the same with `boot_shortcut`, B = 1,000": (
                rp.boot_lasso_proj,
                given | {"boot_shortcut": True},
                20,
            ),
        }
        in_r = beside_r("hdi's methods", rows, options.calls, repeats=1)
        if theirs := in_r.get("`lasso_proj`"):
            ours = median_seconds(partial(rp.debiased_lasso, x, y, rng=1))
            target = Table.target(100, theirs >= 100 * ours)
            print(f"\n`debiased_lasso`: {seconds(ours)}, {theirs / ours:.0f} times; floor {target}")
    call = partial(rp.RPtest_single, x, y, rng=1, output_all=True)
    leading = partial(call().confint, np.argsort(call().pvalue)[:10])
    alone, intervals = median_seconds(call), median_seconds(leading, 3)
    limit = Table.target(30, intervals <= 30 * alone)
    print(f"\nTen intervals take {intervals / alone:.1f} times `RPtest_single`; limit {limit}")


def cautions(options):
    """What the warning about neighbours adds to a call."""
    x, y = paper_data()
    # Without a discovery there is nothing to test, and RPtest_single makes none in this y.
    y = y + x[:, [300, 370, 440]] @ [4, -4, 4]
    z, spent = rp.lasso_proj(x, y, return_Z=True, rng=1).Z, []

    def timed(*arguments):
        spent.append(median_seconds(partial(warn_if_unconfirmed, *arguments), 1, warm_up=False))

    table = Table("The warning about neighbours", "Call", "Whole", "Warning", "Share", "Limit")
    for label, call in {
        "`RPtest_single`": partial(rp.RPtest_single, x, y, rng=1),
        "`lasso_proj`, Z given": partial(rp.lasso_proj, x, y, Z=z, rng=1),
        "`ridge_proj`": partial(rp.ridge_proj, x, y, rng=1),
    }.items():
        spent.clear()
        with (
            patch("rptests_py._api.single.warn_if_unconfirmed", timed),
            patch("rptests_py._api.hdi_request.warn_if_unconfirmed", timed),
        ):
            whole = median_seconds(call, 9)
        share = (own := statistics.median(spent)) / (whole - statistics.median(spent))
        table.row(
            label, seconds(whole), seconds(own), f"{share:.1%}", Table.target("10%", share <= 0.1)
        )


def forests(options):
    if not has_r("randomForest", "ranger"):
        return
    x, y = paper_data(2000, 45)
    residual = rp.RPtest(x, y, "OLS", B=1, resid_only=True).resid
    data = {"x": x, "y": residual}
    # ranger reads a matrix only if it has column names, which a data frame supplies.
    frame = RFrame({f"v{j}": (column, None) for j, column in enumerate(x.T)})
    peers = {
        "randomForest": (data | {"xtest": x}, 45),
        "ranger": (data | {"x": frame, "mtry": 15, "num.threads": 1, "verbose": False}, None),
    }
    ours = median_seconds(lambda: rp.RPfunction_nonlin(x, residual, resid_type="OLS", rng=1))
    table = Table("One OLS forest, 2,000 x 45", "Peer", "R", "Here", "Times faster", "Target")
    for name, (arguments, least) in peers.items():
        answer = r_session().call(name, name, arguments)
        assert not answer.error, answer.error
        ratio = answer.seconds / ours
        target = Table.target(least, ratio >= least) if least else ""
        table.row(name, seconds(answer.seconds), seconds(ours), f"{ratio:.0f}", target)


def layers(options):
    x, y = paper_data()
    folds = draw_folds(rp.Stream(1), 100, 5)

    def path():
        return NATIVE.path(Design.prepare(x, Options()), y).beta.T

    def cross_validation():
        design = Design.prepare(x, Options())
        return cross_validate(design, y, folds, NATIVE, Workers()).errors[0]

    def forest():
        return rp.RPfunction_nonlin(x[:, :20], y, resid_type="OLS", rng=1)

    def training_error(fit):
        return np.mean((fit["test"]["predicted"] - y) ** 2)

    table = Table("Layers against R", "Layer", "R", "Here", "Times faster", "Answers")
    for package, name, arguments, ours, read, tolerance in (
        ("glmnet", "glmnet", {}, path, lambda fit: fit["beta"], 1e-8),
        ("glmnet", "cv.glmnet", {"nfolds": 5}, cross_validation, lambda fit: fit["cvm"], 1e-8),
        (
            "randomForest",
            "randomForest",
            {"x": x[:, :20], "xtest": x[:, :20]},
            forest,
            training_error,
            0.15,
        ),
    ):
        answers = [r_session().call(package, name, {"x": x, "y": y} | arguments) for _ in range(8)]
        theirs, here = statistics.median(a.seconds for a in answers[1:]), median_seconds(ours, 7)
        agree = np.allclose(ours(), read(answers[0].value), rtol=tolerance, atol=1e-8)
        table.row(
            name,
            seconds(theirs),
            seconds(here),
            f"{theirs / here:.0f}",
            Table.target("agree", agree),
        )
