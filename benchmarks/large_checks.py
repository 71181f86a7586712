"""check_fit on many rows beside the fit that it checks, and on small real data."""

import statistics
import tracemalloc
import warnings
from functools import partial

import numpy as np

import rptests_py as rp
from benchmarks.common import Table, seconds
from benchmarks.large_fits import least_time

# Data, model and formula; the first two are the large ones.
MODELS = [
    ("wagepan", "ols", "lwage ~ expersq + union + married + C(year) + C(nr)"),
    ("ggplot2/diamonds", "ols", "np.log(price) ~ np.log(carat) + cut + color + clarity"),
    ("datasets/cars", "ols", "dist ~ speed"),
    ("datasets/mtcars", "ols", "mpg ~ wt + hp"),
    ("MASS/whiteside", "ols", "Gas ~ Insul + Temp"),
    ("carData/Prestige", "ols", "prestige ~ income + education + type"),
    ("ISLR/Auto", "ols", "mpg ~ horsepower"),
    ("wage1", "ols", "lwage ~ educ + exper + tenure"),
    ("bwght", "ols", "bwght ~ cigs + faminc + parity"),
    ("crime1", "poisson", "narr86 ~ pcnv + avgsen + tottime + ptime86 + qemp86"),
    ("MASS/quine", "poisson", "Days ~ Eth + Sex + Age + Lrn"),
    ("mroz", "logit", "inlf ~ nwifeinc + educ + exper + expersq + age + kidslt6"),
    ("MASS/birthwt", "logit", "low ~ age + lwt + smoke + ht"),
]


def fits(n):
    """A linear and a logistic fit on 20 columns, the time of the first, and 10,000 groups."""
    import statsmodels.api as sm

    rng = np.random.default_rng(2)
    x = sm.add_constant(rng.standard_normal((n, 20)))
    eta = x.sum(axis=1) / 4
    y, outcome = eta + rng.standard_normal(n), rng.binomial(1, 1 / (1 + np.exp(-eta)))
    own = least_time(lambda: sm.OLS(y, x).fit(), patience=4)
    fitted = {"linear": sm.OLS(y, x).fit(), "logistic": sm.Logit(outcome, x).fit(disp=0)}
    fitted["linear, a product missing"] = sm.OLS(y + x[:, 1] * x[:, 2] / 10, x).fit()
    fitted["linear, a step missing"] = sm.OLS(y + (x[:, 1] >= 0.5) / 10, x).fit()
    fitted["linear, uneven variance"] = sm.OLS(eta + (y - eta) * np.exp(x[:, 1] / 3), x).fit()
    fitted["linear, a typo"] = sm.OLS(np.where(np.arange(n) == 17, 99999, y), x).fit()
    return fitted, own, rng.integers(0, 10_000, n)


def peak_gib(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**30


def many_rows(options):
    from threadpoolctl import threadpool_limits

    header = (
        "Model",
        "Groups",
        "Time",
        "Times the OLS fit (10)",
        "GiB (1)",
        "Times a tenth of the rows (12)",
    )
    table = Table("check_fit on 1,000,000 x 20", *header)
    with threadpool_limits(1):
        (few, _, few_groups), (many, own, groups) = fits(100_000), fits(1_000_000)
    rp.check_fit(few["linear"], rng=1)
    for name in many:
        for small, large in ((None, None), (few_groups, groups)):
            call = partial(rp.check_fit, many[name], groups=large, rng=1)
            took, peak = least_time(call), peak_gib(call)
            growth = took / least_time(partial(rp.check_fit, few[name], groups=small, rng=1))
            limits = (
                (f"{v:.{d}f}", v <= most)
                for v, d, most in ((took / own, 1, 10), (peak, 2, 1), (growth, 1, 12))
            )
            table.row(
                name,
                "none" if large is None else "10,000",
                seconds(took),
                *(Table.target(*limit) for limit in limits),
            )
    print(f"\nstatsmodels' OLS fit took {seconds(own)}.")


def large_panel(options):
    import pandas as pd
    import pyfixest

    warnings.filterwarnings("ignore", ".* singleton fixed effect")
    n, rng = 1_000_000, np.random.default_rng(2)
    data = pd.DataFrame(rng.standard_normal((n, 5)), columns=list("abcde"))
    effects = data.sum(axis=1)
    for name, levels in (("unit", 100_000), ("place", 2000)):
        data[name] = rng.integers(0, levels, n)
        effects += rng.standard_normal(levels)[data[name]]
    header = "Model", "pyfixest's fit", "Time", "Times that (15)", "GiB (1.5)"
    table = Table("check_fit on 1,000,000 x 5, with 100,000 and 2,000 effects", *header)
    for name, fault in (("right", 0), ("a square missing", data["a"] ** 2 / 20)):
        data["y"] = effects + fault + rng.standard_normal(n)
        fitting = partial(pyfixest.feols, "y ~ a + b + c + d + e | unit + place", data)
        own, call = least_time(fitting, patience=4), partial(rp.check_fit, fitting(), rng=1)
        took, peak = least_time(call), peak_gib(call)
        limits = (
            Table.target(f"{took / own:.1f}", took <= 15 * own),
            Table.target(f"{peak:.2f}", peak <= 1.5),
        )
        table.row(name, seconds(own), seconds(took), *limits)


def flights(options):
    import statsmodels.formula.api as smf

    from benchmarks.checks import models

    data = models.table("nycflights13/flights").dropna(subset="arr_delay").iloc[:300_000]
    formula = "arr_delay ~ dep_delay + distance + hour + carrier + origin + C(month)"
    own = least_time(lambda: smf.ols(formula, data).fit())
    call = partial(rp.check_fit, smf.ols(formula, data).fit(), rng=1)
    took, peak = least_time(call), peak_gib(call)
    header = "smf.ols(...).fit()", "Time", "Times that (15)", "GiB (1.5)"
    Table("check_fit on 300,000 flights, with three factors", *header).row(
        seconds(own),
        seconds(took),
        Table.target(f"{took / own:.1f}", took <= 15 * own),
        Table.target(f"{peak:.2f}", peak <= 1.5),
    )


def real_data(options):
    import statsmodels.formula.api as smf

    from benchmarks.checks import models

    fitted = [
        getattr(smf, kind)(formula, models.table(name)).fit(disp=0)
        for name, kind, formula in MODELS
    ]
    times = [least_time(partial(rp.check_fit, fit, rng=1)) for fit in fitted]
    table = Table("check_fit on real data", "Model", "Rows", "Time")
    for (name, _, _), fit, took in zip(MODELS[:2], fitted, times, strict=False):
        table.row(name, f"{fit.nobs:,.0f}", seconds(took))
    table.row(
        f"median of {len(MODELS) - 2} small models", "", seconds(statistics.median(times[2:]))
    )
