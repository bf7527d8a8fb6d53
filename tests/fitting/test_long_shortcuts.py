"""Giving up on ascents may lose no maximum: the same searches without it, on awkward samples."""

import jax
import numpy as np
import pytest

import wgjax
from wgjax._numerics import climbing

pytestmark = pytest.mark.long
TYPED = [
    "F(t) = 1 - (1 + (t/s)^c)^(-k)",
    "F(t) = (1 - exp(-(t/s)^a))^b",
    "H(t) = lambda*(exp(t^beta) - 1)",
    "S(t) = (1 - p)*exp(-(b*t)^a)/(1 - p*exp(-(b*t)^a)); 0 <= p < 1",
    "S(t) = exp(-r*t)*(1 - l + l*exp(-r*t)); -1 <= l <= 1",
]


def awkward_samples(count, seed=0):
    """Of 4 to 32 failures from many laws, some with an outlier, under three kinds of plan."""
    rng, shape = np.random.default_rng(seed), (count, 32)
    laws = [
        np.log(rng.exponential(size=shape)),
        rng.logistic(size=shape),
        rng.normal(size=shape),
        -np.log(rng.exponential(size=shape)),
        rng.exponential(size=shape),
        np.log(rng.random(shape)),
        rng.normal(size=shape) + 4 * (rng.random(shape) < 0.3),
    ]
    logs = np.choose(rng.integers(len(laws), size=(count, 1)), laws)
    logs[:, 0] += rng.choice([0, 0, -4, 4], count)
    sizes = rng.choice([4, 6, 8, 12, 20, 32], (count, 1))
    failed = np.arange(32) < sizes
    logs = np.sort(np.where(failed, logs * rng.uniform(0.3, 1.2, (count, 1)), np.inf))
    plans = [0 * logs.clip(0, 1), 3 * sizes * (np.arange(32) == sizes - 1), rng.poisson(1, shape)]
    removed = np.choose(rng.integers(3, size=(count, 1)), plans) * failed
    return wgjax.Sample(np.exp(np.where(failed, logs, 0)), 1.0 * failed, removed)


def with_and_without_shortcuts(function, samples, monkeypatch):
    quick = wgjax.batched(lambda sample: function(sample))(samples)
    monkeypatch.setattr(climbing, "_is_needless", lambda *_: np.False_)
    jax.clear_caches()
    whole = wgjax.batched(lambda sample: function(sample))(samples)
    jax.clear_caches()
    return quick, whole


@pytest.mark.parametrize(
    ("model", "count"),
    [
        *((name, 300_000) for name in ("wg", "extended", "eg", "eeg")),
        *(
            (name, 6000)
            for name in ("burr12", "exponentiated_weibull", "lomax", "gompertz", *TYPED)
        ),
        ("generalized_gamma", 2000),
    ],
)
def test_no_maximum_is_lost(model, count, monkeypatch):
    quick, whole = with_and_without_shortcuts(
        lambda sample: wgjax.fit_mle(sample, model), awkward_samples(count), monkeypatch
    )
    found = np.isin(whole.status, [0, 1, 2, 3, wgjax.Status.BOUNDARY, wgjax.Status.LIMIT])
    assert found.mean() > 0.9
    # No ascent reaches the end of a ridge, and of several, one comes nearest.
    slack = np.where(whole.status == wgjax.Status.LIMIT, 1e-5, 1e-6)
    assert (quick.log_likelihood > whole.log_likelihood - slack)[found].all()


@pytest.mark.parametrize(
    "model", ["burr12", "generalized_gamma", "exponentiated_weibull", TYPED[0]]
)
def test_no_fit_is_below_a_threshold_limit(model):
    """The Pareto from the first time, and without withdrawals the power function up to the last,
    have their maxima in closed form."""
    samples = awkward_samples(2000, seed=1)
    logs, failed, exits = np.log(samples.times), samples.failed, samples.failed + samples.censored
    count, last = failed.sum(1), np.where(failed > 0, logs, -np.inf).max(1, keepdims=True)
    pareto, power = (
        count * np.log(count / (exits * distance).sum(1)) - count - (failed * logs).sum(1)
        for distance in (logs - logs[:, :1], last - logs)
    )
    power = np.where(samples.censored.any(1), -np.inf, power)
    limit = {"exponentiated_weibull": power, "generalized_gamma": np.maximum(pareto, power)}
    fits = wgjax.batched(lambda sample: wgjax.fit_mle(sample, model))(samples)
    excess = fits.log_likelihood - limit.get(model, pareto)
    assert (excess > -1e-4).all() and (excess < 1e-4).mean() > 0.03


@pytest.mark.parametrize(("model", "count"), [("wg", 30_000), ("extended", 10_000)])
def test_no_profile_interval_is_shortened(model, count, monkeypatch):
    quick, whole = with_and_without_shortcuts(
        lambda sample: wgjax.profile_intervals(sample, model), awkward_samples(count), monkeypatch
    )
    for own, other in zip(quick, whole, strict=True):
        assert other.available.mean() > 0.99 and own.available[other.available].all()
        np.testing.assert_allclose(
            *(np.array(each[:2])[:, other.available] for each in (own, other)), 2e-3, 1e-4
        )
