"""Wald intervals on the log or the logit scale."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import special, stats

import wgjax
from tests.support import FLUID, PAPER, load

Z = stats.norm.ppf(0.975)


def test_a_rate_has_the_interval_of_its_closed_form():
    sample = load(PAPER)
    m, exposure = sample.times.size, (sample.times * (1 + sample.censored)).sum()
    found = wgjax.analyze(sample, "exponential", methods="log_wald", quantiles=[])
    expected = m / exposure * np.exp(np.array([-Z, Z]) / np.sqrt(m))
    assert_allclose(found.interval("rate"), expected, rtol=1e-7)
    assert_allclose(found.interval("mean"), 1 / expected[::-1], rtol=1e-6)


def test_a_probability_takes_the_logit_and_has_no_interval_on_an_end():
    form = wgjax.analyze(load(PAPER), methods="log_wald").to_dict()
    p, error = form["mle"]["p"], form["standard_errors"]["p"]
    (row,) = (each for each in form["intervals"] if each["quantity"] == "p")
    expected = special.expit(special.logit(p) + np.array([-Z, Z]) * error / (p * (1 - p)))
    assert_allclose([row["lower"], row["upper"]], expected, rtol=1e-9)

    form = wgjax.analyze(load(FLUID), methods="log_wald").to_dict()
    (row,) = (each for each in form["intervals"] if each["quantity"] == "p")
    assert form["mle"]["p"] == 0 and row["lower"] is row["upper"] is None and row["reason"]
