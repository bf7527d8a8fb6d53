"""A threshold: its interior peak, and the product of spacings where there is none."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import wgjax
from tests.reference import compound
from tests.reference.compound import lognormal, weibull
from tests.support import columns
from wgjax import InputError, Sample, Status


def sample(shape, offset=100.0, units=60):
    lives = offset + 50 * np.random.default_rng(0).weibull(shape, units)
    return Sample.from_status(lives.clip(max=offset + 70), lives < offset + 70)


@pytest.mark.parametrize(
    ("model", "law", "offset"),
    [
        ("weibull", weibull, 100),
        ("weibull", weibull, 1e7),
        pytest.param("lognormal", lognormal, 100, marks=pytest.mark.long),
        pytest.param("H(t) = (b*t)^a", weibull, 100, marks=pytest.mark.long),
    ],
)
def test_the_fit_is_the_interior_peak(model, law, offset):
    """The likelihood does not depend on the offset, so the independent search keeps to one."""
    rows = columns(sample(2))
    height = functools.partial(
        compound.shifted_height, times=rows[0], failed=rows[1], censored=rows[2], law=law
    )
    top, x = compound.peaks(height, [[0.7, -4, 3] if law is weibull else [4, -0.7, 1]])[0]
    found = wgjax.analyze(sample(2, offset), f"shifted({model})", methods="wald")
    threshold = rows[0].min() * special.expit(x[2])
    assert found.fit.status == Status.INTERIOR
    assert found.fit.log_likelihood == pytest.approx(top, abs=1e-5)
    assert found.fit.params.threshold - offset == pytest.approx(threshold - 100, abs=0.03)
    own = (
        stats.weibull_min(np.exp(x[0]), 0, np.exp(-x[1]))
        if law is weibull
        else stats.lognorm(np.exp(x[1]), 0, np.exp(x[0]))
    )
    estimates = [found.to_dict()["estimates"][name] - offset for name in ("quantile(0.1)", "mean")]
    assert_allclose(estimates, threshold - 100 + np.array([own.ppf(0.1), own.mean()]), 1e-3)


@pytest.mark.slow
def test_profile_ends_have_the_deviance_of_the_level():
    rows = columns(sample(2))

    def height(x):
        return compound.shifted_height(x, *rows, weibull)

    def b10(x):
        return rows[0].min() * special.expit(x[2]) + np.exp(
            compound.log_quantile(weibull, 0.1, *x[:2])
        )

    (top, x), found = (
        compound.peaks(height, [[0.7, -4, 3]])[0],
        wgjax.analyze(sample(2), "shifted(weibull)", methods="profile"),
    )
    for name, function in (
        ("B10", b10),
        ("threshold", lambda x: rows[0].min() * special.expit(x[2])),
    ):
        for end in found.interval(name):
            assert compound.profile_end(height, x, top, function, end) == pytest.approx(
                3.8415, abs=5e-3
            )


@pytest.mark.slow
def test_without_a_peak_it_says_so_and_takes_the_product_of_spacings():
    times = np.sort(100 + 50 * np.random.default_rng(1).weibull(0.6, 40))

    def spacings(x):
        own = stats.weibull_min.cdf(times, np.exp(x[0]), times[0] - np.exp(x[2]), np.exp(-x[1]))
        return np.log(np.diff(own, prepend=0, append=1)).sum()

    top, x = compound.peaks(spacings, [[-0.5, -4, -2]])[0]
    found = wgjax.analyze(times, "shifted(weibull)", methods=["profile", "wald"], estimators="mps")
    form = found.to_dict()
    assert (form["mle"]["status"], form["mle"]["alpha"], form["estimated_by"]) == (
        "no_peak",
        None,
        "mps",
    )
    for estimates in (form["estimates"], form["estimators"]["mps"]["estimates"]):
        assert estimates["alpha"] == pytest.approx(np.exp(x[0]), 1e-3)
        assert times[0] - estimates["threshold"] == pytest.approx(np.exp(x[2]), 1e-2)
    for end in found.interval("alpha"):
        assert compound.profile_end(spacings, x, top, lambda x: x[0], np.log(end)) == pytest.approx(
            3.8415, abs=5e-3
        )
    assert any("no interior peak" in each for each in found.warnings) and "NO PEAK" in repr(found)


@pytest.mark.long
def test_without_a_peak_or_spacings_it_is_refused():
    times = 100 + 50 * np.random.default_rng(1).weibull(0.6, 40)
    late = {"time": times, "entry": np.arange(40)}
    with pytest.raises(InputError, match=r"no interior peak.*entered late.*fixed"):
        wgjax.analyze(late, "shifted(weibull)", entry_column="entry", methods="wald")


@pytest.mark.long
def test_the_shifted_exponential_has_its_exact_answers():
    """The pivot n (first - threshold) / the later exposure has an F law, and so under a flat prior
    and 1 / rate has the posterior. That of the rate is gamma(n - 1, the later exposure)."""
    times = np.sort(100 + np.random.default_rng(2).exponential(50, 15))
    spent = (times - times[0]).sum()
    found = wgjax.analyze(
        times,
        "shifted(exponential)",
        methods=["calibrated", "bayes"],
        priors={"rate": "gamma(0.001, 0.001)"},
        simulations=4000,
    )
    gaps = stats.f.ppf([0.975, 0.025], 2, 28) * spent / 14 / 15
    for method in ("credible", "calibrated"):
        assert_allclose(times[0] - np.array(found.interval("threshold", method)), gaps, 0.12, 0.02)
    assert_allclose(
        found.interval("rate", "credible"), stats.gamma.interval(0.95, 14, scale=1 / spent), 0.04
    )


@pytest.mark.long
def test_failures_in_intervals_have_a_bounded_likelihood():
    ends, counts = np.array([100, 110, 120, 140, 170, np.inf]), np.array([4, 9, 17, 14, 6])

    def height(x):
        return counts @ np.log(
            np.diff(stats.weibull_min.cdf(ends, np.exp(x[0]), x[2], np.exp(-x[1])))
        )

    found = wgjax.analyze(
        Sample.from_intervals(ends[:-1], ends[1:], counts), "shifted(weibull)", methods="wald"
    )
    top, x = compound.peaks(height, [[0.3, -3.5, 105], [0.5, -3.7, 95]])[0]
    assert (found.fit.log_likelihood, found.fit.params.threshold) == pytest.approx(
        (top, x[2]), 1e-4
    )


def test_a_fixed_threshold_must_come_before_the_first_failure():
    with pytest.raises(InputError, match="before the first failure"):
        wgjax.analyze(sample(2), "shifted(weibull)", fixed={"threshold": 120})
