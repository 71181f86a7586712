"""Errors name the argument and the cause."""

from functools import partial

import numpy as np
import pytest

import rptests_py as rp

RNG = np.random.default_rng(0)
X, Y = rp.scale(RNG.normal(size=(30, 3))), RNG.normal(size=30)

SHARED = [
    ({"x": np.where(X > 2, np.nan, X)}, "x has missing values"),
    ({"y": np.where(Y > 1, np.inf, Y)}, "y has infinite values"),
    ({"y": Y[1:]}, "x has 30 rows but y has 29"),
    ({"y": X}, "y must be a vector"),
    ({"y": np.full(30, 0.1)}, "y is constant"),
    ({"y": np.repeat([0.1 + 0.2, 0.3], 15)}, "y is constant"),
    ({"x": X[:2], "y": Y[:2]}, "too few rows"),
    ({"x": np.ones((30, 2))}, "x has only constant columns"),
    ({"x_alt": X[1:]}, "x_alt has 29 rows"),
    *(({"B": value}, "B must be") for value in (-1, 2.5, "9", None, True, np.nan, np.inf)),
    *(({"mc_cores": value}, "mc_cores must be") for value in (0, -2, 1.5, "all")),
    ({"rand_gen": "rnorm"}, "rand_gen must be a function"),
    ({"output_all": "yes"}, "output_all must be True or False"),
    ({"rng": np.random.RandomState(0)}, "rng must be"),
    ({"solver": "glmnet"}, "solver must be"),
    ({"seed": 1}, "no option 'seed'"),
]
RPTEST = [
    ({"B": 0}, "B must be a positive whole number"),
    ({"resid_type": "ridge"}, "resid_type must be one of 'Lasso', 'OLS'"),
    ({"test": "linear"}, "test must be one of"),
    ({"test": "linear", "resid_only": True}, "test must be one of"),
    ({"test": ""}, "test must be one of"),
    ({"test": []}, "test is an empty list"),
    ({"test": None}, "test must be"),
    ({"test": "group"}, "x_alt must be given for the group test"),
    ({"test": "group", "x_alt": np.ones(30)}, "x_alt has only constant columns"),
    (
        {"test": "ols", "x_alt": RNG.normal(size=(30, 26)), "resid_type": "OLS"},
        "x_alt has too many",
    ),
    ({"RPfunction": lambda x, r: 0}, "x_alt must be given for RPfunction"),
    ({"RPfunction": "hetero"}, "RPfunction must be a function"),
    ({"RPfunction": lambda r: 0, "x_alt": X}, r"RPfunction must be callable as f\(x_alt, resid\)"),
    ({"RPfunction": rp.RPfunction_sklearn, "x_alt": X}, "must be called first"),
    ({"RPfunction": partial(rp.RPfunction_nonlin, ntree=5)}, "did you mean 'n_trees'"),
    ({"RPfunction": partial(rp.RPfunction_nonlin, n_trees=0)}, "n_trees"),
    ({"RPfunction": partial(rp.RPfunction_autocorr, lags=30)}, "lags must be less than"),
    ({"RPfunction": partial(rp.RPfunction_autocorr, lags=[0])}, "lags"),
    ({"noise_matrix": np.ones((4, 30))}, "noise_matrix looks transposed"),
    ({"noise_matrix": np.full((30, 2), np.nan)}, "noise_matrix has missing"),
    ({"beta_est": [1, 2]}, "beta_est has length 2"),
    ({"nfolds": 1}, "nfolds"),
    ({"nperms": 0}, "nperms"),
    ({"standardize": "auto"}, "standardize"),
]
SINGLE = [
    ({"rand_gen": "wild", "B": 0}, "needs B of 2 or more"),
    ({"x_alt": X[:, :2]}, r"x_alt must be sparse_proj\(x\)"),
    ({"x_alt": X * [1, 0, 1]}, "x_alt is constant in column 1"),
]


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [(rp.RPtest, *row) for row in SHARED + RPTEST]
    + [(rp.RPtest_single, *row) for row in SHARED + SINGLE],
)
def test_it_is_refused_before_anything_is_drawn(function, arguments, message):
    stream = rp.Stream(1)
    with pytest.raises((TypeError, ValueError), match=message):
        function(**{"x": X, "y": Y, "rng": stream} | arguments)
    assert (stream.random_seed == rp.Stream(1).random_seed).all()


@pytest.mark.parametrize(
    "function", [rp.RPtest, partial(rp.RPtest, resid_type="OLS"), rp.RPtest_single]
)
@pytest.mark.parametrize(
    ("rand_gen", "message"),
    [
        (lambda count: np.ones(count - 1), r"rand_gen\(150\) must return .* shape \(149,\)"),
        (lambda count: 1.0, r"rand_gen\(150\) must return"),
        (lambda count: np.full(count, np.nan), "rand_gen returned NaN"),
        (lambda count: ["a"] * count, "rand_gen holds text"),
    ],
)
def test_bad_noise(function, rand_gen, message):
    with pytest.raises((TypeError, ValueError), match=message):
        function(X, Y + 2 * X[:, 0], B=5, rand_gen=rand_gen, rng=1)


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (lambda r: np.nan, "RPfunction holds NaN"),
        (lambda r: np.eye(2), r"RPfunction must be a number or a vector.* shape \(2, 2\)"),
        (lambda r: [], "RPfunction must be a number or a vector"),
        (lambda r: None, "RPfunction must be"),
        (lambda r: [1, np.inf], "RPfunction is a vector with an infinite"),
        (lambda r: r[: 1 + (r[0] > 0)], "RPfunction returned a number for some"),
    ],
)
def test_bad_statistics(returned, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rp.RPtest(X, Y, x_alt=X, RPfunction=lambda x, r: returned(r), rng=1)


@pytest.mark.filterwarnings("ignore::rptests_py.SmallestLambdaWarning")
@pytest.mark.parametrize("function", [partial(rp.RPtest, resid_type="OLS"), rp.RPtest_single])
def test_noise_that_does_not_vary(function):
    with pytest.raises(ValueError, match="rand_gen gave"):
        function(X, Y + 2 * X[:, 0], B=5, rand_gen=np.zeros)


def test_a_group_inside_the_null_model():
    with pytest.raises(ValueError, match="x_alt lies in the column space of x"):
        rp.RPtest(X, Y, "OLS", "group", X[:, 0] - X[:, 1])


@pytest.mark.filterwarnings("ignore::rptests_py.UsageWarning")
def test_residuals_of_one_size():
    x = np.tile([1.0, 1, -1, -1], 5)
    with pytest.raises(ValueError, match="observed residuals all have the same size"):
        rp.RPtest(x, np.tile([0, 1], 10), "OLS", "hetero")
