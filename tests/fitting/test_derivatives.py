"""The quick ways to values and derivatives, against `jax.hessian`, NumPy and mpmath."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

import wgjax
from tests.support import keys
from wgjax._families.formulas.compiling import define
from wgjax._numerics import elementary, log_space
from wgjax._runtime import kernels
from wgjax._unpromised import taylor

ROWS = np.linspace(-2, 2, 9)


def with_an_overflow_not_chosen(x):
    return jnp.where(ROWS < 9, jnp.tanh(x[0] * ROWS + 1) / x[1], jnp.exp(1e3 * x[2])).sum() * x[2]


def with_a_constant_in_place_of_an_overflow(x):
    levels = jnp.exp(200 * x[0] * x[1] * ROWS**3) + x[2]
    return jnp.log(jnp.where(abs(ROWS) < 1, levels, 1)).sum()


def with_a_sum_used_in_a_branch_a_loop_and_after(x):
    total = x[0] + x[1]
    chosen = lax.cond(x[2] > 0, lambda: jnp.sin(total), lambda: jnp.cos(total))
    other = x[1] - x[2]
    looped = lax.while_loop(lambda y: y < 9, lambda y: 2 * y + jnp.exp(other), x[0] ** 2)
    return chosen * jnp.exp(total) + looped * jnp.sin(other)


def with_a_loop_and_a_branch(x):
    state = lax.while_loop(
        lambda s: s[0] < 3, lambda s: (s[0] + 1, jnp.sin(s[1] * x[1])), (0, x[0])
    )
    return lax.cond(x[2] > 0, lambda: state[1] ** x[2], lambda: state[1])


def with_branches_of_which_one_is_constant(x):
    branches = [lambda: (1.0, 2), lambda: (jnp.exp(x[0] * x[1]), 3), lambda: (jnp.log(-x[2]), 4)]
    (first, times), (second, _) = (lax.switch(jnp.int32(x[2] * by), branches) for by in (2, 1))
    return first * times + second * x[2]


def with_own_rules_and_a_running_sum(x):
    levels = log_space.flip(x[0] * ROWS + x[1])
    return jnp.cumsum(log_space.log_sum(levels, x[2] * ROWS)) @ jnp.exp(levels)


@pytest.mark.parametrize(
    "function",
    [
        with_an_overflow_not_chosen,
        with_a_constant_in_place_of_an_overflow,
        with_a_loop_and_a_branch,
        with_a_sum_used_in_a_branch_a_loop_and_after,
        with_branches_of_which_one_is_constant,
        with_own_rules_and_a_running_sum,
    ],
)
def test_taylor_arithmetic_equals_forward_mode(function):
    point, directions = np.array([0.7, 1.3, 0.9]), np.array([[1, 0.5], [0, 2], [-1, 0.3]])

    def along(steps):
        return function(tuple(point + directions @ steps))

    found = jax.jit(lambda x: taylor.expanded(function, tuple(x), directions))(point)
    for own, expected in zip(
        found, (along, jax.jacfwd(along), jax.jacfwd(jax.jacfwd(along))), strict=True
    ):
        assert_allclose(own, jax.jit(expected)(np.zeros(2)), 1e-12)


@pytest.mark.parametrize("level", [-1e13, -1e6, -40, -3, 0.5, 3])
def test_the_slope_of_a_flip_keeps_the_digits_of_its_derivative(level):
    """Beside a threshold the derivative is multiplied by a number of the level's own size."""

    def log_size_of_slope(x):
        depth = mpmath.exp(x)
        failed = -mpmath.expm1(-depth)
        return x - depth - mpmath.log(failed) - mpmath.log(-mpmath.log(failed))

    with mpmath.workdps(60):
        expected = float(mpmath.diff(log_size_of_slope, mpmath.mpf(level), h=mpmath.mpf(1e-15)))
    assert jax.grad(log_space.flip_slope)(float(level)) == pytest.approx(expected, rel=1e-9, abs=0)


def exponentials(x):
    return elementary.exp(x), elementary.expm1(x)


def test_exponentials_in_a_single_kernel():
    sizes = np.append(np.geomspace(1e-300, 700, 4000), [0, 709.7, 800, np.inf, np.nan])
    x = np.append(sizes, -sizes[sizes != 709.7])
    with kernels.scope(), np.errstate(over="ignore"):
        assert_allclose(
            kernels.kernel(exponentials, light=False)(x), [np.exp(x), np.expm1(x)], 1e-15
        )


def test_the_closed_form_of_the_information_equals_jax_hessian():
    def one(key):
        fit = wgjax.fit_mle(wgjax.simulate(key, (1.5, 2.0, 0.8), "1*25"))
        return fit.status, fit.covariance

    (status, closed), (_, by_autodiff) = (
        each(keys(0, 500)) for each in (wgjax.batched(one), jax.jit(jax.vmap(one)))
    )
    assert set(status) == {0, 1, 2}
    assert_allclose(closed, by_autodiff, 1e-5)


def weibull_cdf(t, scale, shape):
    return -mpmath.expm1(-((t / scale) ** shape))


@pytest.mark.parametrize(
    ("text", "log_survival", "links"),
    [
        (
            "F(t; s, k, a) = (1 - exp(-(t/s)^k))^a",
            lambda t, s, k, a: mpmath.log1p(-(weibull_cdf(t, s, k) ** a)),
            (0.4, 33.6, -33.1),
        ),
        (
            "S(t; s, c, k) = (1 + (t/s)^c)^-k",
            lambda t, s, c, k: -k * mpmath.log1p((t / s) ** c),
            (-1.5, 33.6, -33.1),
        ),
        (
            "F(t; s, c, p) = (1 + (t/s)^-c)^-p",
            lambda t, s, c, p: mpmath.log1p(-((1 + (t / s) ** -c) ** -p)),
            (0.4, 33.6, -33.1),
        ),
        (
            "F(t; a, b, c, d) = (1 - exp(-a*t^b - c*t))^d",
            lambda t, a, b, c, d: mpmath.log1p(-((-mpmath.expm1(-a * t**b - c * t)) ** d)),
            (0.3, 0.5, -0.4, 0.8),
        ),
    ],
)
def test_a_formula_keeps_the_digits_of_its_hazard_far_along_a_ridge(text, log_survival, links):
    log_times = np.array([-1.2, -0.3, 0.2])
    found = jax.jit(define(text).shortcuts.row_terms)(links, log_times)

    def curve(x):
        return log_survival(mpmath.exp(x), *map(mpmath.exp, links))

    with mpmath.workdps(80):
        expected = [(curve(x), mpmath.log(-mpmath.diff(curve, x))) for x in log_times]
    assert_allclose(found, np.array(expected, float).T, 1e-12, 1e-12)
