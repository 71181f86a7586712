"""A long call says so. The clock here is a fake one, which only the RP function moves."""

from types import SimpleNamespace

import pytest

import rptests_py as rp
from rptests_py._runtime import parallel, progress


@pytest.fixture
def slow_test(monkeypatch, xy, capsys):
    clock = SimpleNamespace(now=0.0, said_at=[], perf_counter=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)

    def run(seconds, **options):
        def function(x, resid):
            clock.said_at += [(clock.now, text) for text in capsys.readouterr().err.splitlines()]
            clock.now += seconds
            return -1.0 if clock.now == seconds else 0.0

        rp.RPtest(*xy, "OLS", function, xy[0], B=320, **options)
        return [(when, text) for when, text in clock.said_at if "may take" in text]

    return run


def test_it_is_said_once_and_early_with_the_ways_out(slow_test):
    ((when, text),) = slow_test(6)
    assert when < 0.1 * 6 * 320
    assert "about 30 minutes more" in text
    assert "mc_cores=-1 or stop_after=10" in text


def test_it_is_said_when_stopping_early_does_not_stop(slow_test):
    ((_, text),) = slow_test(6, stop_after=5)
    assert "stop_after" not in text


@pytest.mark.parametrize(("seconds", "verbose"), [(0.3, False), (6, True)])
def test_nothing_is_said_of_a_short_call_or_beside_a_bar(seconds, verbose, slow_test):
    assert slow_test(seconds, verbose=verbose) == []


def test_large_forests_are_forecast_before_the_first_is_grown(monkeypatch, capsys, regression):
    def stop(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(parallel, "least_seconds", lambda trial: trial() is None or 1.0)
    monkeypatch.setattr(parallel.Workers, "map", stop)
    with pytest.raises(KeyboardInterrupt):
        rp.RPtest(*regression(30_000, 3), "OLS")
    assert (
        'about 42 minutes more. To shorten it, pass mc_cores=-1 or stop_after=10 or test="terms"'
        in capsys.readouterr().err
    )


def test_the_nodewise_fits_are_forecast_from_one_path(monkeypatch, capsys, regression):
    monkeypatch.setattr(parallel, "least_seconds", lambda trial: trial() is None or 1.0)
    rp.lasso_proj(*regression(30, 20), rng=1)
    assert "about 4 minutes more. To shorten it, pass parallel=True" in capsys.readouterr().err
