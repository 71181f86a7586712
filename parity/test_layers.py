"""The layers under RPtests against a live R: seeding, the path, cross-validation, the forest."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rptests_py as rp
from parity import cases, data
from parity.cases import GLMNET_OPTIONS
from parity.forests import assert_same_mean_and_spread, forest_error
from parity.registry import simulated
from rptests_py._compare.bridge import r_session
from rptests_py._compare.calls import Call
from rptests_py._forest.forest import forest_predictions
from rptests_py._lasso.crossval import cross_validate, draw_folds
from rptests_py._lasso.design import Design
from rptests_py._lasso.options import Options
from rptests_py._lasso.registry import NATIVE
from rptests_py._runtime.parallel import Workers

pytestmark = [
    pytest.mark.live_layers,
    pytest.mark.filterwarnings("ignore::rptests_py.RPtestsWarning"),
]

# Whether a copied column enters is decided by rounding, in glmnet as here.
KINDS = [kind for kind in cases.KINDS if kind != "duplicated"]


def test_starting_r_leaves_the_environment_as_it_was():
    script = (
        "import os, subprocess, sys, rptests_py as rp\n"
        "before = dict(os.environ)\n"
        "assert rp.compare_with_r(rp.glmnet, rp.rnorm(60).reshape(20, 3), rp.rnorm(20)).agrees\n"
        "assert dict(os.environ) == before\n"
        "seen = 'import os, ssl; print(os.environ.get(\"LD_LIBRARY_PATH\"))'\n"
        "child = subprocess.check_output([sys.executable, '-c', seen], text=True)\n"
        "assert child.strip() == str(before.get('LD_LIBRARY_PATH'))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def in_r(package, name, arguments, seed=1):
    answer = r_session().call(package, name, arguments, seed)
    assert not answer.error, answer.error
    return answer


@pytest.mark.parametrize("kind", ["Mersenne-Twister", "L'Ecuyer-CMRG"])
@pytest.mark.parametrize("sample_kind", ["Rejection", "Rounding"])
def test_seeding(kind, sample_kind, fresh_seed):
    # 2071 makes L'Ecuyer's seeding skip a word.
    for seed in (0, 1, -5, 2071, 2**31 - 1, fresh_seed):
        state = in_r("base", "set.seed", {"seed": seed, "kind": kind, "sample.kind": sample_kind})
        ours = rp.Stream(seed, kind=kind, sample_kind=sample_kind)
        assert_array_equal(ours.random_seed, state.random_seed)


PATHS = {
    **{f"{kind}-{p}": simulated(kind, 40, p) for kind in KINDS for p in (10, 40, 499, 500)},
    **{
        f"{label}-{p}": simulated("unscaled", 40, p, **options)
        for label, options in GLMNET_OPTIONS.items()
        for p in (15, 510)
    },
}


@pytest.mark.parametrize("name", PATHS)
def test_path(name, fresh_seed):
    arguments = PATHS[name](rp.Stream(fresh_seed))
    ours = rp.sqrt_lasso(**arguments, output_all=True).glmnet_obj
    for_r = Call.bind(rp.sqrt_lasso, (), arguments).r_arguments(r_session())
    del for_r["output_all"]
    theirs = in_r("glmnet", "glmnet", for_r).value
    assert ours.npasses == theirs["npasses"][0]
    for key in ("lambda", "a0", "beta", "dev.ratio", "nulldev"):
        assert_allclose(ours[key], theirs[key], rtol=1e-9, atol=1e-8, err_msg=key)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "p", "folds"), [(60, 8, 5), (43, 40, 4), (37, 520, 10)])
def test_cross_validation(kind, n, p, folds, fresh_seed):
    arguments = data.regression(kind, n, p, rp.Stream(fresh_seed))
    assignment = draw_folds(rp.Stream(fresh_seed), n, folds, rounds=2)
    design = Design.prepare(arguments["x"], Options())
    ours = cross_validate(design, arguments["y"], assignment, NATIVE, Workers())
    first = in_r("glmnet", "cv.glmnet", arguments | {"nfolds": folds}, fresh_seed)
    assert_allclose(ours.errors[0], first.value["cvm"], rtol=1e-9)
    on_main_grid = arguments | {"nfolds": folds, "lambda": first.value["lambda"]}
    second = in_r(
        "glmnet", "cv.glmnet", on_main_grid, rp.Stream.from_random_seed(first.random_seed)
    )
    assert_allclose(ours.errors[1], second.value["cvm"], rtol=1e-9)


@pytest.mark.parametrize(
    ("kind", "n", "p", "constant"),
    [
        ("scaled", 60, 2, True),
        ("toeplitz", 80, 12, True),
        ("dummy", 50, 7, False),
        ("tied", 70, 4, False),
        ("scaled", 9, 3, False),
        ("scaled", 600, 3, False),
    ],
)
def test_forest(kind, n, p, constant, fresh_seed):
    arguments = data.regression(kind, n, p, rp.Stream(fresh_seed))
    x, y, trees, repeats = arguments["x"], arguments["y"], 60, 100
    if constant:
        x = np.column_stack([np.ones(n), x])
    options = {"x": x, "y": y, "xtest": x, "ntree": trees}
    forests = [
        in_r("randomForest", "randomForest", options, fresh_seed + i).value for i in range(repeats)
    ]
    for out_of_bag in (True, False):
        predictions = [(f if out_of_bag else f["test"])["predicted"] for f in forests]
        theirs = np.mean((np.array(predictions) - y) ** 2, axis=1)
        ours = [forest_error(x, y, fresh_seed + i, trees, out_of_bag) for i in range(repeats)]
        assert_same_mean_and_spread(ours, theirs, sigmas=5.5)


@pytest.mark.parametrize(
    ("kind", "n", "p"), [("scaled", 60, 3), ("dummy", 150, 30), ("tied", 9, 4)]
)
def test_forest_of_ranger(kind, n, p, fresh_seed):
    from rpy2 import robjects

    arguments = data.regression(kind, n + 40, p, rp.Stream(fresh_seed))
    x, y, trees, repeats = arguments["x"], arguments["y"], 40, 100
    predict = robjects.r(
        """function(x, y, new, trees, repeats, seed) {
          set.seed(seed); colnames(x) <- colnames(new) <- paste0("v", seq_len(ncol(x)))
          c(replicate(repeats, predict(ranger::ranger(x = x, y = y, num.trees = trees,
            num.threads = 1), new, num.threads = 1)$predictions))
        }"""
    )
    given = map(r_session()._to_r, (x[:n], y[:n], x[n:], trees, repeats, fresh_seed))
    theirs = np.reshape(predict(*given), (repeats, 40))
    ours = [forest_predictions(x[:n], y[:n], x[n:], fresh_seed + i, trees) for i in range(repeats)]
    errors = (np.mean((np.array(each) - y[n:]) ** 2, axis=1) for each in (ours, theirs))
    assert_same_mean_and_spread(*errors, sigmas=5.5)
