"""The second pass: optax's L-BFGS on the log-space likelihood, which cannot overflow."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._data.sample import LogSample
from wgjax._families.models import Model
from wgjax._families.weibull_geometric import search
from wgjax._families.weibull_geometric.parameters import Coordinates
from wgjax._fitting.likelihood import Standardized, Triple, rows_log_likelihood
from wgjax._numerics import newton
from wgjax._numerics.arrays import is_double, select
from wgjax._numerics.newton import Ascent

_MAX_STEPS = 300


def lbfgs_ascent(data: Standardized, model: Model, start: Triple, needed: Any = True) -> Ascent:
    """Climb in (log a, c, angle), where the angle's squared sine spans p's range.

    A start on an edge stays on it. With `needed` false the loop makes no step.
    """
    import optax  # Slow to import, and most runs never get here.

    box = search.model_box(model, data.center)
    width = box.upper - box.lower
    rows = LogSample(data.y, data.failed, data.exits)
    on_edge = (start[2] == model.theta_min) | (start[2] == model.theta_max)

    def to_point(x: Array) -> Triple:
        inner = search.theta_from(box.lower + width * jnp.sin(x[2]) ** 2, model)
        a = jnp.exp(x[0]) if model.free_alpha else start[0]
        return a, x[1], jnp.where(on_edge, start[2], inner)

    def loss(x: Array) -> Array:
        a, c, theta = to_point(x)
        return (
            -rows_log_likelihood(Coordinates(a, -c / a, theta), rows, model.family) / data.failures
        )

    solver = optax.lbfgs()
    tolerance = 1e-7 if is_double(data.y) else 1e-3

    def unfinished(carry: tuple[Array, Any]) -> Array:
        count, gradient = (optax.tree.get(carry[1], name) for name in ("count", "grad"))
        return (
            needed & (count < _MAX_STEPS) & ((count == 0) | (jnp.abs(gradient).max() > tolerance))
        )

    def iterate(carry: tuple[Array, Any]) -> tuple[Array, Any]:
        x, state = carry
        value, gradient = optax.value_and_grad_from_state(loss)(x, state=state)
        step, new = solver.update(gradient, state, x, value=value, grad=gradient, value_fn=loss)
        return x + step, jax.tree.map(lambda after, before: after.astype(before.dtype), new, state)

    share = (search.s_from(start[2], model) - box.lower) / jnp.where(width > 0, width, 1)
    first = jnp.stack([jnp.log(start[0]), start[1], jnp.arcsin(jnp.sqrt(jnp.clip(share, 0, 1)))])
    x, state = lax.while_loop(unfinished, iterate, (first, solver.init(first)))
    value = -loss(x) * data.failures
    flat = jnp.abs(optax.tree.get(state, "grad")).max() <= tolerance
    usable = needed & jnp.isfinite(value)
    return Ascent(to_point(x), jnp.where(usable, value, -jnp.inf), usable & flat)


def second_pass(data: Standardized, model: Model, first: Ascent) -> Ascent:
    """Re-solve a sample that Newton left unconverged; under `vmap` the others cost no steps."""
    needed = ~first.converged & jnp.isfinite(data.y).all()
    rough = search.rough_point(data, model)
    thetas = model.starts + ((0.05, 0.7) if model.free_theta else ())

    def from_theta(theta: Array) -> Ascent:
        found = lbfgs_ascent(data, model, search.transport(rough, theta, model), needed)
        # Newton lands exactly on an edge and certifies the maximum, where it can be evaluated.
        polished = search.climb(data, model, found.point, jnp.where(needed, newton.MAX_STEPS, 0))
        return select(polished.value > -jnp.inf, polished, found)

    best = search.best_of(jax.vmap(from_theta)(jnp.array(thetas, data.y.dtype)), model)
    return select(needed & (best.converged | (best.value > first.value)), best, first)
