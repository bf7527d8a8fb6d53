"""JAX's partitionable threefry, bit for bit, with its rounds written out.

On CPU JAX runs the rounds as a loop over whole arrays, which takes an eighth of a study's time.
Written out they fuse into one pass.
"""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.extend.random import define_prng_impl, threefry_prng_impl

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


def _random_bits(key: Array, width: int, shape: Any) -> Array:
    size = math.prod(shape)
    if not 1 < size < 2**32 or width < 32:
        return threefry_prng_impl.random_bits(key, width, shape)
    words = key[0], key[1], key[0] ^ key[1] ^ jnp.uint32(0x1BD11BDA)
    high, low = words[0], lax.iota(jnp.uint32, size).reshape(shape) + words[1]
    for group in range(1, 6):
        for by in _ROTATIONS[(group - 1) % 2]:
            high = high + low
            low = high ^ (low << by | low >> (32 - by))
        high, low = high + words[group % 3], low + words[(group + 1) % 3] + group
    bits = high ^ low if width == 32 else high.astype(jnp.uint64) << 32 | low.astype(jnp.uint64)
    return lax.optimization_barrier(bits)  # Or each of its users would run the rounds again.


UNROLLED = define_prng_impl(
    key_shape=(2,),
    seed=threefry_prng_impl.seed,
    split=threefry_prng_impl.split,
    fold_in=threefry_prng_impl.fold_in,
    random_bits=_random_bits,
    name="unrolled_threefry",
    tag="unrolled",
)
