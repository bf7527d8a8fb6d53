"""The papers' Metropolis-within-Gibbs: alpha, beta and p in turn, each on its own scale."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._bayes import metropolis
from wgjax._bayes.metropolis import BLOCK, Chain
from wgjax._bayes.target import Target
from wgjax._fitting.likelihood import Triple
from wgjax._fitting.mle import Fit
from wgjax._numerics.fast_log import fast_log


def gibbs_chain(key: Array, target: Target, fit: Fit, burn_in: int, draws: int) -> Chain:
    """Start at the MLE with its standard errors as spreads, then tune those during burn-in.

    On an edge of p the standard errors are missing or far too large, and untuned the chain
    would hardly move.
    """
    data, free = target.data, target.model.free

    def to_point(position: Triple) -> Triple:
        alpha, beta, theta = position
        return alpha * data.spread, alpha * fast_log(beta) - fast_log(theta), theta

    def log_density(position: Triple) -> Array:
        return target.log_density(to_point(position), fast_log(position[1]))

    def run_block(key: Array, state: Any, spreads: Array) -> Any:
        def sweep(state: Any, inputs: tuple[Array, Array]) -> tuple[Any, Any]:
            keys, moves = inputs
            accepted = [jnp.bool_(False)] * 3
            for index in (index for index in range(3) if free[index]):
                move = tuple(moves[index] if other == index else 0.0 for other in range(3))
                state, accepted[index] = metropolis.update(keys[index], state, log_density, move)
            return state, (state, jnp.stack(accepted))

        noise_key, step_key = jax.random.split(key)
        moves = spreads * metropolis.noise(noise_key, (BLOCK, 3), spreads)
        return lax.scan(sweep, state, (metropolis.step_keys(step_key, (BLOCK, 3)), moves))

    def retune(spreads: Array, _: Any, rates: Array, index: Array) -> Array:
        return metropolis.rescale(spreads, rates, 0.44, index)

    point = target.start(fit)
    position = (point[0] / data.spread, jnp.exp(target.log_beta(point)), point[2])
    errors = jnp.stack(fit.standard_errors).at[1].multiply(jnp.exp(data.center))
    spreads = jnp.minimum(errors, jnp.stack(position) / 2)
    state = metropolis.initial_state(position, log_density)
    kept, acceptance = metropolis.run_chain(key, state, spreads, run_block, retune, burn_in, draws)
    return Chain(to_point(kept.position), kept.logdensity, acceptance)
