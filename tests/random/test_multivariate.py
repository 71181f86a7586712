"""The multivariate samplers, where parity/ has no case."""

import re
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rptests_py as rp

SIGMA = np.array([[2.0, 1.0, 0.5], [1.0, 2.0, 1.0], [0.5, 1.0, 3.0]])
# From R 4.2.2: eigen(SIGMA)$vectors, and MASS::mvrnorm(2, 1:3, SIGMA) after set.seed(1).
VECTORS = [
    [-0.435817314550, 0.666666666667, 0.604664224089],
    [-0.551270143087, 0.333333333333, -0.764846467096],
    [-0.711452386094, -0.666666666667, 0.222240990541],
]
DRAWS = [
    [0.954698413676, 2.062159347861, 4.758414062772],
    [1.866804596323, 3.149040390444, 1.057223172280],
]


def test_with_rs_eigenvectors_mvrnorm_gives_rs_numbers():
    assert_allclose(rp.mvrnorm(2, [1, 2, 3], SIGMA, vectors=VECTORS, rng=1), DRAWS, atol=1e-10)


def test_without_them_it_warns_once_and_keeps_the_distribution_and_the_stream():
    stream, plain = rp.Stream(1), rp.Stream(1)
    with pytest.warns(rp.OtherDrawsWarning, match=r"eigen\(Sigma, symmetric = TRUE\)") as caught:
        rows = rp.mvrnorm(100_000, [1, 2, 3], SIGMA, rng=stream)
    assert len(caught) == 1
    assert_allclose(np.cov(rows.T), SIGMA, atol=0.04)
    assert_allclose(rows.mean(axis=0), [1, 2, 3], atol=0.02)
    rp.rnorm(300_000, rng=plain)
    assert_array_equal(stream.random_seed, plain.random_seed)


@pytest.mark.filterwarnings("ignore::rptests_py.OtherDrawsWarning")
@pytest.mark.parametrize("correlation", [0.8, 1.0])
def test_tied_and_zero_eigenvalues_do_not_make_the_draws_hang_on_last_bits(correlation):
    sigma = np.where(np.eye(50), 1.0, correlation)
    noise = np.random.default_rng(0).normal(size=(50, 50)) * 1e-16
    first, second = (
        rp.mvrnorm(3, np.zeros(50), s, rng=1) for s in (sigma, sigma + noise + noise.T)
    )
    assert_allclose(first, second, atol=1e-12)


@pytest.mark.live_layers
def test_the_warnings_line_of_r_gives_rs_numbers(tmp_path):
    sigma = 0.9 ** abs(np.subtract.outer(range(60), range(60)))
    with pytest.warns(rp.OtherDrawsWarning) as caught:
        report = rp.compare_with_r(rp.mvrnorm, 5, np.zeros(60), sigma)
    assert [stage.status for stage in report.stages] == ["intended", "agrees"]
    line = re.search("write.table.*", str(caught[0].message))[0]
    # R's signs change with the last bit of Sigma, so R reads the very same one.
    sigma.tofile(tmp_path / "sigma")
    script = f'Sigma <- matrix(readBin("sigma", "double", 3600), 60); {line}'
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    vectors = np.loadtxt(tmp_path / "vectors.txt")
    assert_allclose(
        rp.mvrnorm(5, np.zeros(60), sigma, vectors=vectors, rng=1), report.r_result, atol=1e-8
    )


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (rp.rmvnorm, {}, "give mean or sigma"),
        (rp.rmvnorm, {"sigma": SIGMA, "method": "chol"}, "pivots"),
        (rp.rmvnorm, {"sigma": SIGMA, "mean": [0, 0]}, "mean has length 2, but sigma has 3"),
        (rp.rmvnorm, {"sigma": np.triu(SIGMA)}, "sigma must be symmetric"),
        (rp.rmvnorm, {"sigma": SIGMA[:2]}, "square"),
        (rp.rmvt, {"sigma": [[1, 2], [2, 1]]}, "negative eigenvalue -1"),
        (rp.rmvt, {"df": -1}, "df must be"),
        (rp.rmvt, {"delta": [0, np.nan]}, "delta must hold finite"),
        (rp.mvrnorm, {"mu": [0, 0, 0], "Sigma": SIGMA, "vectors": np.eye(3)}, "eigenvectors of"),
        (rp.mvrnorm, {"mu": [0, 0, 0], "Sigma": SIGMA, "vectors": np.fliplr(VECTORS)}, "largest"),
    ],
)
def test_bad_input_is_refused_before_anything_is_drawn(function, arguments, message):
    stream = rp.Stream(1)
    with pytest.raises(ValueError, match=message):
        function(3, **arguments, rng=stream)
    assert_array_equal(stream.random_seed, rp.Stream(1).random_seed)


@pytest.mark.filterwarnings("ignore::rptests_py.OtherDrawsWarning")
@pytest.mark.parametrize("sds", [[1e7, 0.05, 1.0], [1e-9, 1e9, 1e-9]])
@pytest.mark.parametrize("correlation", [0, 0.3, 1])
def test_no_column_is_lost_beside_one_in_far_larger_units(sds, correlation):
    shape = np.where(np.eye(3), 1, correlation)
    sigma = shape * np.outer(sds, sds)
    for rows in (
        rp.rmvnorm(4000, sigma=sigma, rng=1),
        rp.rmvt(4000, sigma, df=np.inf, rng=1),
        rp.mvrnorm(4000, np.zeros(3), sigma, rng=1),
    ):
        np.testing.assert_allclose(np.cov((rows / sds).T), shape, atol=0.08)


def test_labels_of_the_mean_and_the_covariance_are_matched():
    sigma = pd.DataFrame([[4.0, 1], [1, 2]], ["a", "b"], ["a", "b"])
    expected = rp.rmvnorm(3, [10, 20], sigma.to_numpy(), rng=1)
    swapped = rp.rmvnorm(3, pd.Series({"b": 20, "a": 10}), sigma.loc[["b", "a"]], rng=1)
    np.testing.assert_array_equal(swapped, expected)
    with pytest.raises(ValueError, match="mean has the label 'c'"):
        rp.rmvnorm(3, pd.Series({"c": 20, "a": 10}), sigma)


def test_a_long_mean_needs_no_covariance_matrix():
    np.testing.assert_array_equal(
        rp.rmvnorm(1, np.zeros(300_000), rng=1)[0], rp.rnorm(300_000, rng=1)
    )
