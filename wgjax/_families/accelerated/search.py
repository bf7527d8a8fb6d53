"""Search for the maximum of a model with covariates, by adding to the baseline family's search.

A point is the family's, for the data as `regression.moved` leaves them, and then the solver's
coefficients, called slopes here. With a parameter of scale the family's point so describes life
among the data, and does not swing with the coefficients as life at use does.

It is pure JAX, and may be traced.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from wgjax._data import regression
from wgjax._data.regression import moved, recentred
from wgjax._data.standardized import Standardized
from wgjax._families import search
from wgjax._families.accelerated import ascents
from wgjax._families.accelerated.envelopes import envelope_slopes
from wgjax._families.constraints import Constraint, Equals, Pinned, Units
from wgjax._families.derived.landscape import Landscape
from wgjax._families.derived.thresholds import threshold_starts
from wgjax._families.model import Model
from wgjax._families.named import At, Parametric
from wgjax._families.search import Chart, Curvature, Extension, Peak, Point, ProfileStart, Search
from wgjax._numerics.arrays import repeated
from wgjax._numerics.curved import Surface
from wgjax._numerics.matrices import Vector, matvec
from wgjax._numerics.newton import Problem
from wgjax._numerics.tiling import for_each


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Stressed:
    """These are the family's coordinates at use, and the coefficients."""

    baseline: At
    coefficients: Vector
    _model: Parametric = dataclasses.field(metadata={"static": True}, repr=False)


class Start(NamedTuple):
    """These are the family's start, and the slopes. `on_envelope` says that these are already the
    best for the family's limit there, which only the family's own ascent can follow."""

    baseline: search.Start
    slopes: Array
    on_envelope: ArrayLike


def _beside(starts: search.Start, *others: ArrayLike | Point) -> tuple:
    return starts, *repeated(others, len(jax.tree.leaves(starts)[0]))


class AcceleratedSearch(Search):
    def __init__(self, model: Parametric, data: Standardized, family: Model) -> None:
        super().__init__(model, data)
        self.family, self._size = family, len(family.parameters)

    def split(self, point: Point) -> tuple[Point, Array]:
        return tuple(point[: self._size]), jnp.stack(point[self._size :])

    def baseline_search(self, slopes: Array) -> Search:
        """Give the family's search on the sample as it would be in use, for these slopes."""
        return self.family.search(moved(self.data, slopes))

    def coordinates(self, point: Point, headings: Vector | None = None) -> Stressed:
        baseline, slopes = point[: self._size], point[self._size :]
        at = self.family.search(recentred(self.data, slopes)).coordinates(baseline, headings)
        return Stressed(at, regression.coefficients(self.data, slopes), self.model)

    def point(self, at: Stressed) -> Point:
        axes = self.data.axes
        slopes = matvec(axes.inverse, jnp.stack(at.coefficients) - axes.pilot) / self.data.spread
        return *self.family.search(recentred(self.data, slopes)).point(at.baseline), *slopes

    def log_likelihood(self, point: Point, careful: bool = False) -> Array:
        baseline, slopes = point[: self._size], point[self._size :]
        if careful:
            return self.baseline_search(jnp.stack(slopes)).log_likelihood(baseline, careful)
        drifted = recentred(self.data, slopes)._replace(drift=(slopes,))
        return self.family.search(drifted).log_likelihood(baseline)

    def _around(self, slopes: Array, anchored: Array | bool = False) -> Standardized:
        """Give the data for a search near `slopes`. If it is `anchored`, or the family has no
        scale, a change of slopes keeps life at use, and otherwise life among the data."""
        data, pivots_on_use = moved(self.data, slopes), anchored | (not any(self.family.scaled))
        each = zip(data.covariates, jnp.where(pivots_on_use, data.axes.use, 0), strict=True)
        return data.with_columns(covariates=tuple(z - (data.exits != 0) * by for z, by in each))

    def _ascent(
        self,
        problem_of: Callable[[Standardized], Problem],
        slopes: Array,
        idle: Array | None = None,
        anchored: Array | bool = False,
        waits: Callable[[Point], Array] | None = None,
    ) -> Problem:
        near = self._around(slopes, anchored)
        if idle is not None:
            z = jnp.stack(near.covariates)
            moving = z - sum(idle[index][:, None] * column for index, column in enumerate(z))
            near = near.with_columns(covariates=tuple(moving))

        def result(baseline: Point, step: Array) -> Point:
            total = slopes + step - (0 if idle is None else matvec(idle, step))
            if anchored is not False:
                there = recentred(self.data, total)
                here = there._replace(center=jnp.where(anchored, near.center, there.center))
                baseline = self.family.search(there).point(
                    self.family.search(here).coordinates(baseline)
                )
            return *baseline, *total

        absent = jnp.diag((~self.data.axes.present).astype(slopes.dtype))
        still = absent if idle is None else idle
        return ascents.extended(self.family, problem_of, near, still, result, waits)

    def starts(self) -> Start:
        def at(slopes: Array) -> Start:
            return Start(*_beside(self.baseline_search(slopes).starts(), slopes, jnp.bool_(False)))

        def at_thresholds(slopes: Array) -> search.Start:
            return threshold_starts(Landscape(self.family.likelihood, moved(self.data, slopes)))

        use = self.data.axes.use
        if any(self.family.scaled):
            found = at(jnp.zeros_like(use))
        else:  # The coefficients move the unit of time, and each unit suits another shape.
            across = use / jnp.sqrt(1 + matvec(use, use))
            found = for_each(at, jnp.stack([0 * across, across, -across]))
            found = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), found)
        if not self.family.hints.has_thresholds:
            return found
        both = for_each(at_thresholds, slopes := envelope_slopes(self.data))
        matching = jax.tree.map(lambda leaf: jnp.stack([leaf[0, 0], leaf[1, 1]]), both)
        return Start(*search.joined_starts(found, Start(matching, slopes, jnp.ones(2, bool))))

    def start_at(self, point: Point) -> Start:
        baseline, slopes = self.split(point)
        return Start(self.baseline_search(slopes).start_at(baseline), slopes, False)

    def problem(self, start: search.Start) -> Problem:
        baseline, slopes, on_envelope = start

        def waits(point: Point) -> Array:
            return on_envelope & jnp.logical_not(self.is_moderate(point))

        return self._ascent(
            lambda data: self.family.search(data).problem(baseline),
            slopes,
            waits=waits if self.family.hints.has_thresholds else None,
        )

    def further_points(self, first: Point) -> Point:
        baseline, slopes = self.split(first)
        points, zeros = _beside(self.family.search(self.data).further_points(baseline), 0 * slopes)
        return *points, *jnp.nan_to_num(zeros.at[0].set(slopes)).T

    def chart(self, point: Point) -> Chart:
        baseline, slopes = self.split(point)
        first, baseline_point, surface = self.baseline_search(slopes).chart(baseline)

        def point_at(x: Array) -> Point:
            return *baseline_point(x[: len(first)]), *x[len(first) :]

        whole = Surface(
            lambda x: self.log_likelihood(point_at(x)), lambda x: surface.ordinates(x[: len(first)])
        )
        return Chart(jnp.append(first, slopes), point_at, whole)

    def is_moderate(self, point: Point) -> ArrayLike:
        return self.family.search(self.data).is_moderate(point[: self._size])

    def on_edge(self, point: Point) -> ArrayLike:
        return self.family.search(self.data).on_edge(point[: self._size])

    def curvature(self, point: Point, last: tuple | None = None) -> Curvature:
        baseline, slopes = self.split(point)
        return ascents.curvature(self.family, baseline, slopes, self._around(slopes), last)

    def _baseline_peak(self, peak: Peak) -> Peak:
        return peak._replace(
            point=peak.point[: self._size], link_errors=peak.link_errors[: self._size]
        )

    def _on_the_family(self, constraint: Constraint) -> tuple[Constraint, Array | bool]:
        """Give its part of a constraint, and whether that depends on the unit of time."""
        if not isinstance(constraint, Pinned):
            return constraint, True
        size = self._size
        part = constraint._replace(
            weights=constraint.weights[:size, :size], targets=constraint.targets[:size]
        )
        return part, jnp.logical_or(
            part.holds_odds, (part.is_held & np.array(self.family.scaled)).any()
        )

    def _allowed_slopes(self, constraint: Constraint, near: Array) -> tuple[Array, Array]:
        """Give the closest slopes that meet a constraint, and the projection on the directions in
        which they may not move."""
        axes, size = self.data.axes, self._size
        absent = jnp.diag((~axes.present).astype(near.dtype))
        if not isinstance(constraint, Pinned):
            return near, absent
        weights = jnp.asarray(constraint.weights[size:, size:])
        normals = self.data.spread * jax.vmap(matvec, (None, 0))(axes.root.T, weights)
        misses = jnp.where(constraint.is_held, constraint.targets, 0)[size:]
        misses -= matvec(weights, axes.pilot) + matvec(normals, near)

        def meet(index: Array, state: tuple) -> tuple:
            """Take a step of Gram-Schmidt."""
            slopes, idle, normals, misses = state
            length = jnp.sqrt(matvec(normals[index], normals[index]))
            unit, reach = (
                x[index] / jnp.where(length > 0, length, jnp.inf) for x in (normals, misses)
            )
            shares = matvec(normals, unit)
            rest = normals - shares[:, None] * unit, misses - shares * reach
            return slopes + reach * unit, idle + jnp.outer(unit, unit), *rest

        return lax.fori_loop(0, len(near), meet, (near, absent, normals, misses))[:2]

    def _stretch_towards(self, constraint: Constraint, near: Point, slopes: Array) -> Array:
        """Say by how much log life at use must grow to meet a constraint, to first order."""
        data = recentred(self.data, slopes)
        one = jnp.ones_like(data.center)

        def misses(center: Array) -> Array:
            search = self.family.search(data._replace(center=center))
            return constraint.misses(search.member(near), Units(one, one, data.center))

        sizes, rates = jax.jvp(misses, (data.center,), (one,))
        stretch = -matvec(sizes, rates) / matvec(rates, rates)
        return jnp.where(jnp.isfinite(stretch), stretch, 0)

    def held_starts(self, constraint: Constraint, near: Point) -> search.Start:
        if isinstance(constraint, Equals):
            return super().held_starts(constraint, near)
        baseline, slopes = self.split(near)
        return _beside(
            self.baseline_search(slopes).held_starts(self._on_the_family(constraint)[0], baseline),
            baseline,
            slopes,
        )

    def held_problem(self, constraint: Constraint, start: search.Start, peak: Peak) -> Problem:
        if isinstance(constraint, Equals):  # It may mix the coefficients with the rest.
            return super().held_problem(constraint, start, peak)
        (baseline_start, near, slopes), (part, anchored) = start, self._on_the_family(constraint)
        (slopes, idle), use = self._allowed_slopes(constraint, slopes), self.data.axes.use
        if any(self.family.scaled):
            # Far from the data, life at use is moved most cheaply by the coefficients.
            stretch = jnp.where(anchored, self._stretch_towards(part, near, slopes), 0)
            lever = use - matvec(idle, use)
            step = stretch / self.data.spread * lever / (1 + matvec(lever, lever))
            slopes += step / jnp.maximum(jnp.sqrt(matvec(step, step)) / 3, 1)

        def problem_of(data: Standardized) -> Problem:
            return self.family.search(data).held_problem(
                part, baseline_start, self._baseline_peak(peak)
            )

        return self._ascent(problem_of, slopes, idle, anchored)

    def profile_start(self, at: Stressed, peak: Peak) -> ProfileStart:
        start_of_family = self.baseline_search(self.split(peak.point)[1]).profile_start(
            at.baseline, self._baseline_peak(peak)
        )
        use = self.data.axes.use
        return ProfileStart(
            dataclasses.replace(at, baseline=start_of_family.inside),
            start_of_family.time_spread * jnp.sqrt(1 + matvec(use, use)),
            *(jnp.pad(each, (0, len(use))) for each in start_of_family[2:]),
        )

    def infinite_moment(
        self, peak: Peak, order: ArrayLike, extend: Extension | None = None
    ) -> tuple[Array, Point] | None:
        slopes = self.split(peak.point)[1]
        return self.baseline_search(slopes).infinite_moment(
            self._baseline_peak(peak), order, lambda problem_of: self._ascent(problem_of, slopes)
        )
