"""Calibrated bounds where many simulated tests have no maximum."""

import collections
import contextlib

import numpy as np
import pytest
from scipy import optimize, stats

import wgjax
from tests.support import DATA
from wgjax import Sample

BOUNDS = {"methods": "calibrated", "level": 0.9, "mean": False}


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_one_failure_gives_the_exact_bound_of_the_exponential(side):
    """Of 20 units stopped at 1000. A test speaks for a longer life if it has no failure, or a
    later one; two early failures always speak for a shorter life."""
    sample = Sample.from_plan([400.0], "timed(n=20, at=1000)")
    found = wgjax.analyze(
        sample, "exponential", side=side, simulations=10_000, quantiles=[], **BOUNDS
    )
    rate = found.interval("rate")[side == "upper"]
    longer = np.exp(-20_000 * rate) + 20 * (np.exp(-400 * rate) - np.exp(-1000 * rate)) * np.exp(
        -19_000 * rate
    )
    assert (longer if side == "upper" else 1 - longer) == pytest.approx(0.1, abs=3.5 * 0.003)
    assert "count by the likelihood ratio at their supremum" in " ".join(found.warnings)


def test_sparse_inspections_give_bounds_that_are_positive_and_in_order():
    found = wgjax.analyze(
        DATA / "faults" / "sparse_inspections.csv", "weibull", side="lower", **BOUNDS
    )
    assert 150 < found.interval("B10")[0] < 200 < found.interval("median")[0]


def test_the_upper_ends_from_one_failure_rise_with_the_probability():
    sample, shares = Sample.from_plan([400.0], "timed(n=20, at=1000)"), [0.01, 0.1, 0.5, 0.9]
    found = wgjax.analyze(sample, "weibull", quantiles=shares, simulations=200, **BOUNDS)
    for ends in np.transpose([found.interval(f"quantile({x})") for x in shares]):
        assert (ends[1:] >= ends[:-1]).all()


def assert_level(misses, count, label):
    """The bounds may be conservative, since the number of failures is discrete."""
    print(label, "tests", count, "misses", misses)
    assert misses / count < 0.1 + 3 * np.sqrt(0.09 / count)


@pytest.mark.long
@pytest.mark.parametrize("side", ["lower", "upper"])
@pytest.mark.parametrize("model", ["exponential", "weibull"])
def test_bounds_hold_their_level_in_tests_that_expect_few_failures(model, side, tmp_path):
    """Of 20 units. The Weibull's hold it among the tests that have a failure, and so in all."""
    shape, expected = 1 if model == "exponential" else 2, (0.5, 2, 5)
    ends = stats.weibull_min.ppf(np.divide(expected, 20), shape)
    truth = {"rate": 1} if model == "exponential" else {"alpha": 2, "beta": 1, "p": 0}
    spec = {"model": model, "truth": truth, "plans": [f"timed(n=20, at={x:.6f})" for x in ends]}
    spec |= {"methods": ["calibrated"], "level": 0.9, "side": side, "quantiles": [0.1]}
    spec |= {"replications": 400, "regions": False, "calibrated": {"per_replication": 99}}
    rows, b10 = (
        list(wgjax.run_study(spec, tmp_path).replications()),
        stats.weibull_min.ppf(0.1, shape),
    )
    for cell, failures in enumerate(expected):
        bounds = [
            x[f"quantile(0.1):calibrated:{side}"]
            for x in rows
            if x["cell"] == cell and x["failures"]
        ]
        misses = sum(x is None or (x > b10 if side == "lower" else x < b10) for x in bounds)
        assert_level(
            misses,
            400 if model == "exponential" else len(bounds),
            (model, side, failures, len(bounds)),
        )


@pytest.mark.long
@pytest.mark.parametrize("side", ["lower", "upper"])
@pytest.mark.parametrize(("units", "by_the_end"), [(100, 0.09), (5000, 0.0008)])
def test_bounds_hold_their_level_under_two_inspections(units, by_the_end, side):
    """A test without a maximum gets no bound, and so cannot miss."""
    scale = optimize.brentq(lambda x: stats.weibull_min.cdf(200, 2, scale=x) - by_the_end, 1, 1e6)
    law, ends = stats.weibull_min(2, scale=scale), np.array([0, 100, 200, np.inf])
    tests = np.random.default_rng(3).multinomial(units, np.diff(law.cdf(ends)), 1000)
    misses, fitted = np.zeros(2), 0
    for seed, (counts, times) in enumerate(collections.Counter(map(tuple, tests)).items()):
        with contextlib.suppress(wgjax.InputError):
            sample = Sample.from_intervals(ends[:-1], ends[1:], counts)
            found = wgjax.analyze(
                sample, "weibull", side=side, seed=seed, simulations=199, **BOUNDS
            )
            lower, upper = np.transpose([found.interval(x) for x in ("B10", "median")])
            misses += times * ((lower > law.ppf([0.1, 0.5])) | (upper < law.ppf([0.1, 0.5])))
            fitted += times
    assert fitted > 500
    for own in misses:
        assert_level(own, 1000, (units, side, fitted))
