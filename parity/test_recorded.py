"""Every case against R's recorded answers. Needs no R."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from parity import recorded
from parity.cases import CASES
from parity.forests import assert_same_mean_and_spread
from rptests_py._lasso import native
from rptests_py._lasso.design import Design
from rptests_py._lasso.options import Options
from rptests_py._rpfunctions.hetero import Heteroscedasticity


def first_difference(name, **options):
    _, stages = recorded.against_recorded(CASES[name], **options)
    return next((stage for stage in stages if stage.status in ("differs", "intended")), None)


@pytest.mark.seeded_answer
@pytest.mark.parametrize("name", CASES)
def test_case(name, last_bits):
    assert first_difference(name, move=last_bits) is None


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("RPtest-forest")])
def test_forest_has_the_mean_and_spread_of_r(name):
    ours, _ = recorded.against_recorded(CASES[name])
    theirs = recorded.answers()[name]["statistics"]
    assert_same_mean_and_spread(ours.result.test_sim, theirs[1:])


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_splits_with_the_default_forest_follow_those_of_r(family):
    """Both sides have the same rows in each split, so only the trees' randomness differs."""
    name = f"GRPtest-{family}-forest"
    ours, theirs = (
        recorded.against_recorded(CASES[name])[0].result.z,
        stats.norm.isf(recorded.answers()[name]["p-values"]),
    )
    assert np.corrcoef(ours, theirs)[0, 1] > 0.95
    assert stats.ttest_rel(ours, theirs).pvalue > 1e-3


def test_copied_columns_seldom_need_their_excuse():
    """Any difference in these cases passes as a tie, so most must show none."""
    names = [name for name in CASES if "duplicated" in name]
    judged = [recorded.against_recorded(CASES[name])[1] for name in names]
    excused = [any(stage.status == "ties" for stage in stages) for stages in judged]
    assert sum(excused) <= len(names) / 2


def test_the_record_is_complete_and_small():
    assert recorded.answers().keys() == CASES.keys()
    assert len(CASES) >= 550
    assert recorded.ANSWERS.stat().st_size < 3e6
    assert json.loads(recorded.VERSIONS.read_text()).keys() == {
        "R",
        "RPtests",
        "glmnet",
        "randomForest",
        "GRPtests",
        "ranger",
        "hdi",
        "scalreg",
        "lars",
        "mvtnorm",
        "MASS",
    }


def test_condensing_hides_no_entry():
    values = np.linspace(1, 2, 1000)
    for position in range(len(values)):
        changed = values.copy()
        changed[position] += 2e-8
        assert np.abs(recorded.condense(changed) - recorded.condense(values)).max() > 1e-8


class TestTheSuiteCanFail:
    def test_with_another_sweep_order(self, monkeypatch):
        fit = native._single

        def last_column_first(design, y, lam0, drop):
            path, outcome = fit(Design.prepare(design.x[:, ::-1], design.options), y, lam0, drop)
            return replace(path, beta=path.beta[:, ::-1]), outcome

        monkeypatch.setattr(native, "_single", last_column_first)
        assert first_difference("sqrt_lasso-paper") is not None
        assert first_difference("RPtest-Lasso-hetero-toeplitz").name == "beta_est"

    def test_without_the_strong_rule(self, monkeypatch):
        monkeypatch.setattr(Options, "uses_strong_rule", lambda self, p: False)
        assert first_difference("sqrt_lasso-grid-narrow") is None
        assert first_difference("sqrt_lasso-grid-wide") is not None

    def test_with_another_convergence_tolerance(self, monkeypatch):
        rules = native.Rules
        monkeypatch.setattr(native, "Rules", lambda *given: rules(*given)._replace(thresh=0.9e-7))
        assert first_difference("sqrt_lasso-paper") is not None
        assert first_difference("RPtest_single-toeplitz").name == "p-values"

    def test_with_another_equicorrelation_tolerance(self, monkeypatch):
        monkeypatch.setattr(Heteroscedasticity, "equicorrelation_tolerance", 1e-3)
        assert first_difference("RPtest-Lasso-hetero-toeplitz").name == "statistics"

    def test_with_a_forest_that_is_one_percent_off(self, monkeypatch):
        from rptests_py._rpfunctions import nonlin

        error = nonlin.forest_errors
        monkeypatch.setattr(nonlin, "forest_errors", lambda *given: 1.01 * error(*given))
        assert first_difference("RPtest-forest-Lasso-scaled").name == "statistics"
