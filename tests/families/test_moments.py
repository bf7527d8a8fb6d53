"""Means and moments of typed families, against closed forms and SciPy's quadrature."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import wgjax
from tests.support import FLUID, columns, load

MODIFIED_WEIBULL = "F(x) = 1 - exp(-a*x^b*exp(lambda*x))"
FLEXIBLE_WEIBULL = "F(x) = 1 - exp(-exp(a*x - b/x))"


def integral(survival):
    """By the trapezoid rule in log time, on a grid that is far finer than any bend."""
    logs = np.linspace(-30, 30, 20_001)
    with np.errstate(over="ignore"):
        return integrate.trapezoid(np.exp(logs) * survival(np.exp(logs)), logs)


def modified_weibull_mean(a, b, rate):
    return integral(lambda x: np.exp(-a * x**b * np.exp(rate * x)))


def test_a_survival_curve_with_a_long_plateau():
    """With a b small, S stays near 1/e for many decades of time and then drops."""
    a, b = np.array([0.02, 1e-3, 1e-8, 5.0]), np.array([5, 1e-3, 1e-4, 300])
    pairs = zip(a, b, strict=True)
    expected = [integral(lambda t, x=x, y=y: np.exp(-np.exp(x * t - y / t))) for x, y in pairs]
    assert_allclose(wgjax.moment(1, {"a": a, "b": b}, FLEXIBLE_WEIBULL), expected, rtol=1e-7)


@pytest.mark.slow
def test_power_tails_up_to_the_order_at_which_they_diverge():
    shapes, orders = np.array([[1.001], [2.5], [40], [1e5]]), np.array([0, 0.5, 1, 2.4, 2.5, 3])
    angles = np.pi * orders / shapes
    expected = np.where(orders < shapes, 7.0**orders / np.sinc(angles / np.pi), np.inf)
    found = wgjax.moment(orders, {"a": 7.0, "b": shapes}, "F(x) = x^b/(a^b + x^b)")
    assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.slow
def test_a_rare_component_far_beyond_the_rest_and_the_derivatives():
    text = "S(t) = (1 - w)*exp(-a*t) + w*exp(-b*t); 0 < w < 1"
    for w, a, b in ((1e-6, 1.0, 1e-9), (0.5, 1e6, 1e-3)):
        mean, slopes = jax.value_and_grad(lambda x: wgjax.moment(1, x, text))((w, a, b))
        assert_allclose(mean, (1 - w) / a + w / b, rtol=1e-8)
        assert_allclose(slopes[::2], [1 / b - 1 / a, -w / b**2], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_python_function_that_underflows_has_its_light_tail_recognised(dtype):
    def logsf(t, alpha, rate):
        return jnp.log(alpha * -jnp.expm1(-jnp.exp(-rate * t) * jnp.log1p(alpha))) - jnp.log(
            alpha * alpha / (1 + alpha)
        )

    c = np.log1p(4.0)
    expected = (np.euler_gamma + np.log(c) + special.exp1(c)) / (0.5 * -np.expm1(-c))
    found = wgjax.moment(dtype(1), (dtype(4), dtype(0.5)), wgjax.Family(logsf))
    assert_allclose(found, expected, rtol=1e-4 if dtype is np.float32 else 1e-9)


@pytest.mark.slow
def test_the_mean_of_a_fit_and_its_profile_interval():
    sample = load(FLUID)
    (times, _, censored), found = (
        columns(sample),
        wgjax.analyze(sample, MODIFIED_WEIBULL, methods="profile"),
    )
    assert found.to_dict()["estimates"]["mean"] == pytest.approx(7.29874, abs=1e-3)

    def loss(x, mean):
        b, rate = np.exp(x)
        a = np.exp(
            optimize.brentq(lambda y: modified_weibull_mean(np.exp(y), b, rate) - mean, -12, 3)
        )
        hazards = a * times**b * np.exp(rate * times)
        return (1 + censored) @ hazards - np.log(hazards * (b / times + rate)).sum()

    for end in found.interval("mean"):
        options = {"args": end, "method": "Nelder-Mead", "options": {"xatol": 0.05, "fatol": 1e-3}}
        best = min(optimize.minimize(loss, (-0.3, start), **options).fun for start in (-2, -12))
        assert 2 * (found.fit.log_likelihood + best) == pytest.approx(
            stats.chi2.ppf(0.95, 1), abs=0.02
        )


@pytest.mark.slow
def test_a_study_measures_its_bias_from_the_true_mean(tmp_path):
    spec = {"model": MODIFIED_WEIBULL, "replications": 4, "plans": ["0*30"], "mean": True}
    spec |= {"truth": {"a": 0.12, "b": 0.8, "lambda": 0.06}, "regions": False}
    rows = wgjax.run_study(spec, tmp_path).summary
    own = {
        x["measure"]: x["value"] for x in rows if (x["quantity"], x["method"]) == ("mean", "mle")
    }
    assert own["mean"] - own["bias"] == pytest.approx(modified_weibull_mean(0.12, 0.8, 0.06))
