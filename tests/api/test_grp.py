"""GRPtest and GRPgrouptest: their cures, inputs and refusals. parity/ has R's answers."""

import pickle
import warnings
from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.tree import ExtraTreeRegressor

import rptests_py as rp
from parity import data
from parity.glm_cases import kernel_smoother, on_random_rows

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning",
    "error::rptests_py.RPtestsWarning",
    "ignore::rptests_py.SmallClassWarning",
    "ignore::rptests_py.SmallestLambdaWarning",
)
X, Y = data.glm("binomial", "scaled", 200, 4, rp.Stream(1), bend=0.8)
ROWS = np.arange(200)


def outcome(name, x, rng):
    if name == "overdispersed":
        return rng.negative_binomial(1, 1 / (1 + 3 * np.exp(x[:, 0] / 2))), "poisson"
    return x[:, 0] + 10 * rng.normal(size=len(x)), "gaussian"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["overdispersed", "sd 10"])
def test_robust_restores_the_size(name):
    rejections = np.zeros(2)
    for seed in range(150):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(200, 2))
        call = partial(rp.GRPtest, x, *outcome(name, x, rng), kernel_smoother, 1, False, rng=seed)
        rejections += [call(robust=flag) <= 0.05 for flag in (False, True)]
    assert rejections[0] > 20
    assert rejections[1] < 16


def test_robust_restores_the_power_and_the_default_says_so():
    y = X[:, 0] + 0.1 * (X[:, 1] ** 2 + rp.rnorm(200, rng=2))
    with pytest.warns(rp.DispersionWarning, match="too large. Pass robust=True"):
        default = rp.GRPtest(X, y, rng=1)
    assert default == rp.GRPtest(X, y, rng=1, robust=False) > 0.1
    assert rp.GRPtest(X, y, rng=1, robust=True) < 0.01


def test_two_sided_finds_a_negative_coefficient_and_the_default_says_so():
    y = rp.rpois(200, np.exp(X[:, 0] / 2 - X[:, 3] / 2), rng=2)
    call = partial(rp.GRPgrouptest, X, y, "poisson", [2, 3], rng=1)
    with pytest.warns(rp.OneSidedWarning, match="negative one of x3"):
        assert call() == call(two_sided=False) > 0.1
    table = call(two_sided=True, output_all=True).to_frame()
    assert (table["pvalue_adjusted"] < 0.01).tolist() == [False, True]


@pytest.mark.parametrize("learner", [None, kernel_smoother, on_random_rows, ExtraTreeRegressor()])
@pytest.mark.parametrize("nsplits", [1, 3])
def test_cores_do_not_matter(learner, nsplits):
    def run(cores):
        stream = rp.Stream(1)
        out = rp.GRPtest(
            X, Y, "b", learner, nsplits, None, True, rng=stream, mc_cores=cores, robust=True
        )
        return [*out.z, *rp.runif(1, rng=stream)]

    assert run(1) == run(2)


@pytest.mark.slow
def test_processes_and_glum():
    call = partial(rp.GRPtest, X, Y, "b", kernel_smoother, 3, False, rng=1)
    with joblib.parallel_config(prefer="processes"):
        assert call(mc_cores=2) == call(mc_cores=1)
    assert call(solver="glum") == pytest.approx(call(), rel=0.01)


def test_a_function_that_draws_only_later_still_follows_the_stream():
    def run(cores):
        first = set(X[rp.sample(200, 100, rng=1) - 1, 0])

        def learner(x_a, residual, x_b):
            return (kernel_smoother if set(x_a[:, 0]) == first else on_random_rows)(
                x_a, residual, x_b
            )

        return rp.GRPtest(
            X, Y, "b", learner, 3, rng=1, mc_cores=cores, output_all=True, robust=True
        ).z

    assert_array_equal(run(1), run(2))


def test_a_pipeline_may_pick_a_frames_columns_by_name():
    squares = make_column_transformer((PolynomialFeatures(), ["d"]))
    learner = make_pipeline(squares, LinearRegression())
    assert (
        rp.GRPtest(pd.DataFrame(X, columns=[*"abcd"]), Y, "b", learner, rng=1, robust=True) < 0.05
    )


def test_forms_of_the_group():
    x, y, family = data.survey("anes96")
    plain = np.asarray(rp.scale(x, False, False))
    call = partial(rp.GRPgrouptest, y=y, fam=family, B=9, rng=1, output_all=True)
    by_name = call(x, G="selfLR")
    assert by_name.names == tuple(f"selfLR{level}" for level in range(2, 8))
    for same in (call(plain, G=range(1, 7)), call(x, G=np.isin(range(10), range(1, 7)))):
        assert_array_equal(same.statistic, by_name.statistic)


def test_results():
    test = rp.GRPtest(X, Y, "binomial", rng=1, output_all=True, robust=True)
    group = rp.GRPgrouptest(X, Y, "binomial", [2, 3], 99, rng=1, output_all=True, two_sided=True)
    assert dict(test)["pval"] == 2 * np.median(test.to_frame()["pvalue"])
    for out in (test, group):
        assert repr(pickle.loads(pickle.dumps(out))) == repr(out)
        assert "logistic model" in out._repr_html_()
    assert_array_equal(test.plot(Figure().subplots()).lines[0].get_ydata(), test.z)
    assert sum(bar.get_height() for bar in group.plot(Figure().subplots()).patches) == 99


def test_partial_separation_is_a_warning():
    x = np.column_stack([X, (ROWS < 30) & (Y == 1)])
    with pytest.warns(rp.SeparationWarning, match="penalize=True"):
        assert 0 < rp.GRPgrouptest(x, Y, "binomial", [0], rng=1, two_sided=True) <= 1


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_far_row_gives_no_nan(family):
    x, y = data.glm(family, "scaled", 200, 4, rp.Stream(1))
    x[0] *= 1e4
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rp.RPtestsWarning)
        assert 0 <= rp.GRPtest(x, y, family, rng=1, nsplits=4) <= 1
        assert 0 < rp.GRPgrouptest(x, y, family, [3], penalize=True, rng=1) <= 1


@pytest.mark.parametrize("test", [rp.RPtest, rp.RPtest_single])
def test_linear_tests_point_here(test):
    with pytest.warns(rp.UsageWarning, match=r"only two values.*use GRP"):
        test(X, Y, B=3, rng=1)


SHARED = [
    ({"y": ROWS % 3}, "needs two classes"),
    ({"y": -Y, "fam": "poisson"}, "negative values"),
    ({"y": X[:, 0], "fam": "gaussian"}, "fits y exactly"),
    ({"y": X[:, 0] > 0, "penalize": False}, r"separat.*penalize=True"),
    ({"X": data.normal_matrix(200, 210, 1), "penalize": False}, r"exactly; pass penalize=True"),
    ({"y": ROWS < 2, "penalize": True}, "of one class.*more of the rare outcome"),
    ({"fam": "gamma"}, "fam must be one of"),
    ({"penalize": "yes"}, "penalize must be True or False"),
]
TEST = [
    ({"nsplits": 0}, "nsplits must be"),
    ({"robust": "HC3"}, "robust must be"),
    ({"RP_function": "forest"}, "RP_function must be None"),
    ({"RP_function": LogisticRegression()}, "RP_function is a classifier"),
    ({"RP_function": lambda a, r: r}, r"callable as f\(XA, resA, XB\)"),
    ({"RP_function": lambda a, r, b: r[1:]}, "length 99.*each of the 100 rows of XB"),
    ({"RP_function": lambda a, r, b: b}, "RP_function must be a vector"),
    ({"RP_function": lambda a, r, b: r * np.nan}, "RP_function has missing values"),
    ({"RP_function": lambda a, r, b: r * 0}, "is constant, so there is no direction"),
]
GROUP = [
    ({"G": None}, "G is empty"),
    ({"G": [False] * 4}, "G is empty"),
    ({"G": [1, 2, 1]}, "G repeats column 1"),
    ({"G": [4]}, "G must be column positions from 0 to 3"),
    ({"G": range(4)}, "G holds every column"),
    ({"X": X * [1, 1, 1, 0]}, "X is constant in column 3"),
    ({"B": 0}, "B must be"),
]


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [(rp.GRPtest, *row) for row in SHARED + TEST]
    + [(partial(rp.GRPgrouptest, G=[3]), *row) for row in SHARED + GROUP],
)
def test_bad_input(function, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        function(**{"X": X, "y": Y, "fam": "binomial", "rng": 1} | arguments)
