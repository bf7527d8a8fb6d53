"""Find the best age at which to replace a working unit (Barlow and Proschan 1965).

A unit is replaced when it fails, at the cost c_f, or at the age T, at the smaller cost c_p. In the
long run the cost for each unit of time is

    C(T) = [c_p S(T) + c_f F(T)] / M(T),

where M(T) is the integral of S up to T. Running every unit to failure costs c_f / mean. C has a
local minimum wherever h M - F rises through c_p / (c_f - c_p), and the least of these is the answer
if it beats running to failure. If it does not, the answer is "never".

It is pure JAX, and may be traced.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._families.life import Accuracy, Life
from wgjax._numerics.roots import increasing_root

LEAST_SAVING = 1e-6  # An age that saves a smaller share of the cost counts as never.
_HAZARDS = np.exp(np.linspace(-25, 3.3, 128))  # Minima are sought between these values of -log S.
_NODES, _CHECKED_NODES = 65, 513


def _mean_use(life: Life, start: Array, age: Array, nodes: int) -> Array:
    """Give M by the tanh-sinh rule. No unit fails before `start`, where S may have a corner."""
    even, step = np.linspace(-3, 3, nodes, retstep=True)
    shares = 1 / (1 + np.exp(-np.pi * np.sinh(even)))
    weights = step * np.pi * np.cosh(even) * shares * shares[::-1]
    survival = jnp.exp(-life.hazard_by(start + (age - start) * shares))
    return start + (age - start) * (weights * survival).sum()


def optimum(life: Life, accuracy: Accuracy, planned: float, failed: float) -> tuple[Array, Array]:
    """Give the logs of the best age and of the share that it saves.

    A search under a constraint needs both to stay finite and to point the way back. So with
    `Accuracy.SMOOTH`, an age that does not exist grows on as h M - F falls short of its goal.
    """
    goal = planned / (failed - planned)
    nodes = _CHECKED_NODES if accuracy == Accuracy.CHECKED else _NODES
    log_ages = life.log_time_by(jnp.asarray(_HAZARDS))
    grid, survival = lax.stop_gradient(log_ages), np.exp(-_HAZARDS)
    is_reached = abs(grid) < 600
    ages = jnp.exp(jnp.where(is_reached, grid, -600))

    def use(log_age: Array) -> Array:
        return _mean_use(life, ages[0], jnp.exp(log_age), nodes)

    def ended(log_age: Array) -> Array:
        return -jnp.expm1(life.log_survival(log_age))

    def excess(log_age: Array) -> Array:
        return life.log_hazard(log_age) + jnp.log(use(log_age) / (ended(log_age) + goal))

    # A rough M on the grid picks out the best of the minima.
    uses = jnp.cumsum(jnp.diff(ages, prepend=0) * (survival + np.append(1, survival[:-1])) / 2)
    rough = life.log_hazard(jnp.log(ages)) + jnp.log(uses / (1 - survival + goal))
    rough = lax.stop_gradient(jnp.where(is_reached, rough, -jnp.inf))
    rises = (rough > 0) & (jnp.append(0, rough[:-1]) <= 0)
    best = jnp.where(rises, (1 - survival + goal) / uses, jnp.inf).argmin()
    exists = rises.any()
    log_age = increasing_root(lambda x: jnp.where(exists, excess(x), x - grid[0]), grid[best])
    cost = (planned + (failed - planned) * ended(log_age)) / use(log_age)
    saving = -jnp.expm1(jnp.log(cost / failed) + life.log_moment(1, accuracy))
    if accuracy == Accuracy.SMOOTH:
        last = jnp.where(is_reached, jnp.arange(len(grid)), 0).max()
        beyond = log_ages[last] + 10 * jnp.maximum(-excess(log_ages[last]), 0)
        return jnp.where(exists, log_age, beyond), jnp.log(jnp.maximum(saving, LEAST_SAVING**2))
    is_never = ~exists | (saving < LEAST_SAVING)
    return (
        jnp.where(is_never, jnp.inf, log_age + 0 * saving),
        jnp.where(is_never, -jnp.inf, jnp.log(jnp.where(is_never, 1, saving))),
    )
