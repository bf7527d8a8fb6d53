"""Search for the maximum of any likelihood, by Newton's method on a `Landscape` from many starts.

One start is a middling member. The others lie far out along each parameter of shape and beside any
threshold, where rival maxima and limiting families are. It is pure JAX, and may be traced.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.standardized import Standardized
from wgjax._families.constraints import Constraint
from wgjax._families.derived import curvature, thresholds
from wgjax._families.derived.landscape import Landscape, default_links, from_x, to_x
from wgjax._families.derived.life import DerivedLife
from wgjax._families.life import Stretched
from wgjax._families.named import Linked, Member, Parametric
from wgjax._families.search import (
    Chart,
    Curvature,
    Peak,
    Point,
    ProfileStart,
    Search,
    Start,
    joined_starts,
)
from wgjax._families.shortcuts import FAR
from wgjax._numerics.matrices import Vector
from wgjax._numerics.newton import Problem


class DerivedSearch(Search):
    """A start is an x, with the ordinates to aim for from there."""

    def __init__(self, model: Parametric, data: Standardized) -> None:
        super().__init__(model, data)
        self.landscape = Landscape(model.likelihood, data)

    def coordinates(self, point: Point, headings: Vector | None = None) -> Linked:
        links = self.landscape.links(point)
        headings = headings or tuple(map(jnp.zeros_like, links))
        for index in self.landscape.at_a_ceiling(point):  # That is not the end of its range.
            headings = *headings[:index], jnp.minimum(headings[index], 0), *headings[index + 1 :]
        if symmetry := self.model.likelihood.symmetry:
            links, headings = (symmetry.in_order(links, each) for each in (links, headings))
        return Linked(links, headings, self.model)

    def point(self, at: Linked) -> Point:
        return self.landscape.point(at.links)

    def member(self, point: Point) -> Member:
        # Far along a ridge, the point has digits that the links in the user's unit have lost.
        life = DerivedLife(self.model.likelihood, self.landscape.from_origin(point))
        return super().member(point)._replace(life=Stretched(life, self.landscape.origin))

    def log_likelihood(self, point: Point, careful: bool = False) -> Array:
        return self.landscape.log_likelihood(point)

    def starts(self) -> Start:
        likelihood, batches = self.model.likelihood, []
        if not likelihood.uses_only_given_starts:
            x = to_x(tuple(self.landscape.default_points().T))
            batches.append((x, jnp.zeros((len(x), 3), x.dtype)))
        if thresholds.may_have_threshold(likelihood):
            batches.append(thresholds.threshold_starts(self.landscape))
        if likelihood.starts:
            batches.append(jax.vmap(self.start_at)(tuple(self.landscape.given_points().T)))
        return joined_starts(*batches)

    def is_limiting(self, count: int) -> np.ndarray:
        if self.model.likelihood.uses_only_given_starts:
            return np.ones(count, bool)
        links = default_links(self.model.likelihood)
        distances = np.abs(links - links[0]).max(1)
        is_far = distances > 0.99 * distances.max()
        return np.append(is_far, np.ones(count - len(is_far), bool))

    def start_at(self, point: Point) -> tuple[Array, Array]:
        return to_x(point), self.landscape.ordinates()(point)

    def problem(self, start: Start) -> Problem:
        problem = self.guarded(self.landscape.surface().problem(start[0], start[1], from_x))
        return problem._replace(may_lead=lambda frame: self.is_regular(problem.result(frame)))

    def admits(self, point: Point) -> Array | bool:
        if not (admits := self.model.likelihood.admits):
            return True
        return admits(self.landscape.links(point), self.data.as_rows())

    def is_regular(self, point: Point) -> Array | bool:
        reached = self.landscape.at_a_ceiling(point).values()
        return ~jnp.stack([*reached]).any(0) if reached else True

    def held_starts(self, constraint: Constraint, near: Point) -> Start:
        if not self.model.likelihood.uses_only_given_starts:
            return super().held_starts(constraint, near)
        points = self.further_points(near)
        return points, jax.vmap(self.landscape.ordinates())(points)

    def further_points(self, first: Point) -> Point:
        return tuple(jnp.concatenate([jnp.stack(first)[None], self.landscape.default_points()]).T)

    def chart(self, point: Point) -> Chart:
        return Chart(to_x(point), from_x, self.landscape.surface())

    def is_moderate(self, point: Point) -> Array:
        return (jnp.abs(jnp.stack(point)) < 0.7 * FAR).all(0)

    def curvature(self, point: Point, last: tuple | None = None) -> Curvature:
        found = curvature.curvature(self.landscape, point, last)
        if symmetry := self.model.likelihood.symmetry:
            signs = symmetry.in_order(
                self.landscape.links(point), [jnp.int32(x) for x in found.known]
            )
            return found._replace(known=tuple(each != 0 for each in signs))
        return found

    def profile_start(self, at: Linked, peak: Peak) -> ProfileStart:
        headings = jnp.stack(at.headings)
        least = jnp.where(headings == 0, 0, jnp.abs(jnp.stack(peak.point)) / 4)
        return ProfileStart(at, 2 * self.data.spread, least, headings)
