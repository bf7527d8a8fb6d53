"""The quicker forms of the observed information, and the one that is reported, against
`jax.hessian` of the public log-likelihood."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import wgjax
from tests.support import FLUID, PAPER, load, path
from wgjax._fitting import information

long, slow = pytest.mark.long, pytest.mark.slow
TYPED = "F(t) = 1 - exp(-(t/scale)^shape)"


def awkward():
    """It has intervals, late entry and censored units."""
    times = np.array([0.3, 0.5, 0.6, 0.9, 1.2, 1.3, 1.9, 2.2, 3.1, 5.5, 9.0])
    after, entry = times * np.resize([1, 0.6, 1], 11), times * np.resize([0, 0.2], 11)
    return wgjax.Sample(times, np.ones(11), np.resize([0, 0, 1], 11), after=after, entry=entry)


def stressed():
    file = path(PAPER).with_name("made_accelerated.csv")
    return wgjax.read_sample(file, covariates="arrhenius(celsius)")


def cured():
    return wgjax.Sample(*np.array([[1, 2, 2.5, 3, 4, 6, 9], [1] * 6 + [0], [0] * 6 + [20]]))


SAMPLES = {"cured": cured, "plain": lambda: load(FLUID), "awkward": awkward, "stressed": stressed}


@pytest.mark.parametrize(
    ("model", "rows", "fixed"),
    [
        ("lognormal", "plain", None),
        (TYPED, "plain", None),
        pytest.param("wg", "awkward", None, marks=slow),
        pytest.param("weibull", "stressed", None, marks=slow),
        pytest.param("gamma", "plain", None, marks=long),
        pytest.param("lognormal", "awkward", None, marks=long),
        pytest.param(TYPED, "awkward", None, marks=long),
        pytest.param(TYPED, "stressed", None, marks=long),
        pytest.param("chen", "stressed", None, marks=long),
        pytest.param("weibull", "stressed", {"arrhenius(celsius)": 0.7}, marks=long),
        pytest.param("burr12", "plain", {"k": 2}, marks=long),
        pytest.param("limited(weibull)", "cured", None, marks=long),
    ],
)
def test_every_form_is_jax_hessian(model, rows, fixed, monkeypatch):
    sample, by_autodiff, is_finite = SAMPLES[rows](), information.by_autodiff, []

    def watched(*arguments):
        found = by_autodiff(*arguments)
        jax.debug.callback(is_finite.append, jnp.isfinite(found).all())
        return found

    def fit(_=None):
        # No other test takes so many steps, so the fit is traced here.
        return wgjax.fit_mle(sample, model, fixed=fixed, max_steps=81)

    quick = wgjax.batched(lambda x: fit().covariance + x)(np.zeros(1))[0]
    monkeypatch.setattr(information, "by_autodiff", watched)
    found = fit()
    assert found.status == wgjax.Status.INTERIOR and is_finite == [True]
    params, free = np.array(found.params), np.diag(found.covariance) > 0

    def height(change):
        moved = params * (1 + jnp.zeros(len(free)).at[free].add(change))
        return wgjax.log_likelihood(
            jax.tree.unflatten(jax.tree.structure(found.params), moved), sample, model
        )

    expected = np.linalg.inv(-jax.jit(jax.hessian(height))(np.zeros(free.sum())))
    for covariance in (found.covariance, quick):
        own = covariance[np.ix_(free, free)] / np.outer(params[free], params[free])
        assert_allclose(own, expected, 1e-4, 1e-6 * abs(expected).max())


@slow
def test_a_family_without_reverse_mode_keeps_its_standard_errors():
    def log_survival(t, rate):
        state = jax.lax.while_loop(lambda x: x[0] < 2, lambda x: (x[0] + 1, x[1] / 2), (0, rate))
        return -4 * state[1] * t

    times = np.array([0.4, 0.9, 1.3, 2.2])
    fit = wgjax.fit_mle(times, wgjax.Family(log_survival))
    assert fit.standard_errors.rate == pytest.approx(1 / times.mean() / 2)
