"""Put a sample in the unit-free form that the solvers and samplers work on.

The log times become y = (log t - center) / spread, where center and spread are the mean and the
standard deviation of the failures' log times. So no result depends on the unit of time. It is pure
JAX, and may be traced.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from wgjax._data.interval_terms import Curve
from wgjax._data.log_sample import (
    DISTANCES,
    OF_THE_OBJECTIVE,
    Columns,
    LogSample,
    NamedColumns,
)
from wgjax._data.row_terms import row_terms
from wgjax._numerics import elementary
from wgjax._numerics.arrays import is_double
from wgjax._numerics.matrices import dot
from wgjax._numerics.rows import sum_rows
from wgjax._types import Numeric, Tree

# Here float32 moves an end of a profile interval by about a tenth of a standard error.
MAX_FLOAT32_FAILURES = 1_000_000


def _nudged(function: Callable[[Array], Tree], shifts: Numeric) -> Callable[[Array], Tree]:
    def to_first_order(y: Array) -> Tree:
        values, slopes = jax.jvp(function, (y,), (jnp.ones_like(y),))
        return jax.tree.map(lambda value, slope: value + shifts * slope, values, slopes)

    return to_first_order


def _in_units(columns: Columns, factor: Array) -> Columns:
    return {name: factor * each if name in DISTANCES else each for name, each in columns.items()}


class _Fields(NamedTuple):
    y: Array
    failed: Array
    exits: Array
    failures: Array
    center: Array
    spread: Array
    top: Array  # the largest y
    columns: Columns = {}  # noqa: RUF012
    used: Array | None = None
    group: Array | None = None
    axes: Any = None
    drift: tuple[Sequence[Array] | Array, ...] = ()
    summaries: tuple[Array, ...] = ()


class Standardized(NamedColumns, _Fields):
    """This is a sample with y = (log t - center) / spread.

    Attributes
    ----------
    columns
        They are those of a `LogSample`, with the distances in units of y.
    axes
        With covariates, these are their `regression.Axes`, and their columns hold z.
    drift
        Vectors g, each of which shifts y by -g . z in every sum over the rows. All but the first
        are nudges: they must be 0, and count only for derivatives. A row is then differentiated in
        y alone, however many covariates there are.
    summaries
        Each of a likelihood's changes of coordinates keeps here what it needs of the sample.
    """

    __slots__ = ()

    def as_rows(self, origin: ArrayLike = 0.0) -> LogSample:
        """Undo the standardising, with log times that count from `origin`."""
        y = self.y - sum(dot(vector, self.covariates) for vector in self.drift)
        log_times = self.spread * y + (self.center - origin)
        columns = _in_units(self.columns, self.spread)
        return LogSample(log_times, self.failed, self.exits, columns, self.used, self.group)

    def _summed(self, terms: Callable[..., Any], *columns: Any) -> Tree:
        if not self.drift:
            return sum_rows(terms, self.y, *columns, used=self.used)

        def drifted(y: Array, covariates: tuple, *parts: Any) -> Tree:
            shift, *nudges = (-dot(vector, covariates) for vector in self.drift)
            return functools.reduce(_nudged, nudges, lambda y: terms(y, *parts))(y + shift)

        return sum_rows(drifted, self.y, self.covariates, *columns, used=self.used)

    def total(self, terms: Callable[[Array, Array, Array], Tree]) -> Tree:
        """Sum terms(y, failed, exits) over the rows. A term must be 0 without weights."""
        return self._summed(terms, self.failed, self.exits)

    def total_of_rows(self, objective: Callable[[LogSample], Array], origin: ArrayLike) -> Array:
        """Sum an objective over blocks of the rows, whose log times count from `origin`."""

        def block(y: Array, failed: Array, exits: Array, columns: Columns) -> Array:
            part = self._replace(y=y, failed=failed, exits=exits, columns=columns, used=None)
            return objective(part.as_rows(origin))

        columns: tuple = self.y, self.failed, self.exits, self.columns
        return sum_rows(block, *columns, used=self.used)

    def general_likelihood(self, curve: Curve) -> Array:
        """Give the objective at y, for rows that are not plain."""

        def terms(y: Array, failed: Array, exits: Array, columns: Columns) -> Array:
            return row_terms(curve, y, failed, exits, columns, self.group)

        columns_used = {
            name: each for name, each in self.columns.items() if name in OF_THE_OBJECTIVE
        }
        return self._summed(terms, self.failed, self.exits, columns_used)

    @property
    def first_entry(self) -> Array:
        """This is the y of the first entry, or -inf if some unit was watched from new. It needs
        `leads`."""
        entries = self.y - self.leads - (0 if self.widths is None else self.widths)
        return jnp.where(
            self.exits > 0, jnp.where(self.leads < 0, -jnp.inf, entries), jnp.inf
        ).min()

    @property
    def resolves_ratios(self) -> Array:
        """This says that rounding leaves the differences of log-likelihood that intervals rest
        on."""
        return (self.failures <= MAX_FLOAT32_FAILURES) | is_double(self.center)

    def in_user_units(self, value: Array) -> Array:
        """Give the log-likelihood of the times, from that of y. A sum of squares has no unit."""
        if "positions" in self.columns:
            return value
        if self.axes:
            return value - self.axes.log_slopes
        if self.widths is None:
            return value - self.failures * (self.center + jnp.log(self.spread))
        log_slopes = self.center + self.spread * self.y + jnp.log(self.spread)
        return value - jnp.where(self.widths == 0, self.failed * log_slopes, 0).sum()

    def rough_line(self, has_shape: bool) -> tuple[Array, Array]:
        """Fit a Weibull, log(-log S) = a y + c, roughly: a is a typical slope, and c best for
        it."""
        top = self.top
        a = jnp.minimum(1.15, 8 / top) if has_shape else jnp.ones_like(top)
        exits = self.exits
        if self.leads is not None:  # The hazard before a unit's entry is not borne.
            spans = self.leads + (0 if self.widths is None else self.widths)
            exits = exits * jnp.where(self.leads < 0, 1, -elementary.expm1(-a * spans))
        exposure = self._replace(exits=exits).total(
            lambda y, _, weights: weights * elementary.exp(a * (y - top))
        )
        return a, jnp.log(self.failures / exposure) - a * top


def standardize(rows: LogSample, has_shape: bool) -> Standardized:
    """Centre by the failures, and for a model that can fit their spread, scale by that too."""

    def total(terms: Callable[[Array, Array], Tree]) -> Tree:
        return sum_rows(terms, rows.log_times, rows.failed, used=rows.used)

    failures, weighted = total(lambda log_times, failed: (failed, failed * log_times))
    center = weighted / failures
    deviation = jnp.where(rows.exits == 0, 0, rows.log_times - center)
    spread, farthest = jnp.ones_like(center), deviation.max()
    if has_shape:
        variance = total(lambda log_times, failed: failed * (log_times - center) ** 2) / failures
        if rows.widths is not None:  # Failures are spread over their intervals too.
            widths = jnp.where(rows.widths < 0, 2, jnp.minimum(rows.widths, 2))
            variance += (rows.failed * widths**2).sum() / (12 * failures)
        # Failures at a single time have no spread, and the survivors beyond them set the scale.
        spread = jnp.sqrt(jnp.where(variance > 1e-8 * farthest**2, variance, farthest**2))
    y, top = deviation / spread, farthest / spread
    columns = _in_units(rows.columns, 1 / spread)
    return Standardized(
        y, rows.failed, rows.exits, failures, center, spread, top, columns, rows.used, rows.group
    )
