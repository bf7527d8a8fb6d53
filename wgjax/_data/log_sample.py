"""Hold a sample as the estimators take it: in log time, where simulated lives never overflow.

`to_log_sample` turns a user's `Sample` into a `LogSample`, whose rows carry any intervals, entries,
covariates and causes as named columns. It is pure, and serves both traced arrays and NumPy arrays
on the host.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.plans.plan import is_inspected
from wgjax._data.sample import CAUSE, Sample, plans_of
from wgjax._numerics import elementary
from wgjax._numerics.arrays import Numbers, as_floats, namespace
from wgjax._types import Numeric, RowValues

FROM_NEW = -1.0  # This stands for the infinite distance from age 0, which spoils derivatives.


Column = Numbers | tuple[Numbers, ...]
Columns = Mapping[str, Any]  # Each is a `Column`, of the kind that its name implies.
DISTANCES = ("widths", "leads")
OF_THE_OBJECTIVE = (*DISTANCES, "positions")


def _changed(columns: Columns, changes: Mapping[str, Column | None]) -> Columns:
    return {name: each for name, each in {**columns, **changes}.items() if each is not None}


def _column(name: str) -> RowValues:
    return property(lambda rows: rows.columns.get(name))


class NamedColumns:
    """This gives a named tuple of rows access to their columns. One that they lack is None."""

    __slots__ = ()
    widths, leads, covariates = _column("widths"), _column("leads"), _column("covariates")

    def with_columns(self, **changes: Column | None) -> Self:
        """Add or replace some columns, and remove those that are given as None."""
        return self._replace(columns=_changed(self.columns, changes))  # type: ignore[attr-defined]

    @property
    def is_plain(self) -> bool:
        """Plain rows have only exact failures and survivors, all watched from new."""
        return self.widths is None and self.leads is None

    @property
    def keeps_concavity(self) -> bool:
        """Without late entry, a log-concave density gives a concave log-likelihood. A sum of
        squares is not concave."""
        return not self.columns.keys() & {"leads", "positions"}  # type: ignore[attr-defined]


class _Rows(NamedTuple):
    log_times: Array
    failed: Array
    exits: Array
    columns: Columns = {}  # noqa: RUF012
    used: Array | None = None
    group: Array | None = None


class LogSample(NamedColumns, _Rows):
    """These are the rows of a sample. A row's failures fell between its lower end and its time.

    Attributes
    ----------
    log_times, failed, exits
        Every row has a time, its failures, and its exits, which are failures and survivors.
    columns
        Whatever else the rows carry stands here by name. Padding, batching and resampling pass a
        column along without knowing it, and it is 0 on padding. Some names are taken. "widths"
        and "leads" are the distances in log time from the lower end to the time and from the entry
        to the lower end, or FROM_NEW; as distances they keep their digits where they are small.
        "covariates" has a column for each coefficient, which is 0 at the use condition.
        "positions" has each failure's expected F and its weight, for least squares. "cause:seal"
        has the share of the row's failures that are known to be of the cause seal.
    used
        If it is given, the rows from here on are padding.
    group
        With "widths", each failure is the first among so many of the row's exits.
    """

    __slots__ = ()

    def map(self, function: Callable[..., Numbers], *others: "LogSample") -> "LogSample":
        """Apply a function to the times, the counts and every column, and drop `used`."""
        mapped = jax.tree.map(function, self[:4], *(each[:4] for each in others))
        return LogSample._make([*mapped, None, self.group])

    @property
    def survivors(self) -> Numeric:
        """These are the units known to have outlived their row's time."""
        return self.exits - self.failed * (1 if self.group is None else self.group)

    @property
    def conditions(self) -> Columns:
        """These are the columns that say nothing of when a unit was seen, or of why it failed."""
        each = self.columns.items()
        return {x: y for x, y in each if not (x in OF_THE_OBJECTIVE or x.startswith(CAUSE))}

    @property
    def exact(self) -> Array:
        """These are the failures whose time is known exactly."""
        return self.failed if self.widths is None else self.failed * (self.widths == 0)

    @property
    def log_lower_ends(self) -> Numeric:
        return _back(self.log_times, self.widths, 0)

    @property
    def log_entries(self) -> Numeric:
        return _back(self.log_lower_ends, self.leads, np.inf)


def _back(log_times: Numeric, distances: RowValues, absent: float) -> Numeric:
    if distances is None:
        return log_times - absent
    return namespace(log_times, distances).where(distances < 0, -np.inf, log_times - distances)


def rounding(log_times: Numeric) -> Numeric:
    """Give the distance below which two ends are one, reached by way of different sums."""
    xp = namespace(log_times)
    size = xp.where(xp.isfinite(log_times), abs(log_times), 0).max()
    return 16 * np.finfo(log_times.dtype).eps * (1 + size)


def log_distance(earlier: Numeric, later: Numeric) -> Numeric:
    """Give the distance in log time, which is NaN if the two are out of order."""
    xp = namespace(earlier, later)
    start = xp.where(earlier > 0, earlier, 1)
    distance = xp.log1p(xp.where(earlier > 0, abs(later - start), 0) / start)
    distance = xp.where(earlier == 0, FROM_NEW, distance)
    return xp.where((earlier >= 0) & (later >= earlier), distance, np.nan)


def _with_distances(rows: LogSample, sample: Sample, times: Numeric) -> LogSample:
    if sample.after is None and sample.entry is None:
        return rows
    xp, real = namespace(rows, sample), rows.exits != 0
    lower = times = xp.where(real, times, 1)
    entry = xp.where(real, xp.asarray(0 if sample.entry is None else sample.entry, times.dtype), 0)
    if sample.after is not None:
        # A unit that was seen to enter had not failed before that.
        lower = xp.where(rows.failed > 0, xp.asarray(sample.after, times.dtype), times)
        lower = xp.where((lower >= 0) & (lower < entry), entry, lower)
        group = next((plan.k for plan in plans_of(sample) if is_inspected(plan)), 1)
        rows = rows._replace(group=xp.asarray(group, times.dtype))
        rows = rows.with_columns(widths=log_distance(lower, times))
    return rows if sample.entry is None else rows.with_columns(leads=log_distance(entry, lower))


def _with_columns(rows: LogSample, sample: Sample, times: Numbers) -> LogSample:
    xp, dtype = namespace(rows, sample), rows.log_times.dtype
    covariates = sample.covariates and tuple(sample.covariates.values())
    columns = jax.tree.map(
        lambda each: xp.where(rows.exits == 0, 0, xp.asarray(each, dtype)),
        {**(sample._columns or {}), "covariates": covariates},
        is_leaf=lambda each: isinstance(each, list),
    )
    return _with_distances(rows.with_columns(**columns), sample, times)


def to_log_sample(sample: Sample) -> LogSample:
    (times,) = as_floats(sample.times)
    failed = jnp.asarray(sample.failed).astype(times.dtype)
    exits = failed + jnp.asarray(sample.censored).astype(times.dtype)
    rows = LogSample(elementary.log(jnp.where(exits == 0, 1, times)), failed, exits)
    return _with_columns(rows, sample, times)


def on_host(sample: Sample) -> LogSample:
    """Do as `to_log_sample` does in NumPy, for a sample without padding."""
    rows = LogSample(np.log(sample.times), sample.failed, sample.failed + sample.censored)
    return _with_columns(rows, sample, sample.times)


def with_extras(sample: Sample, rows: LogSample) -> Sample:
    """Give a sample those columns of the same rows that only a likelihood knows."""
    extras = _changed(rows.columns, dict.fromkeys((*OF_THE_OBJECTIVE, "covariates")))
    return dataclasses.replace(sample, _columns=extras or None)


def within(rows: LogSample, lower: float, upper: float) -> LogSample:
    """Suit the rows to a family whose lives end between `lower` and `upper`.

    An interval or an entry that reaches back to `lower` begins from new. The failures in an
    interval that reaches `upper` say only that they outlived its start.
    """
    if rows.is_plain or (lower == 0 and upper == np.inf):
        return rows
    xp, slack = namespace(rows), rounding(rows.log_times)
    first, last = np.log(lower) if lower else -np.inf, np.log(upper)
    inside = rows.log_times > first + slack

    def from_new(distances: RowValues, ends: Numeric) -> RowValues:
        return (
            None
            if distances is None
            else xp.where(inside & (ends <= first + slack), FROM_NEW, distances)
        )

    rows = rows.with_columns(
        widths=from_new(rows.widths, rows.log_lower_ends),
        leads=from_new(rows.leads, rows.log_entries),
    )
    if rows.widths is None:
        return rows
    certain = (rows.widths != 0) & (rows.log_times >= last - slack) & (rows.survivors == 0)
    idle = certain & (rows.widths < 0)
    return rows._replace(
        log_times=xp.where(certain & ~idle, rows.log_lower_ends, rows.log_times),
        failed=xp.where(certain, 0, rows.failed),
        exits=xp.where(idle, 0, rows.exits),
    ).with_columns(widths=xp.where(certain, 0, rows.widths))
