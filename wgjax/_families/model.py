"""Define `Model`: a likelihood with everything that the methods derive from it.

That is its life distribution, the search for its maximum, its default priors and its chains'
coordinates. The class serves any `Likelihood` as it stands. A subclass is a shortcut: it brings
other coordinates, and with them another life, search and walks. The Weibull-geometric and the
accelerated model are the two that do.

A model is hashable, and is a static argument of every kernel. `at` is always one member of the
family, in the model's coordinates.
"""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wgjax._data.log_sample import Columns, LogSample
from wgjax._data.schedule import Schedule
from wgjax._data.standardized import Standardized
from wgjax._errors import InputError, option
from wgjax._families.contract import Likelihood
from wgjax._families.derived import sentences, thresholds, walks
from wgjax._families.derived.landscape import standardized
from wgjax._families.derived.life import DerivedLife
from wgjax._families.derived.location_scale import LocationScaleSearch
from wgjax._families.derived.priors import LinkPriors
from wgjax._families.derived.search import DerivedSearch
from wgjax._families.life import Accuracy, Life
from wgjax._families.named import At, Identified, Linked, Member, Named, Values
from wgjax._families.posteriors import Gammas, Priors, Target, Walk
from wgjax._families.priors import read_named
from wgjax._families.ranges import AT_AN_END, Scale
from wgjax._families.search import ALL_STARTS, Point, Search, SearchHints
from wgjax._families.status import Status
from wgjax._families.working import Ceiling
from wgjax._numerics.matrices import Vector

Recipe = tuple[Callable[..., "Model"], tuple]  # A function and its arguments make a model again.


class NullLaws(NamedTuple):
    """This says how to tabulate the likelihood ratio's null distribution. It depends on at most one
    parameter, and is simulated on a rising grid of its link. With `pools_tails`, both ends of an
    interval share one critical value."""

    parameter: int | None
    grid: tuple[float, ...]
    truth: Callable[..., At]
    pools_tails: bool = False


class Model(Identified):
    """This is a model of lives. `identity` tells it from every other, and `recipe` makes it again
    in another process.

    Attributes
    ----------
    parameters, ranges, scales, free, scaled
        Each parameter has a name, a range, a scale for its intervals, and two flags: whether it is
        estimated, and whether a change in the unit of time changes it.
    terms
        The rows must have these covariates.
    coefficients
        These parameters stretch time, and each is given with its term.
    families
        A wrapper, or competing causes, was made of these.
    causes, masked
        The rows must name these competing causes, and a simulated test masks this share of them.
    steps
        The test changes its stress in these steps.
    samples
        These two samples have a life each, and the rows' one covariate is 1 in the second.
    fixed, constants
        The user fixed the first. The second are the values that have no place among `parameters`.
    time_powers, meanings
        By name, these are the power of time in a parameter's unit, and a word for its role.
    dimension, has_shape
        The data can determine so many parameters, and may need two different times for that.
    memory_factor
        This is the memory of a row's derivatives, over the Weibull-geometric's.
    """

    terms: tuple[str, ...] = ()
    coefficients: Mapping[str, str] = MappingProxyType({})
    families: tuple["Model", ...] = ()
    causes: tuple[str, ...] = ()
    masked: float = 0.0
    steps: Schedule | None = None
    samples: tuple[str, ...] = ()
    fixed: Mapping[str, float] = MappingProxyType({})
    constants: Mapping[str, float] = MappingProxyType({})
    meanings: Mapping[str, str] = MappingProxyType({})
    has_characteristic_life = False  # If so, 1 - 1/e have failed by the inverse of its rate.
    compiles_quickly = False  # If so, kernels are compiled before they are needed.
    null_laws: NullLaws | None = None

    def __init__(self, likelihood: Likelihood, identity: str, recipe: Recipe) -> None:
        self.likelihood, self.identity, self._recipe = likelihood, identity, recipe
        known, size = likelihood.shortcuts, len(likelihood.ranges)
        self.name, self.title = likelihood.name, likelihood.words.title or likelihood.name
        self.support, self.unidentified = likelihood.support, known.unidentified
        self.parameters, self.ranges = tuple(likelihood.ranges), tuple(likelihood.ranges.values())
        self.scales, self.free = tuple(map(Scale, self.ranges)), (True,) * size
        self.dimension, self.has_shape = size - known.redundant, size > 1
        self.scaled = tuple(bool(known.scaling and known.scaling.of(i)) for i in range(size))
        powers = known.scaling.powers(self.ranges) if known.scaling else {}
        self.time_powers = {self.parameters[index]: power for index, power in powers.items()}
        self.has_threshold = any(isinstance(each, Ceiling) for each in known.working)
        self.memory_factor = known.memory_factor * (1 + size) ** 2
        self.hints = SearchHints(
            likely_starts=2 if known.start_distances else 1,
            # Without a closed form, each step then needs a quadrature over time.
            mean_starts=ALL_STARTS if known.inverse or known.log_moment else 2,
            may_overflow=not known.line,
            has_thresholds=thresholds.may_have_threshold(likelihood),
        )
        if known.has_pivots:
            self.null_laws = NullLaws(
                None, (0.0,), lambda x: Linked((x,) * size, (x,) * size, self)
            )
        # These are the model without its covariates, and that without its fixed parameters.
        self.baseline = self.unfixed = self

    def __reduce__(self) -> Recipe:
        return self._recipe

    # Params and coordinates.

    def pack(self, values: Sequence[object]) -> Named:
        return Named(self, values)  # type: ignore[arg-type]

    def require_member(self, values: Sequence[ArrayLike]) -> None:
        """Refuse concrete params for which the formulas describe no distribution."""
        for name, bounds, given in zip(self.parameters, self.ranges, values, strict=True):
            numbers = np.asarray(given, float)
            if (wrong := numbers[~(bounds.holds(numbers) & np.isfinite(numbers))]).size:
                raise InputError(
                    f"{name} must be finite, with {bounds.text(name)}, not {wrong[0]:g}; for a "
                    "fit at a limit, pass fit.coordinates in place of fit.params"
                )

    def coordinates(self, values: Sequence[Array]) -> At:
        links = tuple(bounds.link(x) for bounds, x in zip(self.ranges, values, strict=True))
        return Linked(links, tuple(map(jnp.zeros_like, links)), self)

    def is_coordinates(self, given: object) -> bool:
        return getattr(given, "_model", None) == self and not isinstance(given, Named)

    def marked(self, at: At) -> At:
        """Give a user coordinates from which `lookup.model_of` finds this model."""
        return at

    def vector(self, at: At) -> Vector:
        """Give the numbers in the coordinates that can vary, one for each parameter."""
        return at.links

    def moved(self, at: At, vector: Sequence[Array]) -> At:
        return dataclasses.replace(at, links=tuple(vector))

    def links(self, at: At) -> Vector:
        """Give each parameter on its scale."""
        return at.links

    def to_params(self, at: At, at_limits: bool = False) -> Named:
        """Give a member's params. `at_limits` puts a parameter at the open end that a fit has run
        off towards."""
        values = []
        for bounds, link, heading in zip(self.ranges, at.links, at.headings, strict=True):
            values.append(bounds.value(link))
            for side, end, closed in zip((-1, 1), bounds[:2], bounds.closed, strict=True):
                if closed or at_limits:
                    values[-1] = jnp.where(heading == side, end, values[-1])
        return self.pack(values)

    # The distribution and the likelihood.

    def _links_on_bounds(self, at: Linked) -> Vector:
        """Give the links, with any that a fit has taken to a closed bound put on it. A search stops
        just short."""
        links = list(at.links)
        for index, (bounds, heading) in enumerate(zip(self.ranges, at.headings, strict=True)):
            for side in (side for side in (-1, 1) if bounds.closed[side > 0]):
                links[index] = jnp.where(heading == side, side * AT_AN_END, links[index])
        return tuple(links)

    def life(self, at: At, columns: Columns | None = None) -> Life:
        """Give the life in use, or that on test of the units in rows with these columns."""
        return DerivedLife.given(self.likelihood, self._links_on_bounds(at), columns)

    def member(self, at: At, accuracy: Accuracy = Accuracy.QUICK) -> Member:
        params = Values({**self.constants, **self.to_params(at)._asdict()})
        return Member(params, self.links(at), self.life(at), accuracy)

    def objective(self, at: At, rows: LogSample) -> Array:
        if self.likelihood.objective:
            return self.likelihood.objective(self.links(at), rows)
        return self.life(at, rows.columns).log_likelihood(rows)

    def time_scales(self, values: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
        """For concrete params, give a typical log time, the spread of log times, and any
        probability among the params that must be told from 1."""
        with jax.enable_x64(True), jax.numpy_rank_promotion("allow"):
            low, middle, high = np.asarray(_sextiles(self, values))
        return middle, (high - low) / 2, 0 * middle

    # The fit and the posterior.

    def standardize(self, rows: LogSample) -> Standardized:
        return standardized(self.likelihood, rows, self.has_shape)

    def search(self, data: Standardized) -> Search:
        is_concave = self.likelihood.shortcuts.line and data.keeps_concavity
        return (LocationScaleSearch if is_concave else DerivedSearch)(self, data)

    def read_priors(self, numbers: Gammas, p_prior: str | None, named: Mapping[str, str]) -> Priors:
        if numbers is not None or p_prior is not None:
            raise InputError(
                f"four numbers as {option('prior')} and {option('p_prior')} are for the built-in "
                f"Weibull-geometric; give {option('priors')} by name, for "
                f"{', '.join(self.parameters)}"
            )
        return LinkPriors(self, read_named(named, self))

    def walk(self, target: Target, at: At, errors: Vector, plain: bool) -> Walk:
        """Give a chain's coordinates. A `plain` walk has each parameter on its own scale. The other
        has coordinates that the posterior leaves nearly independent."""
        return (walks.plain_walk if plain else walks.straight_walk)(target, at)

    def stretched(self, at: At, log_factor: ArrayLike) -> At:
        """Give the member whose lives are exp(`log_factor`) times as long."""
        scaling = self.likelihood.shortcuts.scaling
        assert scaling
        return self.moved(at, scaling.rescaled(at.links, log_factor, self.ranges))

    def log_jacobian_of_stretch(self, search: Search, point: Point, log_factor: Array) -> Array:
        """Give the log Jacobian of the params, when life is multiplied by exp(`log_factor`)."""
        scaling = self.likelihood.shortcuts.scaling
        assert scaling
        return scaling.log_jacobian(search.coordinates(point).links, log_factor, self.ranges)

    # Words. These take a fit in NumPy.

    def about_edges(self, status: Status, at: At) -> tuple[list[str], dict[str, object]]:
        """Give sentences on where a maximum lies, and further keys for its JSON."""
        return sentences.about_edges(self.likelihood, status, at)

    def why_no_error(self, name: str, status: Status, at: At) -> str | None:
        """Explain a parameter that its place leaves without a standard error."""
        return sentences.why_no_error(self.likelihood, name, at)

    def about_interval(self, name: str, lower: float, upper: float, label: str) -> list[str]:
        return []

    def overflows_at(self, at: At, log_time: float) -> bool:
        return False


@functools.partial(jax.jit, static_argnums=0)
def _sextiles(model: Model, values: Sequence[Array]) -> Array:
    """Give the log times at the first, third and fifth sextiles of the lives that end."""
    life, odds = model.life(model.coordinates(values)), jnp.array([[-1.6], [0], [1.6]])
    ending = -jnp.expm1(-life.hazard_by(jnp.full_like(values[0], 1e300)))
    shares = jax.nn.sigmoid(odds) * jnp.where(ending > 0, ending, 1)
    return life.log_time_at(jnp.log(shares) - jnp.log1p(-shares))
