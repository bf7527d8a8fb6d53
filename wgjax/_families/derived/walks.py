"""Give any family's Markov chains the coordinates to walk in.

Both walks start from the normal approximation at the posterior mode, which exists even where the
likelihood alone runs off to a limit. The straight walk whitens that approximation, and the plain
walk keeps each parameter on its own scale. It is pure JAX, and may be traced.
"""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._families.derived.functions import log_time_at, loglog
from wgjax._families.derived.landscape import Landscape, from_x, stretch, to_x
from wgjax._families.derived.priors import LinkPriors
from wgjax._families.derived.search import DerivedSearch
from wgjax._families.named import Linked
from wgjax._families.posteriors import Target, Walk
from wgjax._families.priors import Prior
from wgjax._families.ranges import Range
from wgjax._families.search import Point
from wgjax._numerics import climbing
from wgjax._numerics.curved import Surface
from wgjax._numerics.log_space import softplus
from wgjax._numerics.matrices import Vector, inverse_root, upper_triangle
from wgjax._numerics.tiling import in_lockstep

_NEWTON_STEPS = 2


def _parts(target: Target) -> tuple[Landscape, tuple[Prior | None, ...]]:
    assert isinstance(target.search, DerivedSearch) and isinstance(target.priors, LinkPriors)
    return target.search.landscape, target.priors.named


def _folded(link: Array, prior: Prior | None, bounds: Range) -> tuple[Array, Array]:
    """Bend a link smoothly to stay where its prior has mass, and give the log of the slope."""
    ends = prior.within(bounds) if prior else bounds[:2]
    if ends == bounds[:2]:
        return link, jnp.zeros_like(link)
    lower, upper = (bounds.link(jnp.asarray(end, link.dtype)) for end in ends)

    def fold(x: Array) -> Array:
        if ends[0] == bounds.lower:
            return upper - softplus(upper - x)
        if ends[1] == bounds.upper:
            return lower + softplus(x - lower)
        width = jnp.minimum((upper - lower) / 4, 1)
        return lower + width * (softplus((x - lower) / width) - softplus((x - upper) / width))

    folded, slope = jax.jvp(fold, (link,), (jnp.ones_like(link),))
    return folded, jnp.log(slope)


def _confinement(target: Target) -> Callable[[Point], tuple[Point, Array]]:
    """Map any point to one that the priors allow, with the log Jacobian of the params."""
    landscape, ranges = _parts(target)[0], target.search.model.ranges

    def confined(free: Point) -> tuple[Point, Array]:
        links, slopes = zip(
            *map(_folded, landscape.links(free), _parts(target)[1], ranges), strict=True
        )
        stretches = (bounds.log_stretch(link) for bounds, link in zip(ranges, links, strict=True))
        changes = sum(landscape.log_slopes(free).values(), sum(slopes[1:], slopes[0]))
        return landscape.point(links), sum(stretches, changes)

    return confined


def _mode_and_root(target: Target, at: Linked) -> tuple[Array, Array]:
    """Give the mode before confinement, and a matrix U for which U U' is the covariance there."""
    landscape, confined = _parts(target)[0], _confinement(target)
    ordinates, fitted = landscape.ordinates(), landscape.point(at.links)

    def value(x: Array) -> Array:
        point, log_jacobian = confined(from_x(x))
        return target.log_density(point) + log_jacobian

    surface = Surface(value, lambda x: ordinates(confined(from_x(x))[0]))
    start = jnp.where(jnp.stack(at.headings) == 0, to_x(fitted), jnp.stack(at.headings))
    x = climbing.maximize(
        surface.problem(start, ordinates(fitted), lambda x: x), target.search.data.failures
    )[0]
    frame = surface.frame_at(jnp.asarray(x))
    information = upper_triangle(-surface.derivatives(frame)[2])
    columns, positive = inverse_root(information, [True] * len(x))
    root = jnp.where(jnp.stack(positive), jnp.array(columns).T, jnp.eye(len(x), dtype=start.dtype))
    in_x = (frame.basis[:, :, None] * root).sum(1)
    return jnp.stack(from_x(frame.x)), stretch(frame.x)[:, None] * in_x


def _location_shear(target: Target, mode: Array) -> Callable[[Point], Point]:
    """Where a change of scale is a shift, use it to keep a central quantile linear in the walk.

    The data fix that quantile whatever the shapes are, and the shear has a Jacobian of 1.
    """
    likelihood, ranges = target.search.model.likelihood, target.search.model.ranges
    scaling, inverse = likelihood.shortcuts.scaling, functools.partial(log_time_at, likelihood)
    # A compound life has no one quantile that the data fix, and a limited one may not reach it.
    is_compound = likelihood.uses_only_given_starts or likelihood.may_never_fail
    if not (scaling and scaling.is_shift and len(mode) > 1) or is_compound:
        return lambda point: point
    central = loglog(likelihood, tuple(mode), 0 * mode[0])
    middle, slopes = jax.value_and_grad(lambda point: inverse(tuple(point), central))(mode)

    def quantile(point: Point, guess: Array) -> Array:
        """Give the central log quantile. On a GPU, a few Newton steps replace a search, whose loop
        would lie inside the chain's. They move with the scale as their guess does, so the Jacobian
        is still exactly 1."""
        if not in_lockstep() or (
            likelihood.shortcuts.inverse and likelihood.shortcuts.memory_factor == 1
        ):
            return inverse(point, central)
        curve = functools.partial(loglog, likelihood, point)
        for _ in range(_NEWTON_STEPS):
            height, slope = jax.jvp(curve, (guess,), (jnp.ones_like(guess),))
            guess -= (height - central) / slope
        return guess

    def sheared(point: Point) -> Point:
        linear = sum(slopes[i] * (each - mode[i]) for i, each in enumerate(point)) + middle
        # Where no life ends at that log-log the point stays, which is a shear by nothing.
        shift = linear - quantile(point, linear)
        return scaling.rescaled(point, jnp.where(jnp.isfinite(shift), shift, 0), ranges)

    return sheared


def straight_walk(target: Target, at: Linked) -> Walk:
    (mode, root), confined = _mode_and_root(target, at), _confinement(target)
    each = zip(_parts(target)[1], target.search.model.ranges, strict=True)
    is_cut = [prior and prior.within(bounds) != bounds[:2] for prior, bounds in each]
    sheared = (lambda point: point) if any(is_cut) else _location_shear(target, mode)

    def unpack(x: Vector) -> tuple[Point, None, Array]:
        free = tuple(
            sum((root[row, column] * each for column, each in enumerate(x)), mode[row])
            for row in range(len(x))
        )
        point, log_jacobian = confined(sheared(free))
        return point, None, log_jacobian

    return Walk(unpack, jnp.zeros_like(mode), jnp.ones_like(mode))


def plain_walk(target: Target, at: Linked) -> Walk:
    landscape, ranges = _parts(target)[0], target.search.model.ranges
    (mode, root), confined = _mode_and_root(target, at), _confinement(target)

    def values(free: Array) -> Array:
        return jnp.stack([*map(Range.value, ranges, landscape.links(confined(tuple(free))[0]))])

    def unpack(x: Vector) -> tuple[Point, None, float]:
        return landscape.point(tuple(map(Range.link, ranges, x))), None, 0.0

    center = values(mode)
    spreads = jnp.linalg.norm((jax.jacfwd(values)(mode)[:, :, None] * root).sum(1), axis=1)
    lower, upper = np.array([bounds[:2] for bounds in ranges], mode.dtype).T
    room = jnp.minimum(center - lower, upper - center) / 2
    return Walk(unpack, center, jnp.minimum(jnp.nan_to_num(spreads, nan=math.inf), room))
