from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rptests_py as rp
from rptests_py._calibration.omnibus import part_pvalues

full = partial(rp.RPtest, rng=1, output_all=True)


def test_parts_are_the_separate_tests_on_one_set_of_residuals(xy, x_alt):
    names = ["nonlin", "hetero", "group"]
    out = full(*xy, test=names, x_alt=x_alt, B=19)
    assert [part.name for part in out.parts] == names
    for i, part in enumerate(out.parts):
        alone = full(*xy, test=part.name, x_alt=x_alt if part.name == "group" else None, B=19)
        assert part.pvalue == alone.pvalue <= part.pvalue_adjusted
        assert_array_equal(out.test_sim[4][i], alone.test_sim[4])
    assert out.pvalue == min(part.pvalue_adjusted for part in out.parts)
    assert out.pvalue == rp.RPtest(*xy, test=names, x_alt=x_alt, B=19, rng=1)


def test_repeating_a_test_costs_nothing(xy):
    out = full(*xy, RPfunction=[rp.RPfunction_hetero] * 3)
    assert out.pvalue == rp.RPtest(*xy, test="hetero", rng=1)
    assert out.to_frame()["name"].tolist() == ["hetero", "hetero_2", "hetero_3"]


@pytest.mark.parametrize("rounded", [False, True])
def test_the_pvalue_is_valid_by_symmetry(rounded):
    rng = np.random.default_rng(0)
    parts = [rng.normal(size=30), rng.normal(size=(30, 100)), rng.exponential(size=(30, 2))]
    parts = [np.round(part) if rounded else part for part in parts]
    # Let each replicate play the observed one in turn.
    values = np.sort(
        [part_pvalues([np.roll(p, b, axis=0) for p in parts])[1].min() for b in range(30)]
    )
    uniform = np.arange(1, 31) / 30
    assert (values >= uniform).all()
    assert rounded or (values == uniform).all()


def test_a_hundred_components_do_not_drown_one():
    rng, rejections = np.random.default_rng(0), np.zeros(2)
    for _ in range(200):
        scalar, vector = rng.normal(size=200), rng.normal(size=(200, 100))
        scalar[0] = -2.5
        pooled = np.column_stack([scalar, vector])
        rejections += (
            np.array([part_pvalues([scalar, vector])[1].min(), rp.pval(pooled[0], pooled[1:])])
            <= 0.05
        )
    assert rejections[0] > 190
    assert rejections[1] < 40


def test_the_floor_is_reached_with_many_parts():
    parts = list(np.random.default_rng(0).normal(size=(6, 20)))
    parts[2][0] = -30
    raw, adjusted = part_pvalues(parts)
    assert raw[2] == adjusted[2] == 1 / 20


class TestAlgorithm2:
    def test_it_is_the_largest_pvalue_over_nested_supports(self, regression):
        x, y = regression(50, 30)
        noise = np.random.default_rng(0).normal(size=(50, 19))
        out = full(x, y, test="hetero", noise_matrix=noise, conservative=True)
        first = rp.sqrt_lasso(x, y, output_all=True)
        order = np.argsort(-np.abs(first.beta))[: np.count_nonzero(first.beta)]
        expected = []
        for k in range(len(order) + 1):
            beta, support = np.zeros(30), np.sort(order[:k])
            if k:
                beta[support] = rp.sqrt_lasso(x[:, support], y, first.lam0)
            expected.append(full(x, y, test="hetero", noise_matrix=noise, beta_est=beta))
        assert_array_equal(out.support_pvalues, [each.pvalue for each in expected])
        worst = max(expected, key=lambda each: each.pvalue)
        assert out.pvalue == worst.pvalue == rp.pval(out.test, out.test_sim)
        assert_allclose(out.resid_sim, worst.resid_sim, atol=1e-10)

    @pytest.mark.parametrize(
        "conflict", [{"resid_type": "OLS"}, {"beta_est": np.ones(8)}, {"resid_only": True}]
    )
    def test_conflicts(self, conflict, xy):
        with pytest.raises(ValueError, match=f"cannot be combined with {next(iter(conflict))}"):
            rp.RPtest(*xy, conservative=True, **conflict)
