"""Families typed as text or written in Python: what is understood, and what is refused."""

import contextlib
import pickle

import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import wgjax
from tests.support import EXPECTED, PAPER, columns, load, pad
from wgjax import Family, InputError, Sample, Status
from wgjax._families.choices import get_model
from wgjax._families.formulas.compiling import define

TYPED_WG = "S(t) = (1 - p)*exp(-(beta*t)^alpha) / (1 - p*exp(-(beta*t)^alpha)); 0 <= p < 1"


def fit(sample, model):
    return wgjax.fit_mle(pad(Sample(*columns(sample))), model)


@pytest.mark.parametrize(
    "case", [each for each in EXPECTED if "model" not in each], ids=lambda case: case["file"]
)
def test_the_typed_weibull_geometric_reaches_the_reference(case):
    got, want = fit(load(case["file"], case.get("k", 1)), TYPED_WG), case["mle"]
    assert got.log_likelihood == pytest.approx(want["log_likelihood"], abs=1e-6)
    places = {"weibull_boundary": Status.BOUNDARY, "log_logistic_limit": Status.LIMIT}
    assert got.status == places.get(want["status"], Status.INTERIOR)
    assert got.params.alpha == pytest.approx(want["alpha"], rel=1e-3)


@pytest.mark.parametrize(
    ("text", "params", "cdf"),
    [
        ("F(x; a, b) = 1 - [1 - x^a]**b, 0 < x < 1", (2, 3), lambda x: 1 - (1 - x**2) ** 3),
        (
            "R(y) = exp{\u2212\u03bb\u00b7y^-gamma^-1*y}; gamma > 1",
            (2, 4),
            lambda y: -mp.expm1(-2 * y**0.75),
        ),
        ("F(t) = tanh(t/s)^2/2*2", (0.5,), lambda t: mp.tanh(2 * t) ** 2),
        ("H(t) = log1p(sqrt(t))*lambda - ln(1)", (3,), lambda t: 1 - (1 + mp.sqrt(t)) ** -3),
        ("F(t) = 2/pi*atan(t^a)", (2,), lambda t: 2 / mp.pi * mp.atan(t**2)),
        (
            TYPED_WG,
            (0.9, 2, 3),
            lambda t: 1 - 0.1 * mp.exp(-8 * t**3) / (1 - (1 - mp.mpf(0.1)) * mp.exp(-8 * t**3)),
        ),
    ],
)
def test_notations_keep_the_left_tail(text, params, cdf):
    times = np.array([1e-30, 1e-5, 0.4, 0.9])
    with mp.workdps(150):
        expected = [float(cdf(mp.mpf(t))) for t in times]
    assert_allclose(wgjax.cdf(times, params, text), expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lognromal", "did you mean 'lognormal'"),
        ("1 - exp(-a*t)", "starts with F"),
        ("F(t) = 1 - exp(-a*t", r"character 15 .* has no \)"),
        ("F(t) = 1 - exp(-a*t))", "never opened"),
        ("F(t) = 1 - exp(-at)", "at is one name"),
        ("F(t) = 1 - exq(-a*t)", "unknown function 'exq'; did you mean exp"),
        ("F(t) = 1 - exp(-rate(t + t^2))", r"for a product write rate\*"),
        ("F(t) = __import__('os').system('true')", "has no meaning"),
        ("F(t) = " + "(" * 200 + "t" + ")" * 200, "nested deeper"),
        ("F(t) = " + "t+" * 600, "limit is 1,000"),
        ("F(t) = 1 - exp(-t)", "1 to 12 parameters"),
        ("F(t) = 1 - exp(-t/mean)", "another name"),
        ("F(t) = 1 - exp(-a*t); b < 1", "b has a bound but is not in the formula"),
        ("F(t) = 1 - exp(-a*t); 2 < a < 1", "no value meets"),
        ("F(t) = (t/b)^a; t < b", "support depends on a parameter"),
        ("F(t) = (t/b)^a", "support depends on a parameter"),
        ("S(t) = exp(-((t - mu)/s)^a)", "support depends on a parameter"),
        ("F(t) = 1 - (1 - t^a)^b", "such as t < 1"),
        ("S(t) = 1 - exp(-a*t)", r"as a CDF does; if so, write F\(t\)"),
        ("F(t) = exp(-a*t)", r"write S\(t\)"),
        ("S(t) = exp(-a*t)/2", "must start at 1, but it levels off at 0.5"),
        ("F(t) = Phi((t - m)/s)", "must start at 1"),
        ("H(t) = a*(1 - exp(-t))", "must fall to 0"),
        ("H(t) = t + a*sin(t)", "density is negative at t = "),
    ],
)
def test_a_wrong_formula_is_one_line_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        wgjax.analyze(load(PAPER), text)
    assert "\n" not in str(caught.value)


def test_a_vanishing_term_does_not_swallow_the_other():
    params = {"a": 1e30, "b": 1e18, "c": 2.0, "d": 3.0}
    assert wgjax.logsf(1.5, params, "H(t) = (t/a)^b + (t/c)^d") == pytest.approx(-(0.75**3))


def test_data_and_times_outside_the_support():
    model = "F(t) = 1 - (1 - t^a)^b; t < 1"
    with pytest.raises(InputError, match=r"time 1\.5, outside the model's support 0 < t < 1"):
        wgjax.analyze([0.2, 0.5, 1.5], model)
    with pytest.raises(InputError, match="times has 2, outside"):
        wgjax.analyze([0.2, 0.5], model, times=[2])
    assert wgjax.log_likelihood((1, 1), Sample.from_status([0.5, 1.5], [1, 0]), model) == -np.inf


@pytest.mark.slow
def test_parameters_that_cannot_be_told_apart():
    form = wgjax.analyze(load(PAPER), "H(t) = a*b*t^c", methods="wald", mean=False).to_dict()
    plain = wgjax.analyze(load(PAPER), "weibull", methods="wald", mean=False).to_dict()
    assert "a and b cannot be told apart" in form["warnings"][0]
    assert form["standard_errors"] == {
        "a": None,
        "b": None,
        "c": pytest.approx(plain["standard_errors"]["alpha"]),
    }
    assert form["intervals"][-1] == pytest.approx(plain["intervals"][-1])


WORDS = [
    *"tab0123()+-*/^,;<=. ",
    "exp(",
    "log(",
    "Phi(",
    "gammainc(",
    "1e99",
    "<=",
    "real",
    "pi",
    "\u03b8",
    "\u00b2",
]
expressions = st.recursive(
    st.sampled_from(["t", "t", "a", "b", "1", "2", "0", "0.5", "1e99"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds(
            "{}({})".format,
            st.sampled_from(["-", "exp", "log", "sqrt", "expm1", "log1p", "tanh", "Phi"]),
            inner,
        )
    ),
    max_leaves=7,
)
heads = st.sampled_from(["F(t) = ", "S(t) = ", "H(t) = "])


@settings(max_examples=1000)
@given(
    heads,
    expressions | st.lists(st.sampled_from(WORDS), max_size=14).map("".join) | st.text(max_size=12),
)
def test_any_text_is_parsed_or_gets_a_clear_error(head, text):
    try:
        assert define(head + text).ranges
    except InputError as error:
        assert "formula" in str(error) or "parameters" in str(error) or "bounds" in str(error)
        assert len(str(error).splitlines()) == 1


def plainly(text, **values):
    """The expression in mpmath, with no rewriting."""
    names = {name: getattr(mp, name) for name in ("exp", "log", "sqrt", "expm1", "log1p", "tanh")}
    with mp.workdps(60):
        return eval(
            text.replace("^", "**"),
            names | {"Phi": mp.ncdf},
            {k: mp.mpf(v) for k, v in values.items()},
        )


@pytest.mark.long
@settings(max_examples=150)
@given(
    expressions.filter(lambda text: "1e99" not in text),
    st.sampled_from(["a*t*exp({})", "a*t + ({})^2*t"]),
)
def test_an_accepted_formula_is_the_distribution_that_was_typed(inner, outer):
    text = outer.format(inner)
    with contextlib.suppress(InputError):
        model = get_model(f"H(t) = {text}")
        values = {name: {"a": 1.3, "b": 0.7}[name] for name in model.parameters}
        times = np.array([0.3, 0.8, 1.7])
        expected = [-float(plainly(text, t=t, **values).real) for t in times]
        assert_allclose(wgjax.logsf(times, values, model.name), expected, rtol=1e-8)


def burr(t, c, k, scale):
    return -k * jnp.log1p((t / scale) ** c)


@pytest.mark.slow
def test_a_python_family_with_everything_optional():
    family = Family(
        lambda t, mu, s: -jnp.logaddexp(0, (jnp.log(t) - mu) / s),
        bounds={"mu": (None, None)},
        logpdf=lambda t, mu, s: (
            (jnp.log(t) - mu) / s - 2 * jnp.logaddexp(0, (jnp.log(t) - mu) / s) - jnp.log(s * t)
        ),
        quantile=lambda u, mu, s: jnp.exp(mu) * (u / (1 - u)) ** s,
        starts={"mu": 0, "s": 1},
        name="fisk",
    )
    times = 1e9 * np.sort(stats.fisk.rvs(3, size=20, random_state=1))
    shape, _, scale = stats.fisk.fit(times / 1e9, floc=0)
    got = fit(Sample(times, np.ones(20), np.zeros(20)), family)
    assert_allclose([1 / got.params.s, np.exp(got.params.mu)], [shape, 1e9 * scale], rtol=1e-3)
    assert wgjax.moment(1, {"mu": 0, "s": 0.99}, family) == pytest.approx(
        stats.fisk.mean(1 / 0.99), rel=1e-6
    )


def test_a_family_is_fixed_when_it_is_defined():
    power = 2.0

    def logsf(t, rate):
        return -((rate * t) ** power)

    first, same = Family(logsf), Family(logsf)
    power = 3.0
    changed = Family(logsf)
    assert first == same != changed
    assert [wgjax.logsf(2.0, (1.0,), each) for each in (first, changed)] == pytest.approx([-4, -8])
    assert pickle.loads(pickle.dumps(Family(burr))) == Family(burr)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"logsf": lambda t: -t}, "time and then each parameter"),
        ({"logsf": lambda t, a: -a * np.sqrt(t)}, "jax.numpy"),
        ({"logsf": lambda t, a: jnp.log(-jnp.expm1(-a * t))}, "log of a CDF"),
        ({"logsf": lambda t, a: jnp.exp(-a * t)}, "S is above 1"),
        ({"logsf": lambda t, mu: -jnp.maximum(t - mu, 0)}, "support depends"),
        ({"logsf": burr, "bounds": {"scael": (0, 1)}}, "did you mean 'scale'"),
        ({"logsf": burr, "logpdf": burr}, "logpdf disagrees"),
        ({"logsf": burr, "starts": {"c": 1}}, "each of c, k, scale"),
    ],
)
def test_a_wrong_family_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Family(**arguments)
