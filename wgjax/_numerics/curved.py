"""Coordinates for Newton's method that bend to follow a curved ridge.

An objective often depends on x mainly through a few smooth functions, here called gauges, and has
a narrow ridge along which they stay constant. A straight step leaves that ridge. So each step is
projected back onto the surface (x, gauges(x)), and the Hessian is that of the objective on this
surface: the Riemannian Newton method with a projection as its retraction.

The last `held` gauges are also held at 0, by a penalty of half their squares.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import block_diag

from wgjax._numerics import newton, rivals
from wgjax._numerics.arrays import is_double, select
from wgjax._numerics.matrices import Symmetric, Vector, times, upper_triangle
from wgjax._unpromised import taylor

_GAUGE_STRIDE, _X_STRIDE = 6.0, 1.5  # the longest step of one coordinate, in gauges and in x
_FIRST_PROJECTIONS, _PROJECTIONS = 20, 6
_ORDINARY = 9.0  # Further from 0, a gauge counts by its relative change.
_ON_TARGET = 30.0  # A held gauge beyond this is still on its way to 0.


class Frame(NamedTuple):
    """A point, with directions that are orthonormal on the surface."""

    x: Array
    basis: Array  # a direction in each column; upper triangular
    gauges: Array
    slopes: Array  # of the weighted gauges, along the directions
    weights: Array

    def along(self, step: Array) -> tuple[Array, Array]:
        """x and the gauges after a straight step, to first order."""
        return self.x + times(self.basis, step), self.gauges + times(
            self.slopes, step
        ) / self.weights

    def pull(self, gradient: Array) -> Array:
        """The objective's slope in each gauge, from its slope along each direction."""
        return self.weights * times(self.slopes, gradient)


def _orthonormal(jacobian: Array) -> tuple[Array, Array]:
    """Gram-Schmidt on the surface's tangents, which keeps their digits where slopes are 1e8."""
    size = jacobian.shape[1]
    rest, done = jnp.concatenate([jnp.eye(size, dtype=jacobian.dtype), jacobian]).T, []
    for _ in range(size):
        unit = rest[0] * lax.rsqrt((rest[0] ** 2).sum())
        rest = rest[1:] - times(rest[1:], unit)[:, None] * unit
        done.append(unit)
    columns = jnp.stack(done, axis=1)
    return columns[:size], columns[size:]


class Surface(NamedTuple):
    value: Callable[[Array], Array]
    gauges: Callable[[Array], Array]
    held: int = 0
    # From x and the gauges aimed for, an x nearer to them, where Gauss-Newton would be slow.
    shortcut: Callable[[Array, Array], Array] = lambda x, _: x

    def frame_at(self, x: Array) -> Frame:
        jacobian, gauges = jax.jacfwd(lambda x: (self.gauges(x),) * 2, has_aux=True)(x)
        weights = jnp.where(self._is_held(gauges), 1, lax.rsqrt(1 + (gauges / _ORDINARY) ** 2))
        basis, slopes = _orthonormal(weights[:, None] * jacobian)
        return Frame(x, basis, gauges, slopes, weights)

    def _is_held(self, gauges: Array) -> Array:
        return jnp.arange(len(gauges)) >= len(gauges) - self.held

    def derivatives(
        self, frame: Frame, further: Vector = (), value_of: Callable | None = None
    ) -> tuple[Array, Array, Array]:
        """Give the value, gradient and Hessian in any `further` coordinates, and then along the
        frame's directions. With those, the value is `value_of` them and x."""
        count, directions = len(further), frame.basis
        if count:
            directions = block_diag(jnp.eye(count, dtype=directions.dtype), directions)

        def both(point: Vector) -> tuple[Array, Array]:
            gauges = self.gauges(x := jnp.stack(point[count:]))
            penalty = (gauges[len(gauges) - self.held :] ** 2).sum() / 2 if self.held else 0
            return (value_of(point[:count], x) if value_of else self.value(x)) - penalty, gauges

        (value, gradient, bends), gauges = taylor.expanded(both, (*further, *frame.x), directions)
        return value, gradient, bends - times(gauges.second, frame.pull(gradient[count:]))

    def _project(self, frame: Frame, step: Array, gain: Array) -> newton.Move:
        """Gauss-Newton towards the point of the surface that is nearest to where a step aims."""
        aim_x, aim = frame.along(step)
        aim = jnp.where(self._is_held(aim) & (jnp.abs(frame.gauges) > _ON_TARGET), 0, aim)
        is_first = ~frame.basis.any()
        # With more coordinates peaks are many, and a rough start finds fewer of them.
        is_rough = not self.held and len(aim_x) <= rivals.FEW
        limit = jnp.where(is_first, _FIRST_PROJECTIONS * (1 if is_rough else 2), _PROJECTIONS)
        tolerance: Any = 1e-6 if is_double(aim) else 1e-3
        if not self.held:  # What a miss costs need only be small beside what the step is to gain.
            start, part, most = (1.0, 0.6, 0.3) if is_rough else (0.01, 0.2, 0.05)
            tolerance = jnp.where(is_first, start, jnp.clip(part * jnp.sqrt(gain), tolerance, most))

        def iterate(state: tuple) -> tuple:
            last, (x, expected), _, count = state
            near = self.shortcut(x, expected)
            new = self.frame_at(jnp.where(jnp.abs(near - x).max() < _X_STRIDE, near, x))
            off = new.weights * (aim - new.gauges)
            miss = times(new.slopes.T, off) + times(new.basis.T, aim_x - new.x)
            share = 1 / jnp.maximum(jnp.abs(times(new.basis, miss)).max() / _X_STRIDE, 1)
            onward = new.along(share * miss)
            # Where a whole step is below the rounding of x, no result can be believed.
            resolved = jnp.diag(new.basis) > jnp.finfo(x.dtype).eps * jnp.abs(new.x)
            sound = (jnp.isfinite(onward[0]) & resolved).all()
            back = (x + last.x) / 2, (expected + last.gauges) / 2
            can_go_back = (jnp.abs(back[0] - x) > 0).any()
            unfinished = jnp.where(sound, jnp.abs(miss).max() > tolerance, can_go_back)
            return *select(sound, (new, onward), (last, back)), unfinished, count + 1

        nowhere = frame._replace(basis=frame.basis * jnp.nan)
        first = nowhere, (aim_x, aim), jnp.bool_(True), jnp.int32(0)
        return newton.Move(first, iterate, lambda x: x[2] & (x[3] < limit), lambda x: x[0])

    def problem(self, x: Array, aims: Array, result: Callable[[Array], Any]) -> newton.Problem:
        """An ascent from the point near `x` whose gauges are closest to `aims`."""
        size = len(x)

        def objective(frame: Frame) -> tuple[Array, Vector, Symmetric]:
            value, gradient, hessian = self.derivatives(frame)
            return value, tuple(gradient), upper_triangle(hessian)

        def overreach(frame: Frame, step: Vector) -> Array:
            whole = jnp.stack(step)
            in_x = jnp.abs(times(frame.basis, whole)).max() / _X_STRIDE
            return jnp.maximum(in_x, jnp.abs(whole).max() / _GAUGE_STRIDE) / 1.5

        start = Frame(
            x,
            jnp.zeros((size, size), x.dtype),
            aims,
            jnp.zeros_like(aims[:, None] * x),
            jnp.ones_like(aims),
        )
        return newton.Problem(
            objective,
            start,
            (True,) * size,
            overreach,
            lambda frame: result(frame.x),
            move=lambda frame, step, gain: self._project(frame, jnp.stack(step), gain),
            strides=lambda frame: jnp.minimum(_X_STRIDE / abs(frame.basis).max(0), _GAUGE_STRIDE),
            widened=lambda frame, further, value_of: self.derivatives(
                frame, further, lambda further, x: value_of(further, result(x))
            ),
            # Under a stiff penalty, points that lie close together can be far apart in height.
            aim=None if self.held else lambda frame, step: tuple(frame.along(jnp.stack(step))[0]),
        )
