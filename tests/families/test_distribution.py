import itertools

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import wgjax
from tests.reference import formulas
from wgjax import Params
from wgjax._numerics.elementary import fast_log

FUNCTIONS = ["pdf", "logpdf", "cdf", "sf", "logsf", "hazard"]
SHAPES, PS = [0.3, 1.0, 5.0], [-1e4, -2.0, 0.0, 0.6, 1 - 1e-12]
# Times by their z = (beta t)^alpha, from deep in one tail to deep in the other.
CASES = np.array(
    [
        (z ** (1 / alpha) / 2, alpha, 2.0, p)
        for z, alpha, p in itertools.product([1e-60, 1e-9, 0.19, 0.21, 3, 600, 1e12], SHAPES, PS)
    ]
)


@pytest.mark.parametrize("transform", [lambda f: f, jax.jit], ids=["eager", "jit"])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_matches_mpmath(name, transform):
    expected = [float(formulas.precise(name, *case)) for case in CASES]
    got = transform(getattr(wgjax, name))(CASES[:, 0], Params(*CASES[:, 1:].T))
    assert_allclose(got, expected, rtol=5e-11, atol=1e-300)


def test_gradient_matches_mpmath_in_both_tails():
    cases = CASES[CASES[:, 3] < 0.9][::5]
    got = jax.jit(jax.vmap(jax.grad(lambda x: wgjax.logpdf(x[0], Params(*x[1:])))))(cases)
    with mp.workdps(700):
        for case, slopes in zip(cases, got, strict=True):
            for index in range(4):
                step = mp.mpf(10) ** -40 * (case[index] or 1)
                moved = [mp.mpf(value) + step * (i == index) for i, value in enumerate(case)]
                change = formulas.precise("logpdf", *moved) - formulas.precise("logpdf", *case)
                # The slope in p is a difference of terms of size z, so it carries their rounding.
                scale = 1 / case[0] if index == 0 else 1 + 1e-6 * (2 * case[0]) ** case[1]
                assert float(slopes[index]) == pytest.approx(
                    float(change / step), rel=1e-8, abs=1e-9 * scale
                )


def test_ends_of_the_time_axis():
    t, params = np.array([[-1], [0], [np.inf]]), Params(np.array([0.5, 1, 2]), 3.0, 0.25)
    assert_allclose(wgjax.pdf(t, params), [[0, 0, 0], [np.inf, 4, 0], [0, 0, 0]])
    assert_allclose(wgjax.hazard(t, params), [[0, 0, 0], [np.inf, 4, 0], [0, 3, np.inf]])
    assert_allclose(wgjax.cdf(t, params), [[0] * 3, [0] * 3, [1] * 3])
    assert_allclose(wgjax.quantile(np.array([0, 1]), Params(2.0, 3.0, 0.2)), [0, np.inf])
    for function in (wgjax.sf, wgjax.cdf, wgjax.pdf):
        slopes = jax.jit(jax.grad(function, 1))(0.0, Params(2.0, 3.0, 0.25))
        assert_allclose(slopes, 0)


def test_the_limit_is_log_logistic():
    limit, t = wgjax.Coordinates(2.5, np.log(3.0), 0.0), np.array([1e-9, 0.5, 3, 1e9])
    reference = stats.fisk(2.5, scale=3)
    assert_allclose(wgjax.logpdf(t, limit), reference.logpdf(t), rtol=1e-12)
    assert_allclose(wgjax.quantile(0.1, limit), reference.ppf(0.1), rtol=1e-12)
    assert_allclose(wgjax.moment(np.array([1, 2.5]), limit), [reference.mean(), np.inf])
    assert_allclose(wgjax.logsf(3e200, limit), -500 * np.log(10))


@pytest.mark.parametrize(("alpha", "p"), list(itertools.product(SHAPES, PS)))
def test_moments_match_the_polylogarithm(alpha, p):
    orders = np.array([1, 2])
    with mp.workdps(30):
        powers = [mp.mpf(int(order)) / alpha for order in orders]
        expected = [
            mp.gamma(1 + k) * ((1 - mp.mpf(p)) * mp.re(mp.polylog(k, p)) / p if p else 1)
            for k in powers
        ]
    got = wgjax.moment(orders, Params(alpha, 2.0, p))
    assert_allclose(got, np.array(expected, float) / 2.0**orders, rtol=1e-8)


@pytest.mark.parametrize(
    ("alpha", "p"), [(5, -2), (5, 0), (1.2, 0.99), (1, -3), (1, -0.5), (0.7, 0.5)]
)
def test_mode_is_where_the_density_peaks(alpha, p):
    peak = optimize.minimize_scalar(
        lambda t: -formulas.hazard(t, alpha, 0.9, p) * formulas.sf(t, alpha, 0.9, p),
        bounds=(0, 2),
        options={"xatol": 1e-10},
    )
    assert jax.jit(wgjax.mode)(Params(float(alpha), 0.9, float(p))) == pytest.approx(
        peak.x, abs=1e-6
    )


@given(
    u=st.floats(1e-30, 1 - 1e-9),
    alpha=st.floats(0.2, 50),
    log_beta=st.floats(-20, 20),
    p=st.floats(-1e4, 1 - 1e-9),
)
def test_quantile_inverts_cdf(u, alpha, log_beta, p):
    params = Params(alpha, np.exp(log_beta), p)
    assert wgjax.cdf(wgjax.quantile(u, params), params) == pytest.approx(u, rel=1e-10, abs=0)


def test_draws_match_the_definition():
    literal = formulas.lifetimes(np.random.default_rng(0), 20_000, 1.5, 2.0, 0.6)
    drawn = wgjax.draw(jax.random.key(0), Params(1.5, 2.0, 0.6), (20_000,))
    assert stats.ks_2samp(literal, drawn).pvalue > 1e-3


def test_float32_stays_float32():
    t = np.geomspace(1e-3, 3, 20, dtype=np.float32)
    got = jax.jit(wgjax.logpdf)(t, Params(1.5, 2.0, 0.6))
    assert got.dtype == jnp.float32
    expected = [float(formulas.precise("logpdf", float(time), 1.5, 2, 0.6)) for time in t]
    assert_allclose(got, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("params", "cause"),
    [((0, 1, 0), "alpha"), ((1, -1, 0), "beta"), ((1, 1, 1), "p must"), ((1, 0, 1), "coordinates")],
)
def test_parameters_outside_the_family_are_refused(params, cause):
    with pytest.raises(wgjax.InputError, match=cause):
        wgjax.sf(1.0, Params(*params))


def test_fast_log_matches_libm():
    x = np.append(np.geomspace(1e-300, 1e300, 5001), np.linspace(0.5, 2, 5001))
    assert_allclose(jax.jit(fast_log)(x), np.log(x), rtol=1e-15)
    assert np.isnan(jax.jit(fast_log)(np.array([0, -1, np.inf, np.nan]))).all()
