"""Numbers printed by R 4.2.2 with RPtests 0.1.5, each after set.seed(1)."""

import runpy
import sys
from pathlib import Path

import pytest
from pytest import approx  # noqa: PT013

from parity.data import diabetes
from rptests_py import RPtest, RPtest_single, rnorm, runif, sample, set_seed, sqrt_lasso

pytestmark = pytest.mark.seeded_answer


@pytest.fixture
def x(last_bits):
    return last_bits(diabetes()[0])


@pytest.fixture
def y(last_bits):
    return last_bits(diabetes()[1])


@pytest.fixture(autouse=True)
def seed_one():
    set_seed(1)


def test_runif():
    assert runif(2) == approx([0.26550866314210, 0.37212389963679], abs=1e-14)


def test_rnorm():
    assert rnorm(2) == approx([-0.626453810742332, 0.183643324222082], abs=1e-14)


def test_sample():
    assert sample(10).tolist() == [9, 4, 7, 1, 2, 5, 3, 10, 6, 8]
    set_seed(1, sample_kind="Rounding")
    assert sample(10).tolist() == [3, 4, 5, 7, 2, 8, 9, 6, 10, 1]


def test_ols_group(x, y, last_bits):
    assert RPtest(x, y, "OLS", "group", last_bits(diabetes()[2]), B=999) == 0.009


def test_ols_hetero(x, y):
    assert RPtest(x, y, "OLS", "hetero", B=249) == 0.04


def test_lasso_hetero(x, y):
    out = RPtest(x, y, "Lasso", "hetero", B=249, output_all=True)
    assert out["p-value"] == 0.008
    assert out.sigma_est == approx(53.493557841392906, abs=1e-10)
    assert out.resid_sim[0, 0] == approx(-0.641602652790380, abs=1e-10)


def test_single(x, y):
    expected = [0.970918037493174, 1.29407641987061e-4, 3.35761364721844e-14]
    assert RPtest_single(x, y)[:3] == approx(expected, rel=1e-9, abs=0)


def test_sqrt_lasso(x, y):
    out = sqrt_lasso(x, y, output_all=True)
    assert (out.lambda_index, len(out.glmnet_obj.lambda_), out.glmnet_obj.npasses) == (29, 88, 1164)
    assert out.sigma_hat == approx(54.3117985521736, abs=1e-10)
    assert out.beta[2] == approx(24.4373146988705, abs=1e-10)


@pytest.mark.parametrize(
    ("p", "level"), [(2, 0.51632978484622094), (3, 0.59413841462090067), (4, 0.651117196616255)]
)
def test_default_lam0_of_few_columns(p, level, x, y):
    assert sqrt_lasso(x[:, :p], y, output_all=True).lam0 == approx(level / 221**0.5, rel=1e-12)


def test_example(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["diabetes.py"])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "diabetes.py"))
    assert "RP test p = 0.009, F-test p = 0.0995" in capsys.readouterr().out
