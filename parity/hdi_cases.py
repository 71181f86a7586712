"""The cases of hdi's debiased Lasso."""

from itertools import product

import numpy as np

import rptests_py as rp
from parity import data
from parity.registry import LECUYER, ROUNDING, add, drawn, simulated
from rptests_py import boot_lasso_proj, lasso_proj

ADJUSTMENTS = ("WY", "hochberg", "hommel", "bonferroni", "BH", "BY", "fdr", "none")
SHARED = {
    "unscaled": {"standardize": False},
    "scaled-lasso": {"betainit": "scaled lasso"},
    "scaled-lasso-unscaled": {"betainit": "scaled lasso", "standardize": False},
    "sigma": {"sigma": 1.3},
    "robust": {"robust": True},
    "parallel": {"parallel": True, "ncores": 2},
}


def with_z(kind, n, p, **options):
    """Any Z that leans on its own column will do, and it spares R the nodewise fits."""

    def make(rng):
        arguments = simulated(kind, n, p, **options)(rng)
        return arguments | {"Z": rp.scale(arguments["x"]) + data.normal_matrix(n, p, rng) / 2}

    return make


def binomial(kind, n, p, **options):
    def make(rng):
        x, y = data.glm("binomial", kind, n, p, rng)
        return {"x": x, "y": y, "family": "binomial"} | options

    return make


def survey(name, **options):
    return lambda rng: dict(zip(("x", "y", "family"), data.survey(name), strict=True)) | options


def add_lasso_proj():
    for kind, (n, p) in product(("toeplitz", "equal", "uncentred", "dummy"), ((45, 8), (25, 30))):
        add(lasso_proj, f"{kind}-{n}x{p}", simulated(kind, n, p, N=100))
    add(lasso_proj, "defaults", simulated("decay", 30, 6))
    add(lasso_proj, "ten-rows", simulated("normal", 10, 5, N=10))
    add(lasso_proj, "diabetes", lambda rng: data.real("diabetes"))
    add(lasso_proj, "strong-rule", with_z("toeplitz", 40, 520, N=10))
    vector = drawn(lambda rng, n, p: np.round(rp.rnorm(p, rng=rng)))
    for label, options in (
        SHARED
        | {"vector": {"betainit": vector, "sigma": 2}, "no-groups": {"suppress_grouptesting": True}}
    ).items():
        add(lasso_proj, label, simulated("unscaled", 30, 9, N=100, **options))
    for kind, n, p in (("toeplitz", 25, 30), ("equal", 40, 8), ("normal", 200, 5)):
        add(lasso_proj, f"ZnZ-{kind}", simulated(kind, n, p, N=10, do_ZnZ=True))
    add(lasso_proj, "scaled-lasso-wide", with_z("equal", 30, 80, betainit="scaled lasso", N=10))
    for method in ADJUSTMENTS:
        add(lasso_proj, method, with_z("toeplitz", 40, 25, multiplecorr_method=method))
    add(lasso_proj, "WY-wide", with_z("equal", 20, 40, multiplecorr_method="WY"))
    for label, options in ({"plain": {}, "ZnZ": {"do_ZnZ": True}} | SHARED).items():
        add(lasso_proj, f"binomial-{label}", binomial("unscaled", 80, 6, N=10, **options))
    add(lasso_proj, "factors", survey("fair", N=10))
    for label, stream in (("lecuyer", LECUYER), ("rounding", ROUNDING)):
        add(lasso_proj, label, simulated("toeplitz", 30, 6, N=100), stream)


def add_boot_lasso_proj():
    add(boot_lasso_proj, "toeplitz", simulated("toeplitz", 30, 8, B=8))
    add(boot_lasso_proj, "wide", with_z("equal", 25, 40, B=6))
    for label, options in (SHARED | {"wild": {"wild": True, "robust": True}}).items():
        add(boot_lasso_proj, label, with_z("unscaled", 30, 9, B=4, **options))
        shortcut = with_z("unscaled", 30, 40, B=20, boot_shortcut=True, **options)
        add(boot_lasso_proj, f"shortcut-{label}", shortcut)
    for method in ("WY", "holm", "BH"):
        options = {"B": 40, "multiplecorr_method": method}
        add(
            boot_lasso_proj, f"stub-{method}", with_z("decay", 30, 9, gaussian_stub=True, **options)
        )
        add(boot_lasso_proj, method, with_z("decay", 30, 9, boot_shortcut=True, **options))
    add(boot_lasso_proj, "rounding", with_z("toeplitz", 30, 6, B=4), ROUNDING)


def add_all():
    add_lasso_proj()
    add_boot_lasso_proj()
