"""Give any family its priors: those stated by name, and proper defaults for the rest.

By default a parameter's link, such as the log of a positive one, is normal(0, 4), with time counted
in units of the failures' geometric mean. The densities are pure JAX, and the rest builds the text
that states them.
"""

import dataclasses
import math

import jax.numpy as jnp
from jax import Array

from wgjax._data.standardized import Standardized
from wgjax._families.derived.landscape import Landscape
from wgjax._families.named import Linked, Parametric
from wgjax._families.posteriors import Gammas, Priors, Stated
from wgjax._families.priors import Prior, call_text
from wgjax._families.ranges import Range
from wgjax._families.search import Point
from wgjax._families.working import Ceiling, Regression
from wgjax._numerics.arrays import namespace

_SPREAD = 4.0


@dataclasses.dataclass(frozen=True)
class LinkPriors(Priors):
    """By default a parameter with two ends is uniform, as is a threshold below the first failure.
    The coordinate of any other is normal."""

    model: Parametric
    named: tuple[Prior | None, ...]

    @property
    def _thresholds(self) -> list[int]:
        return [x.place for x in self.model.likelihood.shortcuts.working if isinstance(x, Ceiling)]

    @property
    def _regressions(self) -> list[Regression]:
        return [x for x in self.model.likelihood.shortcuts.working if isinstance(x, Regression)]

    def _spread(self, center: Array | float) -> Array | float:
        """Give the default's standard deviation. Without a scale, a parameter may have to make up
        for a power of the unit of time."""
        size = namespace(center).abs(center)
        return _SPREAD if self.model.likelihood.shortcuts.scaling else _SPREAD + 2 * size

    def log_density(
        self, point: Point, data: Standardized, numbers: Gammas, hint: Array | None
    ) -> Array:
        landscape, total = Landscape(self.model.likelihood, data), 0 * point[0]
        links, log_slopes = landscape.links(point), landscape.log_slopes(point)
        if (symmetry := self.model.likelihood.symmetry) and any(self.named):
            total = jnp.where(symmetry.is_reversed(links), -jnp.inf, total)  # They name an order.
        each = zip(self.named, self.model.ranges, links, point, strict=True)
        for index, (prior, bounds, link, coordinate) in enumerate(each):
            if prior:
                value = bounds.value(link)
                log_value = link if bounds[:2] == (0, math.inf) else jnp.log(value)
                total += prior.log_density(value, log_value)
            if prior or index in self._thresholds:
                continue
            normal = -((coordinate / self._spread(data.center)) ** 2) / 2
            in_link = bounds.log_stretch(coordinate) if bounds.ends == 2 else normal
            total += in_link - bounds.log_stretch(link) - log_slopes.get(index, 0)
        return total

    def log_density_of_center(self, center: Array, numbers: Gammas) -> Array:
        scaling = self.model.likelihood.shortcuts.scaling
        terms = scaling.terms if scaling else ()
        return -center * sum(x.factor for x in terms if x.multiplies and not self.named[x.moves])

    def orders_at_zero(self) -> tuple[float, ...]:
        """Give each posterior's order at 0. Only on a closed bound is the likelihood known to keep
        its height."""
        return tuple(
            (prior.order_at_zero if prior else 1.0 if is_flat else math.inf)
            if bounds.lower == 0 and bounds.closed[0]
            else math.inf
            for index, (prior, bounds) in enumerate(zip(self.named, self.model.ranges, strict=True))
            for is_flat in [bounds.ends == 2 or index in self._thresholds]
        )

    def _default(self, index: int, name: str, bounds: Range, center: float) -> str:
        if index in self._thresholds:
            return "uniform from 0 to the first failure"
        if any(index in each.coefficients for each in self._regressions):
            return f"normal(0, {self._spread(center):.6g}) for one standard deviation of its term"
        scaling = self.model.likelihood.shortcuts.scaling
        terms = scaling.of(index) if scaling else []
        shifts = bounds.ends < 2 and all(term.power == 0 for term in terms)
        mean = sum(term.factor for term in terms) * center if shifts else 0
        mean = -mean if math.isinf(bounds.lower) and bounds.ends else mean
        numbers = float(f"{mean:.6g}") + 0.0, float(f"{self._spread(center):.6g}")
        text = call_text("lognormal" if bounds.ends else "normal", numbers)
        if bounds.ends == 2:
            text = call_text("uniform", bounds[:2])
        elif bounds.ends and bounds.lower:
            lower, upper = f"{name} - {bounds.lower:g}", f"{bounds.upper:g} - {name}"
            text += f" for {lower if math.isfinite(bounds.lower) else upper}".replace("- -", "+ ")
        text += f" with time in units of {math.exp(center):.6g}" * bool(terms and not shifts)
        return text + " at the test's mean stress" * self._follows_stress(index)

    def _follows_stress(self, index: int) -> bool:
        each = self._regressions
        return any(index in x.coefficients or (x.scaling and x.scaling.of(index)) for x in each)

    def stated(self, center: float, numbers: Gammas) -> Stated:
        each = enumerate(zip(self.model.parameters, self.model.ranges, self.named, strict=True))
        texts = {
            name: str(prior) if prior else self._default(index, name, bounds, center)
            for index, (name, bounds, prior) in each
        }
        return {"prior": None, "p_prior": None, "priors": texts}

    def at_odds_with(self, at: Linked, center: float) -> list[str]:
        scaling, ranges = self.model.likelihood.shortcuts.scaling, self.model.ranges
        point = scaling.rescaled(at.links, -center, ranges) if scaling else at.links
        return [
            name
            for index, name in enumerate(self.model.parameters)
            if not (self.named[index] or at.headings[index] or ranges[index].ends == 2)
            and not (index in self._thresholds or self._follows_stress(index))
            and abs(point[index]) > 2 * self._spread(center)
        ]
