import functools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wgjax
from tests.reference import dense_search, formulas
from tests.support import FLUID, PAPER, columns, keys, load, pad
from wgjax import Sample, Status
from wgjax._data.log_sample import LogSample
from wgjax._fitting.simulation import reweighted
from wgjax._numerics import order_statistics
from wgjax._unpromised.fusing import one_by_one

KEY = jax.random.key(0)


@functools.cache
def weibull_bootstrap(t_form):
    return wgjax.bootstrap(KEY, pad(load(PAPER)), "weibull", replicates=3999, t_form=t_form)


@functools.cache
def literal_weibull_bootstrap():
    """Shapes and their standard errors from units put on test, by the Weibull's own equations."""
    sample, rng = load(PAPER), np.random.default_rng(7)
    removals, weights = sample.plan.removals.tolist(), sample.censored + 1

    def shape_and_error(times):
        alpha, logs = 1.0, np.log(times)
        for _ in range(15):
            share = weights * times**alpha / (weights @ times**alpha)
            curvature = 1 / alpha**2 + share @ logs**2 - (share @ logs) ** 2
            alpha += (1 / alpha + logs.mean() - share @ logs) / curvature
        return alpha, (25 * curvature) ** -0.5

    estimate = shape_and_error(sample.times)
    tests = (formulas.life_test(rng, removals, 1, estimate[0], 1, 0)[0] for _ in range(1500))
    return estimate, np.array([shape_and_error(times) for times in tests]).T


@pytest.mark.parametrize("in_turn", [False, True])
def test_random_weights_are_dirichlet_whatever_the_counts(in_turn):
    failed, censored = np.array([[1, 0, 3, 0.5, 0], [0, 1, 2, 0, 0.0]])
    rows = LogSample(np.zeros(5), failed, failed + censored)
    with one_by_one(in_turn):
        drawn = jax.jit(jax.vmap(lambda key: reweighted(key, rows)))(keys(0, 4000))
    shares = np.hstack([drawn.failed, drawn.exits - drawn.failed]) / 7.5
    for own, count in zip(shares.T, [*failed, *censored], strict=True):
        if count:
            assert stats.kstest(own, stats.beta(count, 7.5 - count).cdf).pvalue > 1e-3
        else:
            assert not own.any()


def test_replicates_match_a_literal_bootstrap():
    (estimate, _), (shapes, _) = literal_weibull_bootstrap()
    result = weibull_bootstrap("hall")
    assert stats.ks_2samp(result.replicates.alpha, shapes).pvalue > 1e-3
    assert_allclose(result.percentile.alpha[:2], np.sort(result.replicates.alpha)[[99, 3899]])
    assert_allclose(result.bias.alpha, np.mean(result.replicates.alpha) - estimate)


@pytest.mark.parametrize(("t_form", "sign"), [("hall", -1), ("printed", 1)])
def test_bootstrap_t_puts_its_ends_at_the_pivots_quantiles(t_form, sign):
    (estimate, error), (shapes, errors) = literal_weibull_bootstrap()
    ends = sign * (np.array(weibull_bootstrap(t_form).studentized.alpha[:2]) - estimate) / error
    below = np.mean((shapes - estimate) / errors < np.sort(ends)[:, None], axis=1)
    assert_allclose(below, [0.025, 0.975], atol=3.5 * np.sqrt(0.025 * (1 / 1500 + 1 / 3999)))


def test_edges_and_missing_errors_are_counted():
    result = wgjax.bootstrap(KEY, pad(load(FLUID)))
    assert result.status_counts.sum() == 1000
    assert result.status_counts[Status.WEIBULL_BOUNDARY] == np.sum(result.replicates.p == 0) > 100
    assert result.status_counts[Status.LOG_LOGISTIC_LIMIT] == np.sum(result.replicates.p == 1) > 100
    assert result.without_standard_error.beta >= result.status_counts[Status.LOG_LOGISTIC_LIMIT]


def test_data_without_a_plan_get_random_weights():
    sample, rng = load("made_many_ties.csv"), np.random.default_rng(8)
    times, failed, censored = columns(sample)
    result = wgjax.bootstrap(KEY, pad(Sample(times, failed, censored)), "weibull")
    shapes = []
    for _ in range(600):
        weights = rng.gamma(failed), rng.gamma(censored)
        shapes.append(dense_search.weibull_shape(times, *weights))
    assert stats.ks_2samp(result.replicates.alpha, shapes).pvalue > 1e-3


def test_sort_and_shortest_interval():
    values = np.append(np.random.default_rng(9).normal(size=99), [np.inf, -np.inf, 0.0])
    assert_allclose(order_statistics.sort(values), np.sort(values))
    exponential = stats.expon.ppf((np.arange(10_000) + 0.5) / 10_000)
    assert_allclose(
        order_statistics.shortest_ends(exponential, 0.95), [0, -np.log(0.05)], atol=2e-3
    )


def test_a_bootstrap_prints_in_a_few_lines():
    lines = repr(weibull_bootstrap("hall")).splitlines()
    assert lines[:2] == ["Bootstrap of 3,999 replicates", "  3,999 interior"] and len(lines) == 6
    assert f"{weibull_bootstrap('hall').percentile.alpha.lower:.3g} to" in lines[3]
