import itertools
import json

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import wgjax
from tests.reference import dense_search, families, formulas
from tests.support import DATA, FLUID, PAPER, assert_share, columns, keys, load, simulate_many
from wgjax import Coordinates, InputError, Params, Plan, Sample
from wgjax._data.log_sample import to_log_sample
from wgjax._families.choices import get_model
from wgjax._fitting.goodness import distances, product_limit
from wgjax._tasks.observation import Observation

WEIBULL = Coordinates(1.5, np.log(0.5), 1.0)
REMOVALS = [2, 0, 1, 0, 0, 3, 0, 0, 1, 0, 0, 2]
TRUTH = Params(1.5, 2.0, 0.6)


def test_distances_are_the_classical_ones_for_a_complete_sample():
    times, law = (
        np.sort(np.random.default_rng(13).weibull(1.2, 20)),
        stats.weibull_min(1.5, scale=0.5),
    )
    log_terms = (2 * np.arange(1, 21) - 1) * (law.logcdf(times) + law.logsf(times[::-1]))
    expected = (
        stats.kstest(times, law.cdf).statistic,
        stats.cramervonmises(times, law.cdf).statistic,
        -20 - log_terms.mean(),
    )
    rows = to_log_sample(Sample.from_plan(times, Plan.complete(20)))
    assert_allclose(
        distances(product_limit(rows), get_model("wg").life(WEIBULL)), expected, rtol=1e-10
    )


def test_censored_distances_match_numerical_integrals():
    sample = load(PAPER)
    data = stats.CensoredData(
        uncensored=sample.times, right=np.repeat(sample.times, sample.censored.astype(int))
    )
    estimate, law = stats.ecdf(data).cdf.evaluate, stats.weibull_min(1.5, scale=0.5)
    u = (np.arange(400_000) + 0.5) / 400_000 * law.cdf(sample.times[-1])
    gaps = estimate(law.ppf(u)) - u
    expected = 50 * integrate.trapezoid([gaps**2, gaps**2 / u / (1 - u)], u)
    assert_allclose(
        distances(product_limit(to_log_sample(sample)), get_model("wg").life(WEIBULL))[1:],
        expected,
        rtol=1e-3,
    )


@pytest.mark.long
def test_each_test_rejects_five_percent_of_true_models():
    rng, fit_tests, weibull_tests = np.random.default_rng(14), [], []
    for seed, p in enumerate([0.0, 0.6] * 500):
        times, _ = formulas.life_test(rng, REMOVALS, 1, 1.5, 2, p)
        form = wgjax.check(
            Sample.from_plan(times, Plan(REMOVALS)), replicates=39, seed=seed
        ).to_dict()
        fit_tests.append([form["p_values"][name] for name in ("ks", "cvm", "ad")])
        weibull_tests += [form["weibull_test"]["p_value"]] * (p == 0)
    for p_values in (*np.transpose(fit_tests), np.array(weibull_tests)):
        assert_share(p_values <= 0.05, 0.05)


@pytest.mark.slow
def test_a_bathtub_is_rejected():
    rng = np.random.default_rng(15)
    times = np.append(rng.weibull(0.7, 14), rng.normal(80, 3, 18))
    assert max(wgjax.check(times, replicates=39).to_dict()["p_values"].values()) == 1 / 40


def test_ranking_matches_brute_force():
    sample = load(PAPER)
    form = json.loads(json.dumps(wgjax.check(sample, replicates=39).to_dict(), allow_nan=False))
    data = columns(sample)
    log_logistic, weibull = dense_search.profile(np.array([0.0, 1.0]), *data)
    best = {
        "wg": dense_search.maximum(*data),
        "extended": dense_search.maximum(*data, 10_001),
        "weibull": weibull,
        "log_logistic": log_logistic,
    }
    best |= {
        "eg": dense_search.maximum(*data, 1, False),
        "eeg": dense_search.maximum(*data, 10_001, False),
    }
    best |= {name: families.search(name, data, 2)[0] for name in ("lognormal", "gamma")}
    lives = stats.CensoredData(sample.times, right=sample.times.repeat(sample.censored.astype(int)))
    on_the_line = stats.norm, stats.logistic, stats.gumbel_l
    for name, law in zip(
        ("normal", "logistic", "smallest_extreme_value"), on_the_line, strict=True
    ):
        fit = law(*law.fit(lives))
        best[name] = fit.logpdf(sample.times).sum() + sample.censored @ fit.logsf(sample.times)
    assert [row["model"] for row in form["ranking"][:4]] == [
        "lognormal",
        "gamma",
        "log_logistic",
        "weibull",
    ]
    for row in form["ranking"]:
        count = 3 if row["model"] in ("wg", "extended") else 2
        penalties = np.array(
            [2 * count, 2 * count + 2 * count * (count + 1) / (24 - count), count * np.log(25)]
        )
        assert_allclose(
            [row["aic"], row["aicc"], row["bic"]], penalties - 2 * best[row["model"]], atol=1e-4
        )
    assert form["weibull_test"]["statistic"] == pytest.approx(2 * (best["wg"] - weibull), abs=1e-5)


@pytest.mark.slow
def test_censoring_times_without_a_plan_follow_their_product_limit_estimate():
    sample = Sample(np.arange(1.0, 5), np.array([1.0, 0, 0, 1]), np.array([0.0, 1, 1, 0]))
    limits = Observation(sample).limits(np.random.default_rng(16).random((3000, 2)))
    for time in (2, 3, np.inf):
        assert_share(np.isclose(limits[:, 0], time), 1 / 3)
    assert_allclose(limits[:, 1:], [[np.inf, 2, 3]] * 3000)
    assert (
        min(wgjax.check(load("made_many_ties.csv"), replicates=39).to_dict()["p_values"].values())
        <= 0.05
    )  # four distinct times


def test_replicates_without_a_plan_are_units_watched_from_entry_to_their_limit():
    """One failed unit, and cohorts of survivors: 50 from age 0 to 1, and 200 from age 1 to 2."""
    counts = np.array([[1.0, 0, 0], [0, 50, 200]])
    sample = Sample(np.array([0.5, 1, 2]), *counts, entry=np.array([0.0, 0, 1]))
    law = stats.weibull_min(2, scale=4)
    batch = Observation(sample).samples(
        np.random.default_rng(1), 2000, lambda t, _: -law.logsf(t), lambda h, _: law.isf(np.exp(-h))
    )
    assert ((batch.failed + batch.censored).sum(1) == 251).all()
    for entry, units, by_one, chance in ((0, 51, 0, law.cdf(1)), (1, 200, law.cdf(1), law.cdf(2))):
        own = (batch.entry == entry) & (batch.failed > 0)
        share = (chance - by_one) / (1 - by_one)
        assert_share(np.arange(2000 * units) < own.sum(), share)
        assert (
            stats.kstest((law.cdf(batch.times[own]) - by_one) / (chance - by_one), "uniform")[1]
            > 1e-3
        )


@pytest.mark.long
def test_prediction_intervals_cover_when_the_prior_is_true():
    rng, future, hits = np.random.default_rng(17), [2, 0, 0, 1], []
    for seed in range(700):
        truth = rng.gamma(8, 1 / 5), rng.gamma(4, 1 / 2), rng.random()
        times, withdrawn = formulas.life_test(rng, REMOVALS, 2, *truth)
        form = wgjax.predict(
            Sample.from_plan(times, Plan(REMOVALS, 2)),
            stages=[6],
            ranks=[1, 7],
            future=Plan(future),
            future_ranks=[3],
            prior=(8, 5, 4, 2),
            chains=1,
            draws=4000,
            seed=seed,
        ).to_dict()
        actual = [*withdrawn[5][[0, 6]], formulas.life_test(rng, future, 1, *truth)[0][2]]
        rows = form["withdrawn"] + form["future"]["failures"]
        hits.append(
            [
                (row["lower"] <= time <= row["upper"], time <= row["median"])
                for row, time in zip(rows, actual, strict=True)
            ]
        )
    for covered, below in np.transpose(hits, (1, 2, 0)):
        assert_share(covered, 0.95)
        assert_share(below, 0.5)


@pytest.mark.parametrize("k", [1, 3])
def test_expected_information_is_the_mean_observed_information(k):
    plan = Plan(REMOVALS, k)
    samples = simulate_many(keys(18, 40_000), TRUTH, plan)
    hessian = jax.hessian(lambda x, sample: wgjax.log_likelihood(Params(*x), sample))
    observed = -np.asarray(jax.jit(jax.vmap(hessian, (None, 0)))(np.array(TRUTH), samples))
    assert (
        np.abs(wgjax.expected_information(TRUTH, plan) - observed.mean(0))
        < 4 * observed.std(0) / 200
    ).all()


def test_exponential_durations_have_their_closed_form():
    form = wgjax.design(12, 5, Params(1, 2, 0), k=3).to_dict()
    for row in (form["best"], *form["usual"]):
        on_test = 3 * np.cumsum(np.array(row["removals"][::-1]) + 1)
        assert row["expected_duration"] == pytest.approx((1 / on_test).sum() / 2, rel=1e-9)
    assert [row["removals"] for row in form["usual"]] == [
        [7, 0, 0, 0, 0],
        [0, 0, 0, 0, 7],
        [1, 1, 2, 1, 2],
    ]


@pytest.mark.parametrize(
    "goal",
    [
        {"criterion": "D"},
        {"criterion": "A"},
        {"criterion": "quantile", "quantile": 0.9},
        {"criterion": "quantile", "quantile": 0.9, "max_duration": 0.3},
    ],
)
def test_the_search_finds_what_enumeration_does(goal):
    listed, searched = (
        wgjax.design(12, 5, TRUTH, search=search, **goal).to_dict() for search in (False, True)
    )
    assert (listed["method"], listed["plans_tried"], searched["method"]) == (
        "enumeration",
        330,
        "search",
    )
    assert searched["best"] == listed["best"]
    assert listed["best"]["expected_duration"] <= goal.get("max_duration", np.inf)


def test_criteria_are_those_of_the_covariance():
    plans = [plan for plan in itertools.product(range(8), repeat=5) if sum(plan) == 7]
    covariances = np.linalg.inv([wgjax.expected_information(TRUTH, Plan(plan)) for plan in plans])
    at = np.array(TRUTH)
    slope = np.array(
        [
            np.log(formulas.quantile(0.1, *(at + h)) / formulas.quantile(0.1, *(at - h))) / 2e-6
            for h in 1e-6 * np.eye(3)
        ]
    )
    for criterion, key, values in (
        ("D", "determinant", np.linalg.det(covariances)),
        ("A", "trace", np.trace(covariances, axis1=1, axis2=2)),
        ("quantile", "log_quantile_variance", covariances @ slope @ slope),
    ):
        best = wgjax.design(12, 5, TRUTH, criterion=criterion).to_dict()["best"]
        assert (tuple(best["removals"]), best[key]) == (
            plans[values.argmin()],
            pytest.approx(values.min(), rel=1e-6),
        )


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: wgjax.design(5, 9, TRUTH), "m = 9"),
        (lambda: wgjax.design(12, 5, TRUTH, max_duration=0.01), "no plan meets"),
        (lambda: wgjax.design(12, 5, Params(1, 1, -2)), "outside the wg model"),
        (lambda: wgjax.predict([1, 2, 3, 4]), "nothing to predict"),
        (lambda: wgjax.predict(load(FLUID), stages=[1]), "stage 1"),
        (lambda: wgjax.predict(load(FLUID), ranks=[6]), "rank 6"),
        (
            lambda: wgjax.predict(load(FLUID), future=Plan.complete(3), future_ranks=[4]),
            "3 failures",
        ),
    ],
)
def test_impossible_requests(ask, cause):
    with pytest.raises(InputError, match=cause):
        ask()


def test_kolmogorov_smirnov_without_a_plan_matches_a_literal_bootstrap():
    times = np.repeat([1180, 1710, 2000, 2240, 2630, 3150, 3480, 4000.0], [1, 1, 4, 1, 2, 1, 1, 9])
    failed, rng = ~np.isin(times, [2000, 4000]), np.random.default_rng(0)

    def fit_and_distance(times, failed):
        x, failed = np.sort(times) / 4000, failed[np.argsort(times)]
        shape = optimize.brentq(
            lambda a: 1 / a + np.log(x[failed]).mean() - np.average(np.log(x), weights=x**a),
            0.05,
            500,
        )
        scale = ((x**shape).sum() / failed.sum()) ** (1 / shape)
        steps = np.append(0, 1 - np.cumprod(1 - failed / np.arange(20, 0, -1)))
        fitted = stats.weibull_min.cdf(x, shape, scale=scale)
        return (
            shape,
            4000 * scale,
            max(abs(steps[1:] - fitted).max(), abs(steps[:-1] - fitted).max()),
        )

    (shape, scale, observed), distances = fit_and_distance(times, failed), []
    for _ in range(1000):
        early = (times < 2000) & (rng.random(20) < 4 / 18)
        limits = np.where(failed, np.where(early, 2000, 4000), times)
        lives = scale * rng.weibull(shape, 20)
        if (lives < limits).sum() > 1:
            distances.append(fit_and_distance(np.minimum(lives, limits), lives < limits)[2])
    found = wgjax.check(
        wgjax.Sample.from_status(times, failed), "weibull", models="weibull"
    ).to_dict()
    expected = np.mean(np.array(distances) >= observed)
    assert found["p_values"]["ks"] == pytest.approx(expected, abs=3.5 * np.sqrt(2 * 0.25 / 1000))


@pytest.mark.parametrize(
    ("name", "is_true"),
    [
        ("one_early_entrant_true_model.csv", True),
        ("one_early_entrant_wrong_model.csv", False),
        ("many_levels.csv", False),
    ],
)
@pytest.mark.slow
def test_the_check_is_not_swayed_by_one_early_entrant_or_by_many_levels(name, is_true):
    options = {"models": "weibull", "replicates": 99, "covariates": ["x"] * ("levels" in name)}
    found = wgjax.check(DATA / "faults" / name, "weibull", **options).to_dict()["p_values"]
    assert (found["cvm"] > 0.02) == (found["ad"] > 0.02) == is_true
