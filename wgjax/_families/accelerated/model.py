"""Define the `Model` for accelerated failure time, S(t | x) = S0(t exp(-b . x)).

It is a shortcut for `likelihood.accelerated`: it keeps whatever coordinates and closed forms the
baseline family S0 has, and adds the coefficients b to them. It is pure JAX. Only arguments that are
not traced are checked, by raising `InputError`.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wgjax._data.log_sample import Columns, LogSample
from wgjax._data.regression import Known, standardize_with_covariates
from wgjax._data.standardized import Standardized
from wgjax._errors import InputError
from wgjax._families.accelerated import bayes
from wgjax._families.accelerated.likelihood import accelerated, in_use
from wgjax._families.accelerated.search import AcceleratedSearch, Stressed
from wgjax._families.life import Life, Stretched
from wgjax._families.model import Model
from wgjax._families.named import Named
from wgjax._families.posteriors import Gammas, Priors, Target, Walk
from wgjax._families.priors import read_named
from wgjax._families.ranges import REAL, Range, Scale
from wgjax._families.status import Status
from wgjax._numerics.matrices import Vector, dot

_ABOUT_CORNERS = (
    "If life begins or ends abruptly in this limit, as a Pareto's does, the likelihood has a "
    "corner in the coefficients. Profile and calibrated intervals may then be too short: prefer a "
    "simpler family, or Bayes."
)


class Accelerated(Model):
    """This is a family with coefficients. `known` has the value of each coefficient that is fixed.
    With `spare_terms`, a sample may have terms that are 0 in every row."""

    def __init__(
        self, family: Model, terms: tuple[str, ...], known: Known = (), spare_terms: bool = False
    ) -> None:
        count, known = len(terms), tuple(known) or (None,) * len(terms)
        arguments = family, terms, known, spare_terms
        super().__init__(
            accelerated(family.likelihood, terms), repr(arguments), (Accelerated, arguments)
        )
        self.baseline, self.terms, self.known, self.spare_terms = arguments
        for name in ("unfixed", "constants", "has_shape", "hints"):
            setattr(self, name, getattr(family, name))
        self.coefficients = {term: term for term in terms}
        values = {name: b for name, b in zip(terms, known, strict=True) if b is not None}
        self.fixed, self.parameters = {**family.fixed, **values}, (*family.parameters, *terms)
        self.ranges = (
            *family.ranges,
            *(REAL if b is None else Range(b, b, (True, True)) for b in known),
        )
        self.free = *family.free, *(b is None for b in known)
        self.scales = (*family.scales, *[Scale(REAL)] * count)
        self.scaled = (*family.scaled, *[False] * count)
        self.dimension = family.dimension + count - len(values)
        self.memory_factor = family.memory_factor * (2 + count)

    def _split(self, values: Sequence) -> tuple[tuple, tuple]:
        return tuple(values)[: -len(self.terms)], tuple(values)[-len(self.terms) :]

    def require_member(self, values: Sequence[ArrayLike]) -> None:
        baseline, coefficients = self._split(values)
        self.baseline.require_member(baseline)
        for name, given in zip(self.terms, coefficients, strict=True):
            if not np.isfinite(np.asarray(given, float)).all():
                raise InputError(f"{name} must have a finite coefficient")

    def coordinates(self, values: Sequence[Array]) -> Stressed:
        baseline, coefficients = self._split(values)
        return Stressed(self.baseline.coordinates(baseline), coefficients, self)

    def vector(self, at: Stressed) -> Vector:
        return *self.baseline.vector(at.baseline), *at.coefficients

    def moved(self, at: Stressed, vector: Sequence[Array]) -> Stressed:
        baseline, coefficients = self._split(vector)
        return Stressed(self.baseline.moved(at.baseline, baseline), coefficients, self)

    def links(self, at: Stressed) -> Vector:
        return *self.baseline.links(at.baseline), *at.coefficients

    def to_params(self, at: Stressed, at_limits: bool = False) -> Named:
        return self.pack((*self.baseline.to_params(at.baseline, at_limits), *at.coefficients))

    def life(self, at: Stressed, columns: Columns | None = None) -> Life:
        life, covariates = (
            self.baseline.life(at.baseline, columns),
            (columns or {}).get("covariates"),
        )
        return life if covariates is None else Stretched(life, dot(at.coefficients, covariates))

    def objective(self, at: Stressed, rows: LogSample) -> Array:
        moved, log_jacobian = in_use(at.coefficients, rows)
        return self.baseline.objective(at.baseline, moved) + log_jacobian

    def time_scales(self, values: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
        return self.baseline.time_scales(self._split(values)[0])

    def standardize(self, rows: LogSample) -> Standardized:
        return standardize_with_covariates(rows, self.has_shape, self.known)

    def search(self, data: Standardized) -> AcceleratedSearch:
        return AcceleratedSearch(self, data, self.baseline)

    def read_priors(self, numbers: Gammas, p_prior: str | None, named: Mapping[str, str]) -> Priors:
        every = read_named(named, self)
        baseline = {name: prior for name, prior in named.items() if name not in self.terms}
        return bayes.CoefficientPriors(
            self, self.baseline.read_priors(numbers, p_prior, baseline), every
        )

    def walk(self, target: Target, at: Stressed, errors: Vector, plain: bool) -> Walk:
        return bayes.extended_walk(target, at, errors, plain)

    def about_edges(self, status: Status, at: Stressed) -> tuple[list[str], dict[str, object]]:
        found, keys = self.baseline.about_edges(status, at.baseline)
        has_corner = status == Status.LIMIT and self.hints.has_thresholds
        return found + [_ABOUT_CORNERS] * has_corner, keys

    def why_no_error(self, name: str, status: Status, at: Stressed) -> str | None:
        return None if name in self.terms else self.baseline.why_no_error(name, status, at.baseline)

    def about_interval(self, name: str, lower: float, upper: float, label: str) -> list[str]:
        return [] if name in self.terms else self.baseline.about_interval(name, lower, upper, label)

    def overflows_at(self, at: Stressed, log_time: float) -> bool:
        return self.baseline.overflows_at(at.baseline, log_time)
