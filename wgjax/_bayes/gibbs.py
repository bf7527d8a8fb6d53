"""The papers' Metropolis-within-Gibbs: the parameters in turn, each on its own scale."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._bayes import metropolis
from wgjax._bayes.metropolis import BLOCK, Chain
from wgjax._families.contract import Point
from wgjax._families.posteriors import Target
from wgjax._fitting.mle import Fit


def gibbs_chain(key: Array, target: Target, fit: Fit, burn_in: int, draws: int) -> Chain:
    """The spreads are tuned during burn-in: standard errors can be far too large for that."""
    model, size = target.model, len(target.model.free)
    walk = model.plain_walk(target, fit.coordinates, tuple(fit.standard_errors))

    def log_density(position: Point) -> Array:
        point, hint, log_jacobian = walk.unpack(position)
        total = target.log_density(point, hint)
        return jnp.where(total > -jnp.inf, total + log_jacobian, total)

    def run_block(key: Array, state: Any, spreads: Array) -> Any:
        def sweep(state: Any, inputs: tuple[Array, Array]) -> tuple[Any, Any]:
            keys, moves = inputs
            accepted = [jnp.bool_(False)] * size
            for index in (index for index in range(size) if model.free[index]):
                move = tuple(moves[index] if other == index else 0.0 for other in range(size))
                state, accepted[index] = metropolis.update(keys[index], state, log_density, move)
            return state, (state, jnp.stack(accepted))

        noise_key, step_key = jax.random.split(key)
        moves = spreads * metropolis.noise(noise_key, (BLOCK, size), spreads)
        return lax.scan(sweep, state, (metropolis.step_keys(step_key, (BLOCK, size)), moves))

    def retune(spreads: Array, _: Any, rates: Array, index: Array) -> Array:
        return metropolis.rescale(spreads, rates, 0.44, index)

    state = metropolis.initial_state(tuple(walk.center), log_density)
    kept, acceptance = metropolis.run_chain(
        key, state, walk.spreads, run_block, retune, burn_in, draws
    )
    point, _, log_jacobian = walk.unpack(kept.position)
    return Chain(point, kept.logdensity - log_jacobian, acceptance)
