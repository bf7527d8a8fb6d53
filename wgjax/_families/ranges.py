"""The range of a parameter, and its link: a map of that range onto the real line."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._numerics.arrays import is_double
from wgjax._numerics.log_space import softplus


class Range(NamedTuple):
    """The link is the log of the distance from a single end, or the log odds between two."""

    lower: float = 0.0
    upper: float = math.inf
    closed: tuple[bool, bool] = (False, False)

    @property
    def ends(self) -> int:
        return math.isfinite(self.lower) + math.isfinite(self.upper)

    def link(self, value: Array) -> Array:
        """A value on a closed end gets a link that is as good as infinite, and still a number."""
        nudge = 1e-200 if is_double(value) else 1e-25
        link = jnp.zeros_like(value) if self.ends else value
        if math.isfinite(self.lower):
            link += jnp.log(value - self.lower + nudge * self.closed[0])
        if math.isfinite(self.upper):
            link -= jnp.log(self.upper - value + nudge * self.closed[1])
        return link

    def value(self, link: Array) -> Array:
        if self.ends == 2:
            share = (self.upper - self.lower) * jax.nn.sigmoid(-jnp.abs(link))
            below = self.lower + (self.upper - self.lower) * jax.nn.sigmoid(link)
            return jnp.where(link > 20, self.upper - share, below)
        if math.isfinite(self.lower):
            return self.lower + jnp.exp(link)
        return self.upper - jnp.exp(-link) if self.ends else link

    def log_stretch(self, link: Array) -> Array:
        """The log of the value's derivative in the link."""
        if self.ends == 2:
            return math.log(self.upper - self.lower) - softplus(link) - softplus(-link)
        return link if math.isfinite(self.lower) else -link if self.ends else jnp.zeros_like(link)

    def holds(self, values: Any) -> Any:
        above = values >= self.lower if self.closed[0] else values > self.lower
        return above & (values <= self.upper if self.closed[1] else values < self.upper)

    def clip(self, values: Any) -> np.ndarray:
        return np.clip(values, self.lower, self.upper)

    def text(self, name: str) -> str:
        left, right = ("<=" if closed else "<" for closed in self.closed)
        if self.ends == 2:
            return f"{self.lower:.15g} {left} {name} {right} {self.upper:.15g}"
        if math.isfinite(self.lower):
            return f"{name} {left.replace('<', '>')} {self.lower:.15g}"
        return f"{name} {right} {self.upper:.15g}" if self.ends else f"{name} real"


REAL = Range(-math.inf, math.inf)
