"""Families typed as a density or a hazard, against the closed forms of their distributions."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import wgjax
from tests.support import PAPER, columns, load, pad
from wgjax import InputError, Sample
from wgjax._families.choices import get_model
from wgjax._families.formulas.compiling import define
from wgjax._runtime import kernels

slow, long = pytest.mark.slow, pytest.mark.long
GAMMA = "f(x; a, b) = b^a x^(a - 1) e^(-b x)/Γ(a)"
FISK = "h(x) = a b (b x)^(a - 1)/(1 + (b x)^a)"


def lower_gamma(a, x):
    return mp.gammainc(a, 0, x, regularized=True)


def inverse_gaussian(x, lam, mu):
    root = mp.sqrt(lam / x)
    return mp.ncdf(root * (x / mu - 1)) + mp.exp(2 * lam / mu) * mp.ncdf(-root * (x / mu + 1))


def transmuted(x, q, b):
    return (1 + q) * (1 - mp.exp(-b * x)) - q * (1 - mp.exp(-b * x)) ** 2


def two_lognormals(x, p, m, s, n):
    return p * mp.ncdf((mp.log(x) - m) / s) + (1 - p) * mp.ncdf((mp.log(x) - n) / s)


def case(name, text, cdf, members, times, *marks):
    return pytest.param(text, cdf, members, times, id=name, marks=marks)


WIDE = [1e-40, 1e-9, 0.01, 0.3, 0.99, 1.02, 2.5, 40, 300]
INSIDE = np.array([1e-30, 1e-5, 0.2, 0.5, 0.9, 1 - 2.0**-20])
CASES = [
    case("gamma", GAMMA, lambda x, a, b: lower_gamma(a, b * x), [(2.5, 2), (0.003, 1)], WIDE),
    case(
        "narrow gamma",
        GAMMA,
        lambda x, a, b: lower_gamma(a, b * x),
        [(2e4, 2e-8)],
        1e12 * np.array([0.85, 0.99, 1, 1.002, 1.15]),
    ),
    case("Fisk", FISK, lambda x, a, b: 1 / (1 + (b * x) ** -a), [(3, 2), (0.05, 1e9)], WIDE),
    case("steep Fisk", FISK, lambda x, a, b: 1 / (1 + (b * x) ** -a), [(80, 1)], WIDE[2:]),
    case(
        "Fisk with a step midway in a panel",
        FISK,
        lambda x, a, b: 1 / (1 + (b * x) ** -a),
        [(100, np.exp(-7)), (3000, np.exp(-7))],
        np.exp(7 + np.array([-0.1, -0.001, 0.0003, 0.2])),
    ),
    case(
        "inverse Gaussian",
        "f(x) = sqrt(λ/(2 pi x^3)) exp(-λ (x - μ)^2/(2 μ^2 x))",
        inverse_gaussian,
        [(2, 1), (0.01, 50)],
        WIDE[2:],
        slow,
    ),
    case(
        "beta on (0, 49)",
        "f(x; a, b) = (x/49)^(a - 1) (1 - x/49)^(b - 1)/(49 B(a, b)); x < 49",
        lambda x, a, b: mp.betainc(a, b, 0, x / 49, regularized=True),
        [(2, 3), (0.2, 0.02)],
        49 * INSIDE,
        slow,
    ),
    case(
        "log-gamma from 2",
        "f(x; a, b) = b^a ln(x/2)^(a - 1) (x/2)^(-b)/(x Γ(a)); x > 2",
        lambda x, a, b: lower_gamma(a, b * mp.log(x / 2)),
        [(0.1, 2), (3, 0.5)],
        [2.0001, 2.5, 40, 1e30],
        long,
    ),
    case(
        "transmuted",
        "f(x) = (1 + q - 2 q G) b e^(-b x); G = 1 - e^(-b x); |q| <= 1",
        transmuted,
        [(0.4, 0.2), (1, 0.2), (-1, 0.2)],
        WIDE,
        long,
    ),
    case(
        "mixture",
        "f(x; p, m, s, n) = p φ((ln(x) - m)/s)/(x s) + (1 - p) φ((ln(x) - n)/s)/(x s); 0 < p < 1;"
        "m, n real",
        two_lognormals,
        [(0.3, 0, 0.2, 5), (0.5, 0, 1, 0.5)],
        WIDE[2:],
        long,
    ),
    case(
        "bathtub",
        "h(x) = a x^(-1/2) + b e^(c x)",
        lambda x, a, b, c: -mp.expm1(-2 * a * mp.sqrt(x) - b * mp.expm1(c * x) / c),
        [(0.1, 1e-6, 0.06), (3, 2, 1e-5)],
        WIDE,
        slow,
    ),
    case(
        "hazard with a kink",
        "h(x) = a max(x, 1)^b",
        lambda x, a, b: -mp.expm1(-a * min(x, 1) - a * (max(x, 1) ** (b + 1) - 1) / (b + 1)),
        [(0.2, 0.3)],
        WIDE,
        long,
    ),
    case(
        "hazard on (0, 1)",
        "h(x) = a b x^(a - 1)/(1 - x^a); x < 1",
        lambda x, a, b: 1 - (1 - x**a) ** b,
        [(2, 0.6), (0.1, 9)],
        INSIDE,
        long,
    ),
]


@pytest.mark.parametrize(("text", "cdf", "members", "times"), CASES)
def test_both_tails_keep_nine_digits(text, cdf, members, times):
    assert get_model(text).likelihood.shortcuts.tabulated
    for member in members:
        with mp.workdps(600):
            exact = [cdf(mp.mpf(t), *map(mp.mpf, member)) for t in times]
            expected = [float(mp.log1p(-each)) for each in exact]
        assert_allclose(wgjax.logsf(np.array(times), member, text), expected, rtol=1e-9)


@long
def test_tails_heavier_than_any_power_keep_eight_decimals():
    found = wgjax.cdf(np.array(WIDE), (1,), "f(x) = s/(pi x (s^2 + ln(x)^2))")
    assert_allclose(found, stats.cauchy.cdf(np.log(WIDE)), atol=2e-8, rtol=0)


def test_the_hazard_of_a_density_far_to_the_right():
    times = np.array([10, 1e3, 1e7, 1e9, 1e18])
    # At a shape of 2, S is (1 + b x) exp(-b x).
    assert_allclose(wgjax.hazard(times, (2, 3), GAMMA), 9 * times / (1 + 3 * times), rtol=1e-7)


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("f(x) = θ e^(-θ x)", stats.expon(0, 1 / 1.5)),
        (
            r"f(x) = \frac{k}{s} \left(\frac{x}{s}\right)^{k-1} e^{-(x/s)^k}",
            stats.weibull_min(1.5, 0, 2),
        ),
        ("f(x) = a b e^(-b x) (1 - e^(-b x))^(a - 1)", stats.exponweib(1.5, 1, 0, 0.5)),
        ("f(x) = c k x^(c - 1)/(1 + x^c)^(k + 1)", stats.burr12(1.5, 2)),
        ("f(x) = a b^a/(x + b)^(a + 1)", stats.lomax(1.5, 0, 2)),
        ("f(x) = a b exp(b x - a (e^(b x) - 1))", stats.gompertz(1.5, 0, 0.5)),
    ],
)
def test_a_density_that_shows_its_cdf_needs_no_quadrature(text, law):
    known = define(text)
    links, times = np.log([1.5, 2])[: len(known.ranges)], np.array([1e-8, 0.3, 2])
    assert not known.shortcuts.tabulated
    assert_allclose(known.log_survival(links, jnp.log(times)), law.logsf(times), rtol=1e-7)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("f(x) = 2 θ e^(-θ x)", "integrates to 2, not 1, for θ = "),
        ("f(x) = 0.3989 e^(-x^2/(2 s^2))/s", "integrates to 0.49994"),
        pytest.param("f(x) = a x^(a - 1)", "is infinite or cannot be found", marks=slow),
        pytest.param(
            "f(x) = x (1 - x)^a/B(2, a + 1)", "negative or undefined at x = 1", marks=slow
        ),
        pytest.param("h(x) = a/x", "from the start of its support is infinite", marks=slow),
        pytest.param("h(x) = a e^(-x)", "must fall to 0", marks=slow),
        pytest.param("h(x) = a - x", "negative or undefined", marks=slow),
    ],
)
def test_what_is_no_density_or_hazard_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        get_model(text)


@slow
def test_a_bump_that_the_panels_miss_is_not_passed_over():
    text = "h(x) = a (1 + 50 exp(-(ln(x) - m)^2/s^2)); m real"
    times, s = np.exp(np.linspace(-3, 3, 61) + 0.001), 0.003
    bump = 50 * s * np.sqrt(np.pi) * np.exp(np.log(times) - 0.001 + s * s / 4)
    exact = -(times + bump * stats.norm.cdf(np.sqrt(2) * (0.001 / s - s / 2)))
    found = define(text).log_survival(
        (0 * times, np.log(times) - 0.001, np.log(s + 0 * times)), jnp.log(times)
    )
    assert np.all(np.isnan(found) | np.isclose(found, exact, 1e-8))


def by_scipy(law, sample):
    """The maximum of a two-parameter likelihood, and standard errors from its differences."""
    times, _, censored = columns(sample)

    def loss(values):
        return -(law(*values).logpdf(times) + censored * law(*values).logsf(times)).sum()

    best = optimize.minimize(loss, [2, 3], method="Nelder-Mead", options={"xatol": 1e-9}).x
    steps, signs = np.diag(1e-4 * best), [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    bends = [
        [sum(p * q * loss(best + p * u + q * v) for p, q in signs) for u in steps] for v in steps
    ]
    return best, 2e-4 * best * np.sqrt(np.diag(np.linalg.inv(bends)))


LAWS = {GAMMA: lambda a, b: stats.gamma(a, 0, 1 / b), FISK: lambda a, b: stats.fisk(a, 0, 1 / b)}


@slow
@pytest.mark.parametrize("text", LAWS, ids=["density", "hazard"])
def test_the_fit_its_errors_a_quantile_and_the_mean(text):
    found = wgjax.analyze(load(PAPER), text, methods="wald", quantiles=[0.1]).to_dict()
    best, errors = by_scipy(LAWS[text], load(PAPER))
    law = LAWS[text](*best)
    assert_allclose([*found["estimates"].values()], [*best, law.ppf(0.1), law.mean()], rtol=1e-6)
    assert_allclose([*found["standard_errors"].values()], errors, rtol=1e-4)
    assert get_model(text).time_powers == {"b": -1}


@long
def test_the_incomplete_beta_has_derivatives_in_its_shapes():
    fit = wgjax.fit_mle(load(PAPER), "F(x) = betainc(a, b, x/(1 + x))")
    assert_allclose([fit.params, fit.standard_errors], by_scipy(stats.betaprime, load(PAPER)), 1e-4)


@long
def test_profiles_and_chains_are_those_of_the_closed_form():
    def ends(model):
        found = wgjax.analyze(load(PAPER), model, methods=["profile", "bayes"], draws=1000)
        return [[row["lower"], row["upper"]] for row in found.to_dict()["intervals"]]

    assert_allclose(ends(GAMMA), ends("gamma"), rtol=1e-6)


@long
@pytest.mark.parametrize("precision", kernels.PRECISIONS)
def test_batched_fits_are_those_of_the_closed_form(precision):
    times = np.sort(stats.gamma.rvs(2, size=(200, 15), random_state=1)).astype(precision)

    def fits(model):
        return wgjax.batched(lambda x: wgjax.fit_mle(Sample.from_plan(x, "2*15"), model))(times)

    found, known = fits(GAMMA), fits("gamma")
    assert_allclose(found.params, known.params, rtol=1e-5 if precision == "float64" else 2e-2)


@long
def test_a_gpus_way_of_looping_and_reverse_mode_give_the_same(stand_in_gpus):
    sample = pad(load(PAPER))

    def slopes(model):
        return jax.jit(jax.grad(lambda at: wgjax.log_likelihood(at, sample, model)))((2.0, 3.0))

    with kernels.scope():
        assert_allclose(slopes(GAMMA), slopes("gamma"), rtol=1e-9)
