"""The search that serves any likelihood: Newton's method on a `Landscape`, from many starts."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.standardized import Standardized
from wgjax._families.derived import curvature, thresholds
from wgjax._families.derived.landscape import Landscape, from_x, seeds, to_x
from wgjax._families.derived.life import DerivedLife
from wgjax._families.life import Stretched
from wgjax._families.named import Linked, Member, Parametric
from wgjax._families.search import (
    Chart,
    Curvature,
    Outset,
    Peak,
    Point,
    Search,
    Start,
    joined_starts,
)
from wgjax._families.shortcuts import FAR
from wgjax._numerics.matrices import Vector
from wgjax._numerics.newton import Problem


class DerivedSearch(Search):
    """A start is an x, with the gauges to aim for from there."""

    def __init__(self, model: Parametric, data: Standardized) -> None:
        super().__init__(model, data)
        self.landscape = Landscape(model.likelihood, data)

    def coordinates(self, point: Point, headings: Vector | None = None) -> Linked:
        links = self.landscape.links(point)
        return Linked(links, headings or tuple(map(jnp.zeros_like, links)), self.model)

    def point(self, at: Linked) -> Point:
        return self.landscape.point(at.links)

    def member(self, point: Point) -> Member:
        # Far along a ridge, the point has digits that the links in the user's unit have lost.
        life = Stretched(DerivedLife(self.model.likelihood, point), self.landscape.origin)
        return super().member(point)._replace(life=life)

    def log_likelihood(self, point: Point, careful: bool = False) -> Array:
        return self.landscape.log_likelihood(point)

    def starts(self) -> Start:
        x, likelihood = to_x(tuple(self.landscape.seeded_points().T)), self.model.likelihood
        batches = [(x, jnp.zeros((len(x), 3), x.dtype))]
        if thresholds.may_have_threshold(likelihood):
            batches.append(thresholds.threshold_starts(self.landscape))
        if likelihood.starts:
            links = likelihood.starts(self.data.as_rows()).astype(x.dtype)
            batches.append(jax.vmap(self.start_at)(self.landscape.point(tuple(links.T))))
        return joined_starts(*batches)

    def is_limiting(self, count: int) -> np.ndarray:
        links = seeds(self.model.likelihood)
        distances = np.abs(links - links[0]).max(1)
        is_far = distances > 0.99 * distances.max()
        return np.append(is_far, np.ones(count - len(is_far), bool))

    def start_at(self, point: Point) -> tuple[Array, Array]:
        return to_x(point), self.landscape.gauges()(point)

    def problem(self, start: Start) -> Problem:
        return self.landscape.surface().problem(start[0], start[1], from_x)

    def further_points(self, first: Point) -> Point:
        return tuple(jnp.concatenate([jnp.stack(first)[None], self.landscape.seeded_points()]).T)

    def chart(self, point: Point) -> Chart:
        return Chart(to_x(point), from_x, self.landscape.surface())

    def is_moderate(self, point: Point) -> Array:
        return (jnp.abs(jnp.stack(point)) < 0.7 * FAR).all(0)

    def curvature(self, point: Point, last: tuple | None = None) -> Curvature:
        return curvature.curvature(self.landscape, point, last)

    def outset(self, at: Linked, peak: Peak) -> Outset:
        headings = jnp.stack(at.headings)
        least = jnp.where(headings == 0, 0, jnp.abs(jnp.stack(peak.point)) / 4)
        return Outset(at, 2 * self.data.spread, least, headings)
