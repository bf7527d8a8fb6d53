"""Sample a posterior by Metropolis-within-Gibbs, as El-Sayed and others (2017) do.

Each sweep updates the parameters in turn by a normal random walk, each as it stands and not on its
link. During burn-in every step size is tuned towards an acceptance rate of 0.44 (Roberts and
Rosenthal 2009). It is pure JAX, and may be traced.
"""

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
from wgjax._numerics.tiling import in_lockstep
from wgjax._unpromised import step_keys


def gibbs_chain(
    key: Array, model: Model, target: Target, fit: Fit, burn_in: int, draws: int
) -> Chain:
    """Run one chain. Its steps are tuned during burn-in, since standard errors can be far too large
    for them."""
    size, free = len(model.free), [index for index, moves in enumerate(model.free) if moves]
    width = 2 if in_lockstep() else 1
    groups = [free[:1], *(free[start : start + width] for start in range(1, len(free), width))]
    walk = model.walk(target, fit.coordinates, tuple(fit.standard_errors), plain=True)

    def log_density(position: Point) -> Array:
        point, hint, log_jacobian = walk.unpack(position)
        total = target.log_density(point, hint)
        return jnp.where(total > -jnp.inf, total + log_jacobian, total)

    def along(index: int, length: Array) -> tuple:
        # A zero that XLA cannot see through makes it do all the coordinates' work in one launch.
        still = 0 * length if in_lockstep() else 0.0
        return tuple(length if other == index else still for other in range(size))

    def run_block(key: Array, state: State, spreads: Array) -> tuple[State, tuple]:
        def sweep(state: State, inputs: tuple[Array, Array]) -> tuple[State, tuple]:
            (keys, moves), accepted = inputs, [jnp.bool_(False)] * size
            for group in groups:
                updates = [(keys[index], along(index, moves[index])) for index in group]
                state, flags = metropolis.updates_in_turn(state, log_density, updates)
                for index, flag in zip(group, flags, strict=True):
                    accepted[index] = flag
            return state, (state, jnp.stack(accepted))

        noise_key, step_key = jax.random.split(key)
        moves = spreads * metropolis.noise(noise_key, (BLOCK, size), spreads)
        return lockstep.scan(sweep, state, (step_keys.for_updates(step_key, (BLOCK, size)), moves))

    def retune(spreads: Array, _: State, rates: Array, index: Array) -> Array:
        return metropolis.rescale(spreads, rates, 0.44, index)

    state = metropolis.initial_state(tuple(walk.center), log_density)
    kept, acceptance = metropolis.run_chain(
        key, state, walk.spreads, run_block, retune, burn_in, draws
    )
    point, _, log_jacobian = walk.unpack(kept.position)
    return Chain(point, kept.logdensity - log_jacobian, acceptance)
