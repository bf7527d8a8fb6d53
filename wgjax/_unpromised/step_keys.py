"""Make keys for BlackJAX's random-walk step that carry their random bits with them.

The step splits its key for the move, which our samplers draw beforehand, and then draws one uniform
to accept or reject. On a CPU threefry is a slow loop, so the bits of those uniforms are drawn in
bulk, and each is wrapped as a key of a generator that just hands them out. `make bench` times the
gain. The public way is an ordinary key for each step, which gives other draws for a seed.
"""

import functools
import re
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._unpromised.probes import probed


def _carried_bits(key: Array, width: int, shape: tuple[int, ...]) -> Array:
    if tuple(shape):
        raise NotImplementedError("a step key holds one random number")
    return key[0] if width == 32 else key[0].astype(jnp.uint64) << 32 | key[1].astype(jnp.uint64)


def _refuse(*_: object) -> Array:
    raise NotImplementedError("a step key comes from for_updates")


def _require_one_draw(generator: Any) -> None:
    """Check that a step draws one number. A second would get the same bits as the first, and the
    chain would be silently wrong."""
    import blackjax

    def step(bits: Array, position: Array) -> Any:
        walk = blackjax.additive_step_random_walk(jnp.negative, lambda _, here: here)
        return walk.step(jax.random.wrap_key_data(bits, impl=generator), walk.init(position))

    arguments = jax.ShapeDtypeStruct((2,), jnp.uint32), jax.ShapeDtypeStruct((), jnp.float32)
    with jax.disable_jit():  # Otherwise a function that is called twice is listed once.
        draws = len(re.findall(r"= random_bits\b", str(jax.make_jaxpr(step)(*arguments))))
    if draws != 1:
        raise NotImplementedError(f"a step draws {draws} random numbers")
    jax.jit(step).lower(*arguments)  # Only now are the generator's own functions called.


@functools.cache
def _generator() -> Any:
    from jax.extend.random import define_prng_impl

    generator = define_prng_impl(
        key_shape=(2,),
        seed=_refuse,
        fold_in=_refuse,
        random_bits=_carried_bits,
        split=lambda key, shape: jnp.broadcast_to(key, (*shape, 2)),
        name="predrawn",
        tag="predrawn",
    )
    _require_one_draw(generator)
    return generator


@probed("drawing a chain's uniforms in bulk", jax.random.split)
def for_updates(key: Array, shape: tuple[int, ...]) -> Array:
    """Give an array of keys, one for each Metropolis update."""
    bits = jax.random.bits(key, (*shape, 2), jnp.uint32)
    return jax.random.wrap_key_data(bits, impl=_generator())
