import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import wgjax
from tests.reference import formulas
from tests.support import PAPER, columns, load, pad
from wgjax import Params
from wgjax._families.weibull_geometric import fast_terms, standard_form

value_and_score = jax.jit(jax.value_and_grad(wgjax.log_likelihood))


@pytest.mark.parametrize(
    "params", [(1.5, 2.0, 0.6), (0.7, 0.1, 0.999), (2.0, 3.0, 0.0), (1.0, 9.0, -30.0)]
)
def test_value_and_autodiff_match_the_textbook(params):
    sample = load(PAPER)
    value, score = value_and_score(Params(*params), pad(sample))
    assert_allclose(value, formulas.log_likelihood(*params, *columns(sample)), rtol=1e-12)
    assert_allclose(score, formulas.score(*params, sample.times, sample.censored), rtol=1e-9)


def test_counts_are_repeated_rows():
    counted = wgjax.Sample.from_status([1.0, 2.0, 2.0], [1, 1, 0], [2, 1, 3])
    expected = formulas.log_likelihood(
        1.2, 0.3, 0.4, [1, 1, 2, 2, 2, 2], [1] * 3 + [0] * 3, [0] * 3 + [1] * 3
    )
    assert_allclose(value_and_score(Params(1.2, 0.3, 0.4), pad(counted))[0], expected)


def log_space_row(x):
    return standard_form.log_hazard(x[0], x[1]) + 3 * standard_form.log_survival(x[0], x[1])


def fast_row(x):
    return fast_terms.row_value(x[0], x[1], 1.0, 3.0)


@pytest.mark.parametrize("row", [log_space_row, fast_row])
def test_the_solvers_closed_forms_match_autodiff(row):
    theta = np.repeat([0.0, 1e-6, 0.3, 1.0, 200.0], 200)
    eta = np.tile(np.linspace(-12, 3, 200), 5) - np.log(np.maximum(theta, 0.1))
    derivatives = jax.vmap(lambda x: (row(x), jax.grad(row)(x), jax.hessian(row)(x)))
    value, gradient, hessian = jax.jit(derivatives)(np.column_stack([eta, theta]))
    got = jax.jit(fast_terms.row_derivatives)(eta, theta, 1.0, 3.0)
    assert_allclose(got[:5], [value, *gradient.T, *hessian[:, 0].T], rtol=1e-8, atol=1e-10)
    assert_allclose(got[5], hessian[:, 1, 1], rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("theta", [0.3, 2.0, 10_001.0])
def test_the_solvers_value_is_the_weibulls_tail_far_beyond_the_data(theta):
    eta = np.linspace(20, 60, 200_000)
    got = jax.jit(fast_terms.row_derivatives)(eta, theta, 1.0, 3.0).value
    np.testing.assert_allclose(got, eta - 3 * theta * np.exp(eta) + 4 * np.log(theta), 1e-13)
