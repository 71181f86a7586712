"""A typed caller gets a precise type, never Any."""

import subprocess
import sys
from pathlib import Path

import pytest

PROGRAM = """
from typing import Any

import numpy as np
from numpy.typing import NDArray
from typing_extensions import assert_type

from rptests_py import *

Floats = NDArray[np.float64]


def calls(x: Any, y: Floats, flag: bool) -> None:
    assert_type(RPtest(x, y), float)
    assert_type(RPtest(x, y, "OLS", "group", x, B=9, rng=1, output_all=False), float)
    assert_type(RPtest(x, y, "OLS", ["hetero", RPfunction_ols], output_all=True), RPtestResult)
    assert_type(RPtest(x, y, resid_only=True), Residuals)
    assert_type(RPtest(x, y, resid_only=True, output_all=True), Residuals)
    assert_type(RPtest(x, y, output_all=flag), float | Residuals | RPtestResult)
    assert_type(RPtest_single(x, y, B=0), Floats)
    assert_type(RPtest_single(x, y, output_all=True), SingleResult)
    assert_type(RPtest_single(x, y, output_all=flag), Floats | SingleResult)
    assert_type(sqrt_lasso(x, y, alpha=0.5), Floats)
    assert_type(sqrt_lasso(x, y, output_all=True, nlambda=9), SqrtLassoResult)
    assert_type(sqrt_lasso(x, y, None, (), flag), Floats | SqrtLassoResult)
    assert_type(RPtest(x, y, rand_gen="wild", stop_after=10), float)
    assert_type(GRPtest(x, y, "binomial"), float)
    assert_type(GRPtest(x, y, output_all=True), GRPtestResult)
    assert_type(GRPgrouptest(x, y, G=[0]), float)
    assert_type(GRPgrouptest(x, y, G=[0], output_all=True), GRPgroupResult)
    assert_type(cv_glmnet(x, y).coef(), Floats)
    assert_type(check_fit(x, y).pvalue, float)
    assert_type(debiased_lasso(x, y).clusters[0], ColumnCluster)
    assert_type(ridge_proj(x, y), RidgeProjResult)
    assert_type(multi_split(x, y).confint(), Floats)
    assert_type(sparse_proj(x), Floats)
    assert_type(RPfunction_nonlin(x, y), float)
    # Strict mode reports an ignore that is not needed, so this line must be an error.
    RPtest(x, y, B="many")  # type: ignore[call-overload]
"""


@pytest.mark.slow
def test_a_typed_program(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    done = subprocess.run(
        # As for an installed package, only the program's own errors count.
        [sys.executable, "-m", "mypy", "--follow-imports=silent", str(tmp_path / "program.py")],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert done.stdout.startswith("Success"), done.stdout + done.stderr
