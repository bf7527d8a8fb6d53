"""The normal, the logistic and the smallest extreme value, against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wgjax
from tests.reference import compound
from wgjax import Sample

LAWS = {"normal": stats.norm, "logistic": stats.logistic, "smallest_extreme_value": stats.gumbel_l}


@pytest.mark.parametrize("name", LAWS)
def test_the_distribution(name):
    law, params, t = LAWS[name](10, 4), {"mu": 10, "sigma": 4}, np.array([0.01, 5, 12, 22])
    assert_allclose(wgjax.logsf(t, params, name), law.logsf(t), 1e-9)
    assert_allclose(wgjax.logpdf(t, params, name), law.logpdf(t), 1e-9)
    assert_allclose(
        wgjax.quantile(np.array([1e-3, 0.3, 0.99]), params, name), [0, *law.ppf([0.3, 0.99])], 1e-9
    )
    assert wgjax.moment(1, params, name) == pytest.approx(law.mean())


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["normal", *(pytest.param(x, marks=pytest.mark.long) for x in list(LAWS)[1:])]
)
@pytest.mark.parametrize(("offset", "end"), [(0, 30), (0, 15), (0, 3), (1e6, 12)])
def test_a_censored_fit_and_its_weight_on_negative_lives(name, offset, end):
    lives, law = 10 * np.random.default_rng(0).weibull(1.5, 60), LAWS[name]
    seen, alive = lives[lives < end], (lives >= end).sum()
    top, (mu, log_sigma) = compound.peaks(
        lambda x: (
            law.logpdf(seen, x[0], np.exp(x[1])).sum() + alive * law.logsf(end, x[0], np.exp(x[1]))
        ),
        [[8, 1.5]],
    )[0]
    found = wgjax.analyze(
        Sample.from_status(offset + lives.clip(max=end), lives < end), name, methods="profile"
    )
    assert found.fit.log_likelihood == pytest.approx(top, abs=1e-6)
    assert_allclose(np.array(found.fit.params) - [offset, 0], [mu, np.exp(log_sigma)], 1e-3)
    share = law.cdf(-offset, mu, np.exp(log_sigma))
    assert found.to_dict()["negative_share"] == pytest.approx(share, 1e-2, 1e-12)
    assert any(f"{100 * share:.2g}% of its weight to negative" in x for x in found.warnings) == (
        not offset
    )
    lower, upper = found.interval("B10")
    assert lower <= max(law.ppf(0.1, mu + offset, np.exp(log_sigma)), 0) <= upper

    def held(x):
        centre, sigma = upper - offset - np.exp(x[0]) * law.ppf(0.1), np.exp(x[0])
        return law.logpdf(seen, centre, sigma).sum() + alive * law.logsf(end, centre, sigma)

    deviance = 2 * (top - compound.peaks(held, [[log_sigma]])[0][0])
    assert deviance == pytest.approx(3.8415, abs=0.01) if upper else deviance > 3.8415


@pytest.mark.long
def test_a_complete_normal_sample_has_students_interval():
    times = np.random.default_rng(1).normal(50, 4, 10)
    found = wgjax.analyze(times, "normal", methods="calibrated", simulations=10_000)
    assert_allclose(
        found.interval("mean"), stats.t.interval(0.95, 9, times.mean(), stats.sem(times)), atol=0.12
    )
