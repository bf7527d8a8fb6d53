"""Search for the Weibull-geometric's maximum, by projected Newton steps with closed derivatives.

A point is (a, c, theta), where theta = 1 - p and eta = a y + c for the standardised log time y. The
likelihood is smooth at both edges of theta, so an ascent can start from each and end on either. It
is pure JAX, and may be traced.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wgjax._data.standardized import Standardized
from wgjax._families.constraints import Constraint, Equals
from wgjax._families.named import Parametric
from wgjax._families.search import (
    Chart,
    Curvature,
    Extension,
    Peak,
    Point,
    ProfileStart,
    Search,
    Start,
)
from wgjax._families.status import Status
from wgjax._families.weibull_geometric import charts, held, likelihood
from wgjax._families.weibull_geometric.parameters import Coordinates
from wgjax._families.weibull_geometric.variant import Variant
from wgjax._numerics import climbing, newton
from wgjax._numerics.arrays import pick
from wgjax._numerics.curved import Surface
from wgjax._numerics.matrices import Vector
from wgjax._numerics.newton import Problem


class TunedSearch(Search):
    def __init__(self, model: Parametric, data: Standardized, variant: Variant) -> None:
        super().__init__(model, data)
        self.variant = variant

    def coordinates(self, point: Point, headings: Vector | None = None) -> Coordinates:
        (a, c, theta), data = point, self.data
        return Coordinates(a / data.spread, data.center - c * data.spread / a, theta)

    def point(self, at: Coordinates) -> Point:
        return at.alpha * self.data.spread, at.eta(self.data.center), at.theta

    def log_likelihood(self, point: Point, careful: bool = False) -> Array:
        value = likelihood.careful_value if careful else likelihood.value
        return value(point, self.data, self.variant)

    def _across_p(self, thetas: tuple[float, ...]) -> Point:
        rough = charts.rough_point(self.data, self.variant)
        moved = jax.vmap(lambda theta: charts.transport(rough, theta, self.variant))
        return moved(jnp.array(thetas, self.data.y.dtype))

    def starts(self) -> Point:
        """Start from both edges of p, which is where rival maxima sit."""
        return self._across_p(self.variant.thetas)

    def start_at(self, point: Point) -> Point:
        return point

    def problem(self, start: Point) -> Problem:
        return charts.free_problem(self.data, self.variant, start)

    def further_points(self, first: Point) -> Point:
        others = self._across_p(self.variant.thetas + (0.05, 0.7) * self.variant.free_theta)
        return tuple(map(jnp.append, first, others))

    def chart(self, point: Point) -> Chart:
        first, point_at = charts.without_bounds(point, self.variant)
        return Chart(
            first, point_at, Surface(lambda x: self.log_likelihood(point_at(x)), lambda x: x[:0])
        )

    def on_edge(self, point: Point) -> Array:
        return (point[2] == self.variant.theta_min) | (point[2] == self.variant.theta_max)

    def curvature(self, point: Point, last: tuple | None = None) -> Curvature:
        (a, c, theta), variant = point, self.variant
        upper_edge = Status.P_FLOOR if variant.negative_p else Status.WEIBULL_BOUNDARY
        status = jnp.where(
            variant.free_theta & (theta == variant.theta_max), upper_edge, Status.INTERIOR
        )
        status = jnp.where(theta == 0, Status.LOG_LOGISTIC_LIMIT, status).astype(jnp.int32)
        if self.data.leads is not None:
            # Beyond a late entry the likelihood can level off as p nears 1 and the scale nears 0.
            is_only_a_tail = (theta < 1e-5) & (a * self.data.first_entry + c > 10)
            status = jnp.where(is_only_a_tail, Status.NOT_CONVERGED, status)
        return Curvature(
            tuple(-entry for entry in likelihood.derivatives(point, self.data, variant)[2]),
            directions=None,
            varies=(
                variant.free_alpha,
                True,
                variant.free_theta & (status <= Status.WEIBULL_BOUNDARY),
            ),
            follows=(variant.free_alpha, True, variant.free_theta & (status == Status.INTERIOR)),
            known=(True, theta > 0, True),
            status=status,
        )

    def held_starts(self, constraint: Constraint, near: Point) -> Start:
        if isinstance(constraint, Equals):
            return super().held_starts(constraint, near)
        return held.starts(constraint, self.data, self.variant)

    def held_problem(self, constraint: Constraint, start: Start, peak: Peak) -> Problem:
        if isinstance(constraint, Equals):
            return super().held_problem(constraint, start, peak)
        return held.problem(constraint, start, peak.point, self.data, self.variant)

    def profile_start(self, at: Coordinates, peak: Peak) -> ProfileStart:
        # At the limit log beta is infinite, and the log mean may be: start from just inside it.
        highest_w = jnp.exp((peak.point[0] * self.data.y + peak.point[1]).max())
        theta = jnp.where(at.theta > 0, at.theta, 1e-4 / (1 + highest_w) / self.data.failures)
        from_limit = -jnp.log(theta) / at.alpha / 2  # Two of these take beta to p = 0.
        none = jnp.zeros(3, theta.dtype)
        least = none.at[1].set(jnp.where(at.theta > 0, 0, from_limit))
        return ProfileStart(at._replace(theta=theta), 2 / at.alpha, least, none)

    def infinite_moment(
        self, peak: Peak, order: ArrayLike, extend: Extension | None = None
    ) -> tuple[Array, Point] | None:
        """Find the likeliest member whose E[T^order] is infinite. It is a log-logistic with
        alpha <= order."""
        data, variant, zero = self.data, self.variant, jnp.zeros_like(peak.value)
        if variant.theta_min > 0:
            return None
        a, c, _ = charts.transport(peak.point, zero, variant)
        most = data.spread * (order if variant.free_alpha else 1)

        def climb(free_alpha: Array) -> climbing.Ascent:
            start = (jnp.where(free_alpha, a, most), c, zero)
            free, edges = (free_alpha, True, False), newton.Edges(zero, zero, 1.0)

            def problem_of(rows: Standardized) -> Problem:
                return charts.problem(charts.objective_of(rows, variant), start, free, edges)

            problem = extend(problem_of) if extend else problem_of(data)
            return climbing.maximize(problem, data.failures)

        ascents = jax.vmap(climb)(jnp.array([variant.free_alpha, False]))
        value, point = pick(
            (ascents.value, ascents.point), jnp.where(ascents.point[0][0] <= most, 0, 1)
        )
        return 2 * (peak.value - value), point
