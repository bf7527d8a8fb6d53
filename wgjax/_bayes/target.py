"""The posterior density, and where chains start."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._families.models import Model
from wgjax._families.weibull_geometric import search
from wgjax._families.weibull_geometric.priors import Gammas, PPrior
from wgjax._fitting.likelihood import Standardized, Triple, standard_value
from wgjax._fitting.mle import Fit
from wgjax._numerics.fast_log import fast_log


class Target(NamedTuple):
    data: Standardized
    gammas: Gammas
    p_prior: PPrior
    model: Model

    def log_beta(self, point: Triple) -> Array:
        """Of beta times the geometric mean failure time."""
        a, c, theta = point
        return (c + fast_log(theta)) * self.data.spread / a

    def log_density(self, point: Triple, log_beta: Array | None = None) -> Array:
        """With respect to (alpha, beta, p), up to a constant, at a point (a, c, theta)."""
        log_beta = self.log_beta(point) if log_beta is None else log_beta
        total = standard_value(point, self.data, self.model.family)
        total += self.gammas.log_density(point[0] / self.data.spread, log_beta)
        if self.model.free_theta:
            total += self.p_prior.log_density(point[2])
        # NaN means outside the range, or an overflow where the density is nil.
        return jnp.where(jnp.isnan(total), -jnp.inf, total)

    def start(self, fit: Fit) -> Triple:
        """The MLE, moved along the ridge to inside the prior's range if it is not well inside."""
        point = self.data.to_point(fit.coordinates)
        if not self.model.free_theta:
            return point
        lower, upper = self.p_prior.theta_range
        width = min(upper - lower, 1)
        # The larger the sample, the closer to an edge the posterior stays.
        margin = width * jnp.minimum(0.2, self.data.failures**-0.5)
        highest_w = jnp.exp((point[0] * self.data.y + point[1]).max())
        theta = jnp.where(point[2] > lower, point[2], lower + margin / jnp.maximum(highest_w, 1))
        theta = jnp.minimum(theta, upper - margin)

        # Beside the limit beta and theta are so small that a walk on their own scale takes ages
        # to leave, so a point further along the ridge is preferred if it has more mass.
        def candidate(origin: Triple, theta: Array) -> tuple[Triple, Array]:
            moved = search.transport(origin, theta, self.model)
            mass = self.log_density(moved) + self.log_beta(moved) + jnp.log(theta - lower)
            return moved, jnp.where(jnp.isnan(mass), -jnp.inf, mass)

        rough = search.rough_point(self.data, self.model)
        origins = jax.tree.map(lambda own, other: jnp.stack([own, own, other]), point, rough)
        thetas = jnp.full(3, lower + 0.2 * width, theta.dtype).at[0].set(theta)
        points, masses = jax.vmap(candidate)(origins, thetas)
        stays = (theta > lower + 0.05 * width) & jnp.isfinite(masses[0])
        return jax.tree.map(lambda leaf: leaf[jnp.where(stays, 0, masses.argmax())], points)
