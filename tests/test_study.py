"""The simulation study's machinery, at a tiny size."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.study import checks, report, runner, truths
from benchmarks.study.beyond import all_settings
from benchmarks.study.settings import Size
from parity.data import correlated

TINY = Size(designs=2, responses=1, forest_b=2, curve_b=2, single_b=2, toeplitz_b=2, other_b=2)


@pytest.mark.parametrize("kind", ["toeplitz", "decay", "equal"])
def test_designs_have_the_covariance_of_the_paper(kind):
    gaps = np.abs(np.subtract.outer(range(5), range(5)))
    expected = {
        "toeplitz": 0.9**gaps,
        "decay": np.linalg.inv(0.4 ** (gaps / 5)),
        "equal": np.where(gaps, 0.8, 1),
    }[kind]
    x = correlated(kind, 100_000, 5, np.random.default_rng(0))
    assert_allclose(np.cov(x.T), expected, atol=0.015 * expected.max())


def test_alternatives_have_the_strength_of_the_paper():
    rng = np.random.default_rng(0)
    columns = truths.standardised(rng.normal(size=(100, 12)))
    signal = truths.nonlinear_signal(columns, rng)
    linear = np.column_stack([np.ones(100), columns])
    assert np.linalg.lstsq(linear, signal, rcond=None)[1] == pytest.approx(2 * 100)
    assert np.mean(truths.error_spread(columns, rng) ** 2) == pytest.approx(1)


def test_a_run_resumes_and_is_reported(tmp_path):
    settings = {
        key: each for key, each in all_settings().items() if key[1] not in ("decay", "equal")
    }
    results = runner.run(settings, TINY, tmp_path)
    first, second = sorted(tmp_path.glob("*/groups-toeplitz*"))
    first.unlink()
    written = second.stat().st_mtime_ns
    assert report.table(runner.run(settings, TINY, tmp_path)) == report.table(results)
    assert first.exists()
    assert second.stat().st_mtime_ns == written
    report.write(results, tmp_path)
    assert "OLS,normal 150 x 5,Breusch-Pagan,null," in (tmp_path / "tests.csv").read_text()
    assert len(list(tmp_path.glob("*.png"))) == 2


def test_an_excessive_size_is_flagged():
    uniform = np.tile(np.arange(1, 21) / 20, (25, 1))
    assert report.rejection_rate(uniform)[0] == pytest.approx(0.05)
    assert not report.is_too_large(uniform + np.arange(25)[:, None] % 2 * 0.01)
    assert report.is_too_large(uniform / 2)


def test_the_study_of_check_fit_runs_in_every_setting(tmp_path):
    rows = checks.run("^(?!.*(promised|sparse [lP]o))", 1, 1, 9, tmp_path)
    assert {row[0] for row in rows} == set(checks.TABLES) - {"A term of the promised size"}
    assert ("Right model", "MixedLM, random slopes", "overall", 0.0, 1) in rows
    assert "| Right model | overall |" in checks.summary(rows)
