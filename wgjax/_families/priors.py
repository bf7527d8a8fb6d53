"""Read the priors that a user gives by name, such as "gamma(2, 1)", and give their densities.

Each is cut to its parameter's range. The densities are pure JAX. Reading raises `InputError`, also
for a prior whose posterior is improper whatever the data are.
"""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from wgjax._errors import InputError, unknown_name
from wgjax._families.named import Parametric
from wgjax._families.ranges import REAL, Range
from wgjax._types import Given, Numeric

_FORMS = {
    "gamma": "gamma(shape, rate), both 0 or more",
    "inverse_gamma": "inverse_gamma(shape, scale), both 0 or more",
    "lognormal": "lognormal(mu, sigma), with sigma above 0",
    "normal": "normal(mean, sd), with sd above 0",
    "beta": "beta(a, b), both above 0",
    "uniform": "uniform(lower, upper), with lower < upper",
    "flat": "flat, without numbers",
    "jeffreys": "jeffreys, without numbers",
}
_GAMMAS = ("gamma", "inverse_gamma")


def call_text(kind: str, numbers: Numeric) -> str:
    return f"{kind}({', '.join(f'{number:.15g}' for number in numbers)})"


def split_call(text: Given) -> tuple[str, tuple[float, ...]]:
    """Split `kind(1, 2)` into its kind and its numbers. They are NaN if they cannot be read."""
    match = re.fullmatch(r"\s*(\w+|1/p)\s*(?:\((.*)\))?\s*", str(text))
    if not match:
        return str(text), ()
    try:
        return match[1], tuple(float(word) for word in match[2].split(",")) if match[2] else ()
    except ValueError:
        return match[1], (math.nan,)


class Prior(NamedTuple):
    """This is one parameter's prior, of a `kind` with two numbers. It is cut to the parameter's
    range."""

    kind: str
    first: float
    second: float

    def __str__(self) -> str:
        return "flat" if self.kind == "flat" else call_text(self.kind, self[1:])

    @property
    def support(self) -> tuple[float, float]:
        ends = {"uniform": self[1:], "beta": (0.0, 1.0), "normal": REAL[:2], "flat": REAL[:2]}
        return ends.get(self.kind, (0.0, math.inf))

    def within(self, bounds: Range) -> tuple[float, float]:
        return max(self.support[0], bounds.lower), min(self.support[1], bounds.upper)

    @property
    def order_at_zero(self) -> float:
        """Give the s for which the density is like x^(s - 1) near 0; infinite if it is nil
        there."""
        if self.kind in ("gamma", "beta"):
            return self.first
        is_nil = self.kind in ("lognormal", "inverse_gamma") or self.support[0] > 0
        return math.inf if is_nil else 1.0

    def improper_sides(self, bounds: Range) -> tuple[int, ...]:
        """List the ends, -1 for the lower and 1 for the upper, at which it has infinite mass."""
        lower, upper = self.within(bounds)
        if self.kind == "flat":
            return (-1,) * math.isinf(lower) + (1,) * math.isinf(upper)
        if self.kind not in _GAMMAS:
            return ()
        near, far = self[1:] if self.kind == "gamma" else self[:0:-1]
        return (-1,) * (lower == near == 0) + (1,) * (math.isinf(upper) and far == 0)

    def log_density(self, value: Array, log_value: Array) -> Array:
        """Give the log density up to a constant. `log_value` keeps the digits of a value that has
        underflowed."""
        _, a, b = self
        if self.kind == "gamma":
            inside = (a - 1) * log_value - (b and b * value)
        elif self.kind == "inverse_gamma":
            inside = -(a + 1) * log_value - (b and b * jnp.exp(-log_value))
        elif self.kind == "lognormal":
            inside = -log_value - ((log_value - a) / b) ** 2 / 2
        elif self.kind == "beta":
            inside = (a - 1) * log_value + (b - 1) * jnp.log1p(-value)
        else:
            inside = -(((value - a) / b) ** 2) / 2 if self.kind == "normal" else 0 * value
        lower, upper = self.support
        return jnp.where((value >= lower) & (value <= upper) & (inside < jnp.inf), inside, -jnp.inf)


def _by_jeffreys_rule(name: str, bounds: Range) -> Prior:
    """Jeffreys (1961, section 3.1) gives a positive x the density 1/x, and a real x a constant."""
    if bounds[:2] not in (REAL[:2], Range()[:2]):
        raise InputError(
            f"jeffreys is 1/x for a positive parameter and flat for a real one, but "
            f"{bounds.text(name)}; give it another prior, such as beta(0.5, 0.5) on (0, 1)"
        )
    return Prior("gamma" if bounds.ends else "flat", 0.0, 0.0)


def _is_valid(kind: str, numbers: tuple[float, ...]) -> bool:
    if kind in ("flat", "jeffreys"):
        return not numbers
    if len(numbers) != 2 or not all(map(math.isfinite, numbers)):
        return False
    if kind in _GAMMAS:
        return min(numbers) >= 0
    is_first_valid = kind != "beta" or numbers[0] > 0
    return is_first_valid and numbers[1] > (numbers[0] if kind == "uniform" else 0)


def _read(name: str, text: Given, bounds: Range) -> Prior:
    kind, numbers = split_call(text)
    kind = re.sub(r"^inv(erse)?_?(?=gamma)", "inverse_", kind.lower())
    if kind not in _FORMS:
        raise unknown_name(f"prior on {name}", kind, _FORMS)
    if kind == "uniform" and not numbers:
        numbers = bounds[:2]
    if not _is_valid(kind, numbers):
        raise InputError(f"the prior on {name}, {text!r}, must be {_FORMS[kind]}")
    prior = Prior(kind, *(numbers or (0.0, 0.0)))
    prior = _by_jeffreys_rule(name, bounds) if kind == "jeffreys" else prior
    lower, upper = prior.within(bounds)
    if lower >= upper:
        raise InputError(f"the prior {prior} allows no value with {bounds.text(name)}")
    if lower == 0 and -1 in prior.improper_sides(bounds) and (bounds.lower or bounds.closed[0]):
        raise InputError(
            f"the prior {prior} on {name} gives an improper posterior: it has infinite mass at "
            f"{name} = 0, where the likelihood is positive. Give it a proper prior"
        )
    return prior


def read_named(named: Mapping[str, Any], model: Parametric) -> tuple[Prior | None, ...]:
    """Give a prior for each parameter, where None keeps its default."""
    if not isinstance(named, Mapping):
        example = {model.parameters[0]: "lognormal(0, 1)"}
        raise InputError(f"priors must map names to priors, such as {example}, not {named!r}")
    free = [name for name, is_free in zip(model.parameters, model.free, strict=True) if is_free]
    for name in named:
        if name not in free:
            raise unknown_name("free parameter for a prior", name, free)
    return tuple(
        _read(name, named[name], bounds) if name in named else None
        for name, bounds in zip(model.parameters, model.ranges, strict=True)
    )


def split_priors(prior: Given, priors: Given) -> tuple[Given, Given]:
    """Give the numbers and the priors by name, which may have been given as `prior`."""
    if not isinstance(prior, Mapping):
        return prior, {} if priors is None else priors
    if priors:
        raise InputError("give priors by name in either prior or priors, not both")
    return None, prior
