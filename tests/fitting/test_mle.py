import functools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import wgjax
from tests.reference import dense_search, formulas
from tests.support import EXPECTED, FLUID, PAPER, columns, keys, load, pad
from wgjax import Params, Sample, Status
from wgjax._data.log_sample import to_log_sample
from wgjax._families.choices import get_model
from wgjax._families.weibull_geometric import charts
from wgjax._fitting.search import lbfgs_ascent

fit_many = jax.jit(jax.vmap(wgjax.fit_mle))


def fit(sample, model="wg", **options):
    return wgjax.fit_mle(Sample(*columns(pad(sample))), model, **options)


@functools.cache
def published_plans_samples(count):
    """For each plan, samples over a range of p, by NumPy alone."""
    rng, batches = np.random.default_rng(3), []
    p = np.resize([0.1, 0.5, 0.9, 0.995], count)[:, None]
    for removals in map(np.array, formulas.PUBLISHED_PLANS):
        on_test = np.cumsum((removals + 1)[::-1])[::-1]
        hazards = np.cumsum(rng.exponential(size=(count, len(removals))) / on_test, axis=1)
        times = formulas.quantile(-np.expm1(-hazards), 0.5, 1.5, p)
        batches.append(pad(Sample(times, np.ones_like(times), removals + 0 * times)))
    return batches


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["file"])
def test_reference_answers(case):
    got, want = fit(load(case["file"], case.get("k", 1)), case.get("model", "wg")), case["mle"]
    assert Status(int(got.status)).name.lower() == want["status"]
    assert got.log_likelihood == pytest.approx(want["log_likelihood"], abs=1e-6)
    assert_allclose(got.params, [want[name] for name in Params._fields], rtol=2e-4)
    if "standard_errors" in case:
        assert_allclose(got.standard_errors, case["standard_errors"], rtol=1e-3)


def test_published_plans_converge_to_the_global_maximum():
    for batch in published_plans_samples(10_000):
        fits = fit_many(batch)
        assert not any(np.isnan(leaf).any() for leaf in jax.tree.leaves(fits))
        assert np.mean(fits.status >= Status.NOT_CONVERGED) < 0.001
        for index in range(112):
            times, failed, censored = (
                column[index][batch.failed[0] > 0] for column in columns(batch)
            )
            best = dense_search.maximum(times, failed, censored)
            assert fits.log_likelihood[index] == pytest.approx(best, abs=5e-6)
            assert fits.log_likelihood[index] >= best - 1e-6


@pytest.mark.parametrize(
    ("model", "theta_max", "free_alpha"),
    [("extended", 10_001, True), ("eg", 1, False), ("eeg", 10_001, False)],
)
def test_other_models_reach_their_maximum(model, theta_max, free_alpha):
    rng, statuses = np.random.default_rng(4), set()
    truths = [(0.7, 1, 0.9), (1, 1, -20), (3, 1, 0), (8, 1, -500)] * 8
    one_early_failure = np.append(0.01, np.linspace(0.97, 1.03, 11))
    for times in [*(formulas.lifetimes(rng, 12, *truth) for truth in truths), one_early_failure]:
        data = times, np.ones(12), np.zeros(12)
        got = fit(Sample(*data), model)
        best = dense_search.maximum(*data, theta_max, free_alpha)
        assert best - 1e-6 <= got.log_likelihood <= best + 1e-4
        assert (got.status == Status.P_FLOOR) == (got.params.p == -10_000)
        statuses.add(int(got.status))
    assert (Status.P_FLOOR if theta_max > 1 else Status.WEIBULL_BOUNDARY) in statuses


def test_weibull_matches_scipy_on_right_censored_data():
    rng = np.random.default_rng(5)
    lives, limits = 40 * rng.weibull(1.7, 30), rng.uniform(10, 80, 30)
    times, failed = np.minimum(lives, limits), lives <= limits
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(times, ~failed), floc=0
    )
    assert_allclose(
        fit(Sample.from_status(times, failed), "weibull").params, [shape, 1 / scale, 0], rtol=1e-4
    )


@given(
    name=st.sampled_from([PAPER, FLUID, "made_heavy_censoring.csv"]),
    decades=st.floats(-9, 9),
    power=st.floats(0.2, 5),
)
def test_a_change_of_unit_or_a_power_of_time_changes_nothing(name, decades, power):
    sample = load(name)
    base = fit(sample)
    moved = fit(Sample(10**decades * sample.times**power, sample.failed, sample.censored))
    assert moved.status == base.status
    alpha, beta, p = base.params
    assert_allclose(moved.params, [alpha / power, beta**power / 10**decades, p], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", [PAPER, FLUID, "made_one_outlier.csv"])
def test_the_second_pass_finishes_what_newton_left(name):
    want = next(case["mle"] for case in EXPECTED if case["file"] == name)
    assert fit(load(name), max_steps=1).status == Status.NOT_CONVERGED
    finished = fit(load(name), max_steps=1, second_pass=True)
    assert Status(int(finished.status)).name.lower() == want["status"]
    assert finished.log_likelihood == pytest.approx(want["log_likelihood"], abs=1e-6)


def test_lbfgs_reaches_the_maximum_without_newton():
    model = get_model("wg")

    @jax.jit
    def climb(sample):
        data = model.standardize(to_log_sample(sample))
        start = charts.transport(
            charts.rough_point(data, model.variant), np.float64(0.7), model.variant
        )
        return data.in_user_units(lbfgs_ascent(model.search(data), start).value)

    assert climb(load(PAPER)) == pytest.approx(0.22304145007340104, abs=1e-8)


def test_the_limit_keeps_what_exists():
    sample = load("made_one_outlier.csv")
    got = fit(sample)
    shape, _, scale = stats.fisk.fit(sample.times, floc=0)
    assert_allclose(
        wgjax.quantile(0.1, got.coordinates), stats.fisk.ppf(0.1, shape, scale=scale), rtol=1e-3
    )
    assert np.isfinite(got.standard_errors).tolist() == [True, False, False]
    assert [bool(found.available) for found in jax.jit(wgjax.wald_intervals)(got)] == [
        True,
        False,
        False,
    ]
    assert wgjax.wald_distance(got, Params(2.0, 1.0, 0.5)) == np.inf


def test_information_matches_differences_of_the_analytic_score():
    sample = load(PAPER)
    got = fit(sample)
    at, truth = np.array(got.params), np.array([1.5, 2.0, 0.6])
    score = functools.partial(formulas.score, times=sample.times, removals=sample.censored)
    information = np.array(
        [(score(*(at - step)) - score(*(at + step))) / 2e-6 for step in 1e-6 * np.eye(3)]
    )
    assert_allclose(got.covariance, np.linalg.inv(information), rtol=1e-5)
    assert_allclose(
        wgjax.wald_distance(got, Params(*truth)),
        (truth - at) @ information @ (truth - at),
        rtol=1e-5,
    )


@pytest.mark.parametrize("times", [[2.0, 2.0, 2.0], [1.0, -2.0, 3.0], [1.0, np.nan, 3.0]])
def test_a_hopeless_sample_is_a_status(times):
    assert fit(Sample(np.array(times), np.ones(3), np.zeros(3))).status == Status.INVALID_SAMPLE


@pytest.mark.slow
def test_gradient_of_the_fit_matches_differences():
    sample = pad(load(PAPER))

    def outputs(times):
        found = wgjax.fit_mle(Sample(times, sample.failed, sample.censored))
        return found.params.p + found.log_likelihood + found.covariance[0, 0]

    step = 1e-6 * (np.arange(32) == 7)
    expected = (outputs(sample.times + step) - outputs(sample.times - step)) / 2e-6
    assert jax.jit(jax.grad(outputs))(sample.times)[7] == pytest.approx(float(expected), rel=1e-4)


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "name", "k"),
    [("weibull", PAPER, 1), ("wg", PAPER, 1), ("wg", FLUID, 1), ("wg", PAPER, 3)],
    ids=["weibull", "interior", "p=0", "limit"],
)
def test_second_derivatives_of_the_fit_match_differences(model, name, k):
    sample = load(name, k)
    padded, last = pad(sample), np.arange(32) == sample.times.size - 1
    at_one = outputs_when_scaled(1.0, last, padded, model)
    step = 1e-3
    above, below = (outputs_when_scaled(1 + h, last, padded, model) for h in (step, -step))
    assert_allclose(
        curvatures(1.0, last, padded, model),
        (above - 2 * at_one + below) / step**2,
        rtol=2e-3,
        atol=1e-4,
    )


@functools.partial(jax.jit, static_argnums=3)
def outputs_when_scaled(scale, rows, sample, model):
    times = sample.times * jax.numpy.where(rows, scale, 1)
    found = wgjax.fit_mle(Sample(times, sample.failed, sample.censored), model)
    return jax.numpy.stack([*found.coordinates, found.log_likelihood, found.covariance[0, 0]])


curvatures = jax.jit(jax.hessian(outputs_when_scaled), static_argnums=3)


def test_float32_accuracy_is_as_documented():
    batch = published_plans_samples(10_000)[7]
    double = fit_many(batch)
    single = fit_many(Sample(*(column.astype(np.float32) for column in columns(batch))))
    assert single.params.alpha.dtype == np.float32
    assert np.mean(single.status >= Status.NOT_CONVERGED) < 0.001
    assert np.abs(single.log_likelihood - double.log_likelihood).max() < 1e-3
    assert np.quantile(np.abs(single.params.alpha / double.params.alpha - 1), 0.99) < 1e-3


def test_nested_vmap_agrees_with_single_fits():
    plan, ps = wgjax.Plan([1] * 15), np.array([0.1, 0.5, 0.9])

    def one(key, p):
        sample = wgjax.simulate(key, Params(0.5, 1.5, p), plan)
        return sample, wgjax.fit_mle(sample).log_likelihood

    samples, values = jax.jit(jax.vmap(jax.vmap(one, (0, None)), (None, 0)))(keys(6, 101), ps)
    for index in [(0, 0), (1, 57), (2, 100)]:
        single = fit(Sample(*(column[index] for column in columns(samples))))
        assert values[index] == pytest.approx(float(single.log_likelihood), abs=1e-9)


def test_a_sample_longer_than_a_tile_equals_its_counted_form():
    sample = load(PAPER)
    repeated = wgjax.fit_mle(Sample(*(np.tile(column, 333) for column in columns(sample))))
    assert_allclose(repeated.params, [1.8440248740, 1.5736453629, 0.7583980281], rtol=1e-6)
    assert repeated.log_likelihood == pytest.approx(333 * 0.22304145007340104)
    assert repeated.standard_errors.p == pytest.approx(0.6641351005 / 333**0.5, rel=1e-5)
