"""Give Newton's method coordinates that bend to follow a curved ridge.

An objective often depends on x mainly through a few smooth functions, such as a fitted curve's
heights at some points. These ordinates are the stable parameters of Ross (1970). The objective has
a narrow ridge along which they stay constant, and a straight step leaves it. So each step is
projected back onto the surface (x, ordinates(x)), and the Hessian is that of the objective on this
surface. That is the Riemannian Newton method, with a projection as its retraction (Absil, Mahony
and Sepulchre 2008).

The last `held` ordinates are also held at 0, by a penalty of half their squares. It is pure JAX,
and may be traced.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import block_diag

from wgjax._numerics import newton, rivals
from wgjax._numerics.arrays import is_double, select
from wgjax._numerics.matrices import Symmetric, Vector, matvec, upper_triangle
from wgjax._types import Tree
from wgjax._unpromised import taylor

_ORDINATE_STRIDE, _X_STRIDE = 6.0, 1.5  # the longest step of one coordinate, in ordinates and in x
_FIRST_PROJECTIONS, _PROJECTIONS = 20, 6
_ORDINARY = 9.0  # Further from 0, an ordinate counts by its relative change.
_ON_TARGET = 30.0  # A held ordinate beyond this is still on its way to 0.


class Frame(NamedTuple):
    """This is a point, with directions that are orthonormal on the surface."""

    x: Array
    basis: Array  # a direction in each column; upper triangular
    ordinates: Array
    slopes: Array  # of the weighted ordinates, along the directions
    weights: Array

    def along(self, step: Array) -> tuple[Array, Array]:
        """Give x and the ordinates after a straight step, to first order."""
        return self.x + matvec(self.basis, step), self.ordinates + matvec(
            self.slopes, step
        ) / self.weights

    def pull(self, gradient: Array) -> Array:
        """Give the objective's slope in each ordinate, from its slope along each direction."""
        return self.weights * matvec(self.slopes, gradient)


def _orthonormal(jacobian: Array) -> tuple[Array, Array]:
    """Apply Gram-Schmidt to the surface's tangents, which keeps their digits where slopes are
    1e8."""
    size = jacobian.shape[1]
    rest, done = jnp.concatenate([jnp.eye(size, dtype=jacobian.dtype), jacobian]).T, []
    for _ in range(size):
        unit = rest[0] * lax.rsqrt((rest[0] ** 2).sum())
        rest = rest[1:] - matvec(rest[1:], unit)[:, None] * unit
        done.append(unit)
    columns = jnp.stack(done, axis=1)
    return columns[:size], columns[size:]


class Surface(NamedTuple):
    """This is an objective, `value`, with the ordinates that its steps should follow."""

    value: Callable[[Array], Array]
    ordinates: Callable[[Array], Array]
    held: int = 0
    # From x and the ordinates aimed for, an x nearer to them, where Gauss-Newton would be slow.
    shortcut: Callable[[Array, Array], Array] = lambda x, _: x

    def frame_at(self, x: Array) -> Frame:
        jacobian, ordinates = jax.jacfwd(lambda x: (self.ordinates(x),) * 2, has_aux=True)(x)
        weights = jnp.where(
            self._is_held(ordinates), 1, lax.rsqrt(1 + (ordinates / _ORDINARY) ** 2)
        )
        basis, slopes = _orthonormal(weights[:, None] * jacobian)
        return Frame(x, basis, ordinates, slopes, weights)

    def _is_held(self, ordinates: Array) -> Array:
        return jnp.arange(len(ordinates)) >= len(ordinates) - self.held

    def derivatives(
        self, frame: Frame, further: Vector = (), value_of: Callable | None = None
    ) -> tuple[Array, Array, Array]:
        """Give the value, gradient and Hessian in any `further` coordinates, and then along the
        frame's directions. With those, the value is `value_of` them and x."""
        count, directions = len(further), frame.basis
        if count:
            directions = block_diag(jnp.eye(count, dtype=directions.dtype), directions)

        def both(point: Vector) -> tuple[Array, Array]:
            ordinates = self.ordinates(x := jnp.stack(point[count:]))
            penalty = (ordinates[len(ordinates) - self.held :] ** 2).sum() / 2 if self.held else 0
            return (value_of(point[:count], x) if value_of else self.value(x)) - penalty, ordinates

        (value, gradient, bends), ordinates = taylor.expanded(
            both, (*further, *frame.x), directions
        )
        return value, gradient, bends - matvec(ordinates.second, frame.pull(gradient[count:]))

    def _project(self, frame: Frame, step: Array, gain: Array) -> newton.Move:
        """Take Gauss-Newton steps towards the point of the surface that is nearest to a step's
        aim."""
        aim_x, aim = frame.along(step)
        aim = jnp.where(self._is_held(aim) & (jnp.abs(frame.ordinates) > _ON_TARGET), 0, aim)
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
            off = new.weights * (aim - new.ordinates)
            miss = matvec(new.slopes.T, off) + matvec(new.basis.T, aim_x - new.x)
            share = 1 / jnp.maximum(jnp.abs(matvec(new.basis, miss)).max() / _X_STRIDE, 1)
            onward = new.along(share * miss)
            # Where a whole step is below the rounding of x, no result can be believed.
            resolved = jnp.diag(new.basis) > jnp.finfo(x.dtype).eps * jnp.abs(new.x)
            sound = (jnp.isfinite(onward[0]) & resolved).all()
            back = (x + last.x) / 2, (expected + last.ordinates) / 2
            can_go_back = (jnp.abs(back[0] - x) > 0).any()
            unfinished = jnp.where(sound, jnp.abs(miss).max() > tolerance, can_go_back)
            return *select(sound, (new, onward), (last, back)), unfinished, count + 1

        nowhere = frame._replace(basis=frame.basis * jnp.nan)
        first = nowhere, (aim_x, aim), jnp.bool_(True), jnp.int32(0)
        return newton.Move(first, iterate, lambda x: x[2] & (x[3] < limit), lambda x: x[0])

    def problem(self, x: Array, aims: Array, result: Callable[[Array], Tree]) -> newton.Problem:
        """Set up an ascent from the point near `x` whose ordinates are closest to `aims`."""
        size = len(x)

        def objective(frame: Frame) -> tuple[Array, Vector, Symmetric]:
            value, gradient, hessian = self.derivatives(frame)
            return value, tuple(gradient), upper_triangle(hessian)

        def overreach(frame: Frame, step: Vector) -> Array:
            whole = jnp.stack(step)
            in_x = jnp.abs(matvec(frame.basis, whole)).max() / _X_STRIDE
            return jnp.maximum(in_x, jnp.abs(whole).max() / _ORDINATE_STRIDE) / 1.5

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
            strides=lambda frame: jnp.minimum(
                _X_STRIDE / abs(frame.basis).max(0), _ORDINATE_STRIDE
            ),
            widened=lambda frame, further, value_of: self.derivatives(
                frame, further, lambda further, x: value_of(further, result(x))
            ),
            # Under a stiff penalty, points that lie close together can be far apart in height.
            aim=None if self.held else lambda frame, step: tuple(frame.along(jnp.stack(step))[0]),
        )
