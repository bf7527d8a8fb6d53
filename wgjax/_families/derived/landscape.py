"""Present any family's likelihood to the solver, in coordinates that suit the sample.

A point holds the links, which are the parameters mapped onto the real line. If the family has a
scale, they are those for times divided by the failures' geometric mean, so the unit cannot matter;
`working` describes any further change. The solver moves in x = 4 asinh(link / 4), which is the link
near 0 and its logarithm far out. Its ordinates, in the sense of `curved`, are the log-log, log(-log
S), at three times in the data; a compound life has those of each part. It is pure JAX, and may be
traced.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.log_sample import LogSample, within
from wgjax._data.standardized import Standardized, standardize
from wgjax._families.contract import Likelihood
from wgjax._families.derived import functions
from wgjax._families.derived.life import DerivedLife
from wgjax._families.derived.probing import spread_points
from wgjax._families.search import Point
from wgjax._families.working import Ceiling, Change
from wgjax._numerics import elementary
from wgjax._numerics.arrays import is_double
from wgjax._numerics.curved import Surface

_BEND = 4.0  # the link at which x turns logarithmic
_WEIGHT = 3.0  # of a change of log-log, beside one of x
_MOST_CANDIDATES = 256


def to_x(point: Point) -> Array:
    return _BEND * jnp.arcsinh(jnp.stack(point, -1) / _BEND)


@jax.custom_jvp
def _sinh(x: Array) -> Array:
    """This takes one exponential, where XLA's takes three."""
    grown = elementary.expm1(jnp.abs(x))
    return jnp.sign(x) * (grown + 1 / (1 + 1 / grown)) / 2


_sinh.defjvps(lambda dx, result, _: dx * jnp.sqrt(1 + result * result))


def from_x(x: Array) -> Point:
    return tuple(jnp.unstack(_BEND * _sinh(x / _BEND), axis=-1))


def stretch(x: Array) -> Array:
    """Give the derivative of the links in x."""
    return jnp.cosh(x / _BEND)


def default_links(likelihood: Likelihood) -> np.ndarray:
    """Give a middling member, and some far out on either side of each parameter of shape.

    Rival maxima and suprema at infinity lie at the ends of such parameters.
    """
    size, scaling = len(likelihood.ranges), likelihood.shortcuts.scaling
    middle = 0.1 + 0.05 * spread_points(1, size)  # not 0, where a formula may be 0 / 0
    shapes = [index for index in range(size) if not (scaling and scaling.of(index))]
    axes = np.eye(size)[shapes if len(shapes) >= max(size - 1, 1) else slice(None)]
    steps = [side * far for far in likelihood.shortcuts.start_distances for side in (1, -1)]
    return np.concatenate([middle, *(middle + step * axes for step in steps)])


def standardized(likelihood: Likelihood, rows: LogSample, has_shape: bool) -> Standardized:
    data = standardize(within(rows, *likelihood.support[:2]), has_shape)
    return data._replace(summaries=tuple(x.summary(data) for x in likelihood.shortcuts.working))


class Landscape(NamedTuple):
    """This is a likelihood with one standardised sample."""

    likelihood: Likelihood
    data: Standardized

    @property
    def origin(self) -> Array | float:
        """A point counts from this log time."""
        return self.data.center if self.likelihood.shortcuts.scaling else 0.0

    def _rescaled(self, links: Point, sign: int) -> Point:
        scaling, ranges = self.likelihood.shortcuts.scaling, list(self.likelihood.ranges.values())
        return scaling.rescaled(links, sign * self.origin, ranges) if scaling else tuple(links)

    @property
    def _changes(self) -> list[tuple[Change, Array]]:
        return list(zip(self.likelihood.shortcuts.working, self.data.summaries, strict=True))

    def from_origin(self, point: Point, kind: type = object) -> Point:
        """Give the links for time that counts from the origin, by the changes of one kind."""
        ranges = list(self.likelihood.ranges.values())
        for change, summary in self._changes:
            if isinstance(change, kind):
                point = change.links(point, summary, self.origin, ranges)
        return point

    def links(self, point: Point) -> Point:
        return self._rescaled(self.from_origin(tuple(point)), 1)

    def point(self, links: Point) -> Point:
        point, ranges = self._rescaled(links, -1), list(self.likelihood.ranges.values())
        for change, summary in reversed(self._changes):
            point = change.point(point, summary, self.origin, ranges)
        return point

    def log_slopes(self, point: Point) -> dict[int, Array]:
        """Give the log of a link's derivative in its own coordinate, where that is not constant."""
        return {
            i: x for change, of in self._changes for i, x in change.log_slopes(point, of).items()
        }

    def at_a_ceiling(self, point: Point) -> dict[int, Array]:
        """Say, for each threshold, whether it has run up against the first failure."""
        each = self._changes
        return {x.place: x.is_reached(point, of) for x, of in each if isinstance(x, Ceiling)}

    def _log_time(self, y: Array) -> Array:
        centred = self.data.spread * y
        return centred if self.likelihood.shortcuts.scaling else centred + self.data.center

    def _by_the_contract(self, point: Point) -> Array:
        """Give the log-likelihood of a model with an `objective` or a life on test. What is `given`
        of a test, such as the times of its steps, is in the user's unit."""
        likelihood = self.likelihood
        links, origin = (
            (self.links(point), 0.0) if likelihood.given else (self.from_origin(point), self.origin)
        )

        def of_rows(rows: LogSample) -> Array:
            if likelihood.objective:
                total = likelihood.objective(links, rows)
            else:
                total = DerivedLife.given(likelihood, links, rows.columns).log_likelihood(rows)
            has_unit = "positions" not in rows.columns
            log_slopes = rows.log_times + jnp.log(self.data.spread) * has_unit
            return total + (rows.exact * log_slopes).sum()

        return self.data.total_of_rows(of_rows, origin)

    def log_likelihood(self, point: Point) -> Array:
        """Give the log-likelihood of y. Independent lives are summed a block at a time, without the
        padding."""
        if self.likelihood.objective or self.likelihood.given:
            return self._by_the_contract(point)
        point = self.from_origin(point)
        likelihood = functions.prepared(self.likelihood, point)

        def curve(y: Array) -> tuple[Array, Array]:
            loglog, rate = functions.curve(likelihood, point, self._log_time(y))
            return loglog, rate + jnp.log(self.data.spread)

        def terms(y: Array, failed: Array, exits: Array) -> Array:
            log_time = self._log_time(y)
            return functions.row_likelihood(likelihood, point, log_time, failed, exits)

        if not self.data.is_plain:
            return self.data.general_likelihood(curve)
        return self.data.total(terms) + self.data.failures * jnp.log(self.data.spread)

    @property
    def first(self) -> Array:
        """This is the y of the first failure."""
        return jnp.where(self.data.failed > 0, self.data.y, 0).min()

    @property
    def last(self) -> Array:
        """This is the last y that a unit is known to have reached. A threshold may lie beyond."""
        data = self.data
        if data.widths is None:
            return data.top
        lower_ends = jnp.where(data.widths < 0, 0, data.y - data.widths)
        reached = jnp.where(
            data.exits > data.failed * jnp.asarray(data.group), data.y, lower_ends
        ).max()
        return jnp.maximum(reached, jnp.minimum(data.top, 1) / 4)

    def is_only_a_tail(self, point: Point) -> Array | bool:
        """Say whether fewer than exp(-1000) of the lives would reach the first entry."""
        if self.data.leads is None:
            return False
        entry = self.data.first_entry
        log_time = self._log_time(jnp.where(entry > -jnp.inf, entry, 0))
        loglog = functions.rough_loglog(self.likelihood, self.from_origin(point, Ceiling), log_time)
        return (entry > -jnp.inf) & (loglog > 7)

    def anchors(self) -> tuple[Array, Array]:
        """Give the log times of the first failure, the centre and the end, with rough log-logs."""
        data = self.data
        y = jnp.stack([self.first, 0 * data.center, self.last])
        a, c = data.rough_line(len(self.likelihood.ranges) > 1)
        return self._log_time(y), a * y + c

    def _steering_loglog(self, point: Point, log_time: Array) -> Array:
        if sketch := self.likelihood.shortcuts.sketch:
            return sketch(point, log_time)
        return functions.rough_loglog(self.likelihood, point, log_time)

    def ordinates_of(self, loglogs: Array) -> Array:
        return _WEIGHT * (loglogs - self.anchors()[1])

    def ordinates(self, shape: tuple[int, ...] = (3,)) -> Callable[[Point], Array]:
        log_times, rough = (each.reshape(shape) for each in self.anchors())
        parts = [self._replace(likelihood=x) for x in self.likelihood.parts.values()] or [self]

        def ordinates(point: Point) -> Array:
            links = self.from_origin(point, Ceiling)  # Coefficients leave life among the data.
            loglogs = [x._steering_loglog(links, log_times) - rough for x in parts]
            return _WEIGHT * (jnp.concatenate(loglogs) if len(loglogs) > 1 else loglogs[0])

        return ordinates

    def surface(self) -> Surface:
        ordinates = self.ordinates()
        adjusted = self.likelihood.shortcuts.adjusted
        log_times, rough = self.anchors()
        surface = Surface(lambda x: self.log_likelihood(from_x(x)), lambda x: ordinates(from_x(x)))
        if not adjusted:
            return surface

        def shortcut(x: Array, aims: Array) -> Array:
            return to_x(tuple(adjusted(from_x(x), log_times[1], rough[1] + aims[1] / _WEIGHT)))

        return surface._replace(shortcut=shortcut)

    def given_points(self) -> Array:
        """Give a row for each of the starts that the likelihood supplies."""
        assert self.likelihood.starts
        links = self.likelihood.starts(self.data.as_rows()).astype(self.data.y.dtype)
        return jnp.stack(self.point(tuple(links.T)), -1)

    def default_points(self) -> Array:
        """Give a row for each default start. Without a scale, a parameter may be of the size of a
        time or of its reciprocal, or an exponent that tames one: each start takes the mix that
        suits the data."""
        if self.likelihood.uses_only_given_starts:
            return self.given_points()
        # float32 cannot evaluate a member that is as far out.
        found = default_links(self.likelihood).astype(self.data.y.dtype)
        found = found if is_double(self.data.y) else np.clip(found, -6, 6)
        if scaling := self.likelihood.shortcuts.scaling:
            rows = jnp.asarray(found)
            # A formula may overflow at the last time, unless its scale is that time's.
            ranges, last = list(self.likelihood.ranges.values()), self._log_time(self.data.top)
            wider = jnp.stack(scaling.rescaled(tuple(rows.T), last, ranges), -1)
            at_last = self._steering_loglog(tuple(rows.T), last + 0 * rows[:, 0])
            return jnp.where(jnp.isfinite(at_last)[:, None], rows, wider)
        size, center = found.shape[1], self.data.center
        shifts = jnp.stack([0 * center, center, -center, -jnp.log1p(jnp.abs(center))])
        is_real = np.array([not bounds.ends for bounds in self.likelihood.ranges.values()])
        mixes = np.array(list(itertools.islice(itertools.product(range(4), repeat=size), 4**4)))
        if 4**size > _MOST_CANDIDATES:
            mixes = np.floor(2 + 2 * spread_points(_MOST_CANDIDATES, size)).astype(int)
            mixes[0] = 0
        # XLA vectorises flat columns, so these have every mix of one start, then of the next.
        chosen = np.tile(mixes, (len(found), 1)).T
        candidates, misfit = [], jnp.zeros_like(center)
        for seeds_column, kinds, real in zip(found.T, chosen, is_real, strict=True):
            start = np.repeat(seeds_column, len(mixes))
            shift = sum((kinds == kind) * shifts[kind] for kind in (1, 2, 3))
            candidates.append(jnp.where(real & (kinds >= 2), start * jnp.exp(shift), start + shift))
            misfit += jnp.abs(shift)
        misses = jnp.abs(self.ordinates((3, 1))(tuple(candidates))) / 9
        tamed = 9 * elementary.log(misses + jnp.sqrt(1 + misses**2))  # a quicker arcsinh
        misfit = jnp.nan_to_num(misfit + sum(tamed**2), nan=math.inf).reshape(len(found), -1)
        best = len(mixes) * jnp.arange(len(found)) + misfit.argmin(1)
        return jnp.stack([column[best] for column in candidates], -1)
