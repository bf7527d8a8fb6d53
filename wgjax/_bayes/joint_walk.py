"""Sample a posterior by one random walk in all the parameters, which is the default sampler.

The model supplies coordinates that are nearly independent. During burn-in the normal proposal
learns their covariance (Haario, Saksman and Tamminen 2001), and its size is tuned towards an
acceptance rate of 0.3. It is then fixed, so the kept draws are an ordinary Metropolis chain. It is
pure JAX, and may be traced.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._bayes import metropolis
from wgjax._bayes.metropolis import BLOCK, Chain, State
from wgjax._families.model import Model
from wgjax._families.posteriors import Target
from wgjax._families.search import Point
from wgjax._fitting.mle import Fit
from wgjax._numerics import lockstep
from wgjax._numerics.matrices import cholesky
from wgjax._unpromised import step_keys


class _Tuning(NamedTuple):
    scale: Array
    mean: Array
    covariance: Array


def _retune(tuning: _Tuning, visited: State, rate: Array, index: Array) -> _Tuning:
    positions = jnp.stack(visited.position)
    weight = 1.5 / (index + 5)
    mean = tuning.mean + weight * (positions.mean(1) - tuning.mean)
    offsets = positions - mean[:, None]
    covariance = (1 - weight) * tuning.covariance + weight * (offsets[:, None] * offsets).mean(-1)
    return _Tuning(metropolis.rescale(tuning.scale, rate, 0.3, index), mean, covariance)


def joint_chain(
    key: Array, model: Model, target: Target, fit: Fit, burn_in: int, draws: int
) -> Chain:
    """Start near the MLE, and learn the proposal's shape and size during burn-in."""
    size, errors = len(model.free), tuple(fit.standard_errors)
    unpack, center, spreads = model.walk(target, fit.coordinates, errors, plain=False)
    free = jnp.array(model.free)

    def log_density(x: Point) -> Array:
        point, hint, log_jacobian = unpack(x)
        total = target.log_density(point, hint) + log_jacobian
        return jnp.where(jnp.isnan(total), -jnp.inf, total)

    def run_block(key: Array, state: State, tuning: _Tuning) -> tuple[State, tuple]:
        def step(state: State, inputs: tuple[Array, Point]) -> tuple[State, tuple]:
            state, accepted = metropolis.update(inputs[0], state, log_density, inputs[1])
            return state, (state, accepted)

        noise_key, step_key = jax.random.split(key)
        padded = tuning.covariance + 0.01 * jnp.diag(jnp.diag(tuning.covariance))
        factor = tuning.scale * jnp.where(free[:, None], cholesky(padded), 0)
        moves = (factor[..., None] * metropolis.noise(noise_key, (size, BLOCK), center)).sum(1)
        keys = step_keys.for_updates(step_key, (BLOCK,))
        return lockstep.scan(step, state, (keys, tuple(moves)))

    start_key, chain_key = jax.random.split(key)
    first = center + jnp.where(free, spreads, 0) * metropolis.noise(start_key, (size,), center)
    first = jnp.where(log_density(tuple(first)) > -jnp.inf, first, center)

    tuning = _Tuning(
        jnp.full_like(center[0], 2.38 / sum(model.free) ** 0.5), center, jnp.diag(spreads**2)
    )
    state = metropolis.initial_state(tuple(first), log_density)
    kept, rate = metropolis.run_chain(chain_key, state, tuning, run_block, _retune, burn_in, draws)
    point, _, log_jacobian = unpack(kept.position)
    return Chain(point, kept.logdensity - log_jacobian, jnp.where(free, rate, 0))
