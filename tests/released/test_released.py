"""What release 0.1.0 stored still opens, and what it answered is still the answer."""

import inspect
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import pytest

import rptests_py as rp
from tests.released import calls

FILE = Path(__file__).with_name("0.1.0.pickle")
STORED = pickle.loads(FILE.read_bytes())
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def flattened(value, path=""):
    if not isinstance(value, (dict, list)):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for key, item in items for k, v in flattened(item, f"{path}/{key}").items()}


def assert_same(today, released):
    close = {
        path: pytest.approx(value, rel=1e-9, abs=1e-11) if isinstance(value, float) else value
        for path, value in flattened(released).items()
    }
    assert flattened(today) == close


def test_results_open_whole():
    results = pickle.loads(STORED["results"])
    assert_same(calls.plain(results), STORED["fields"])
    assert "age, bmi" in repr(results["forest"])
    assert "agrees in distribution" in results["comparison"].verdict
    assert results["omnibus"].to_frame()["name"].tolist() == ["ols", "autocorr", "hetero"]
    assert results["exact"]["bmi"] == results["exact"][1]
    assert repr(pickle.loads(pickle.dumps(results))) == repr(results)


def test_streams_continue():
    streams = pickle.loads(STORED["streams"])
    assert [rp.sample(50, rng=stream).tolist() for stream in streams] == STORED["next draws"]


def test_rp_functions_still_run():
    (x, y, _, alt), functions = calls.data(), pickle.loads(STORED["functions"])
    assert [rp.RPtest(x, y, x_alt=alt, RPfunction=f, rng=1) for f in functions] == STORED["pvalues"]


def test_every_public_function_and_class_loads_by_its_old_name():
    for name, value in pickle.loads(STORED["public names"]).items():
        assert value is getattr(rp, name)
        assert inspect.isclass(value) or inspect.isfunction(value)


@pytest.mark.parametrize("kind", ["results", "streams", "functions"])
def test_the_package_need_not_be_imported_first(kind):
    script = (
        f"import pickle, sys; print(len(pickle.loads(pickle.load(sys.stdin.buffer)[{kind!r}])))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], input=FILE.read_bytes(), capture_output=True, check=True
    )
    assert int(done.stdout) == len(pickle.loads(STORED[kind]))


@pytest.mark.seeded_answer
def test_seeded_answers_are_unchanged(last_bits):
    today = calls.plain(calls.seeded_results(*calls.data(last_bits)))
    released = {name: STORED["fields"][name] for name in today}
    assert_same(today, released)


def test_todays_pickles_name_only_these():
    """Moving one of these needs an entry in `_legacy`."""
    things = [calls.seeded_results(*calls.data())]
    things += [pickle.loads(STORED[kind]) for kind in ("results", "streams", "functions")]
    named = {
        argument.removeprefix("rptests_py.").partition(" ")[0]
        for code, argument, _ in pickletools.genops(pickle.dumps(things, 3))
        if code.name == "GLOBAL" and argument.startswith("rptests_py")
    }
    assert named == {
        "_compare.report",
        "_inputs.names",
        "_random.generators",
        "_random.stream",
        *(f"_results.{each}" for each in ("residuals", "part", "rptest", "single", "path")),
        "_results.sqrt_lasso",
        *(f"_rpfunctions.{each}" for each in ("learner", "hetero", "group", "ols", "autocorr")),
    }
