"""Define what a likelihood may give beyond its contract, to be quicker.

Each shortcut has a general default, and a test holds it to that. The log-log of a life distribution
at a time is log(-log S), the log of its cumulative hazard. It only defines types, and computes
nothing.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from jax import Array

from wgjax._families.scaling import Scaling
from wgjax._families.working import Change

Curve = Callable[[Sequence[Array], Array], Array]

# These are the distances of the outer starts, in links. Some limits are found only from FAR.
NEAR, FAR = 3.0, 11.0


class Moment(NamedTuple):
    """This has log E[T^r], whether it is finite, and an estimate of its error.

    If it is not finite, `log` is a finite stand-in that goes on growing smoothly with the weight
    of the tail, so that a search can find its way back.
    """

    log: Array
    is_finite: Array
    error: Array


class Line(NamedTuple):
    """This serves a family whose log time is a location plus a scale times a log-concave variable.

    Attributes
    ----------
    links, location_and_scale
        These lead from the location and the log of the scale to the links, and back.
    from_weibull
        This gives roughly that variable's slope and intercept in log time, from the log-log's.
    """

    links: Callable[[Array, Array], tuple[Array, ...]]
    location_and_scale: Callable[[Sequence[Array]], tuple[Array, Array]]
    from_weibull: Callable[[Array, Array], tuple[Array, Array]]


class Tabulated(Protocol):
    """This is a law at given links, with the work done that serves every log time."""

    def loglog(self, log_time: Array) -> Array: ...

    def survival_and_rate(self, log_time: Array) -> tuple[Array, Array]:
        """Give log S, and the log of the hazard per unit of log time."""


class Shortcuts(NamedTuple):
    """These are closed forms, which take the links first, and what is known of a family's
    structure.

    Attributes
    ----------
    loglog, log_density, log_rate
        These take a log time. By default they follow from log S and its derivative. The last is
        the log of the hazard per unit of log time.
    row_terms
        This gives log S and the log of the hazard per unit of log time together, with the absolute
        accuracy that a log-likelihood needs.
    tabulated
        This is for a law that must first be integrated, so that many times can share that work.
    sketch
        This is a cheap function with nearly the contours of the log-log. The solver steers by it,
        and no result depends on it.
    inverse, guess
        These give the log time at a log-log: exactly, or as a start for the default search.
    adjusted
        This profiles a parameter out of the solver's steps. It gives the links, with one changed
        so that a log time has a given log-log.
    log_moment, exact_moments
        The first takes an order, and whether a quicker integral will do. The second says that no
        moment needs to be checked. By default moments are integrated, and then checked.
    cancels, bulk
        log S is a difference of larger terms, and a row needs so many times the usual memory.
    scaling
        This says how the parameters follow a change in the unit of time.
    start_distances
        These are the distances of the starts that look for its limiting families. A likelihood
        with one peak needs none, and then its own starts, if it has any, are the only ones.
    working
        These lead from the coordinates that suit a sample to the links.
    jumps
        The hazard jumps at these log times, so no panel of an integral may span one.
    line, has_pivots
        The first allows plain Newton steps. The second says that the parameters are a location,
        and perhaps a scale, of log time, so that one table calibrates every sample of a plan.
    unidentified, redundant
        These parameters cannot be told apart, and so many of them are too many.
    """

    loglog: Curve | None = None
    log_density: Curve | None = None
    inverse: Curve | None = None
    guess: Curve | None = None
    adjusted: Callable[[Sequence[Array], Array, Array], Sequence[Array]] | None = None
    log_moment: Callable[[Sequence[Array], Array, bool], Moment] | None = None
    exact_moments: bool = False
    row_terms: Callable[[Sequence[Array], Array], tuple[Array, Array]] | None = None
    tabulated: Callable[[Sequence[Array]], Tabulated] | None = None
    sketch: Curve | None = None
    cancels: bool = False
    memory_factor: int = 1
    scaling: Scaling | None = None
    start_distances: tuple[float, ...] = (NEAR, FAR)
    line: Line | None = None
    has_pivots: bool = False
    unidentified: tuple[str, ...] = ()
    redundant: int = 0
    log_rate: Curve | None = None
    working: tuple[Change, ...] = ()
    jumps: tuple[float, ...] = ()
