"""The cases of glmnet, GRPtests and the samplers of counts."""

from itertools import product

import numpy as np

import rptests_py as rp
from parity import data
from parity.registry import LECUYER, ROUNDING, add, drawn, fixed
from rptests_py import GRPgrouptest, GRPtest, cv_glmnet, glmnet

FAMILIES = ("gaussian", "binomial", "poisson")
SURVEYS = ("anes96", "fair", "randhie", "grunfeld")


def named_for(function, x, y, family):
    is_test = function in (GRPtest, GRPgrouptest)
    return dict(
        zip(("X", "y", "fam") if is_test else ("x", "y", "family"), (x, y, family), strict=True)
    )


def add_simulated(function, label, family, kind, n, p, stream=None, bend=0.0, **options):
    def make(rng):
        arguments = named_for(function, *data.glm(family, kind, n, p, rng, bend), family)
        made = {k: v.make(rng, n, p) if isinstance(v, drawn) else v for k, v in options.items()}
        return arguments | made

    add(function, f"{family}-{label}", make, stream)


def add_survey(function, name, label="", **options):
    add(function, name + label, lambda rng: named_for(function, *data.survey(name)) | options)


def spread(low, high):
    return lambda rng: np.exp(rp.runif(4000, np.log(low), np.log(high), rng=rng))


def add_samplers():
    for size, prob in ((1, 0.3), (12, 0.9), (59, 0.5), (60, 0.5), (900, 0.04), (10**6, 0.7)):
        add(rp.rbinom, f"{size}-{prob}", fixed(n=4000, size=size, prob=prob))
    for mean in (0.01, 3, 9.99, 10, 47.5, 1e9):
        add(rp.rpois, f"{mean}", fixed(n=4000, lambda_=mean))
    for label, stream in (("twister", None), ("lecuyer", LECUYER)):
        add(
            rp.rbinom,
            f"vectors-{label}",
            lambda rng: {
                "n": 4000,
                "size": np.floor(spread(0.5, 1e8)(rng)),
                "prob": np.round(rp.runif(4000, rng=rng), 2),
            },
            stream,
        )
        for function, name in ((rp.rpois, "lambda_"), (rp.rgamma, "shape"), (rp.rchisq, "df")):
            add(
                function,
                f"vectors-{label}",
                lambda rng, name=name: {"n": 4000, name: np.round(spread(0.02, 3000)(rng), 1)},
                stream,
            )
    add(rp.rgamma, "rate", fixed(n=3000, shape=2.5, rate=4))
    add(rp.rgamma, "scale", fixed(n=3, shape=0.5, scale=[2, 0, 3]))
    add(rp.rchisq, "one", fixed(n=3000, df=1))


def add_paths(options):
    for family in FAMILIES[1:]:
        for kind, (n, p) in product(("toeplitz", "uncentred", "dummy"), ((120, 12), (60, 150))):
            add_simulated(glmnet, f"{kind}-{n}x{p}", family, kind, n, p)
        add_simulated(glmnet, "exclude", family, "unscaled", 90, 15, exclude=[0, 3])
        add_simulated(glmnet, "unpenalised", family, "unscaled", 200, 6, lambda_=0)
        for label in sorted(options.keys() - {"naive", "covariance"}):
            add_simulated(glmnet, label, family, "unscaled", 90, 15, **options[label])
    add_simulated(glmnet, "plain", "gaussian", "unscaled", 50, 60, exclude=[1])
    for name in SURVEYS:
        add_survey(glmnet, name)


def add_cross_validation(options):
    uneven = drawn(lambda rng, n, p: rp.sample(np.arange(n) % 7 % 4, rng=rng))
    for family in FAMILIES:
        for label, chosen in {
            "default": {},
            "mse": {"type_measure": "mse", "nfolds": 4},
            "mae": {"type_measure": "mae", "mc_cores": 2},
            "ungrouped": {"nfolds": 30} | options["weights"],
            "foldid": {"foldid": uneven, "exclude": [2]},
            "weights": options["weights"] | options["elastic-net"] | options["factors"],
            "grid": {"lambda_": np.geomspace(0.3, 0.01, 12), "standardize": False},
        }.items():
            add_simulated(cv_glmnet, label, family, "unscaled", 83, 10, **chosen)
        add_simulated(cv_glmnet, "wide", family, "toeplitz", 60, 120, ROUNDING, nfolds=5)
    add_simulated(cv_glmnet, "class", "binomial", "scaled", 150, 10, type_measure="class")
    for name in SURVEYS:
        add_survey(cv_glmnet, name)


def add_counts(function, label, **options):
    def make(rng):
        x = data.design("unscaled", 123, 8, rng)
        trials = rp.rpois(123, 4, rng=rng) + 1
        events = rp.rbinom(123, trials, 1 / (1 + np.exp(-rp.scale(x[:, 0]))), rng=rng)
        made = {k: v.make(rng, 123, 8) if isinstance(v, drawn) else v for k, v in options.items()}
        return {"x": x, "y": np.c_[trials - events, events], "family": "binomial"} | made

    add(function, f"counts-{label}", make)


def add_everyday_options(options):
    offset = {"offset": drawn(lambda rng, n, p: rp.rnorm(n, 0.5, 0.7, rng=rng))}
    uneven = drawn(lambda rng, n, p: rp.sample(np.arange(n) % 7 % 4, rng=rng))
    for family in FAMILIES:
        for function, label, chosen in (
            (glmnet, "offset", offset),
            (glmnet, "offset-weights", offset | options["weights"]),
            (glmnet, "offset-no-intercept", offset | options["no-intercept"]),
            (cv_glmnet, "offset", offset | {"keep": True}),
            (cv_glmnet, "rows", options["weights"] | {"grouped": False}),
            (cv_glmnet, "keep", {"keep": True, "parallel": True, "trace_it": 1, "nfolds": 3}),
        ):
            add_simulated(function, label, family, "unscaled", 90, 10, **chosen)
    auc = {"type_measure": "auc"}
    for label, (kind, chosen) in {
        "auc": ("scaled", auc),
        "auc-ties": ("dummy", auc | {"exclude": [1, 3, 5]}),
        "auc-weights": ("scaled", auc | options["weights"] | offset | {"foldid": uneven}),
        "auc-small-folds": ("scaled", auc | {"nfolds": 16}),
    }.items():
        add_simulated(cv_glmnet, label, "binomial", kind, 150, 6, **chosen)
    add_counts(glmnet, "plain")
    add_counts(glmnet, "offset-weights", **offset, **options["weights"])
    for measure in ("deviance", "mse", "mae", "class", "auc"):
        add_counts(cv_glmnet, measure, type_measure=measure, foldid=uneven, **options["weights"])

    def text(rng):
        x, y = data.glm("binomial", "scaled", 100, 5, rng)
        return {"x": x, "y": np.where(y, "Yes", "no"), "family": "binomial"}

    add(cv_glmnet, "text", text)


def kernel_smoother(x_a, residual, x_b):
    spread = x_a.std(axis=0) + 1e-3
    distances = np.mean(((x_b[:, None] - x_a) / spread) ** 2, axis=2)
    return np.exp(-distances) @ residual + 1e-3 * x_b[:, -1] ** 2 / spread[-1] ** 2


def on_random_rows(x_a, residual, x_b):
    rows = rp.sample(len(x_a), len(x_a) // 2) - 1
    return kernel_smoother(x_a[rows], residual[rows], x_b)


def add_tests():
    for family in FAMILIES:
        for label, (kind, n, p, options) in {
            "narrow": ("scaled", 150, 12, {"G": [3, 4, 5]}),
            "uncentred": ("uncentred", 150, 8, {"G": [7], "B": 99}),
            "penalised": ("dummy", 120, 20, {"G": range(10), "penalize": True, "B": 500}),
            "wide": ("toeplitz", 70, 100, {"G": np.arange(100) < 30, "mc_cores": 2}),
            "two-left": ("unscaled", 100, 5, {"G": [0, 1, 2], "B": 200}),
        }.items():
            add_simulated(GRPgrouptest, label, family, kind, n, p, **options)
        smooth = {"RP_function": kernel_smoother, "nsplits": 2, "bend": 0.2}
        for label, (kind, n, p, options) in {
            "narrow": ("scaled", 161, 5, {}),
            "uncentred": ("uncentred", 140, 8, {"nsplits": 1}),
            "unpenalised": ("dummy", 300, 4, {"penalize": False, "nsplits": 4, "mc_cores": 2}),
            "wide": ("toeplitz", 120, 90, {"stream": LECUYER}),
            "drawing": ("scaled", 120, 4, {"RP_function": on_random_rows}),
        }.items():
            add_simulated(GRPtest, label, family, kind, n, p, **smooth | options)
        add_simulated(
            GRPtest, "forest", family, "scaled", 200, 6, bend=0.2, nsplits=30, penalize=False
        )
    add_simulated(
        GRPtest, "many-rows", "binomial", "scaled", 3001, 2, RP_function=kernel_smoother, nsplits=1
    )
    add_simulated(GRPtest, "default", "binomial", "scaled", 150, 10)
    for name, group in zip(
        SURVEYS, ("selfLR", ["age", "religious"], "idp", "capital"), strict=True
    ):
        add_survey(GRPgrouptest, name, G=group)
        add_survey(GRPtest, name, RP_function=kernel_smoother, nsplits=2)
        add_survey(GRPtest, name, "-forest", nsplits=3)


def add_all(glmnet_options):
    add_samplers()
    add_paths(glmnet_options)
    add_cross_validation(glmnet_options)
    add_everyday_options(glmnet_options)
    add_tests()
