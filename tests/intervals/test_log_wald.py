"""Wald intervals on the log or the logit scale."""

import numpy as np
import pytest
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


@pytest.mark.slow
def test_a_study_of_a_printed_density_has_the_exact_coverage_and_error(tmp_path):
    """The total time on test T is gamma(10, rate 2) under every scheme, and the MLE is 10 / T."""
    spec = {
        "model": "f(x) = θ e^(-θ x)",
        "truth": {"θ": 2},
        "plans": ["first(n=30, m=10)", "middle(n=30, m=10)"],
        "methods": ["wald", "log_wald"],
        "quantities": {"life": "1/θ"},
        "replications": 4000,
    }
    total, reach = stats.gamma(10, 0, 0.5), np.array([-Z, Z]) / np.sqrt(10)
    exact = {
        ("θ", "mle", "mean"): 20 / 9,
        ("θ", "mle", "mse"): 2 / 3,
        ("life", "mle", "bias"): 0,
        ("θ", "wald", "coverage"): np.diff(total.cdf(5 * (1 + reach)))[0],
        ("θ", "log_wald", "coverage"): np.diff(total.cdf(5 * np.exp(reach)))[0],
        ("θ", "log_wald", "mean_length"): 20 / 9 * np.diff(np.exp(reach))[0],
    }
    keyed = [
        ((x["quantity"], x["method"], x["measure"]), x)
        for x in wgjax.run_study(spec, tmp_path).summary
    ]
    misses = [abs(row["value"] - exact[key]) / row["mcse"] for key, row in keyed if key in exact]
    assert len(misses) == 2 * len(exact) and max(misses) < 3.5
    assert "f(x) = θ\\*exp(-θ\\*x)" in (tmp_path / "tables.md").read_text()
