"""Give a model with covariates its priors, and coordinates for its chains.

Priors that are given are for life at use. The family's defaults are for life at the failures' mean
stress, so that they say nothing of how far an extrapolation may go. By default a coefficient times
its term's standard deviation is normal(0, 100). It is pure JAX, and may be traced.
"""

import dataclasses

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wgjax._data.regression import coefficients, recentred
from wgjax._data.standardized import Standardized
from wgjax._families.accelerated.search import AcceleratedSearch, Stressed
from wgjax._families.model import Model
from wgjax._families.posteriors import Gammas, Priors, Stated, Target, Walk
from wgjax._families.priors import Prior, call_text
from wgjax._families.search import Point
from wgjax._numerics.matrices import Vector, inverse_root, with_derivatives

# The default's standard deviation, in log life for one standard deviation of the term. It is so
# wide because a term and its square can have large coefficients that all but cancel.
_SPREAD = 100.0


@dataclasses.dataclass(frozen=True)
class CoefficientPriors(Priors):
    """These are the `baseline` family's priors, and those of the coefficients.

    The last two fields serve only the output: `spreads` are the terms' standard deviations, and
    `lengthening` is the fit's log life at use less that at the failures' mean stress.
    """

    model: Model
    baseline: Priors
    named: tuple[Prior | None, ...]  # for the family's parameters too
    spreads: tuple[float, ...] = ()
    lengthening: float = 0.0

    @property
    def on_coefficients(self) -> tuple[Prior | None, ...]:
        return self.named[-len(self.model.terms) :]

    def log_density(
        self, point: Point, data: Standardized, numbers: Gammas, hint: Array | None
    ) -> Array:
        size = len(self.model.baseline.parameters)
        if any(self.model.scaled):
            there = recentred(data, point[size:])
            total = self.baseline.log_density(point[:size], there, numbers, None)
            total += self.baseline.log_density_of_center(there.center, numbers)
        else:
            total = self.baseline.log_density(point[:size], data, numbers, None)
        each = zip(
            self.on_coefficients, coefficients(data, point[size:]), data.axes.spreads, strict=True
        )
        for prior, value, spread in each:
            default = -((value * spread / _SPREAD) ** 2) / 2
            total += prior.log_density(value, jnp.log(value)) if prior else default
        return total

    def log_density_of_center(self, center: Array, numbers: Gammas) -> int:
        return 0

    def orders_at_zero(self) -> tuple[float, ...]:
        orders = (prior.order_at_zero if prior else 1.0 for prior in self.on_coefficients)
        return *self.baseline.orders_at_zero(), *orders

    def stated(self, center: float, numbers: Gammas) -> Stated:
        stated, terms = self.baseline.stated(center, numbers), self.model.terms
        each = zip(terms, self.on_coefficients, self.spreads or (1.0,) * len(terms), strict=True)
        texts = {
            name: str(prior or call_text("normal", (0, float(f"{_SPREAD / spread:.6g}"))))
            for name, prior, spread in each
            if name not in self.model.fixed
        }
        for name, moves, prior in zip(
            self.model.parameters, self.model.scaled, self.named, strict=True
        ):
            if moves and not prior and numbers is None:
                stated["priors"][name] += " at the failures' mean stress"
                stated["prior"] = None
        stated["priors"] |= texts
        return stated

    def at_odds_with(self, at: Stressed, center: float) -> list[str]:
        each = zip(
            self.model.terms, self.on_coefficients, at.coefficients, self.spreads, strict=True
        )
        far = [name for name, prior, b, sd in each if not prior and abs(b * sd) > 2 * _SPREAD]
        return self.baseline.at_odds_with(at.baseline, center + self.lengthening) + far


def _inside(value: Array, prior: Prior | None, unit: Array) -> Array:
    if not prior:
        return value
    lower, upper = prior.support
    margin = jnp.minimum(unit, upper - lower) / 10
    return jnp.where(
        value <= lower, lower + margin, jnp.where(value >= upper, upper - margin, value)
    )


def _sheared(walk: Walk, target: Target, size: int) -> Walk:
    """Make the first `size` coordinates follow the others, as the posterior's curvature says."""

    def log_density(x: Vector) -> Array:
        point, _, log_jacobian = walk.unpack(x)
        return target.log_density(point) + log_jacobian

    free = target.search.model.free
    hessian = with_derivatives(log_density, tuple(walk.center), free)[2]
    columns, positive = inverse_root(tuple(-entry for entry in hessian), free)
    usual = jnp.diag(walk.spreads)[size:]
    steps = jnp.where(jnp.stack(positive[size:]).all(), jnp.array(columns[size:]), usual)
    count = len(steps)

    def unpack(x: Vector) -> tuple[Point, Array | None, ArrayLike]:
        start = *x[:size], *walk.center[size:]
        moves = [sum(steps[j, i] * x[size + j] for j in range(count)) for i in range(len(x))]
        return walk.unpack(tuple(each + by for each, by in zip(start, moves, strict=True)))

    return Walk(unpack, walk.center.at[size:].set(0), walk.spreads.at[size:].set(1))


def extended_walk(target: Target, at: Stressed, errors: Vector, plain: bool) -> Walk:
    """Give the walk with coefficients. The family walks as it would among the data, where it is all
    but independent of the coefficients. That needs a parameter of scale, and priors that no change
    of scale can leave."""
    search, priors = target.search, target.priors
    assert isinstance(search, AcceleratedSearch) and isinstance(priors, CoefficientPriors)
    data, family, size = search.data, search.family, len(search.family.parameters)
    units = data.spread / data.axes.spreads
    allowed = tuple(map(_inside, at.coefficients, priors.on_coefficients, units))
    start = search.split(search.point(dataclasses.replace(at, coefficients=allowed)))[1]
    baseline_search = search.baseline_search(start)
    first = baseline_search.coordinates(
        search.point(at)[:size], getattr(at.baseline, "headings", None)
    )
    is_cut = [p and p.within(r) != r[:2] for p, r in zip(priors.named, family.ranges, strict=False)]
    follows = any(family.scaled) and not any(is_cut)
    walk = family.walk(
        Target(baseline_search, target.numbers, priors.baseline), first, errors[:size], plain
    )

    def unpack(x: Vector) -> tuple[Point, None, ArrayLike]:
        (point, _, log_jacobian), there = walk.unpack(x[:size]), recentred(data, x[size:])
        if follows:
            log_jacobian += family.log_jacobian_of_stretch(
                baseline_search, point, there.center - baseline_search.data.center
            )
        else:
            point = family.search(there).point(baseline_search.coordinates(point))
        return (*point, *x[size:]), None, log_jacobian

    spreads = jnp.append(walk.spreads, jnp.full(len(start), data.failures**-0.5))
    whole = Walk(unpack, jnp.append(walk.center, start), spreads)
    return whole if follows else _sheared(whole, target, size)
