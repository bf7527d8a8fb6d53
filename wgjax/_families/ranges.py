"""Define the range of a parameter, and its link, which maps that range onto the real line.

Searches, chains and intervals all work on links, so they cannot leave the range. It is pure, and
serves both traced arrays and NumPy arrays on the host.
"""

import math
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._numerics.arrays import Numbers, is_double
from wgjax._numerics.log_space import softplus

# At this link a value is its end to rounding, and the solver can still walk there.
AT_AN_END = 40.0


def _namespace(values: Numbers) -> ModuleType:
    return np if isinstance(values, np.ndarray | np.generic) else jnp


class Range(NamedTuple):
    """This is an interval of values. The link is the log of the distance from a single end, or the
    log odds between two."""

    lower: float = 0.0
    upper: float = math.inf
    closed: tuple[bool, bool] = (False, False)

    @property
    def ends(self) -> int:
        return math.isfinite(self.lower) + math.isfinite(self.upper)

    @np.errstate(all="ignore")
    def link(self, value: Numbers) -> Array:
        """A value on a closed end gets a link that is as good as infinite, and still a number."""
        xp, nudge = _namespace(value), 1e-200 if is_double(value) else 1e-25
        link = xp.zeros_like(value) if self.ends else value
        if math.isfinite(self.lower):
            link = link + xp.log(value - self.lower + nudge * self.closed[0])
        if math.isfinite(self.upper):
            link = link - xp.log(self.upper - value + nudge * self.closed[1])
        return link  # type: ignore[return-value]

    @np.errstate(all="ignore")
    def value(self, link: Numbers) -> Array:
        xp = _namespace(link)
        if self.ends == 2:
            sigmoid = jax.nn.sigmoid if xp is jnp else lambda x: 1 / (1 + np.exp(-x))
            share = (self.upper - self.lower) * sigmoid(-xp.abs(link))
            below = self.lower + (self.upper - self.lower) * sigmoid(link)
            return xp.where(link > 20, self.upper - share, below)
        if math.isfinite(self.lower):
            return self.lower + xp.exp(link)
        return self.upper - xp.exp(-link) if self.ends else link  # type: ignore[return-value]

    def log_stretch(self, link: Array) -> Array:
        """Give the log of the value's derivative in the link."""
        if self.ends == 2:
            return math.log(self.upper - self.lower) - softplus(link) - softplus(-link)
        return link if math.isfinite(self.lower) else -link if self.ends else jnp.zeros_like(link)

    def slope(self, link: np.ndarray) -> np.ndarray:
        """Give that derivative itself, on the host."""
        if self.ends == 2:
            return (self.upper - self.lower) / (2 + 2 * np.cosh(link))
        sign = 1 if math.isfinite(self.lower) else -1
        return np.exp(sign * link) if self.ends else np.ones_like(link)

    def holds(self, values: Numbers) -> Numbers:
        above = values >= self.lower if self.closed[0] else values > self.lower
        return above & (values <= self.upper if self.closed[1] else values < self.upper)

    def clip(self, values: np.ndarray) -> np.ndarray:
        return np.clip(values, self.lower, self.upper)

    def text(self, name: str) -> str:
        left, right = ("<=" if closed else "<" for closed in self.closed)
        if self.ends == 2:
            return f"{self.lower:.15g} {left} {name} {right} {self.upper:.15g}"
        if math.isfinite(self.lower):
            return f"{name} {left.replace('<', '>')} {self.lower:.15g}"
        return f"{name} {right} {self.upper:.15g}" if self.ends else f"{name} real"


REAL = Range(-math.inf, math.inf)


class LinkEnd(NamedTuple):
    """This is an end of a link's range. If the likelihood can be evaluated there, it is
    `attainable`."""

    value: float
    attainable: bool = False


class Scale(NamedTuple):
    """This is the scale on which intervals are built: the link in `bounds` of the value less
    `offset`."""

    bounds: Range = Range()
    ends: tuple[LinkEnd, LinkEnd] = (LinkEnd(-math.inf), LinkEnd(math.inf))
    offset: float = 0.0

    @classmethod
    def straight(cls, bounds: Range, offset: float = 0.0) -> "Scale":
        """Take the value itself, for one that may lie on an end of its range."""
        lower, upper = (LinkEnd(end - offset, math.isfinite(end)) for end in bounds[:2])
        return cls(REAL, (lower, upper), offset)

    def link(self, value: Numbers) -> Array:
        value, xp = value - self.offset, _namespace(value)
        link = self.bounds.link(value)
        for side, end, closed in zip((-1, 1), self.bounds[:2], self.bounds.closed, strict=True):
            link = xp.where(value == end, side * AT_AN_END, link) if closed else link
        return link

    def value(self, link: Numbers) -> Array:
        return self.bounds.value(link) + self.offset
