"""Compute the log-likelihood of rows with interval censoring or late entry, for any family.

Let H = -log S be the cumulative hazard. A unit that entered at e and failed in (l, t] adds

    -(H(l) - H(e)) + log(1 - exp(-(H(t) - H(l))))

as in Meeker and Escobar (1998). Both differences are taken from the log-log, log H, which keeps the
digits of either tail. Over a stretch so narrow that they would cancel, the hazard is integrated
instead. It is pure JAX, and may be traced.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from wgjax._numerics import elementary
from wgjax._numerics.arrays import is_double
from wgjax._types import Numeric, RowValues

# A curve gives the log-log at some log times, and the log of the hazard per unit of log time.
Curve = Callable[[Array], tuple[Array, Array]]
_End = tuple[Array, Array]  # These are a curve's two values, at one end of each row.


def _growth(start: _End, end: _End, distance: Array) -> tuple[Array, Array]:
    """Give H(end) - H(start), as the log of a size and a share of that size."""
    rise, change = end[0] - start[0], end[1] - start[1]
    small, steady, lost = (2e-5, 5e-5, 1e-10) if is_double(rise) else (1e-2, 3e-2, 1e-5)
    # Where the difference would cancel, integrate the hazard, which is then all but log-linear.
    size = jnp.abs(rise)
    narrow = (distance > 0) & (((size < small) & (jnp.abs(change) < steady)) | (size < lost))
    wide = (distance > 0) & ~narrow & (rise < 50)  # Otherwise the start counts for nothing.
    share = -elementary.expm1(-jnp.where(wide, rise, 1))
    share = jnp.where(wide, share, jnp.where(narrow | (distance == 0), distance, 1))
    log_size = jnp.where(narrow, (start[1] + end[1]) / 2, end[0])
    return log_size, jnp.where(share < 0, jnp.nan, share)


def _exposure(units: Array, log_size: Array, share: Numeric) -> Array:
    """Give the cumulative hazard that so many units bear, for a growth as `_growth` gives it."""
    counts = (units > 0) & (share != 0) & ~(log_size < -750)
    return jnp.where(counts, units * share * elementary.exp(jnp.where(counts, log_size, 0)), 0)


def _log_chance(log_size: Array, share: Array) -> Array:
    """Give log(1 - exp(-growth)), which is log(growth) where that is small enough to underflow."""
    reach = 80 if is_double(share) else 30
    early, late = log_size < -reach, log_size > reach
    growth = share * elementary.exp(jnp.where(early, -reach, jnp.where(late, reach, log_size)))
    growth = jnp.where(growth > 800, 800, jnp.where(share == 0, 1, growth))
    chance = elementary.fast_log(-elementary.expm1(-growth), -elementary.exp(-growth))
    return chance + jnp.where(early, log_size + reach, 0)


def _past_overflow(end: _End, other: _End, tail: float) -> _End:
    """Put `tail` in place of a NaN at one end of an interval whose other end is ordinary. A formula
    may give out far in a tail."""
    return jnp.where(jnp.isnan(end[0]) & jnp.isfinite(other[0]), tail, end[0]), end[1]


def interval_terms(
    curve: Curve,
    x: Array,
    failed: Array,
    exits: Array,
    widths: RowValues,
    leads: RowValues,
    group: RowValues,
) -> Array:
    """Give the log-likelihood of each row at the log times `x`, with the columns of a `LogSample`.
    An exact failure takes the density of log time."""
    positions = [x]
    for distances in (widths, leads):
        if distances is not None:
            positions.append(positions[-1] - jnp.maximum(distances, 0))
    end, *earlier = zip(*curve(jnp.stack(positions)), strict=True)
    lower = end
    if widths is not None:
        lower = _past_overflow(earlier[0], end, -jnp.inf)
        end = _past_overflow(end, earlier[0], jnp.inf)
    exposed = exits if widths is None else jnp.where(widths < 0, 0, exits)
    before = (lower[0], 1) if leads is None else _growth(earlier[-1], lower, leads)
    of_a_failure, spent = end[1], _exposure(exposed, *before)
    if widths is not None:
        log_size, share = _growth(lower, end, widths)
        spent += _exposure(exits - group * failed, log_size, share)
        of_a_failure = jnp.where(widths == 0, of_a_failure, _log_chance(log_size, group * share))
    return failed * jnp.where(failed > 0, of_a_failure, 0) - spent
