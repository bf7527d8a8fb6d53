"""Define the `Model` of the Weibull-geometric and its special cases, with all their shortcuts.

These rest on `Coordinates`, which stay finite where p tends to 1 and the family becomes the
log-logistic. The links of the parameters are log alpha, log beta and p - 1, which is minus theta.
It is pure JAX. Only arguments that are not traced are checked, by raising `InputError`.
"""

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wgjax._data.log_sample import Columns
from wgjax._data.standardized import Standardized
from wgjax._families.model import Model, NullLaws
from wgjax._families.posteriors import Gammas, Priors, Target, Walk
from wgjax._families.ranges import LinkEnd, Scale
from wgjax._families.search import Point, Search, SearchHints
from wgjax._families.status import Status
from wgjax._families.weibull_geometric import priors, sentences, walks
from wgjax._families.weibull_geometric.life import TunedLife, likelihood_of
from wgjax._families.weibull_geometric.parameters import (
    Coordinates,
    EegCoordinates,
    ExtendedCoordinates,
    Params,
    check_params,
)
from wgjax._families.weibull_geometric.search import TunedSearch
from wgjax._families.weibull_geometric.variant import VARIANTS, Variant
from wgjax._numerics.matrices import Vector

# The grid of the calibration is denser towards the limit, where the law changes with log theta.
_THETAS = (0.0, 0.01, 0.04, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9, 1.0)
_THETAS_ABOVE_ONE = (2.0, 5.0, 20.0, 100.0, 1000.0)


def _null_laws(variant: Variant) -> NullLaws:
    """Give the grid of theta for a calibration's table. For a fixed p, log time is a location-scale
    family."""
    wide = (*_THETAS, *_THETAS_ABOVE_ONE, variant.theta_max)
    thetas = wide if variant.negative_p else _THETAS if variant.free_theta else variant.thetas
    links = tuple(-theta for theta in reversed(thetas))
    return NullLaws(2, links, lambda link: Coordinates(1 + 0 * link, 0 * abs(link), -link), True)


def _named(name: str) -> "WeibullGeometric":
    return MODELS[name]


class WeibullGeometric(Model):
    compiles_quickly = True
    meanings = MappingProxyType({"alpha": "shape", "beta": "rate", "p": "mixing"})

    def __init__(self, variant: Variant) -> None:
        super().__init__(likelihood_of(variant), variant.name, (_named, (variant.name,)))
        self.variant, self.parameters, self.ranges = variant, Params._fields, variant.ranges
        of_beta = Scale(ends=(LinkEnd(-math.inf, variant.free_theta), LinkEnd(math.inf)))
        self.scales = Scale(), of_beta, Scale.straight(self.ranges[2], offset=1.0)
        self.free, self.scaled, self.memory_factor = variant.free, (False, True, False), 1
        self.has_shape, self.has_characteristic_life = variant.free_alpha, not variant.free_theta
        statuses = tuple(status for status in Status if status >= 0)
        self.hints = SearchHints(
            statuses, preference=0.0, holds_by_penalty=False, levels_off=False, may_overflow=False
        )
        if not variant.free_theta:
            self.hints = self.hints._replace(likely_starts=1)
        self.null_laws = _null_laws(variant)

    def pack(self, values: Sequence[object]) -> Params:  # type: ignore[override]
        return Params(*values)

    def require_member(self, values: Sequence[ArrayLike]) -> None:
        check_params(Params(*values))

    def coordinates(self, values: Sequence[Array]) -> Coordinates:
        alpha, beta, p = values
        return Coordinates(alpha, jnp.log1p(-p) / alpha - jnp.log(beta), 1 - p)

    def is_coordinates(self, given: object) -> bool:
        return isinstance(given, Coordinates)

    def marked(self, at: Coordinates) -> Coordinates:
        if not self.variant.negative_p:
            return at
        return ExtendedCoordinates(*at) if self.variant.free_alpha else EegCoordinates(*at)

    def vector(self, at: Coordinates) -> Vector:
        return tuple(at)

    def moved(self, at: Coordinates, vector: Sequence[Array]) -> Coordinates:
        return Coordinates(*vector)

    def links(self, at: Coordinates) -> Vector:
        return jnp.log(at.alpha), at.log_beta(), -at.theta

    def to_params(self, at: Coordinates, at_limits: bool = False) -> Params:  # type: ignore[override]
        return at.to_params()

    def life(self, at: Coordinates, columns: Columns | None = None) -> TunedLife:
        return TunedLife(at)

    def time_scales(self, values: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
        return -np.log(values[1]), 1 / values[0], values[2]

    def search(self, data: Standardized) -> TunedSearch:
        return TunedSearch(self, data, self.variant)

    def read_priors(self, numbers: Gammas, p_prior: str | None, named: Mapping[str, str]) -> Priors:
        return priors.read(self, self.variant, numbers, p_prior, named)

    def walk(self, target: Target, at: Coordinates, errors: Vector, plain: bool) -> Walk:
        return (walks.plain_walk if plain else walks.straight_walk)(target, at, errors)

    def stretched(self, at: Coordinates, log_factor: ArrayLike) -> Coordinates:
        return at._replace(log_scale=at.log_scale + log_factor)

    def log_jacobian_of_stretch(self, search: Search, point: Point, log_factor: Array) -> Array:
        return -log_factor

    def about_edges(self, status: Status, at: Coordinates) -> tuple[list[str], dict[str, object]]:
        return sentences.about_edges(self.variant, status, at)

    def why_no_error(self, name: str, status: Status, at: Coordinates) -> str | None:
        return sentences.why_no_error(name, status)

    def about_interval(self, name: str, lower: float, upper: float, label: str) -> list[str]:
        return sentences.about_interval(name, lower, upper, label)

    def overflows_at(self, at: Coordinates, log_time: float) -> bool:
        """Say whether a time overflows the fit. The information holds w squared, so it overflows at
        half the exponent's range."""
        return bool(at.eta(log_time) >= np.log(np.finfo(at.alpha.dtype).max) / 2)  # type: ignore[arg-type]


MODELS = {variant.name: WeibullGeometric(variant) for variant in VARIANTS}
