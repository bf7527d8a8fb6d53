"""The log-likelihood of rows with intervals or late entry, for any family.

With H = -log S, a row needs the growth of H over two stretches: from its entry to its lower end,
and from there to its time. Both come from the level, log H, which keeps the digits of either tail.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from wgjax._numerics import elementary
from wgjax._numerics.arrays import is_double

# From positions on a log time axis: the level, and the log of the hazard per unit of that axis.
Curve = Callable[[Array], tuple[Array, Array]]
_End = tuple[Array, Array]  # those two, at one position in each row


def _growth(start: _End, end: _End, distance: Array) -> tuple[Array, Array]:
    """H(end) - H(start), as the log of a size and a share of that size."""
    rise, change = end[0] - start[0], end[1] - start[1]
    small, steady, lost = (2e-5, 5e-5, 1e-10) if is_double(rise) else (1e-2, 3e-2, 1e-5)
    # Where the difference would cancel, integrate the hazard, which is then all but log-linear.
    narrow = (distance > 0) & (((rise < small) & (jnp.abs(change) < steady)) | (rise < lost))
    wide = (distance > 0) & ~narrow
    share = jnp.where(wide, -elementary.expm1(-jnp.where(wide, rise, 1)), distance)
    return jnp.where(narrow, (start[1] + end[1]) / 2, end[0]), jnp.where(distance < 0, 1, share)


def _exposure(units: Array, log_size: Array, share: Any) -> Array:
    counts = (units > 0) & (share > 0)
    return jnp.where(counts, units * share * jnp.exp(jnp.where(counts, log_size, 0)), 0)


def _log_chance(log_size: Array, share: Array) -> Array:
    """log(1 - exp(-growth)), which is log(growth) where that is small enough to underflow."""
    reach = 80 if is_double(share) else 30
    excess = jnp.minimum(log_size + reach, 0)
    growth = share * jnp.exp(jnp.clip(log_size, -reach, reach))
    growth = jnp.where(growth > 800, 800, jnp.where(share > 0, growth, 1))
    return elementary.fast_log(-elementary.expm1(-growth), -jnp.exp(-growth)) + excess


def interval_terms(
    curve: Curve, x: Array, failed: Array, exits: Array, widths: Any, leads: Any, group: Any
) -> Array:
    """For rows at `x`, with the columns of a `LogSample`. An exact failure has the density of x."""
    positions = [x]
    for distances in (widths, leads):
        if distances is not None:
            positions.append(positions[-1] - jnp.maximum(distances, 0))
    end, *earlier = zip(*curve(jnp.stack(positions)), strict=True)
    lower = end if widths is None else earlier[0]
    exposed = exits if widths is None else jnp.where(widths < 0, 0, exits)
    before = (lower[0], 1) if leads is None else _growth(earlier[-1], lower, leads)
    own, spent = end[1], _exposure(exposed, *before)
    if widths is not None:
        log_size, share = _growth(lower, end, widths)
        spent += _exposure(exits - group * failed, log_size, share)
        own = jnp.where(widths == 0, own, _log_chance(log_size, group * share))
    return failed * jnp.where(failed > 0, own, 0) - spent
