"""Data as people hold it gives the result of a clean array, or a clear refusal."""

import copy
import datetime
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import Ridge

import rptests_py as rp

RNG = np.random.default_rng(5)
X = RNG.integers(0, 2, (40, 4)).astype(float)
Y = X @ [6, -4, 0, 0] + RNG.integers(-3, 4, 40)
ALT = RNG.integers(0, 2, (40, 3)).astype(float)
NAMES = ("age", "bmi", "dose", "<b>")


def read_only(a):
    a = a.copy()
    a.flags.writeable = False
    return a


def pandas(a):
    return pd.DataFrame(a) if a.ndim == 2 else pd.Series(a)


def polars(a):
    return pl.DataFrame(a) if a.ndim == 2 else pl.Series(a)


FORMS = {
    "list": lambda a: a.tolist(),
    "int": lambda a: a.astype(np.int8),
    "bool": lambda a: a.astype(bool) if a.ndim == 2 else a,
    "float32": lambda a: a.astype(np.float32),
    "big-endian": lambda a: a.astype(">f8"),
    "objects": lambda a: a.astype(object),
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a[::-1], 2, axis=0)[::-2],
    "read-only": read_only,
    "column": lambda a: a.reshape(len(a), -1),
    "csr": lambda a: sparse.csr_matrix(a.reshape(len(a), -1)),
    "coo": lambda a: sparse.coo_array(a.reshape(len(a), -1)),
    "pandas": pandas,
    "pandas-nullable": lambda a: pandas(a).astype("Int64"),
    "pandas-boolean": lambda a: pandas(a).astype("boolean" if a.ndim == 2 else "Float32"),
    "pandas-objects": lambda a: pandas(a).astype(object),
    "pandas-decimal": lambda a: pandas(a).map(Decimal),
    "pandas-sparse": lambda a: pandas(a).astype(pd.SparseDtype(float, 0.0)),
    "polars": polars,
    "polars-int": lambda a: polars(a).cast(pl.Int16),
}
CALLS = {
    "hetero": lambda x, y, alt: (
        rp.RPtest(x, y, test="h", B=3, rng=1, output_all=True, standardize=False).test
    ),
    "nonlin": lambda x, y, alt: rp.RPtest(x, y, "OLS", B=2, rng=1, output_all=True).test_sim,
    "group": lambda x, y, alt: rp.RPtest(x, y, "L", "g", alt, B=3, rng=1, output_all=True).test,
    "noise": lambda x, y, alt: rp.RPtest(x, y, noise_matrix=alt, resid_only=True, rng=1).resid_sim,
    "single": lambda x, y, alt: rp.RPtest_single(x, y, B=5, rng=1),
    "sqrt_lasso": lambda x, y, alt: rp.sqrt_lasso(x, y),
    "sparse_proj": lambda x, y, alt: rp.sparse_proj(x),
    "sparse_proj-null": lambda x, y, alt: rp.sparse_proj(x_null=x, x_alt=alt),
    "scale": lambda x, y, alt: rp.scale(x),
    "pval": lambda x, y, alt: rp.pval([0.0, 1, 0, 1], x),
    "RPfunction_group": lambda x, y, alt: rp.RPfunction_group(alt, y, x_null=x),
    "RPfunction_hetero": lambda x, y, alt: rp.RPfunction_hetero(x, y),
    "RPfunction_nonlin": lambda x, y, alt: rp.RPfunction_nonlin(x, y, rng=1),
    "RPfunction_ols": lambda x, y, alt: rp.RPfunction_ols(x, y),
    "RPfunction_autocorr": lambda x, y, alt: rp.RPfunction_autocorr(x, y),
    "RPfunction_sklearn": lambda x, y, alt: rp.RPfunction_sklearn(Ridge())(x, y, rng=1),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("call", CALLS)
def test_every_form_gives_the_same_result(call, form):
    convert = FORMS[form]
    result = CALLS[call](convert(X), convert(Y), convert(ALT))
    assert_allclose(result, CALLS[call](X, Y, ALT), rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("call", [name for name in CALLS if name not in ("scale", "pval")])
def test_a_vector_is_one_column(call):
    assert_array_equal(CALLS[call](X[:, 0], Y, ALT[:, 0]), CALLS[call](X[:, :1], Y, ALT[:, :1]))


def test_counts_may_be_numpy_integers_or_whole_floats():
    def run(**counts):
        return rp.RPtest(X, Y, resid_only=True, **counts).resid_sim

    expected = run(B=4, nfolds=3, nperms=1, mc_cores=1, rng=2)
    assert_array_equal(
        run(B=4.0, nfolds=np.int8(3), nperms=np.float32(1), mc_cores=1.0, rng=np.int64(2)), expected
    )


@pytest.fixture(params=["pandas", "polars"])
def frame(request):
    columns = dict(zip(NAMES, X.T, strict=True))
    return pd.DataFrame(columns) if request.param == "pandas" else pl.DataFrame(columns)


def test_names_carry_through(frame):
    for result in (
        rp.sqrt_lasso(frame, Y),
        rp.sqrt_lasso(frame, Y, output_all=True).beta,
        rp.RPtest(frame, Y, resid_only=True, standardize=True).beta_est,
        rp.RPtest_single(rp.scale(frame), Y, B=0),
        rp.sparse_proj(frame),
    ):
        assert result.names == NAMES
        assert_array_equal(result["bmi"], result[..., 1])


def test_names_never_land_on_other_numbers(frame):
    beta = rp.sqrt_lasso(frame, Y)
    assert [type(a) for a in (beta[None], beta * 2, beta < 0)] == [np.ndarray] * 3
    assert type(beta.sum()) is np.float64
    assert np.sort(beta).names is None
    assert pickle.loads(pickle.dumps(beta)).names == copy.deepcopy(beta).names == NAMES
    assert "'bmi'" in repr(beta)
    with pytest.raises(KeyError, match="height"):
        beta["height"]


def test_taking_rows_or_columns_keeps_names(frame):
    x, mask = rp.scale(frame), np.array([False, True, True, False])
    plain = np.asarray(x)[:, 1:3]
    for taken in (
        x[:, 1:3],
        x[:, [1, 2]],
        x[..., mask],
        x[["bmi", "dose"]],
        x[:, ["bmi", "dose"]],
        x.take([1, 2], axis=1),
    ):
        assert taken.names == ("bmi", "dose")
        assert_array_equal(taken, plain)
    assert x[:5].names == x[Y > 0].names == x[3].names == x.take([1], 0).names == NAMES
    assert x[3, ::-1].names == x[3][::-1].names == NAMES[::-1]
    assert rp.sqrt_lasso(x[:, :2], Y).names == NAMES[:2]
    for unnamed in (x[:, 1], x[:, "bmi"], x[[0, 1], [1, 2]], x[x > 0], x.take([1, 2]), x[()]):
        assert type(unnamed) is np.ndarray


def test_exclude_takes_names_and_masks(frame):
    expected = rp.sqrt_lasso(X, Y, exclude=[1])
    assert expected[1] == 0
    for exclude in ("bmi", ["bmi"], 1, {1}, np.array([1.0]), [False, True, False, False]):
        assert_array_equal(rp.sqrt_lasso(frame, Y, exclude=exclude), expected)
    with pytest.raises(ValueError, match="exclude names 'height'"):
        rp.sqrt_lasso(frame, Y, exclude="height")


def test_warnings_name_the_column():
    with pytest.warns(rp.ConstantColumnWarning, match="'site'"):
        rp.RPtest_single(pd.DataFrame(X, columns=NAMES).assign(site=1), Y, B=0)


def with_column(values, library=pd):
    return library.DataFrame({"age": X[:, 0], "odd": values})


DATES = [datetime.date(2020, 1, 1)] * 40


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (with_column([np.nan] * 3 + [1.0] * 37), "missing values .* column 'odd', in 3 rows"),
        (with_column(pd.array([None] + [1] * 39, dtype="Int64")), "missing .* 'odd', in 1 row "),
        (with_column(pd.array([None] + [True] * 39, dtype="boolean")), "missing .* 'odd'"),
        (with_column([None] + [1] * 39, pl), "missing .* 'odd'"),
        (with_column([np.inf] * 40), "infinite .* 'odd'"),
        (with_column(["a", "b"] * 20), "'odd' of x is text.*astype"),
        (with_column(["1", "2"] * 20, pl), "'odd' of x is text"),
        (with_column(pd.Categorical([1] * 40)), "'odd' of x is categorical with fewer than two"),
        (with_column(pd.Categorical([None, 1, 2, 1] * 10)), "missing .* 'odd', in 10 rows"),
        (with_column(pd.to_datetime(DATES)), "'odd' of x holds dates.*days since"),
        (with_column(DATES), "'odd' of x holds .*days since"),
        (with_column(DATES, pl), "'odd' of x holds dates"),
        (with_column([1j] * 40), "'odd' of x is complex"),
        (with_column([[1, 2]] * 40, pl), "'odd' of x holds nested"),
        (with_column(X[:, 1], pl).lazy(), "x is a lazy frame"),
        (pd.DataFrame(X, columns=[*"aabc"]), "x has repeated column names"),
        (np.ma.masked_less(X, 0), "x is a masked array"),
        (X.astype(complex), "x is complex"),
        (X.astype(str), "x holds text"),
        (X.T, r"x looks transposed.*x\.T"),
        ([[1, 2], [3]], "x has rows of different lengths"),
        (X[:, :0], "x is empty"),
        (X[None], "x must be a matrix"),
        (None, "x must be an array"),
        ({"a": 1}, "x must be an array"),
        (X * 1e200, "x has values too large"),
        (X * 1e-200, "x has values too large or too small"),
        (sparse.coo_matrix((10**6, 10**6)), "sparse matrix x .* would need"),
    ],
)
@pytest.mark.parametrize("function", [rp.RPtest, rp.RPtest_single, rp.sqrt_lasso])
def test_ambiguous_data_is_refused(function, x, message):
    with pytest.raises((TypeError, ValueError), match=message):
        function(x, Y)


def test_differing_indexes_are_refused():
    x, y = pd.DataFrame(X), pd.Series(Y)
    for call in (
        lambda: rp.RPtest(x, y[::-1]),
        lambda: rp.RPtest(x, Y, test="group", x_alt=x[::-1]),
        lambda: rp.RPtest_single(x, y[::-1]),
        lambda: rp.sqrt_lasso(x, y, weights=y[::-1] ** 2),
        lambda: rp.sparse_proj(x_null=x, x_alt=y[::-1]),
    ):
        with pytest.raises(ValueError, match="different pandas indexes"):
            call()


@pytest.mark.parametrize(
    ("call", "ours"),
    [
        (lambda: rp.RPtest(X, Y, **{"mc.cores": 2}), "mc_cores"),
        (lambda: rp.sparse_proj(X, **{"mc.cores": 2}), "mc_cores"),
        (lambda: rp.sparse_proj(X, **{"penalty.factor": 2}), "penalty_factor"),
        (lambda: rp.sqrt_lasso(X, Y, **{"lambda": 2}), "lambda_"),
        (lambda: rp.set_seed(1, **{"sample.kind": "Rounding"}), "sample_kind"),
    ],
)
def test_r_spellings_get_ours(call, ours):
    with pytest.raises(TypeError, match=f"R's spelling; here it is '{ours}'"):
        call()


@pytest.mark.parametrize(
    ("call", "ours"),
    [
        (lambda: rp.RPtest(X, Y, n_jobs=2), "mc_cores"),
        (lambda: rp.sparse_proj(X, n_jobs=2), "mc_cores"),
        (lambda: rp.RPtest_single(X, Y, random_state=2), "rng"),
        (lambda: rp.rnorm(1, seed=2), "rng"),
    ],
)
def test_spellings_of_other_libraries_get_ours(call, ours):
    with pytest.raises(TypeError, match=f"; here it is '{ours}'"):
        call()


def test_choices_take_any_letter_case():
    assert rp.RPtest(X, Y, "ols", "HETERO", rng=1) == rp.RPtest(X, Y, "OLS", "hetero", rng=1)
    assert repr(rp.Stream(1, kind="l'ecuyer", sample_kind="rounding")).endswith("CMRG, Rounding>")


def test_the_gaussian_family_may_be_named():
    assert_array_equal(rp.sqrt_lasso(X, Y, family="gaussian"), rp.sqrt_lasso(X, Y))
    assert_array_equal(rp.sparse_proj(X, family="gaussian"), rp.sparse_proj(X))


def test_scale_takes_a_number_for_each_column():
    centres, divisors = np.arange(4), [1, 2, 4, 0.5]
    assert_allclose(rp.scale(X, centres, divisors), (X - centres) / divisors)
    assert_allclose(rp.scale(X, scale=divisors), (X - X.mean(axis=0)) / divisors)
    assert_allclose(rp.scale(X, centres), (X - centres) / np.sqrt(((X - centres) ** 2).sum(0) / 39))
    assert_allclose(rp.scale(Y, 2.0, 4), (Y - 2) / 4)
    frame = pd.DataFrame(X, columns=NAMES)
    for options, message in (
        ({"center": [1, 2]}, "center has length 2"),
        ({"scale": [1, 0, 1, 1]}, "scale is 0 for column 'bmi'"),
    ):
        with pytest.raises(ValueError, match=message):
            rp.scale(frame, **options)


def test_scale():
    x = X + np.arange(4)
    assert_allclose(rp.scale(x), (x - x.mean(axis=0)) / x.std(axis=0, ddof=1))
    assert rp.scale(Y).shape == Y.shape
    with pytest.warns(rp.ConstantColumnWarning):
        assert not rp.scale(np.full((7, 1), 0.1)).any()
