"""`batched`, and the single-kernel mode that it runs in."""

import threading
import time

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wgjax
from tests.reference import dense_search, formulas
from tests.support import keys
from wgjax._numerics import elementary
from wgjax._runtime import batching, threads
from wgjax._unpromised import fusing

X = np.random.default_rng(0).random((37, 16))


def test_fits_reach_the_maximum_of_a_dense_search():
    plan, rng = wgjax.Plan.parse("1*15"), np.random.default_rng(1)
    times = np.sort(formulas.lifetimes(rng, 15 * 40, 1.5, 2.0, 0.6).reshape(40, 15))
    fit = wgjax.batched(lambda t, plan: wgjax.fit_mle(wgjax.Sample.from_plan(t, plan)), (0, None))
    fits = fit(times, plan)
    assert isinstance(fits, wgjax.Fit) and fits.covariance.shape == (40, 3, 3)
    best = [dense_search.maximum(row, np.ones(15), np.ones(15)) for row in times]
    assert_allclose(fits.log_likelihood, best, atol=5e-6)
    assert (fits.log_likelihood > np.array(best) - 1e-6).all()


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (jnp.sort, np.sort(X)),
        (lambda x: jnp.fft.rfft(x).real, np.fft.rfft(X).real),
        (lambda x: jnp.linalg.solve(jnp.diag(1 + x), x), X / (1 + X)),
        (lambda x: x.at[np.array([1, 1])].add(1.0)[1], X[:, 1] + 2),
        (lambda x: jnp.outer(x, x) @ x, X * (X**2).sum(1, keepdims=True)),
        (lambda x: jnp.float64(2), np.full(37, 2)),
        (lambda x: x, X),
        (lambda x: jnp.tile(x, 50_000)[::3].sum(), [np.tile(x, 50_000)[::3].sum() for x in X]),
    ],
    ids=["sort", "fft", "solve", "scatter", "product", "constant", "identity", "large"],
)
def test_any_jax_function_runs(function, expected, capfd):
    assert_allclose(wgjax.batched(function)(X), expected, atol=1e-12)
    assert capfd.readouterr().err == ""


def test_what_xla_cannot_fuse_is_compiled_the_usual_way(monkeypatch):
    monkeypatch.setattr(fusing, "_NOT_FUSED", set())
    assert_array_equal(wgjax.batched(lambda x: jnp.sort(x))(X), np.sort(X))


def test_keys_trees_and_shared_or_unused_arguments():
    def draw(key, pair, scale, unused):
        return {"sum": scale * jax.random.normal(key) + pair[0] - pair[1]}

    arguments = keys(2, 37), (X[:, 0], X[:, 1]), 3.0, X
    found = wgjax.batched(draw, (0, 0, None, None))(*arguments)["sum"]
    normals = np.array([jax.random.normal(key) for key in arguments[0]])
    assert_allclose(found, 3 * normals + X[:, 0] - X[:, 1])


@pytest.mark.parametrize("cores", [1, 2, 7])
def test_any_length_on_any_number_of_cores_is_traced_once(cores):
    traces = []
    double = wgjax.batched(lambda x: traces.append(1) or 2 * x)
    with threads.at_most(cores):
        for length in (1, 0, 5, 8192, 8193, 100_001):
            assert_array_equal(double(np.arange(length)), 2 * np.arange(length))
    assert len(traces) == 1


def test_it_follows_the_callers_settings():
    third, draw = wgjax.batched(lambda x: x / 3), wgjax.batched(lambda k: jax.random.bits(k, (4,)))
    assert third(X).dtype == np.float64
    with jax.enable_x64(False):
        assert third(X).dtype == np.float32
    for partitionable in (True, False):
        with jax.threefry_partitionable(partitionable):
            assert_array_equal(draw(keys(0, 9))[8], jax.random.bits(keys(0, 9)[8], (4,)))


def test_in_float32_the_unread_filling_of_a_batch_cannot_overflow(monkeypatch):
    monkeypatch.setattr(
        batching, "_aligned", lambda shape, dtype: np.full(shape, np.finfo(dtype).max, dtype)
    )
    third = wgjax.batched(lambda x: x / 3)
    with jax.enable_x64(False):
        assert_allclose(third(X), X / 3, rtol=1e-6)


@pytest.mark.parametrize(
    "arguments", [(1e300 * X, X[0]), (X, 1e300 * X[0])], ids=["item", "shared"]
)
def test_an_overflow_that_is_made_an_error_is_raised(arguments):
    add = wgjax.batched(jnp.add, (0, None))
    with jax.enable_x64(False):
        add(X, X[0])
        with pytest.raises(RuntimeWarning, match="overflow"):
            add(*arguments)


def test_inside_a_transformation_it_is_vmap():
    squares = wgjax.batched(lambda x: x @ x)
    assert_allclose(jax.grad(lambda x: squares(x).sum())(X), 2 * X)


def test_the_fits_derivatives_are_those_outside_it():
    plan = wgjax.Plan.complete(16)

    def error(times):
        return wgjax.fit_mle(wgjax.Sample.from_plan(times, plan), "weibull").standard_errors.alpha

    times, step = np.sort(X[:2]), 1e-6 * (np.arange(16) == 3)
    values = wgjax.batched(error)(np.concatenate([times + step, times - step]))
    slopes = wgjax.batched(jax.grad(error))(times)[:, 3]
    assert_allclose(slopes, (values[:2] - values[2:]) / 2e-6, rtol=1e-5)


def test_on_several_devices_it_shards(stand_in_gpus):
    assert len(jax.devices()) == 2
    assert_allclose(wgjax.batched(jnp.dot, (0, None))(X, X[0]), X @ X[0])


@pytest.mark.parametrize(
    ("in_axes", "arguments", "phrase"),
    [
        (1, (X, X), "0 or None"),
        ((0,), (X, X), "lists 1"),
        (0, (X, X[:5]), "one length"),
        (0, (X, 2.0), "share"),
        (None, (X, X), "one length"),
    ],
)
def test_bad_axes_are_named(in_axes, arguments, phrase):
    with pytest.raises(wgjax.InputError, match=phrase):
        wgjax.batched(jnp.add, in_axes)(*arguments)


@pytest.mark.parametrize("name", ["log", "log1p", "expm1"])
def test_the_vectorised_functions_keep_their_digits(name):
    sizes = np.concatenate([10 ** np.linspace(-300, 2.8, 400), np.linspace(0.01, 3, 400)])
    inside = {"log": [sizes, 1 / sizes], "log1p": [sizes, -sizes / (1 + sizes)]}
    x = np.concatenate(inside.get(name, [sizes, -sizes]))
    function = wgjax.batched(getattr(elementary, name))
    with mpmath.workdps(40):
        expected = [float(getattr(mpmath, name)(mpmath.mpf(each))) for each in x]
    assert_allclose(function(x.reshape(-1, 8)).ravel(), expected, rtol=1e-15)
    edges = np.array([[0, -1, -2, np.inf, -np.inf, np.nan, 1e308, 1]])
    with np.errstate(all="ignore"):
        assert_allclose(function(edges), getattr(np, name)(edges), rtol=1e-15)


def test_an_interruption_leaves_no_thread_working():
    def endless():
        while True:
            threads.stop_if_unwanted()
            time.sleep(0.001)

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt), threads.side_by_side() as start:
        start(threads.on_every_core, lambda _: endless(), range(4))
        raise KeyboardInterrupt
    assert threading.active_count() == before


def test_the_smallest_waiting_call_goes_next_and_errors_reach_their_caller():
    pool, order = threads.SmallestFirst(1, "test"), []
    has_begun, may_end = threading.Event(), threading.Event()
    with threads.side_by_side() as start:
        start(pool.run, 9, lambda: (has_begun.set(), may_end.wait(60)))
        has_begun.wait(60)
        for size in (5, 1, 3):
            start(pool.run, size, order.append, size)
        failing = start(pool.run, 2, lambda: 1 / 0)
        while pool._waiting.qsize() < 4:
            time.sleep(0.001)
        may_end.set()
    assert order == [1, 3, 5] and isinstance(failing.exception(), ZeroDivisionError)
