import copy
import multiprocessing
import os
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import rptests_py as rp

KINDS = ["Mersenne-Twister", "L'Ecuyer-CMRG"]


@pytest.mark.parametrize("kind", KINDS)
def test_draws_do_not_depend_on_how_they_are_batched(kind):
    stream = rp.Stream(3, kind=kind)
    pieces = [rp.runif(count, rng=stream) for count in (1, 2, 0, 2047, 3000)]
    assert_array_equal(np.concatenate(pieces), rp.runif(5050, rng=rp.Stream(3, kind=kind)))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("sample_kind", ["Rejection", "Rounding"])
def test_a_saved_state_continues_the_stream(kind, sample_kind):
    rp.set_seed(7, kind=kind, sample_kind=sample_kind)
    rp.rnorm(11)
    stream = rp.get_stream()
    copies = [
        rp.Stream.from_random_seed(stream.random_seed.tolist()),
        pickle.loads(pickle.dumps(stream)),
        copy.deepcopy(stream),
    ]
    expected = rp.sample(30)
    for restored in copies:
        rp.set_stream(restored)
        assert_array_equal(rp.sample(30), expected)


def test_state_has_the_layout_of_r():
    assert rp.Stream(1).random_seed[:3].tolist() == [10403, 624, -169270483]
    assert rp.Stream(1, kind="L'Ecuyer").random_seed[:2].tolist() == [10407, 1280795612]


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ([10400, 1, 2, 3], "Wichmann-Hill"),
        ([10207, 1, 2, 3, 4, 5, 6], "normal.kind"),
        ([10407, 1, 2, 3], "7 elements"),
        ([10407, 0, 0, 0, 4, 5, 6], "not a state"),
        ([10403, 624] + [0] * 624, "not a state"),
        ([10407.5], "integers"),
    ],
)
def test_unusable_states_are_refused(state, message):
    with pytest.raises(ValueError, match=message):
        rp.Stream.from_random_seed(state)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rp.set_seed(1, kind="Knuth-TAOCP"), "kind must be one of"),
        (lambda: rp.set_seed(1, sample_kind="R"), "sample_kind"),
        (lambda: rp.set_seed(1.5), "seed"),
        (lambda: rp.set_seed(2**31), "seed"),
        (lambda: rp.set_stream(1), "stream"),
        (lambda: rp.rnorm(-1), "n must"),
        (lambda: rp.rnorm(2, sd=-1), "sd"),
        (lambda: rp.rnorm(3, mean=[1, 2]), "mean"),
        (lambda: rp.rnorm(2, rng="1"), "rng"),
        (lambda: rp.runif(2, 1, 0), "max"),
        (lambda: rp.rexp(2, 0), "rate"),
        (lambda: rp.rt(2, -1), "df"),
        (lambda: rp.rbinom(2, 1.5, 0.5), "size must be a whole number"),
        (lambda: rp.rbinom(2, 2e8, 0.5), "size must be between 0 and 100,000,000"),
        (lambda: rp.rbinom(2, 1, [0.5, 1.1]), "prob must be between 0 and 1"),
        (lambda: rp.rpois(2, 2e9), "lambda_ must be between"),
        (lambda: rp.rpois(2, [1, 2, 3]), "lambda_ must be one number or n = 2"),
        (lambda: rp.rgamma(2, -1), "shape must not be negative"),
        (lambda: rp.rgamma(2, 1, 2, 3), "rate or scale, not both"),
        (lambda: rp.rgamma(2, 1, 0), "rate must be positive"),
        (lambda: rp.rchisq(2, np.nan), "df must be finite"),
        (lambda: rp.sample(3, 4), "replace=True"),
        (lambda: rp.sample([], 1, True), "empty"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        (lambda rng: rp.rnorm(4000, rng=rng), stats.norm()),
        (lambda rng: rp.rexp(4000, 2, rng=rng), stats.expon(scale=0.5)),
        (lambda rng: rp.rt(4000, 1.5, rng=rng), stats.t(1.5)),
        (lambda rng: rp.rt(4000, 3, rng=rng), stats.t(3)),
    ],
)
def test_samplers_follow_their_laws_on_a_numpy_generator(draw, law):
    assert stats.kstest(draw(np.random.default_rng(0)), law.cdf).pvalue > 0.01


def test_sample_takes_any_items():
    assert sorted(rp.sample(["b", "a", "c"], rng=1)) == ["a", "b", "c"]


def test_rng_forms(xy):
    def residuals(**options):
        return rp.RPtest(*xy, B=3, resid_only=True, **options).resid_sim

    rp.set_seed(4)
    expected = residuals()
    before, numpy_before = rp.get_stream().random_seed, pickle.dumps(np.random.get_state())  # noqa: NPY002
    stream = rp.Stream(4)
    assert_array_equal(residuals(rng=4), expected)
    assert_array_equal(residuals(rng=stream), expected)
    assert_array_equal(residuals(rng=4, rand_gen=lambda count: rp.rnorm(count)), expected)
    assert not np.allclose(residuals(rng=stream), expected)
    assert_array_equal(*(residuals(rng=np.random.default_rng(1)) for _ in range(2)))
    assert_array_equal(rp.get_stream().random_seed, before)
    assert pickle.dumps(np.random.get_state()) == numpy_before  # noqa: NPY002


def test_spawn_gives_the_streams_of_a_cluster_in_r():
    # parallel::clusterSetRNGStream(cluster, 7), then runif(1) on each of three workers.
    streams = rp.Stream(7, kind="L'Ecuyer-CMRG").spawn(3)
    expected = [0.124107410389544, 0.654817050835571, 0.957985905059862]
    assert [rp.runif(1, rng=each)[0] for each in streams] == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("kind", KINDS)
def test_spawned_streams_are_repeatable_and_all_differ(kind):
    def draws():
        parent = rp.Stream(1, kind=kind, sample_kind="Rounding")
        streams = [*parent.spawn(3), *parent.spawn(2), parent]
        assert {repr(stream) for stream in streams} == {f"<Stream: {kind}, Rounding>"}
        return np.array([rp.runif(500, rng=stream) for stream in streams])

    assert_array_equal(draws(), draws())
    assert len(np.unique(draws())) == 3000
    assert stats.kstest(draws().ravel(), "uniform").pvalue > 0.01


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_forked_children_draw_afresh_and_leave_the_parent_alone():
    rp.set_seed(1)
    with multiprocessing.get_context("fork").Pool(2, maxtasksperchild=1) as pool:
        children = pool.map(rp.runif, [2] * 4, chunksize=1)
    assert len(np.unique([*children, rp.runif(2, rng=1)])) == 10
    assert_array_equal(rp.runif(2), rp.runif(2, rng=1))


class TestSciPyDistributions:
    def residuals(self, xy, rand_gen):
        return rp.RPtest(*xy, "OLS", B=3, rand_gen=rand_gen, resid_only=True, rng=1).resid_sim

    def test_a_distribution_is_inverted_as_r_inverts_the_normal(self, xy):
        def through_normals(count):
            return stats.t.ppf(stats.norm.cdf(rp.rnorm(count)), 4)

        assert_allclose(
            self.residuals(xy, stats.norm(2, 3)), self.residuals(xy, rp.rnorm), 0, 1e-12
        )
        assert_allclose(
            self.residuals(xy, stats.t(4)), self.residuals(xy, through_normals), 0, 1e-9
        )

    @pytest.mark.parametrize("law", [stats.t, stats.t(-1), stats.norm([0, 1])])
    def test_it_must_be_one_valid_distribution(self, law, xy):
        with pytest.raises(ValueError, match="rand_gen must be one distribution"):
            self.residuals(xy, law)


def test_a_permutation_whose_draws_change_width():
    """R 4.2.2: set.seed(3); sample(70000)[c(1, 37232, 37233, 70000)]; runif(1)"""
    rng = rp.Stream(3)
    assert rp.sample(70_000, rng=rng)[[0, 37231, 37232, -1]].tolist() == [
        52922,
        49480,
        35526,
        17166,
    ]
    assert rp.runif(1, rng=rng)[0] == pytest.approx(0.4441697, abs=1e-7)
