"""Every case against a live R, with its own seed and with a fresh one."""

import numpy as np
import pytest

from parity import recorded
from parity.cases import CASES
from rptests_py import compare_with_r
from rptests_py._compare.bridge import r_session
from rptests_py._compare.stages import run_in_r
from rptests_py._compare.verdict import LOST_INTERCEPT

pytestmark = pytest.mark.filterwarnings("ignore::rptests_py.RPtestsWarning")

NAMES = [
    pytest.param(name, marks=getattr(pytest.mark, case.marker)) for name, case in CASES.items()
]


@pytest.mark.parametrize("seeds", ["own", "fresh"])
@pytest.mark.parametrize("name", NAMES)
def test_case(name, seeds, fresh_seed):
    call, seed = CASES[name].prepare(fresh_seed if seeds == "fresh" else 0)
    report = compare_with_r(call.function, seed=seed, **call.arguments)
    assert report.agrees, f"\n{report}"
    # That one cause hangs on a last bit in R, so fresh data may meet it.
    assert {stage.cause for stage in report.stages} <= {"", LOST_INTERCEPT}


@pytest.mark.live
def test_r_still_gives_a_recorded_answer():
    name = "RPtest-help-hetero"
    call, seed = CASES[name].prepare()
    theirs = run_in_r(r_session(), call, seed, recorded.run_quietly(call, seed))
    for stage, values in recorded.condense_stages(theirs.stages).items():
        np.testing.assert_allclose(values, recorded.answers()[name][stage], rtol=0, atol=1e-8)
