"""How a batch is fitted to GPUs. Two CPU devices stand in for them."""

import threading

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import wgjax
from wgjax._numerics.tiling import tiled
from wgjax._runtime import batching, kernels, sharding

pytestmark = pytest.mark.usefixtures("stand_in_gpus")
X = np.random.default_rng(0).normal(size=(1000, 40))
EXPECTED = np.median((X[:, :, None] * X[:, None]).reshape(1000, -1), 1)


def median_product(x):
    return jnp.median(jnp.outer(x, x))


@pytest.fixture
def programs(monkeypatch):
    """This lists the width and the need of each program, as it is compiled."""
    compiled, found = sharding.compiled, []

    def listing(function, devices, items, *others):
        program = compiled(function, devices, items, *others)
        found.append((jax.tree.leaves(items)[0].shape[0], sharding.need(program)))
        return program

    monkeypatch.setattr(sharding, "compiled", listing)
    return found


def test_shorter_batches_reuse_a_program(programs):
    run = wgjax.batched(median_product)
    for count in (1000, 3, 999, 0, 517):
        assert_allclose(run(X[:count]), EXPECTED[:count])
    assert len(programs) == 1 and 1000 <= programs[0][0] < 1070


def test_growing_batches_compile_few(programs):
    run = wgjax.batched(median_product)
    for count in range(1, 100):
        assert_allclose(run(X[:count]), EXPECTED[:count])
    assert [width for width, _ in programs] == [2, 8, 32, 128]


def test_a_program_is_narrowed_to_its_own_need(programs):
    with kernels.scope(memory=2**22):
        assert_allclose(batching.Batched(median_product, "narrowed")(X), EXPECTED)
    (_, too_much), (width, need) = programs
    assert too_much > 2**21 >= need > 2**20 and width < 500


def test_an_item_that_is_too_large_is_worked_through_in_tiles(programs):
    def of_many(rows):
        return jax.vmap(tiled(median_product, 40))(rows)

    with kernels.scope(memory=2**22):
        found = batching.Batched(of_many, "tiles")(np.stack([X, X[::-1]]))
    assert_allclose(found, [EXPECTED, EXPECTED[::-1]])
    assert programs[0][1] > 2**21 >= programs[-1][1]


def running_out(monkeypatch, most, as_it_compiles=False, message="RESOURCE_EXHAUSTED: Out of"):
    compiled = sharding.compiled

    class Failing:
        def __init__(self, *arguments):
            self._program, self._width = compiled(*arguments), arguments[2][0].shape[0]
            self.memory_analysis = self._program.memory_analysis
            if as_it_compiles:
                self._fail()

        def _fail(self):
            if self._width > most:
                raise jax.errors.JaxRuntimeError(message)

        def __call__(self, *arguments):
            return self._fail() or self._program(*arguments)

    monkeypatch.setattr(sharding, "compiled", Failing)


@pytest.mark.parametrize("as_it_compiles", [False, True])
def test_running_out_of_memory_halves_the_batch(as_it_compiles, programs, monkeypatch, caplog):
    running_out(monkeypatch, 300, as_it_compiles)
    run = wgjax.batched(median_product)
    for _ in range(2):
        assert_allclose(run(X), EXPECTED)
    assert [width for width, _ in programs] == [1024, 512, 256]
    assert "goes on in batches of 256" in caplog.text


@pytest.mark.parametrize(("message", "tries"), [("RESOURCE_EXHAUSTED", 3), ("INTERNAL", 1)])
def test_an_error_that_halving_does_not_cure_is_raised(message, tries, programs, monkeypatch):
    running_out(monkeypatch, 0, message=message)
    with pytest.raises(jax.errors.JaxRuntimeError, match=message):
        wgjax.batched(median_product)(X[:8])
    assert len(programs) == tries


def test_one_kernel_compiles_while_another_has_the_devices(programs):
    found = []
    with sharding._RUNNING:
        other = threading.Thread(target=lambda: found.append(wgjax.batched(jnp.sum)(X[:4])))
        other.start()
        while other.is_alive() and not programs:
            other.join(0.05)
        assert programs and not found
    other.join()
    assert_allclose(found[0], X[:4].sum(1), 1e-5)
