"""Formulas as papers print them: what each is understood to be, and what is asked about."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import wgjax
from tests.support import PAPER, ROOT, command, load, path
from wgjax import InputError
from wgjax._families.choices import get_model
from wgjax._families.formulas.compiling import ARITIES, define
from wgjax._families.formulas.syntax import readings


def read(text):
    return [str(each) for each in readings(text, ARITIES)]


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("F(x) = 1 - (1 - e^(-λ/x))^α", "F(x) = 1 - (1 - exp(-λ/x))^α"),
        ("F(x) = 1 - exp(-λx)", "F(x) = 1 - exp(-λ*x)"),
        ("F(t) = 1 - exp(-2a*t)", "F(t) = 1 - exp(-2*a*t)"),
        ("H(t) = a t, a ≠ 1", "H(t) = a*t"),
        ("H(t) = a(t + t^2)", "H(t) = a*(t + t^2)"),
        ("S(x) = (1 + λ₁x²)⁻² e^(-λ_2x)", "S(x) = (1 + λ_1*x^2)^(-2)*exp(-λ_2*x)"),
        ("f(x) = √(2/π) x² e^(-x²/(2σ²))/σ³", "f(x) = sqrt(2/pi)*x^2*exp(-x^2/(2*σ^2))/σ^3"),
        (
            r"F(x) = 1 - \left(1 + \frac{\theta x^{\alpha}}{1+\theta}\right) e^{-\theta x^\alpha}",
            "F(x) = 1 - (1 + theta*x^alpha/(1 + theta))*exp(-theta*x^alpha)",
        ),
        (
            r"\begin{equation} \bar{F}(x;a,\beta) &= \exp\Big\{-ax \\ &\quad - \beta\,"
            r"x^2\Big\}, \quad x \ge 0,\; a, \beta > 0. \tag{3} \end{equation}",
            "S(x) = exp(-a*x - beta*x^2); x >= 0",
        ),
        (
            r"$F_X(x \mid \mu, \sigma) = \Phi\!\left(\dfrac{\ln x - \mu}{\sigma}\right),"
            r"\ \mu \in \mathbb{R}, \sigma \in \mathbb{R}^+$",
            "F(x) = Phi((ln(x) - mu)/sigma); mu real",
        ),
        (
            r"F(x) = \frac{\alpha^{1 - \mathrm{e}^{-\lambda_{1} x}} - 1}{\alpha - 1}"
            r" \text{ for } \alpha > 0, \alpha \neq 1",
            "F(x) = (alpha^(1 - exp(-lambda_1*x)) - 1)/(alpha - 1)",
        ),
        (r"F(x) = \frac2{\pi} \tan^{-1}(\sqrt[3]{bx})", "F(x) = 2/pi*atan((b*x)^(1/3))"),
        (r"F(x) = \sin^2(x)^a, 0 < x < \pi/2", "F(x) = (sin(x)^2)^a; 0 < x < 1.5707963267949"),
        (r"H(x) = \theta x + θ x^2 + \gamma (x^3)", "H(x) = θ*x + θ*x^2 + gamma*x^3"),
        (r"F(x) = \frac{\gamma(a, x)}{\Gamma(a)}", "F(x) = gamma(a)*gammainc(a, x)/gamma(a)"),
        ("S(x) = Γ(a, x)/Γ(a)", "S(x) = gamma(a)*(1 - gammainc(a, x))/gamma(a)"),
        ("f(x) = x^a/B(a, 2); x < 1", "f(x) = x^a/(gamma(a)*gamma(2)/gamma(a + 2)); 0 < x < 1"),
        (
            "F(x) = (1 + λ) G - λ G^2; G = 1 - exp(-x); |λ| <= 1",
            "F(x) = (1 + λ)*(1 - exp(-x)) - λ*(1 - exp(-x))^2; -1 <= λ <= 1",
        ),
        ("F(x) = G^a(x), where G(x) = x/k; x < k; k = 2", "F(x) = (x/2)^a; 0 < x < 2"),
        (
            r"S(x) = \bar{G}(x)^a; \bar{G}(x) = p^x; p \in (0, 1)",
            "S(x) = (p^x)^a; 0 < p < 1",
        ),
        ("F(x) = (e^(x^a) - 1)/(e - 1); x < 1", "F(x) = (exp(x^a) - 1)/(exp(1) - 1); 0 < x < 1"),
        ("H(t) = (t/scale)^shape + 2 t", "H(t) = (t/scale)^shape + 2*t"),
        ("H(t; a, b, ab) = a t + b t^2 + ab t^3", "H(t) = a*t + b*t^2 + ab*t^3"),
    ],
)
def test_what_a_printed_formula_is_understood_to_be(text, meant):
    assert read(text) == [meant]


@pytest.mark.parametrize(
    ("text", "parameters"),
    [
        ("H(t) = ab*t + a*t^2 + b*t^3", ["ab", "a", "b"]),
        ("H(t) = gamma*t^e + erf*t + min*t^max", ["gamma", "e", "erf", "min", "max"]),
        ("H(x) = λx*x^αβ + for*x", ["λx", "αβ", "for"]),
        ("F(x) = Phi ((log(x) - mu)/Γ); mu real", ["mu", "Γ"]),
    ],
)
def test_a_formula_with_every_sign_typed_keeps_its_names(text, parameters):
    (only,) = readings(text, ARITIES)
    assert list(only.ranges) == parameters and define(text).words.title == text


def test_parameters_stand_in_the_order_of_the_text():
    assert list(define("F(x) = 1 - (1 - G^a)^k; G = 1 - exp(-b x); k = 2").ranges) == ["a", "b"]


@pytest.mark.parametrize(
    ("text", "ways"),
    [
        ("H(x) = x^2/2 s", ["x^2/2*s", "x^2/(2*s)"]),
        ("S(x) = e^-λx", ["exp(-λ)*x", "exp(-λ*x)"]),
        ("H(x) = x^2a", ["x^2*a", "x^(2*a)"]),
        ("H(x) = ab x + a x^b", ["ab*x + a*x^b", "a*b*x + a*x^b"]),
        (r"H(x) = \ln a x", ["ln(a)*x", "ln(a*x)"]),
        ("H(x) = a x^e", ["a*x^exp(1)", "a*x^e"]),
        ("H(x) = gamma (1 + a) x", ["gamma(1 + a)*x", "gamma*(1 + a)*x"]),
    ],
)
def test_both_readings_are_considered(text, ways):
    assert read(text) == [f"{text[:4]} = {each}" for each in ways]


def test_two_readings_that_are_both_distributions_are_asked_about():
    with pytest.raises(InputError, match=r"two ways, as .*x\^2/2\*s\) or as .*x\^2/\(2\*s\)"):
        get_model("F(x) = 1 - e^(-x^2/2 s)")


def test_a_reading_that_is_no_distribution_raises_no_doubt():
    assert get_model("F(x) = 1 - e^-λx").title == "F(x) = 1 - exp(-λ*x)"


DOUBLING = "".join(f"; G{i} = G{i + 1} G{i + 1}" for i in range(40))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("F(x) = G(x)^a", "define that function"),
        (r"S(x) = \bar{G}^a e^{-x}", "define G"),
        ("F(x) = G^a; G = x G", "G is defined by itself"),
        ("F(x) = G^a; G = x; G = 2 x", "defined twice"),
        ("H(x) = a x; k = 2", "defines k but does not use it"),
        ("H(x) = a x^k; k > 3; k = 2", "k = 2 breaks this bound"),
        (f"H(x) = a G0{DOUBLING}; G40 = x", "limit of 150 operations"),
        (r"H(x) = \frac12 a x", r"write a fraction as"),
        (r"H(x) = a \int x", r"command \\int is not known"),
        (r"H(x) = \exp^{-a} (x + 1)", "exp is a function"),
        ("H(x) = a arcsec (2 x)", "unknown function 'arcsec'"),
        ("H(x) = 1 000 a x", "operator is missing"),
        ("H(x) = a x; a ≠ 0", "say where a lies"),
        ("H(x) = a min(x, c) + max(x - c, 0)", "changes sides depends on a parameter"),
        ("H(x) = " + " + ".join(["a/b x"] * 5), "over 16 ways"),
        ("H(x) = \frac{x}{s}", "read as an escape"),
        ("H(x) = \\lambda x^\theta", "read as an escape"),
        ("S(x) = 1 - e^(-a x)", r"as a CDF does.*read as S\(x\) = 1 - exp\(-a\*x\)"),
    ],
)
def test_an_unclear_formula_is_one_line_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        get_model(text)
    assert "\n" not in str(caught.value)


WORDS = [
    *"xxaeGB12()[]{}+-*/^,;<=|._ \\λθΓγφ²₁√∈≠$&",
    *(r"\frac", r"\left(", r"\right)", r"\theta", r"\bar", r"\ln ", r"\sqrt", r"\text{", r"\quad"),
    *(r"\mathbb{R}", "e^", "; G = ", "G(x)", "gamma(", "min(", "erf(", "betainc(", "where", "1e99"),
]
HEADS = st.sampled_from(["F(x) = ", "H(x) = a x ", "f(x) = ", "h(x) = a ", "S(x; a) = ", ""])


@settings(max_examples=2000)
@given(HEADS, st.lists(st.sampled_from(WORDS), max_size=12).map("".join))
def test_any_printed_text_is_read_or_gets_a_clear_error(head, text):
    try:
        assert define(head + text).ranges
    except InputError as error:
        assert any(word in str(error) for word in ("formula", "parameters", "bounds", "support"))
        assert len(str(error).splitlines()) == 1


def styles(*templates):
    """Fill a template for each style of printing, and one for Python, with the same parts."""
    return lambda *parts: tuple(x.format(*own) for x, *own in zip(templates, *parts, strict=True))


# Each expression is a triple: in LaTeX, as typed from a page, and in Python.
LEAVES = [("x", "x", "x"), (r"{\theta}", "θ", "theta"), ("a", "a", "a"), ("{2}", "(2)", "2")]
JOINS = [
    styles(r"\left({} + {}\right)", "({} + {})", "({} + {})"),
    styles(r"\{{{} - {}\}}", "[{} − {}]", "({} - {})"),
    styles(r"{{{} {}}}", "({} {})", "({} * {})"),
    styles(r"\frac{{{}}}{{{}}}", "({}/{})", "({} / {})"),
    styles(r"{{{{{}}}^{{{}}}}}", "({}^{})", "({} ** {})"),
    styles(r"{{e^{{-{}}} {}}}", "(e^[-{}] {})", "(exp(-{}) * {})"),
    styles(r"{{\ln{{{}}} \cdot {}}}", "(ln[{}]·{})", "(ln({}) * {})"),
]
TRIPLES = st.recursive(
    st.sampled_from(LEAVES),
    lambda inner: st.builds(lambda join, *two: join(*two), st.sampled_from(JOINS), inner, inner),
    max_leaves=6,
)


def value_of(text):
    names = {"x": 1.3, "a": 0.7, "theta": 1.9, "θ": 1.9}
    try:
        return complex(eval(text.replace("^", "**"), {"exp": mp.exp, "ln": mp.log}, names))
    except (ZeroDivisionError, OverflowError):
        return np.nan


@settings(max_examples=300)
@given(TRIPLES)
def test_latex_and_print_are_understood_as_the_arithmetic_that_they_show(triple):
    *printed, python = triple
    for text in printed:
        (understood,) = read(f"h(x) = a x + {text}")
        assert_allclose(value_of(understood[7:]), value_of(f"a*x + {python}"), rtol=1e-12)
        assert read(understood) == [understood]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "params", "law", "times"),
    [
        ("F(x) = erf(x/(s sqrt(2)))", (3,), stats.halfnorm(0, 3), [1e-40, 1e-3, 2, 5, 100]),
        ("S(x) = erf(sqrt(c/(2 x)))", (2,), stats.levy(0, 2), [2e-3, 0.1, 3, 1e8, 1e40]),
        (
            "F(x) = (1 + erf((ln x - m)/(s sqrt(2))))/2; m real",
            (1, 0.5),
            stats.lognorm(0.5, 0, np.e),
            [1e-6, 1, 3, 1e7],
        ),
        (
            "S(x) = erfc((ln x - m)/(s sqrt(2)))/2; m real",
            (1, 0.5),
            stats.lognorm(0.5, 0, np.e),
            [1e-6, 1, 3, 1e7],
        ),
        ("F(x) = γ(a, b x)/Γ(a)", (2.5, 2), stats.gamma(2.5, 0, 0.5), [1e-30, 0.3, 2, 200]),
        ("F(x) = betainc(a, b, x/(1 + x))", (0.3, 4), stats.betaprime(0.3, 4), [1e-40, 0.2, 1e30]),
        ("F(x) = betainc(a, b, x); x < 1", (900, 700), stats.beta(900, 700), [0.3, 0.5625, 0.8]),
        ("F(x) = 2/π arctan(x/s)", (2,), stats.halfcauchy(0, 2), [1e-30, 1, 1e12]),
    ],
)
def test_the_further_functions_keep_both_tails(text, params, law, times):
    times = np.array(times)
    assert_allclose(wgjax.cdf(times, params, text), law.cdf(times), rtol=1e-9)
    assert_allclose(np.exp(wgjax.logsf(times, params, text)), law.sf(times), rtol=1e-9)
    assert_allclose(wgjax.logpdf(times, params, text), law.logpdf(times), rtol=1e-9)


def test_a_piecewise_exponential_has_the_rate_of_each_piece():
    times = load(PAPER).times
    fit = wgjax.fit_mle(times, "H(t) = a min(t, 0.2) + b max(t - 0.2, 0)")
    exposures = np.minimum(times, 0.2).sum(), np.maximum(times - 0.2, 0).sum()
    failures = np.array([(times < 0.2).sum(), (times > 0.2).sum()])
    assert_allclose(fit.params, failures / exposures, rtol=1e-6)
    assert_allclose(fit.standard_errors, np.sqrt(failures) / exposures, rtol=1e-5)


@pytest.mark.slow
def test_a_quantity_may_use_the_further_functions():
    own = {"life": "gamma(1 + 1/alpha)/beta", "capped": "min(alpha, 1) + erf(beta)"}
    found = wgjax.analyze(load(PAPER), "weibull", methods="wald", quantities=own).to_dict()
    alpha, beta, life, capped = (found["estimates"][x] for x in ("alpha", "beta", *own))
    assert life == pytest.approx(stats.weibull_min.mean(alpha, scale=1 / beta))
    assert capped == pytest.approx(min(alpha, 1) + special.erf(beta))


@pytest.mark.slow
def test_the_command_prints_the_formula_as_it_was_understood():
    text = r"F(x) = 1 - e^{-\lambda x^2}"
    done = command("fit", path(PAPER), "--model", text, "--methods", "wald")
    assert "Model: F(x) = 1 - exp(-lambda*x^2) (with lambda > 0)" in done.stdout
    done = command("simulate", "--model", text, "--params", "lambda=2", "--n", 3)
    assert done.stderr == "Model: F(x) = 1 - exp(-lambda*x^2).\n"


def test_the_manuals_formulas_each_have_one_reading():
    shown = (ROOT / "docs/how-to/formulas.md").read_text().split("```")[1].splitlines()[1:]
    assert [len(read(text)) for text in shown] == [1] * 6
