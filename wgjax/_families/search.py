"""Define `Search`: one sample's likelihood as the solver sees it, free or under a constraint.

A search works on points, which are relative to one `Standardized` sample. `derived.search` serves
any likelihood, and a model with other coordinates brings another as a shortcut. The maximum under a
constraint is found here for all of them, by a stiff quadratic penalty (Nocedal and Wright 2006,
section 17.1) on a curved surface. It is pure JAX, and may be traced.
"""

import abc
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wgjax._data.standardized import Standardized
from wgjax._families.constraints import Constraint, Pinned, Units
from wgjax._families.life import Accuracy
from wgjax._families.named import At, Member, Parametric
from wgjax._families.status import Status
from wgjax._numerics.arrays import is_double, repeated
from wgjax._numerics.curved import Surface
from wgjax._numerics.matrices import Symmetric, Vector, matvec
from wgjax._numerics.newton import Problem

Point = Vector
Start: TypeAlias = tuple  # Each search has its own kind.
Flags = tuple[bool | Array, ...]
Extension = Callable[[Callable[[Standardized], Problem]], Problem]

ALL_STARTS = 1000


class SearchHints(NamedTuple):
    """This says what a model's likelihoods can look like. The defaults assume nothing.

    Attributes
    ----------
    statuses
        These are the statuses that its fits can have, in the order of a vector of counts.
    preference
        A converged ascent may be lower than another by so much, and still win.
    likely_starts
        So many starts are enough under a constraint that the sample was drawn under.
    mean_starts
        So many starts are tried when the mean life is held.
    holds_by_penalty
        No constraint has coordinates of its own, so one compiled search can serve several kinds.
    levels_off
        An infinite end of an interval is known only by the profile's levelling off.
    may_overflow
        Each maximum must be tested against the values around it.
    has_thresholds
        It has limits that begin, or end, abruptly at some time.
    """

    statuses: tuple[Status, ...] = tuple(Status)
    preference: float = 2e-5
    likely_starts: int = ALL_STARTS
    mean_starts: int = ALL_STARTS
    holds_by_penalty: bool = True
    levels_off: bool = True
    may_overflow: bool = True
    has_thresholds: bool = False


class Curvature(NamedTuple):
    """This describes the likelihood around a maximum. The tuples have a flag for each direction or
    parameter.

    Attributes
    ----------
    information, directions
        This is minus the Hessian, along the columns of `directions` or the point's own axes.
    varies, follows
        These directions count in the covariance, and these move when the data do.
    known
        These parameters can have a standard error.
    headings
        With these, the coordinates mark a limit.
    path
        This is for a search whose steps bend to follow a ridge, as `stepped` describes.
    """

    information: Symmetric
    directions: Array | None
    varies: Flags
    follows: Flags
    known: Flags
    status: Array
    headings: Vector | None = None
    path: Callable[[Array], tuple[Point, ArrayLike]] | None = None

    def stepped(self, point: Point, step: Array) -> tuple[Point, ArrayLike]:
        """Give where a step along the directions leads, and a term to add to the log-likelihood
        there. `information` is minus the Hessian of that sum in the step."""
        if self.path:
            return self.path(step)
        along = step if self.directions is None else matvec(self.directions, step)
        return tuple(jnp.stack(point) + along), 0.0


class Peak(NamedTuple):
    """This is a sample with its free maximum, and the standard errors of the parameters' links
    there.

    With `is_local`, the likelihood rises higher elsewhere, and profiles must keep to this peak.
    """

    data: Standardized
    point: Point
    value: Array
    link_errors: Array
    is_local: Array


class ProfileStart(NamedTuple):
    """The searches for profile intervals begin here.

    Attributes
    ----------
    inside
        This is a member next to the fit, for quantities that are infinite at the fit itself.
    time_spread
        This is about the standard deviation of log time.
    least_strides, headings
        For each link, these are the shortest first step, and the side, -1 or 1, on which the fit
        has run off to its end, or else 0.
    """

    inside: At
    time_spread: Array
    least_strides: Array
    headings: Array


class Chart(NamedTuple):
    """These are coordinates x without bounds, with a first x and the `Surface` that steps should
    follow."""

    first: Array
    point: Callable[[Array], Point]
    surface: Surface


class Search(abc.ABC):
    """This is one sample's likelihood. A batch of starts or points runs along the first axis, with
    the likeliest first."""

    def __init__(self, model: Parametric, data: Standardized) -> None:
        self.model, self.data = model, data

    @abc.abstractmethod
    def coordinates(self, point: Point, headings: Vector | None = None) -> At:
        """Give the member that a point stands for."""

    @abc.abstractmethod
    def point(self, at: At) -> Point:
        """Give the point that stands for a member."""

    @abc.abstractmethod
    def log_likelihood(self, point: Point, careful: bool = False) -> Array:
        """Give the log-likelihood of y. A `careful` one is slower, and cannot overflow."""

    @abc.abstractmethod
    def starts(self) -> Start:
        """Give the batch of starts for the free maximum."""

    @abc.abstractmethod
    def start_at(self, point: Point) -> Start:
        """Make a start of a point."""

    @abc.abstractmethod
    def problem(self, start: Start) -> Problem:
        """Set up the ascent from one start."""

    @abc.abstractmethod
    def further_points(self, first: Point) -> Point:
        """Give `first` and the points of a wider search."""

    @abc.abstractmethod
    def chart(self, point: Point) -> Chart:
        """Give coordinates without bounds around a point."""

    @abc.abstractmethod
    def curvature(self, point: Point, last: tuple | None = None) -> Curvature:
        """Describe a maximum. `last` is that of an `Ascent` that ended at the point, which can
        spare an evaluation."""

    @abc.abstractmethod
    def profile_start(self, at: At, peak: Peak) -> ProfileStart:
        """Say where the searches for profile intervals begin."""

    def is_limiting(self, count: int) -> np.ndarray:
        """Say which of its `count` starts are the ones that look for the limiting families."""
        return np.ones(count, bool)

    def is_moderate(self, point: Point) -> ArrayLike:
        """Say whether a point is far from every limit."""
        return True

    def on_edge(self, point: Point) -> ArrayLike:
        return False

    def admits(self, point: Point) -> Array | bool:
        """Say whether a point may be an estimate at all."""
        return True

    def is_regular(self, point: Point) -> Array | bool:
        """Say whether a maximum is of the kind that wins over any other, however high."""
        return True

    def guarded(self, problem: Problem) -> Problem:
        """End an ascent once it reaches a point that may not be an estimate."""
        if not self.model.likelihood.admits:
            return problem
        return problem._replace(admits=lambda trial: self.admits(problem.result(trial)))

    def infinite_moment(
        self, peak: Peak, order: ArrayLike, extend: Extension | None = None
    ) -> tuple[Array, Point] | None:
        """Give the deviance and the point of the likeliest member whose E[T^order] is infinite,
        if the search knows one. `extend` turns a function from data to a `Problem` into the
        problem to solve."""
        return None

    def member(self, point: Point) -> Member:
        return self.model.member(self.coordinates(point), Accuracy.SMOOTH)

    def held_starts(self, constraint: Constraint, near: Point) -> Start:
        """Give the starts under a constraint. `near` is the maximum under a constraint close to
        this one."""
        points, chart = self.further_points(near), self.chart(near)
        return points, repeated(chart.surface.ordinates(chart.first), len(points[0]))

    def held_problem(self, constraint: Constraint, start: Start, peak: Peak) -> Problem:
        """Set up an ascent under a constraint. The penalty lets a quantity stray by about a
        thousandth of its standard error, which makes the deviance too small by a millionth of
        itself."""
        data, (first, point_at, free) = self.data, self.chart(start[0])
        stiffness = (1e3 if is_double(data.y) else 50) * jnp.sqrt(data.failures)
        units = self._units(peak)

        def ordinates(x: Array) -> Array:
            misses = constraint.misses(self.member(point_at(x)), units)
            return jnp.concatenate([free.ordinates(x), stiffness * misses])

        held = len(constraint.targets) + 1 if isinstance(constraint, Pinned) else 1
        surface = free._replace(ordinates=ordinates, held=held)
        return self.guarded(surface.problem(first, jnp.pad(start[1], (0, held)), point_at))

    def _units(self, peak: Peak) -> Units:
        time, errors = jnp.minimum(self.data.spread, 1), peak.link_errors
        has_ends = np.array([scale.bounds.ends > 0 for scale in self.model.scales])
        links = jnp.clip(errors * self.data.failures**0.5, jnp.where(has_ends, 1e-2 * time, 0), 1)
        return Units(jnp.where(jnp.isfinite(errors), links, time), time, self.data.center)


def joined_starts(*batches: Start) -> Start:
    return jax.tree.map(lambda *each: jnp.concatenate(each), *batches)
