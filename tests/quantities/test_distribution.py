"""The functions that a quantity may use, against SciPy's distributions and its quadrature."""

import itertools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from wgjax._families.choices import get_model
from wgjax._families.life import Accuracy
from wgjax._quantities.custom import custom_quantity

long = pytest.mark.long
TEXTS = "S(t) F(t) f(t) h(t) H(t) Q(0.3) mean sd moment(1.5) entropy renyi(0.7) renyi(1.4) mrl(t)"
KUMARASWAMY = "F(t) = 1 - (1 - t^a)^b; t < 1"


def values_of(model, members, texts, accuracy):
    own = get_model(model)
    quantities = [custom_quantity("x", text, own) for text in texts]

    def at(*values):
        member = own.member(own.coordinates(values), accuracy)
        return [each.scale.value(each.link(member)) for each in quantities]

    return np.transpose(jax.jit(jax.vmap(at))(*np.array(members, float).T))


def by_quadrature(law, t):
    def over(function, lower=1e-300):
        cuts = [*law.ppf([1e-20, 1e-6, 0.5]), *law.isf([1e-6, 1e-14])]
        ends = np.log([lower, *(x for x in cuts if x > lower)])
        ends = np.append(ends, np.log(min(law.support()[1], 1e80)))
        pieces = itertools.pairwise(ends)
        with np.errstate(all="ignore"):
            return sum(
                integrate.quad(
                    lambda x: np.nan_to_num(function(np.exp(x)) * np.exp(x)),
                    *each,
                    limit=500,
                    epsabs=0,
                    epsrel=1e-9,
                )[0]
                for each in pieces
            )

    renyi = [np.log(over(lambda x, r=r: np.exp(r * law.logpdf(x)))) / (1 - r) for r in (0.7, 1.4)]
    simple = law.sf(t), law.cdf(t), law.pdf(t), law.pdf(t) / law.sf(t), -law.logsf(t), law.ppf(0.3)
    moments = law.mean(), law.std(), over(lambda x: x**1.5 * law.pdf(x))
    return [*simple, *moments, law.entropy(), *renyi, over(law.sf, t) / law.sf(t)]


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize(
    ("model", "t", "laws"),
    [
        (
            "weibull",
            3.0,
            {
                (a, 1 / s, 0): stats.weibull_min(a, scale=s)
                for a, s in ((0.4, 2), (1.5, 1), (30, 3))
            },
        ),
        pytest.param(
            "lognormal",
            2e4,
            {(10, s): stats.lognorm(s, scale=np.exp(10)) for s in (0.05, 0.5, 2)},
            marks=long,
        ),
        pytest.param("gamma", 2.0, {(a, 1): stats.gamma(a) for a in (0.5, 6)}, marks=long),
        pytest.param("lomax", 2.0, {(a, 3): stats.lomax(a, scale=3) for a in (2.2, 9)}, marks=long),
        pytest.param(
            KUMARASWAMY, 0.4, {(1, 2.5): stats.beta(1, 2.5), (3, 1): stats.beta(3, 1)}, marks=long
        ),
    ],
)
def test_each_function_matches_scipy(model, t, laws):
    texts = TEXTS.replace("(t)", f"({t})").split()
    expected = [by_quadrature(law, t) for law in laws.values()]
    assert_allclose(values_of(model, [*laws], texts, Accuracy.QUICK), expected, 1e-5, 1e-7)


@long
def test_an_expectation_that_diverges_is_infinite():
    texts = ["mean", "sd", "mrl(1)", "renyi(0.3)"]
    found = values_of("lomax", [(0.9, 1), (1.9, 1), (2, 1), (3, 1)], texts, Accuracy.CHECKED)
    # The integral of f^r is finite where r (shape + 1) > 1.
    assert np.isinf(found).tolist() == [[1, 1, 1, 1], [0, 1, 0, 1], [0, 1, 0, 1], [0, 0, 0, 0]]
    assert found[1, 2] == pytest.approx(2 / 0.9) and not np.isnan(found).any()
