"""Find the root of each element of a function that goes from negative to positive.

The methods are bisection, and Newton's method safeguarded by bisection. The roots can be
differentiated, by the implicit function theorem. It is pure JAX, and may be traced.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._numerics.arrays import select
from wgjax._types import Numeric


def bracketed_root(function: Callable[[Array], Array], lower: Array, upper: Array) -> Array:
    """Find a root by bisection, which needs only the sign to be right. It has two derivatives."""

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        return select(function(middle) > 0, (bracket[0], middle), (middle, bracket[1]))

    root = lax.stop_gradient(lax.fori_loop(0, 40, halve, (lower, upper))[0])
    for _ in range(2):
        value, slope = jax.jvp(function, (root,), (jnp.ones_like(root),))
        root = root - value / slope
    return root


class _Search(NamedTuple):
    x: Array
    lower: Array
    upper: Array
    last_defined: Array
    last_step: Array
    done: Array
    steps: Array


def increasing_root(
    function: Callable[[Array], Array],
    guess: Array,
    lower: Numeric = -jnp.inf,
    upper: Numeric = jnp.inf,
    max_steps: int = 120,
) -> Array:
    """Find a root by Newton steps, inside a bracket that is found on the way. It has derivatives of
    any order.

    Where the function is NaN, the root is sought towards the last place where it was not.
    """
    precision = jnp.finfo(guess.dtype).eps

    def solve(function: Callable[[Array], Array], guess: Array) -> Array:
        def iterate(state: _Search) -> _Search:
            x = state.x
            value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
            above = jnp.where(jnp.isnan(value), x > state.last_defined, value > 0)
            low, high = select(above, (state.lower, x), (x, state.upper))
            reach = 4 + 2 * jnp.abs(x - guess)
            newton = x - jnp.clip(value / slope, -reach, reach)
            bracketed = jnp.isfinite(high - low)
            # Newton can hop between the ends of a bracket for ever.
            shrinks = ~bracketed | (jnp.abs(newton - x) < 0.6 * state.last_step)
            close = (jnp.abs(value) < precision**0.6) & jnp.isfinite(newton)
            usable = close | ((newton > low) & (newton < high) & shrinks)
            onward = jnp.where(bracketed, (low + high) / 2, jnp.where(above, x - reach, x + reach))
            new = jnp.where(usable, newton, onward)
            stepped = _Search(
                new,
                low,
                high,
                jnp.where(jnp.isnan(value), state.last_defined, x),
                jnp.where(bracketed, jnp.abs(new - x), jnp.inf),
                close | ~(jnp.abs(new - x) > precision * jnp.abs(x)),
                state.steps,
            )
            kept = select(state.done, state[:-1], stepped[:-1])
            return _Search(*kept, state.steps + 1)

        zero = jnp.zeros_like(guess)
        first = _Search(
            guess, zero + lower, zero + upper, guess, zero + jnp.inf, zero > 0, jnp.int32(0)
        )
        return lax.while_loop(lambda s: ~s.done.all() & (s.steps < max_steps), iterate, first).x

    return lax.custom_root(function, guess, solve, lambda linear, y: y / linear(jnp.ones_like(y)))
