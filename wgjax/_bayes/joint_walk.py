"""The default sampler: one random walk in coordinates that the data leave nearly independent.

The data fix the odds of failure near their centre, and the slope of those odds, whatever p is.
So the walk is over the log of that slope, the log odds (to first order), and p mapped onto the
real line. The curved ridge of (alpha, beta, p) becomes a straight one.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from wgjax._bayes import metropolis
from wgjax._bayes.metropolis import BLOCK, Chain
from wgjax._bayes.target import Target
from wgjax._fitting.likelihood import Triple
from wgjax._fitting.mle import Fit
from wgjax._numerics.arrays import cholesky
from wgjax._numerics.fast_log import fast_log


class _Tuning(NamedTuple):
    scale: Array
    mean: Array
    covariance: Array


def _retune(tuning: _Tuning, visited: Any, rate: Array, index: Array) -> _Tuning:
    positions = jnp.stack(visited.position)
    weight = 1.5 / (index + 5)
    mean = tuning.mean + weight * (positions.mean(1) - tuning.mean)
    offsets = positions - mean[:, None]
    covariance = (1 - weight) * tuning.covariance + weight * (offsets[:, None] * offsets).mean(-1)
    return _Tuning(metropolis.rescale(tuning.scale, rate, 0.3, index), mean, covariance)


def joint_chain(key: Array, target: Target, fit: Fit, burn_in: int, draws: int) -> Chain:
    """Start near the MLE, and learn the proposal's shape and size during burn-in."""
    data, model = target.data, target.model
    start = target.start(fit)
    odds = jnp.exp(model.family.log_odds(start[1], start[2]))
    free = jnp.array(model.free)

    def unpack(x: Triple) -> tuple[Triple, Array, Array]:
        """The point (a, c, theta), log beta, and the log Jacobian of (alpha, beta, p) in x."""
        theta, stretch = jnp.full_like(x[2], model.theta_max), jnp.ones_like(x[2])
        if model.free_theta:
            theta, stretch = target.p_prior.theta_at(x[2])
        w, slope = model.family.odds_slope(odds, theta)
        a = jnp.exp(x[0]) / slope if model.free_alpha else jnp.ones_like(x[0])
        point = (a, fast_log(w) + x[1] / slope, theta)
        log_beta = target.log_beta(point)
        return point, log_beta, log_beta + fast_log(stretch / slope)

    def log_density(x: Triple) -> Array:
        point, log_beta, log_jacobian = unpack(x)
        total = target.log_density(point, log_beta) + log_jacobian
        return jnp.where(jnp.isnan(total), -jnp.inf, total)

    def run_block(key: Array, state: Any, tuning: _Tuning) -> Any:
        def step(state: Any, inputs: tuple[Array, Triple]) -> tuple[Any, Any]:
            state, accepted = metropolis.update(inputs[0], state, log_density, inputs[1])
            return state, (state, accepted)

        noise_key, step_key = jax.random.split(key)
        padded = tuning.covariance + 0.01 * jnp.diag(jnp.diag(tuning.covariance))
        factor = tuning.scale * jnp.where(free[:, None], cholesky(padded), 0)
        moves = (factor[..., None] * metropolis.noise(noise_key, (3, BLOCK), odds)).sum(1)
        return lax.scan(step, state, (metropolis.step_keys(step_key, (BLOCK,)), tuple(moves)))

    x_p, spread_p = jnp.zeros_like(odds), jnp.ones_like(odds)
    if model.free_theta:
        x_p = target.p_prior.x_at(start[2])
        spread_p = jnp.minimum(fit.standard_errors.p / target.p_prior.theta_at(x_p)[1], 1.5)
    slope = model.family.odds_slope(odds, start[2])[1]
    center = jnp.stack([jnp.log(start[0] * slope), jnp.zeros_like(odds), x_p])
    spreads = jnp.stack([0.9 * data.failures**-0.5, 1.4 * data.failures**-0.5, spread_p])
    start_key, chain_key = jax.random.split(key)
    first = center + jnp.where(free, spreads, 0) * metropolis.noise(start_key, (3,), odds)

    tuning = _Tuning(
        jnp.full_like(odds, 2.38 / sum(model.free) ** 0.5), center, jnp.diag(spreads**2)
    )
    state = metropolis.initial_state((first[0], first[1], first[2]), log_density)
    kept, rate = metropolis.run_chain(chain_key, state, tuning, run_block, _retune, burn_in, draws)
    point, _, log_jacobian = unpack(kept.position)
    return Chain(point, kept.logdensity - log_jacobian, jnp.where(free, rate, 0))
