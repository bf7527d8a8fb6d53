"""Run optax's limited-memory BFGS method (Liu and Nocedal 1989) as one loop.

It is the second pass, for a sample on which Newton's method has not converged. It is pure JAX, and
may be traced. It imports optax when it is first used.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from wgjax._numerics.arrays import is_double
from wgjax._types import Tree

_MAX_STEPS = 300


def minimize(
    loss: Callable[[Array], Array], start: Array, needed: ArrayLike
) -> tuple[Array, Array]:
    """Give the last point, and whether the loss is flat there. With `needed` false it makes no
    step."""
    import optax  # Slow to import, and most runs never get here.

    solver = optax.lbfgs()
    tolerance = 1e-7 if is_double(start) else 1e-3

    def unfinished(carry: tuple[Array, Tree]) -> Array:
        count, gradient = (optax.tree.get(carry[1], name) for name in ("count", "grad"))
        return (
            needed & (count < _MAX_STEPS) & ((count == 0) | (jnp.abs(gradient).max() > tolerance))
        )

    def iterate(carry: tuple[Array, Tree]) -> tuple[Array, Tree]:
        x, state = carry
        value, gradient = optax.value_and_grad_from_state(loss)(x, state=state)
        step, new = solver.update(gradient, state, x, value=value, grad=gradient, value_fn=loss)
        return x + step, jax.tree.map(lambda after, before: after.astype(before.dtype), new, state)

    x, state = lax.while_loop(unfinished, iterate, (start, solver.init(start)))
    return x, jnp.abs(optax.tree.get(state, "grad")).max() <= tolerance
