"""Calibrated ends against exact results, and against tests simulated without wgjax."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wgjax
from tests.reference import weibull
from wgjax import Plan, Sample
from wgjax._intervals.signed_root import critical_roots
from wgjax._runtime import threads

COUNT = 20_000
FAILURES = np.array([0.11, 0.35, 0.52, 0.9, 1.3])
ONLY_PARAMETERS = {"methods": "calibrated", "quantiles": [], "mean": False}


def assert_tail(found, tail, *counts):
    """Within 3.5 Monte Carlo errors of simulations of these sizes."""
    error = np.sqrt(tail * (1 - tail) * sum(1 / count for count in counts))
    assert_allclose(found, tail, atol=3.5 * error, rtol=0)


def test_the_critical_root_has_the_rank_that_makes_the_test_exact():
    rows = np.array([np.arange(1.0, 100), [*range(1, 40), *[np.nan] * 60], [1, *[np.nan] * 98]])
    assert critical_roots(rows, 0.05).tolist() == [95, 38, np.inf]


@pytest.mark.parametrize(
    ("m", "side", "level"),
    [
        (5, "lower", 0.95),
        (5, "upper", 0.95),
        (5, "both", 0.9),
        (1, "lower", 0.6),
        (1, "upper", 0.6),
    ],
)
def test_the_exponential_under_type_two_gets_the_chi_squared_bounds(m, side, level):
    """From one failure, the 60% upper bound on the rate lies below its estimate."""
    sample = Sample.from_plan(FAILURES[:m], Plan([0] * (m - 1) + [20 - m]))
    options = {"quantiles": [0.1], "times": [0.7], "simulations": COUNT}
    found = wgjax.analyze(
        sample, "exponential", methods="calibrated", side=side, level=level, **options
    )
    pivot = stats.chi2(2 * m, scale=1 / (2 * (sample.failed + sample.censored) @ sample.times))
    rates = {
        "rate": lambda x: x,
        "hazard(0.7)": lambda x: x,
        "mean": lambda x: 1 / x,
        "quantile(0.1)": lambda x: -np.log(0.9) / x,
        "survival(0.7)": lambda x: -np.log(x) / 0.7,
    }
    for name, rate in rates.items():
        for end in {"lower": [0], "upper": [1], "both": [0, 1]}[side]:
            rises = name in ("rate", "hazard(0.7)")
            beyond = (pivot.sf if end == rises else pivot.cdf)(rate(found.interval(name)[end]))
            assert_tail(beyond, (1 - level) / (1 + (side == "both")), COUNT)
    assert_allclose(found.interval("hazard(0.7)"), found.interval("rate"), rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("units", "failed"), [(30, 8), (1_000_000, 9)])
def test_units_inspected_once_get_the_binomial_bounds(units, failed):
    """They are Clopper and Pearson's. The root takes few values here."""
    sample = Sample.from_intervals([0, 2], [2, np.inf], [failed, units - failed])
    found = wgjax.analyze(sample, "exponential", simulations=4000, **ONLY_PARAMETERS)
    low, high = (stats.binom(units, -np.expm1(-2 * rate)) for rate in found.interval("rate"))
    assert_tail(low.sf(failed - 1), 0.025, 4000)
    assert_tail(high.cdf(failed), 0.025, 4000)


@pytest.mark.long
def test_a_complete_lognormal_sample_gets_the_normal_theory_bounds():
    logs, n = np.log(FAILURES), len(FAILURES)
    sample = Sample.from_plan(FAILURES, Plan.complete(n))
    found = wgjax.analyze(
        sample, "lognormal", methods="calibrated", side="lower", simulations=COUNT
    )
    mu, sigma, b10 = (found.interval(name)[0] for name in ("mu", "sigma", "quantile(0.1)"))
    error = logs.std(ddof=1) / np.sqrt(n)
    assert_tail(stats.t.sf((logs.mean() - mu) / error, n - 1), 0.05, COUNT)
    assert_tail(stats.chi2.sf(n * logs.var() / sigma**2, n - 1), 0.05, COUNT)
    shift = stats.norm.ppf(0.9) * np.sqrt(n)
    assert_tail(stats.nct.sf((logs.mean() - np.log(b10)) / error, n - 1, shift), 0.05, COUNT)


def signed_root(alpha, log_times, failed, exits):
    best = weibull.shapes(log_times, failed, exits)
    heights = (weibull.profile(shape, log_times, failed, exits)[0] for shape in (best, alpha))
    return np.sign(best - alpha) * np.sqrt(2 * np.maximum(next(heights) - next(heights), 0))


@pytest.mark.parametrize("plan", ["0*30, stop_by=1.4", None])
@pytest.mark.slow
def test_at_each_end_a_literal_type_one_test_rejects_at_its_level(plan):
    """Without the plan, the survivors' common time says as much."""
    times = np.append(FAILURES, [0.7, 1.1, 1.35])
    rows = np.log(np.append(times, 1.4)), np.append(1 + 0 * times, 0), np.append(1 + 0 * times, 22)
    sample = Sample(np.exp(rows[0]), rows[1], rows[2] - rows[1])
    sample = wgjax.read_sample(np.sort(times), plan=plan) if plan else sample
    found = wgjax.analyze(sample, "weibull", simulations=COUNT, **ONLY_PARAMETERS)
    rng = np.random.default_rng(3)
    for sign, alpha in zip((1, -1), found.interval("alpha"), strict=True):
        lives = rng.weibull(alpha, (10_000, 30)) / np.exp(weibull.profile(alpha, *rows)[1])
        lives = lives[(lives < 1.4).any(1)]
        roots = signed_root(alpha, np.log(lives.clip(max=1.4)), 1.0 * (lives < 1.4), 1 + 0 * lives)
        assert_tail(np.mean(sign * roots >= sign * signed_root(alpha, *rows)), 0.025, COUNT, 10_000)


@pytest.mark.parametrize("share", [1e-12, 3e-7, 2e-5])
def test_a_bound_on_survival_is_right_however_few_of_the_units_fail(share):
    """It is that of the quantile, which the table holds exactly."""
    sample = Sample.from_plan(FAILURES, Plan([0, 0, 0, 0, 10**6]))
    options = ONLY_PARAMETERS | {"side": "lower", "simulations": 4000}
    found = wgjax.analyze(sample, "weibull", **options | {"quantiles": [share]})
    life, _ = found.interval(f"quantile({share:.15g})")
    band = wgjax.analyze(sample, "weibull", **options).survival_band([life])
    assert 1 - band.lower[0] == pytest.approx(share, rel=0.06)


def test_the_cores_do_not_change_an_answer_and_a_band_follows_its_points():
    rng = np.random.default_rng(4)
    lives, limits = rng.weibull(1.5, 40), rng.exponential(2, 40)
    sample = Sample.from_status(np.minimum(lives, limits), lives < limits)
    times = np.geomspace(0.1, 1.5, 12)
    options = ONLY_PARAMETERS | {"times": times[[0, 4]], "side": "lower"}
    found = wgjax.analyze(sample, "weibull", **options)
    with threads.at_most(1):
        assert wgjax.analyze(sample, "weibull", **options).to_dict() == found.to_dict()
    points = [found.interval(f"survival({time:.15g})")[0] for time in times[[0, 4]]]
    band = found.survival_band(times)
    assert band.method == "calibrated" and band.lower[0] == pytest.approx(points[0], rel=1e-9)
    assert band.lower[4] == pytest.approx(points[1], abs=0.005)


@pytest.mark.parametrize(
    ("sample", "options", "reason"),
    [
        (Sample(FAILURES, np.full(5, 0.5), np.zeros(5)), {}, "fractional counts"),
        (Sample(FAILURES, np.full(5, 61.0), np.zeros(5)), {}, "more than 300 failures"),
        (Sample(FAILURES, np.full(5, 601.0), np.zeros(5)), {"side": "lower"}, "3,000 failures"),
        (Sample(FAILURES, np.full(5, 1e8), np.zeros(5)), {"simulations": 99}, "beyond the limit"),
        (Sample(FAILURES, np.ones(5), np.zeros(5)), {"level": 0.99999}, "so high a level"),
    ],
)
def test_the_profile_stands_in_and_says_why(sample, options, reason):
    found = wgjax.analyze(sample, "weibull", methods=["calibrated", "profile"], **options)
    assert found.interval("mean", "calibrated") == found.interval("mean", "profile")
    form = found.to_dict()
    assert form["intervals"][0]["fallback"] == form["recommended"]["method"] == "profile"
    assert any(reason in each for each in found.warnings) and "calibration" not in form


@pytest.mark.long
def test_a_replication_is_calibrated_alike_alone_and_in_any_chunk(tmp_path):
    spec = {
        "model": "weibull",
        "replications": 12,
        "methods": ["calibrated"],
        "plans": ["0*12, stop_by=0.4", "1*6"],
        "truth": {"alpha": 1.5, "beta": 1},
        "mean": True,
        "regions": False,
        "calibrated": {"simulations": 999, "per_replication": 79},
    }
    one, other = (wgjax.run_study(spec, tmp_path / str(size), chunk_size=size) for size in (5, 12))
    rows = list(one.replications())
    assert rows == list(other.replications())
    assert [one.replay(cell, 7)[1] for cell in (0, 1)] == [rows[7], rows[19]]
    assert any("79 simulations at the constrained fit" in each for each in one.warnings)
    assert "simulated tests had no maximum" in " ".join(one.warnings)
