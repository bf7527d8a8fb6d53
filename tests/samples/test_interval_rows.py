"""Interval-censored, left-censored and late-entry rows."""

import functools

import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import wgjax
from tests.reference import families, intervals
from tests.support import PAPER, load
from wgjax import InputError, Params, Sample
from wgjax._data.log_sample import on_host
from wgjax._families.choices import get_model
from wgjax._fitting.goodness import distances
from wgjax._tasks.observation import Observation
from wgjax._tasks.turnbull import turnbull

INF = np.inf
LAW = stats.weibull_min(1.5, scale=20)


def weibull_likelihood(rows, alpha, beta):
    law = stats.weibull_min(alpha, scale=1 / beta)
    return intervals.log_likelihood(lambda t: (law.logpdf(t), law.logsf(t)), *rows)


def weibull_geometric_sf(t):
    decay = mp.exp(-((2 * t) ** mp.mpf(1.5)))
    return (1 - mp.mpf(0.6)) * decay / (1 - mp.mpf(0.6) * decay)


AWKWARD = np.array(
    [
        *((t, t * (1 + gap), 0) for t in (1e-3, 0.7, 20) for gap in np.geomspace(3e-16, 1, 17)),
        *((t, 1.2 * t, t * (1 - gap)) for t in (0.7, 20) for gap in (0, 1e-12, 1e-5, 0.5)),
        *(
            (0, 1e-15, 0),
            (1e-15, 2e-15, 0),
            (0, 40, 0),
            (30, 31, 0),
            (1, 1e9, 0),
            (30, INF, 29.9999),
        ),
    ]
)


@pytest.mark.parametrize("name", ["wg", "lognormal", "burr12"])
def test_an_interval_keeps_its_digits_when_it_is_narrow_or_far_in_a_tail(name):
    params, sf = Params(1.5, 2.0, 0.6), weibull_geometric_sf
    if name != "wg":
        params = families.FAMILIES[name].truth
        sf = lambda t: families.FAMILIES[name].sf(t, *map(mp.mpf, params.values()))  # noqa: E731

    def value(lower, upper, entry):
        return wgjax.log_likelihood(params, Sample.from_intervals(lower, upper, entry=entry), name)

    got = jax.jit(jax.vmap(value))(*AWKWARD.T[:, :, None])
    expected = [intervals.precise_log_likelihood(sf, *row) for row in AWKWARD]
    assert_allclose(got, expected, rtol=2e-10, atol=1e-300)


def test_the_score_of_mixed_rows_matches_differences():
    rows = intervals.mixed_rows(np.random.default_rng(1), LAW.ppf, 40)
    value, score = jax.jit(jax.value_and_grad(wgjax.log_likelihood))(
        Params(1.4, 0.06, 0.0), Sample.from_intervals(*rows)
    )
    assert_allclose(value, weibull_likelihood(rows, 1.4, 0.06), rtol=1e-12)
    slopes = optimize.approx_fprime([1.4, 0.06], lambda x: weibull_likelihood(rows, *x), 1e-9)
    assert_allclose(score[:2], slopes, rtol=1e-4)


def test_the_fit_is_scipys_of_its_censored_data():
    lower, upper, *_ = intervals.mixed_rows(np.random.default_rng(2), LAW.ppf, 60, late=0)
    data = stats.CensoredData.interval_censored(np.where(lower == 0, -INF, lower), upper)
    tight = functools.partial(optimize.fmin, xtol=1e-10, ftol=1e-12)
    shape, _, scale = stats.weibull_min.fit(data, floc=0, optimizer=tight)
    fit = wgjax.analyze(data, "weibull", methods="wald").fit
    assert_allclose(fit.params[:2], [shape, 1 / scale], rtol=1e-6)


def test_ever_narrower_intervals_give_the_fit_of_exact_times():
    sample = load(PAPER)
    exact = wgjax.analyze(sample, "weibull", methods="wald").fit
    for width in (1e-2, 1e-5, 1e-8, 1e-14):
        after = sample.times * (1 - width)
        narrow = Sample(sample.times, sample.failed, sample.censored, after=after)
        fit = wgjax.analyze(narrow, "weibull", methods="wald").fit
        tolerance = 2 * width + 1e-7
        assert_allclose(
            [*fit.params, *fit.standard_errors], [*exact.params, *exact.standard_errors], tolerance
        )
        density = fit.log_likelihood - np.log(sample.times - after).sum()
        assert_allclose(density, exact.log_likelihood, atol=25 * tolerance)


def test_profile_and_posterior_with_intervals_match_a_search_and_a_quadrature():
    rows = intervals.mixed_rows(np.random.default_rng(3), LAW.ppf, 30, late=0)
    options = {
        "methods": ["profile", "bayes"],
        "prior": (2, 1, 1, 10),
        "quantiles": [],
        "mean": False,
    }
    analysis = wgjax.analyze(Sample.from_intervals(*rows), "weibull", **options)
    best, _ = intervals.highest(lambda x: weibull_likelihood(rows, *np.exp(x)), [(0.4, -3)])
    for alpha in analysis.interval("alpha", "profile"):
        held, _ = intervals.highest(
            lambda x, a=alpha: weibull_likelihood(rows, a, np.exp(x[0])), [(-3,)]
        )
        assert 2 * (best - held) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=2e-3)
    alpha, beta = np.meshgrid(np.linspace(0.4, 3.5, 70), np.linspace(0.015, 0.1, 70))
    weights = np.exp(weibull_likelihood(rows, alpha[..., None], beta[..., None]) - best)
    weights *= stats.gamma.pdf(alpha, 2) * stats.gamma.pdf(beta, 1, scale=0.1)
    for grid, draws in zip((alpha, beta), analysis.draws, strict=False):
        assert abs(draws.mean() - np.average(grid, weights=weights)) < 4 * draws.std() / np.sqrt(
            3000
        )


def test_columns_that_say_nothing_are_dropped():
    sample = Sample.from_intervals([1, 2, 3], [1, np.nan, INF], [2, 1, 4], entry=[0, 0, 0])
    assert sample.after is None and sample.entry is None
    assert (sample.failed.tolist(), sample.censored.tolist()) == ([2, 0, 0], [0, 1, 4])


NO_MAXIMUM = [
    ([0], [5], None, "exponential", "every unit failed in its first interval"),
    ([0, 5, 9], [5, INF, INF], None, "weibull", "every failure is in a first interval"),
    ([0, 0, 4, 9], [1, 2, INF, INF], None, "lognormal", "does not grow with time"),
    ([0, 1, 1], [1, 2, INF], None, "weibull", "all end at about 1"),
    ([1, 2], [3, 4], None, "weibull", "all end at about 3"),
    ([0, 1, 2], [1, 2, INF], None, "wg", "fewer informative intervals than the 3 parameters"),
    ([1, 2, 3], [2, 3, INF], [1, 1, 1], "wg", "fewer informative intervals"),
    ([1, 3], [2, 4], [1, 3], "exponential", "every unit failed in its first interval"),
]


@pytest.mark.parametrize(("lower", "upper", "entry", "model", "cause"), NO_MAXIMUM)
def test_data_without_a_maximum_get_one_line(lower, upper, entry, model, cause):
    with pytest.raises(InputError, match=cause):
        wgjax.analyze(Sample.from_intervals(lower, upper, entry=entry), model)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (([1, 3], [2, 2.5]), "row 2: the lower end 3 is above the upper end 2.5"),
        (([-1, 3], [2, 4]), "row 1: a lower end must be finite and 0 or more"),
        (([1, 3], [2, INF], None, [0, 4]), "row 2: the entry at age 4 is after the exit at 3"),
        (([1, 3], [2, 4], None, [2, 0]), "row 1.*no time to fail"),
        (([1, 3], [2]), "1 values for 2"),
    ],
)
def test_rows_that_cannot_be(rows, cause):
    with pytest.raises(InputError, match=cause):
        Sample.from_intervals(*rows)


@pytest.mark.parametrize("seed", range(4))
def test_turnbulls_estimate_is_that_of_his_own_iteration(seed):
    lower, upper, count, _ = intervals.mixed_rows(np.random.default_rng(seed), LAW.ppf, 30, late=0)
    if seed % 2:  # Each unit is inspected once.
        looks = LAW.rvs(30, random_state=seed).round() + 1
        lower, upper = np.where(lower < looks, [0 * looks, looks], [looks, looks + INF])
    _, ends, shares = intervals.self_consistent(lower, upper, count)
    steps = turnbull(on_host(Sample.from_intervals(lower, upper)))
    found = np.append(0, steps.shares)[np.searchsorted(steps.log_times, np.log(ends[1:-1]) + 1e-9)]
    assert_allclose(found, shares[1:-1], atol=2e-4)


def test_late_entry_uses_risk_sets():
    entry, times = np.array([0.5, 0.5, 1, 2, 2.5, 3]), np.array([2, 3, 3, 4, 5, 6.0])
    failed = np.array([1, 1, 0, 1, 0, 1.0])
    steps = turnbull(on_host(Sample(times, failed, 1 - failed, entry=entry)))
    # Three are at risk at 2, four at 3, three at 4, and one at 6.
    assert_allclose(1 - steps.shares[:-1], np.cumprod([2 / 3, 3 / 4, 2 / 3, 0]))
    assert_allclose(np.exp([*steps.log_times[:-1], steps.log_origin]), [2, 3, 4, 6, 0.5])


def test_distances_of_grouped_late_rows_match_numerical_integrals():
    ends, counts = np.array([4, 10, 15, 30.0]), [5, 0, 12, 3]
    steps = turnbull(on_host(Sample.from_intervals(ends, [*ends[1:], INF], counts, entry=[4] * 4)))
    known, u = 1 - LAW.sf(ends) / LAW.sf(4), np.linspace(1e-9, 1, 200_000)
    u = u[u < known[-1]]
    gaps = np.interp(u, known, np.array([0, 5, 5, 17]) / 20) - u
    expected = abs(gaps).max(), *20 * integrate.trapezoid([gaps**2, gaps**2 / u / (1 - u)], u)
    at = wgjax.Coordinates(1.5, np.log(20), 1.0)
    assert_allclose(
        jax.jit(lambda steps: distances(steps, get_model("wg").life(at)))(steps),
        expected,
        rtol=1e-3,
    )


@pytest.mark.parametrize(
    ("lower_ends", "upper_ends", "words", "seen"),
    [
        ([0, 2, 0, 5], [2, INF, 5, INF], "once", [(0, 2), (0, 5), (2, INF), (5, INF)]),
        ([0, 2, 7, 9], [2, 5, 9, INF], "the same times", [(0, 2), (2, 5), (5, 7), (9, INF)]),
        (
            [0, 3, 6, 9],
            [2, 3, 6, INF],
            "the rest are exact",
            [(0, 2), (4, 4), (6.5, 6.5), (9, INF)],
        ),
        ([0, 1, 5, 7], [2, 4, 5, 8], "spacing", [(0, 2), (1, 4), (6.5, 6.5), (19, 20)]),
    ],
)
def test_replicates_are_inspected_as_the_data_were(lower_ends, upper_ends, words, seen):
    watching = Observation(Sample.from_intervals(lower_ends, upper_ends))
    assert words in watching.inspections
    lives = np.array([1, 4, 6.5, 20])
    lower, upper = watching.inspect(lives, np.arange(4), np.zeros(4))
    limits = watching.limits(np.full((1, np.isfinite(upper_ends).sum()), 0.5))[0]
    ends = np.where(lives <= limits, [lower, np.minimum(upper, limits)], [limits, INF + limits])
    rows = sorted(map(tuple, ends.T))
    assert rows == seen
