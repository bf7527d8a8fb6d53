"""Integrate a positive function over a tail of the real line, to full relative accuracy.

The function is known by its log, and depends on some parameters. For each set of them, panels are
laid outwards from an anchor until the function is negligible. A panel is as wide as its
Gauss-Legendre and Gauss-Lobatto sums allow, which must agree. The tail beyond any point is then
the rest of that point's panel plus the panels further out, so a point costs one panel. The edges
are held still, and a derivative of the integral is the same sum of the function's derivatives.

It serves a typed density or hazard. It is pure JAX, and may be traced. An integral that cannot be
trusted is NaN.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre

from wgjax._numerics import elementary
from wgjax._numerics.arrays import is_double, select
from wgjax._numerics.tiling import in_lockstep
from wgjax._unpromised.fusing import once

LogFunction = Callable[[Sequence[Array], Array], Array]  # It broadcasts its parameters and points.
State = TypeVar("State")

_ORDER = 16
# These are the most panels on a side. Without a peak to start from, many go to finding a bend.
_PANELS_FROM_A_PEAK, _PANELS_WITHOUT, _PANELS_FOR_A_KINK = 12, 36, 4
_WIDEST = 750.0  # The anchor is sought within this distance of 0.
_HIGHEST = 16.0  # A function that goes on rising is anchored where its log reaches this.
_ENOUGH = 50.0  # Its integral must have passed this by then.
_GRID, _ROUNDS = 17, 10


def _on_unit_interval(nodes: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return (nodes + 1) / 2, weights / 2


def _lobatto(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the Gauss-Lobatto rule. It has a node at each end, so that nothing hides between an edge
    and the first node. At an odd order it has one in the middle, where two symmetric rules would
    both halve a step."""
    last = legendre.Legendre.basis(order - 1)
    nodes = np.concatenate(
        [[-1], last.deriv().roots().real, [1]]
    )  # NumPy may give them as complex.
    return nodes, 2 / (order * (order - 1) * last(nodes) ** 2)


_NODES, _WEIGHTS = _on_unit_interval(*legendre.leggauss(_ORDER))
_CHECK_NODES, _CHECK_WEIGHTS = _on_unit_interval(*_lobatto(_ORDER + 1))
_BOTH_NODES = np.concatenate([_NODES, _CHECK_NODES])
_GAP = np.concatenate([_WEIGHTS, -_CHECK_WEIGHTS])


class _Limits(NamedTuple):
    """Panels stop where the log is below `floor`. One more follows it down by `depth`. A panel's
    relative error is held to the function's own rounding, between `finest` and `coarsest`."""

    floor: float
    depth: float
    finest: float
    coarsest: float


def _limits(like: Array) -> _Limits:
    return _Limits(-45, 26, 1e-11, 1e-7) if is_double(like) else _Limits(-20, 16, 1e-5, 1e-3)


def _along(values: np.ndarray, like: Array) -> Array:
    """Give the values a leading axis for each of `like`'s."""
    return jnp.asarray(values, like.dtype).reshape(*[1] * like.ndim, -1)


def _repeated(step: Callable[[State], State], is_done: Callable, state: State, most: int) -> State:
    """Repeat a step until every lane is done. `step` leaves a finished lane alone. A GPU takes
    every step, and its host reads nothing."""
    if in_lockstep():
        return lax.fori_loop(0, most, lambda _, each: step(each), state)
    return lax.while_loop(
        lambda both: (both[0] < most) & ~is_done(both[1]).all(),
        lambda both: (both[0] + 1, step(both[1])),
        (jnp.int32(0), state),
    )[1]


def _first(flags: Array) -> Array:
    return jnp.where(flags, _along(np.arange(_GRID), flags[..., 0] * 0), _GRID).min(-1)


def _peak(logs: Array) -> Array:
    logs = jnp.where(jnp.isnan(logs), -jnp.inf, logs)
    return _first(logs == logs.max(-1, keepdims=True))


def _end_of_rise(logs: Array) -> Array:
    """Find the last point that is neither negligible nor beyond one that is too high."""
    places, counts = _along(np.arange(_GRID), _peak(logs)), logs > _limits(logs).floor
    over = _first((logs > _HIGHEST) | (jnp.isnan(logs) & (places > _first(counts)[..., None])))
    last = jnp.where(counts & (places < over[..., None]), places, -1).max(-1)
    return jnp.where(over < _GRID, jnp.maximum(over - 1, 0), jnp.where(last < 0, _peak(logs), last))


class _March(NamedTuple):
    """These are the panels laid so far. Positions count outwards, so they rise on either side.
    `fall` is the log's last slope."""

    edges: Array
    panels: Array
    step: Array
    fall: Array
    is_done: Array


class Tail(NamedTuple):
    """This is the log of an integral from a point outwards, which may be to the right."""

    log: Array
    is_right: Array


class TailIntegrals:
    """These are the tail integrals of one function, for an array of parameters.

    With `has_right_tail`, the anchor is the function's peak, and each point takes the tail on its
    own side. Otherwise every point takes the left tail. No panel spans any of the `kinks`.

    Attributes
    ----------
    total
        This is the integral over all the panels.
    is_complete
        The panels reached so far that the rest is negligible.
    """

    def __init__(
        self,
        function: LogFunction,
        parameters: Sequence[Array],
        has_right_tail: bool,
        kinks: Sequence[float] = (),
    ) -> None:
        self._function, self._parameters = function, jnp.broadcast_arrays(*parameters)
        self._has_right_tail, self._kinks = has_right_tail, kinks
        like = self._parameters[0]
        self._sides = _along(np.array([-1, 1][: 1 + has_right_tail]), like)
        self._anchor, width = self._find_anchor(like)
        march = self._march(width)
        reach = jnp.where(march.fall > 0, _limits(like).depth / march.fall, 0)
        self._edges = jnp.concatenate([march.edges, march.edges[..., -1:] + reach[..., None]], -1)
        starts, widths = self._edges[..., :-1], jnp.diff(self._edges)
        nodes = starts[..., None] + widths[..., None] * _along(_NODES, starts)
        heights = elementary.exp(self._logs(self._sides[..., None, None] * nodes, 3))
        self._panels = widths * (heights * _along(_WEIGHTS, starts)).sum(-1)
        self.total = self._panels.sum((-2, -1))
        is_little = (march.fall > 0) & (self._panels[..., -1] < _limits(like).finest)
        self.is_complete = (march.is_done | is_little).all(-1)
        if not has_right_tail:  # Beyond a high anchor the sums are rough, so they must not matter.
            self.is_complete &= (heights[..., 0, 0, 0] < math.exp(_HIGHEST - 3)) | (
                self.total > _ENOUGH
            )

    def _logs(self, points: Array, axes: int, still: bool = False) -> Array:
        """Evaluate the log of the function, at points with so many more trailing `axes` than the
        parameters."""
        given = lax.stop_gradient(self._parameters) if still else self._parameters
        rank = max(points.ndim - axes, given[0].ndim)
        lead = (1,) * (rank - given[0].ndim)
        wide = [each.reshape(*lead, *each.shape, *[1] * axes) for each in given]
        return once(self._function(wide, once(points)) + jnp.zeros_like(points))

    def _find_anchor(self, like: Array) -> tuple[Array, Array]:
        """Zoom in on a grid until the function is nearly level from one point to the next. Give
        the place, and a width for the first panels."""
        places, choose = (
            _along(np.arange(_GRID), like),
            (_peak if self._has_right_tail else _end_of_rise),
        )

        def zoom(state: tuple) -> tuple:
            low, high, *_, is_fine = state
            grid = low[..., None] + (high - low)[..., None] * places / (_GRID - 1)
            logs = self._logs(jnp.sinh(grid), 1, still=True)
            best = choose(logs)[..., None]
            near, is_best = abs(places - best) <= 1, places == best
            change = jnp.where(near, abs(logs - jnp.where(is_best, logs, 0).sum(-1)[..., None]), 0)
            found = (
                jnp.where(near, grid, jnp.inf).min(-1),
                jnp.where(near, grid, -jnp.inf).max(-1),
                jnp.where(is_best, grid, 0).sum(-1),
                (change < 2).all(-1),
            )
            return select(is_fine, state, found)

        end = jnp.full(like.shape, math.asinh(_WIDEST), like.dtype)
        first = -end, end, 0 * end, end < 0
        low, high, best, is_fine = _repeated(zoom, lambda state: state[-1], first, _ROUNDS)
        return jnp.sinh(best), jnp.where(is_fine, 3 * (jnp.sinh(high) - jnp.sinh(low)), 1)

    def _tolerance(self, width: Array) -> Array:
        """Give the relative error to aim for. Rounding shows in the second differences of points
        that are very close together."""
        limits, close = _limits(width), float(jnp.finfo(width.dtype).eps) ** 0.48
        offsets = width[..., None] * _along(close * np.arange(8) - 0.07, width)
        noise = abs(jnp.diff(self._logs(self._anchor[..., None] + offsets, 1, still=True), 2))
        return jnp.clip(jnp.nan_to_num(2 * noise.max(-1)), limits.finest, limits.coarsest)

    def _march(self, width: Array) -> _March:
        sides, limits, tolerance = self._sides, _limits(width), self._tolerance(width)[..., None]
        most = _PANELS_FROM_A_PEAK if self._has_right_tail else _PANELS_WITHOUT
        most += _PANELS_FOR_A_KINK * len(self._kinks)
        first = sides * self._anchor[..., None]
        places, rounding = _along(np.arange(most + 1), first), 8 * jnp.finfo(width.dtype).eps

        def is_over(state: _March) -> Array:
            return state.is_done | (state.panels == most)

        def try_a_panel(state: _March) -> _March:
            start, end = state.edges[..., -1], state.edges[..., -1] + state.step
            for kink in self._kinks:
                end = jnp.where(sides * kink > start, jnp.minimum(end, sides * kink), end)
            step = end - start
            nodes = start[..., None] + step[..., None] * _along(_BOTH_NODES, start)
            logs = self._logs(sides[..., None] * nodes, 2, still=True)
            top = logs.max(-1)
            heights = elementary.exp(logs - top[..., None])
            error = abs((heights * _along(_GAP, start)).sum(-1))
            size = (heights[..., :_ORDER] * _along(_WEIGHTS, start)).sum(-1)
            allowed = size * jnp.maximum(tolerance, rounding * abs(end))
            is_taken = (error <= allowed) & jnp.isfinite(logs).all(-1) & ~is_over(state)
            fall = (logs[..., -3] - logs[..., -1]) / (step * float(1 - _CHECK_NODES[-3]))
            growth = jnp.clip(limits.depth / (top - logs.min(-1)), 1, 6)
            is_new = is_taken[..., None] & (places > state.panels[..., None])
            return _March(
                jnp.where(is_new, end[..., None], state.edges),
                state.panels + is_taken,
                jnp.where(is_taken, jnp.maximum(growth * step, state.step), 0.4 * step),
                jnp.where(is_taken, fall, state.fall),
                state.is_done | (is_taken & (logs[..., -1] < limits.floor) & (fall > 0)),
            )

        zero = jnp.zeros_like(first)
        begun = _March(first[..., None] + 0 * places, zero, zero + width[..., None], zero, zero > 0)
        return _repeated(try_a_panel, is_over, begun, 3 * most)

    def _is_additive(self, point: Array, edges: Array, rest: Array) -> Array:
        """Say whether a point's panel is the sum of `rest` and of its part to the right of the
        point. That part has a node at the point, so no bump there can slip between the nodes."""
        holds = (edges[..., :-2] <= -point[..., None]) & (edges[..., 1:-1] > -point[..., None])
        width = jnp.where(holds, -edges[..., :-2] - point[..., None], 0).sum(-1)
        nodes = point[..., None] + width[..., None] * _along(_CHECK_NODES, point)
        heights = elementary.exp(self._logs(nodes, 1, still=True))
        part = width * (heights * _along(_CHECK_WEIGHTS, point)).sum(-1)
        whole = (holds * lax.stop_gradient(self._panels[..., 0, :-1])).sum(-1)
        return ~holds.any(-1) | (abs(part + rest - whole) <= 10 * _limits(point).coarsest * whole)

    def __call__(self, point: Array) -> Tail:
        """Give the tail beyond each point. It is NaN where the function cannot be integrated
        accurately."""
        point = point + jnp.zeros_like(self._anchor)
        still = lax.stop_gradient(point)
        is_right = (still > self._anchor) & self._has_right_tail
        side = jnp.where(is_right, 1, -1).astype(point.dtype)
        edges = jnp.where(is_right[..., None], self._edges[..., -1, :], self._edges[..., 0, :])
        is_further = edges[..., :-1] > (side * still)[..., None]
        edge = jnp.where(is_further, edges[..., :-1], jnp.inf).min(-1)
        further = sum(
            (is_further * (is_right == bool(each))[..., None] * self._panels[..., each, :]).sum(-1)
            for each in range(self._sides.size)
        )
        # Outside the panels the log is nearly straight, and its slope says how far to go.
        height, rise = jax.jvp(lambda x: self._logs(x, 0, still=True), (still,), (side,))
        is_outside = (edge == jnp.inf) | is_further[..., 0]
        reach = jnp.where(is_outside & (rise < 0), -_limits(point).depth / rise, jnp.inf)
        step = jnp.where(edge - side * still <= reach, side * edge - point, side * reach)
        logs = self._logs(point[..., None] + step[..., None] * _along(_NODES, step), 1)
        top = lax.stop_gradient(logs.max(-1))
        heights = elementary.exp(logs - top[..., None])
        factor = side * step * (heights * _along(_WEIGHTS, step)).sum(-1)
        scale = lax.stop_gradient(jnp.maximum(top, jnp.log(further)))
        whole = factor * elementary.exp(top - scale)
        whole += further * elementary.exp(jnp.where(further > 0, -scale, 0))
        log = jnp.where(
            (height == -jnp.inf) & (further == 0), height, scale + elementary.log(whole)
        )
        if not self._has_right_tail:
            rest = lax.stop_gradient(factor) * elementary.exp(top)
            log = jnp.where(self._is_additive(still, edges, rest), log, jnp.nan)
        return Tail(log, is_right)
