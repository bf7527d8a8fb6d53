"""The papers' Metropolis-within-Gibbs: the parameters in turn, each on its own scale."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._bayes import metropolis
from wgjax._bayes.metropolis import BLOCK, Chain, State
from wgjax._families.model import Model
from wgjax._families.posteriors import Target
from wgjax._families.search import Point
from wgjax._fitting.mle import Fit
from wgjax._unpromised import step_keys


def gibbs_chain(
    key: Array, model: Model, target: Target, fit: Fit, burn_in: int, draws: int
) -> Chain:
    """The spreads are tuned during burn-in: standard errors can be far too large for that."""
    size = len(model.free)
    walk = model.walk(target, fit.coordinates, tuple(fit.standard_errors), plain=True)

    def log_density(position: Point) -> Array:
        point, hint, log_jacobian = walk.unpack(position)
        total = target.log_density(point, hint)
        return jnp.where(total > -jnp.inf, total + log_jacobian, total)

    def run_block(key: Array, state: State, spreads: Array) -> tuple[State, tuple]:
        def sweep(state: State, inputs: tuple[Array, Array]) -> tuple[State, tuple]:
            keys, moves = inputs
            accepted = [jnp.bool_(False)] * size
            for index in (index for index in range(size) if model.free[index]):
                move = tuple(moves[index] if other == index else 0.0 for other in range(size))
                state, accepted[index] = metropolis.update(keys[index], state, log_density, move)
            return state, (state, jnp.stack(accepted))

        noise_key, step_key = jax.random.split(key)
        moves = spreads * metropolis.noise(noise_key, (BLOCK, size), spreads)
        return lax.scan(sweep, state, (step_keys.for_updates(step_key, (BLOCK, size)), moves))

    def retune(spreads: Array, _: State, rates: Array, index: Array) -> Array:
        return metropolis.rescale(spreads, rates, 0.44, index)

    state = metropolis.initial_state(tuple(walk.center), log_density)
    kept, acceptance = metropolis.run_chain(
        key, state, walk.spreads, run_block, retune, burn_in, draws
    )
    point, _, log_jacobian = walk.unpack(kept.position)
    return Chain(point, kept.logdensity - log_jacobian, acceptance)
