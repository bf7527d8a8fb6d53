"""Simulated life tables, against the chances of their cells."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wgjax
from wgjax import Sample
from wgjax._tasks.observation import Observation

LAW, TESTS = stats.weibull_min(2, scale=3), 2000


def simulated(sample):
    def no_lives(*_):
        pytest.fail("a life was drawn")

    rng = np.random.default_rng(2)
    batch = Observation(sample).samples(rng, TESTS, lambda t, _: -LAW.logsf(t), no_lives)
    assert ((batch.failed + batch.censored).sum(1) == (sample.failed + sample.censored).sum()).all()
    return batch


def assert_mean(counts, expected):
    assert abs(counts.mean() - expected) < 4 * counts.std() / TESTS**0.5


def test_units_are_withdrawn_as_the_product_limit_estimate_says():
    """Of 9,000 alive at time 1, a third were withdrawn. The 1,000 that had failed are alike."""
    batch = simulated(
        Sample(np.array([1.0, 2]), np.array([1e3, 2e3]), np.array([3e3, 4e3]), after=np.r_[0, 1.0])
    )
    leaving = 3000 + 1000 / 3
    expected = {
        1: (10_000 * LAW.cdf(1), leaving * LAW.sf(1)),
        2: ((10_000 - leaving) * (LAW.cdf(2) - LAW.cdf(1)), (10_000 - leaving) * LAW.sf(2)),
    }
    for time, (failed, censored) in expected.items():
        assert_mean((batch.failed * (batch.times == time)).sum(1), failed)
        assert_mean((batch.censored * (batch.times == time)).sum(1), censored)
    first = (batch.failed * (batch.times == 1)).sum(1)
    assert_allclose(first.var(), 10_000 * LAW.cdf(1) * LAW.sf(1), 4 * (2 / TESTS) ** 0.5)
    assert (batch.after == batch.times - 1)[batch.failed > 0].all()


def test_units_that_are_inspected_once_keep_their_entry():
    times, entry = np.array([2.0, 3]), np.array([0.0, 1])
    counts = np.array([[300.0, 500], [700, 500]])
    batch = simulated(Sample(times, *counts, after=entry, entry=entry))
    for time, age in zip(times, entry, strict=True):
        own = (batch.times == time) & (batch.entry == age)
        assert_mean((batch.failed * own).sum(1), 1000 * (1 - LAW.sf(time) / LAW.sf(age)))


@pytest.mark.slow
@pytest.mark.parametrize(("units", "scale"), [(999_999_000, 3), (1_000_000, 200)])
def test_a_large_table_is_checked_however_small_its_distances_are(units, scale):
    """The Weibull's expected counts fit. Moving six standard deviations of a cell must show. In
    the second table 1 unit in 1,000 fails, and the Cramer-von Mises distance is below 1e-5."""
    ends = np.r_[0:7, np.inf]
    counts = np.round(units * np.diff(stats.weibull_min(2, scale=scale).cdf(ends)))

    def p_values(counts):
        sample = Sample.from_intervals(ends[:-1], ends[1:], counts)
        form = wgjax.check(sample, "weibull", models="weibull", replicates=99).to_dict()
        return [*form["p_values"].values()]

    assert min(p_values(counts)) > 0.9
    moved = round(6 * counts[2] ** 0.5) * np.array([0, 0, -1, 1, 0, 0, 0])
    assert p_values(counts + moved) == [0.01] * 3


@pytest.mark.long
@pytest.mark.parametrize(("units", "scale"), [(40_000, 3), (10**9, 3), (10**6, 200)])
def test_the_check_of_a_large_table_holds_its_level(units, scale):
    rng, ends = np.random.default_rng(5), np.r_[0:7, np.inf]

    def p_values(counts):
        sample = Sample.from_intervals(ends[:-1], ends[1:], counts)
        form = wgjax.check(sample, "weibull", models="weibull", replicates=99).to_dict()
        return [*form["p_values"].values()]

    chances = np.diff(stats.weibull_min(2, scale=scale).cdf(ends))
    found = np.array([*map(p_values, rng.multinomial(units, chances, 100))])
    assert (abs(found.mean(0) - 0.505) < 3.5 * (1 / 12 / 100) ** 0.5).all()
