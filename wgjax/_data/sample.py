"""Define `Sample`: times with a failure weight and a censored weight each.

One type holds a progressive test, right-censored or interval-censored data, late entry, covariates
and causes. Under a plan with groups of k and removals R_i, the weights of the i-th failure are 1
and k (R_i + 1) - 1 (Wu and Kus 2009).

A sample is a pytree, and is never changed. Values that are not traced are checked, by raising
`InputError`.
"""

import dataclasses
import textwrap
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.columns import Where, as_numbers, require_rows, row_name
from wgjax._data.plans.plan import Plan, is_fixed, is_inspected, plan_from
from wgjax._data.plans.withdrawals import Course, course_of
from wgjax._data.schedule import Schedule
from wgjax._errors import InputError, printable
from wgjax._numerics import printing
from wgjax._numerics.arrays import Numbers, as_floats, is_traced, namespace, require_shape
from wgjax._types import Given, Numeric, RowValues, Tree

_COLUMNS = ("times", "failed", "censored", "after", "entry")
CAUSE, UNKNOWN = "cause:", "unknown"  # These begin the name of a cause's column, and mask a cause.


class Source(NamedTuple):
    """This says where a sample was read from, by which columns, and what the reader noticed."""

    name: str
    columns: dict[str, str]
    warnings: tuple[str, ...] = ()


class TableSource(Source):
    """This source also has the unused columns and the unit of time. It still unpacks as three
    fields."""

    unused: tuple[str, ...] = ()
    time_unit: str | None = None
    _new_units: float = 0  # These are still at age 0, and count only in a forecast.


class Covariates(dict):
    """These are columns by name, with the `stresses` that they were made from and each row's
    `level` there. JAX transformations keep only the columns."""

    def __init__(self, columns: Any, stresses: Any, level: np.ndarray) -> None:
        super().__init__(columns)
        self.stresses, self.level = stresses, level

    def __reduce__(self) -> tuple:
        return Covariates, (dict(self), self.stresses, self.level)


class LevelPlans(NamedTuple):
    """Each level of the covariates has a plan. Its rows follow one another, from `firsts` on."""

    plans: tuple[Plan, ...]
    firsts: Numeric


def checked_times(times: Given, where: Where = row_name) -> np.ndarray:
    array = as_numbers(times, "times")
    require_rows(
        np.isfinite(array) & (array > 0), array, "a time must be finite and above 0", where
    )
    return array


def checked_weights(weights: Given, name: str, rows: int) -> np.ndarray:
    array = checked_column(weights, name, rows)
    require_rows(np.isfinite(array) & (array >= 0), array, f"{name} must be finite and 0 or more")
    return array


def check_ends(
    times: Numeric, failed: Numeric, after: RowValues, entry: RowValues, where: Where = row_name
) -> None:
    """Refuse a concrete lower end or entry that cannot be."""

    def require(valid: np.ndarray, values: np.ndarray, problem: str) -> None:
        for row in np.flatnonzero(~valid)[:1]:
            raise InputError(f"{where(row)}: {problem.format(values[row], times[row])}")

    for name, values in (("a lower end", after), ("an entry age", entry)):
        if values is not None:
            valid = np.isfinite(values) & (values >= 0)
            require_rows(valid, values, f"{name} must be finite and 0 or more", where)
    if after is not None:
        require(after <= times, after, "the lower end {:.15g} is above the upper end {:.15g}")
    if entry is not None:
        require(entry <= times, entry, "the entry at age {:.15g} is after the exit at {:.15g}")
    if entry is not None and after is not None:
        possible = (entry < times) | (after == times) | (failed == 0)
        require(possible, entry, "the entry at age {:.15g} leaves no time to fail before {:.15g}")


def checked_column(values: Given, name: str, rows: int) -> np.ndarray:
    array = as_numbers(values, name)
    if array.size != rows:
        raise InputError(f"{name} has {array.size} values for {rows} times")
    return array


def _like(array: np.ndarray, original: Given) -> np.ndarray:
    return array.astype(np.float32) if getattr(original, "dtype", None) == np.float32 else array


@jax.tree_util.register_pytree_node_class
@dataclasses.dataclass(frozen=True, eq=False)
class Sample:
    """`failed[i]` units failed at `times[i]`, and `censored[i]` left the test alive then.

    Weights may be fractional, and a row of zero weights is padding. The constructor checks
    nothing; the other ways to make one check values that are not traced.

    Attributes
    ----------
    times, failed, censored
        Arrays with a value for each row.
    k
        The group size when the rows are the ordered failures of a plan without time limits, and
        None otherwise.
    source
        From `read_sample`: the `name`, the `columns` that were used and those `unused`, the
        `time_unit` and any `warnings`. JAX transformations drop it, so it never causes a retrace.
    after
        The row's failures fell in (after, time]: 0 is left censoring, and the time itself an
        exact failure. None if all are exact.
    entry
        The age at which the row's units came under observation. None if all were new.
    covariates
        A dict with a column of numbers for each coefficient, or None. The jitted functions
        describe life where all are 0.
    """

    times: Numeric
    failed: Numeric
    censored: Numeric
    k: Numeric = None
    source: Source | None = None
    after: RowValues = None
    entry: RowValues = None
    _rule: Plan | None = None  # a plan that the weights alone do not describe
    covariates: Any = None
    _levels: LevelPlans | None = None
    _columns: Mapping[str, Array] | None = None  # what else the rows carry, for a likelihood
    _steps: Schedule | None = None

    @classmethod
    def from_plan(cls, times: Given, plan: Plan | str | Sequence[int]) -> "Sample":
        """Make a sample from the failure times of a test run under `plan`, in increasing order. For
        an inspected plan they are the times at which the failures were found. A plan may be given
        as its text, or as a list of removals."""
        values: Any
        if is_traced(times):
            (values,) = as_floats(times)
        else:
            values = _like(checked_times(times), times)
            if np.any(np.diff(values) < 0):
                warnings.warn("the times were out of order and have been sorted", stacklevel=2)
                values = np.sort(values)
        plan = plan_from(plan, values.shape[-1] if values.ndim else None)
        if not is_fixed(plan):
            require_shape(values, values.shape[-1:], "from_plan takes the times of one test")
            sample = from_course(course_of(plan, values, row_name), plan)
            return sample if is_traced(sample) else without_padding(sample)
        if values.shape[-1] != plan.m:
            raise InputError(
                f"the plan lists {plan.m} removals, but there are {values.shape[-1]} failure times"
            )
        censored = (plan.k * (plan.removals + 1) - 1).astype(values.dtype)
        # Ones that are not a constant: XLA would take seconds to fold a million of them.
        return cls(values, (censored >= 0).astype(values.dtype), censored, plan.k)

    @classmethod
    def from_status(cls, times: Given, status: Given, counts: Given = None) -> "Sample":
        """Make a sample of right-censored data: status 1 is a failure, and 0 a unit still
        working."""
        if is_traced(times, status, counts):
            values, events, weights = as_floats(times, status, 1.0 if counts is None else counts)
            return cls(values, events * weights, (1 - events) * weights)
        rows = checked_times(times)
        flags = checked_weights(status, "status", rows.size)
        require_rows((flags == 0) | (flags == 1), flags, "status must be 0 or 1")
        size = 1 if counts is None else checked_weights(counts, "counts", rows.size)
        return cls(_like(rows, times), _like(flags * size, times), _like((1 - flags) * size, times))

    @classmethod
    def from_intervals(
        cls, lower: Given, upper: Given, counts: Given = None, entry: Given = None
    ) -> "Sample":
        """Make a sample in which `counts` units failed in each (lower, upper], having been watched
        from the age `entry`.

        Equal ends are an exact failure, a lower end of 0 is left censoring, and an upper end that
        is infinite or NaN marks survivors at the lower.
        """
        low: Any
        high: Any
        size: Any
        if traced := is_traced(lower, upper, counts, entry):
            low, high, size = as_floats(lower, upper, 1.0 if counts is None else counts)
        else:
            low = as_numbers(lower, "lower")
            high = checked_column(upper, "upper", low.size)
            size = checked_weights(
                np.ones(low.size) if counts is None else counts, "counts", low.size
            )
            entry = None if entry is None else checked_column(entry, "entry", low.size)
        xp = namespace(low)
        alive = ~(high < np.inf)
        columns = xp.where(alive, low, high), size * ~alive, size * alive
        if traced:
            return cls(*columns, after=low, entry=entry)
        check_ends(*columns[:2], low, entry)
        checked_times(columns[0])
        sample = simplest(cls(*columns, after=low, entry=entry))
        return jax.tree.map(lambda column: _like(column, lower), sample)

    @property
    def plan(self) -> Plan | None:
        """This is the plan behind the sample, or None. One without time limits is read from the
        rows, so it needs them without padding. With covariates there is no single plan."""
        if self.covariates is not None:
            return None
        return self._rule if self.k is None else Plan((self.censored + 1) // self.k - 1, self.k)

    @printing.or_its_fields
    def __repr__(self) -> str:
        return "\n  ".join(_described(self))

    def tree_flatten(self) -> tuple[tuple[Tree, ...], tuple[str, ...] | Schedule | None]:
        """Take the sample apart for JAX, to which it is a pytree."""
        columns = self.times, self.failed, self.censored
        leaves = (*columns, self.k, self.after, self.entry, self._rule, self._columns)
        if self.covariates is None:
            return leaves, self._steps
        # Not as a dict, whose keys JAX would sort.
        return (*leaves, self._levels, *self.covariates.values()), term_names(self)

    @classmethod
    def tree_unflatten(
        cls, _: tuple[str, ...] | Schedule | None, leaves: tuple[Tree, ...]
    ) -> "Sample":
        """Put together what `tree_flatten` took apart."""
        times, failed, censored, k, after, entry, rule, columns, *more = leaves
        names, steps = (None, _) if isinstance(_, Schedule) else (_, None)  # of the covariates
        covariates = None if names is None else dict(zip(names, more[1:], strict=True))
        levels = more[0] if more else None
        return cls(
            times, failed, censored, k, None, after, entry, rule, covariates, levels, columns, steps
        )


def _described(sample: Sample) -> Iterator[str]:
    columns = (np.asarray(x, float) for x in (sample.times, sample.failed, sample.censored))
    times, failed, censored = np.broadcast_arrays(*columns)
    counts = (np.sum(each, -1) for each in (failed + censored, failed, censored))
    units, failures, survivors = (printing.span(each, ",.10g") for each in counts)
    what = "Sample" if times.ndim == 1 else f"{printing.batch(times.shape[:-1])} samples, each"
    yield f"{what} of {units} units: {failures} failed, {survivors} withdrawn or censored"
    unit = printable(time_unit(sample) or "")
    yield f"times: {printing.span(times[failed + censored > 0], '.4g')} {unit}".rstrip()
    rows = Sample(times, failed, censored, sample.k, _rule=sample._rule)
    if times.ndim == 1 and sample.covariates is None and (plan := without_padding(rows).plan):
        groups = f", in groups of {plan.k}" * (plan.k > 1)
        yield f"plan: {textwrap.shorten(str(plan), 56, placeholder=' ...')}{groups}"
    if sample.after is not None:
        inexact = (failed * (np.asarray(sample.after) < times)).sum(-1)
        yield f"failures known only to an interval: {printing.span(inexact, ',.10g')}"
    if sample.entry is not None:
        late = ((failed + censored) * (np.asarray(sample.entry) > 0)).sum(-1)
        yield f"entered late: {printing.span(late, ',.10g')}"
    if sample.covariates is not None:
        yield f"covariates: {printable(', '.join(term_names(sample)))}"
    if causes := cause_names(sample):
        yield f"causes: {printable(', '.join(causes))}"
    if sample._steps:
        yield f"steps from: {', '.join(f'{time:g}' for time in sample._steps.starts)}"


def cause_names(sample: Sample) -> tuple[str, ...]:
    """List its causes of failure, in alphabetical order."""
    columns = sample._columns or ()
    return tuple(sorted(x.removeprefix(CAUSE) for x in columns if x.startswith(CAUSE)))


def term_names(sample: Sample) -> tuple[str, ...]:
    covariates = sample.covariates
    if covariates is not None and not (
        isinstance(covariates, Mapping) and covariates and all(type(x) is str for x in covariates)
    ):
        raise InputError("covariates must map names to columns, such as {'volts': [10, 10, 20]}")
    return tuple(covariates or ())


def time_unit(sample: Sample) -> str | None:
    return getattr(sample.source, "time_unit", None)


def has_plan(sample: Sample) -> bool:
    """Say whether the test can be run again. One plan across several levels cannot, since it does
    not say whose units leave."""
    if sample.covariates is not None:
        return sample._levels is not None
    return sample.k is not None or sample._rule is not None


def plans_of(sample: Sample) -> tuple[Plan, ...]:
    """List the plans that the sample's weights alone do not describe."""
    return sample._levels.plans if sample._levels else (sample._rule,) if sample._rule else ()


def group_size(sample: Sample) -> Numeric:
    return next((plan.k for plan in plans_of(sample)), 1 if sample.k is None else sample.k)


def simplest(sample: Sample) -> Sample:
    """Drop a concrete sample's columns that say nothing, so that it does not pay for them."""
    after, entry = sample.after, sample.entry
    if after is not None and not any(map(is_inspected, plans_of(sample))):
        after = np.where(sample.failed > 0, after, sample.times)
        after = None if (after == sample.times).all() else after
    return dataclasses.replace(sample, after=after, entry=entry if np.any(entry) else None)


def carried(sample: Sample) -> list[Numbers]:
    """List the columns that tell rows apart, beyond their times."""
    named = *(sample._columns or {}).values(), *(sample.covariates or {}).values()
    return [each for each in (*named, sample.entry, sample.after) if each is not None]


def map_columns(sample: Sample, function: Callable[[np.ndarray], Numbers]) -> Sample:
    """Apply a function to everything that has a value for each row."""
    columns = {name: getattr(sample, name) for name in _COLUMNS}
    new: dict[str, Any] = {x: function(each) for x, each in columns.items() if each is not None}
    for name in ("covariates", "_columns"):
        if (named := getattr(sample, name)) is not None:
            new[name] = {label: function(column) for label, column in named.items()}
            if isinstance(named, Covariates):
                new[name] = Covariates(new[name], named.stresses, np.asarray(function(named.level)))
    return dataclasses.replace(sample, **new)


def rows_of(sample: Sample, which: np.ndarray) -> Sample:
    """Take some of its rows, in any order."""
    return map_columns(sample, lambda column: column[which])


def without_padding(sample: Sample) -> Sample:
    return rows_of(sample, sample.failed + sample.censored > 0)


def from_course(course: Course, plan: Plan) -> Sample:
    xp, dtype = course.times.__array_namespace__(), course.times.dtype
    failed, exits = (
        each.astype(dtype) for each in (course.failed, course.failed + course.withdrawn)
    )
    after = xp.pad(course.times[:-1], (1, 0)) if is_inspected(plan) else None
    censored = (plan.k * exits - failed).astype(dtype)
    return Sample(course.times, failed, censored, after=after, _rule=plan)


def one_sample(sample: Sample) -> Sample:
    """Make the columns arrays of one length. A batch is refused: it would be pooled."""
    rows, names = np.shape(sample.times)[-1:] or (1,), term_names(sample)
    columns = [jnp.asarray(x) for name in _COLUMNS if (x := getattr(sample, name)) is not None]
    require_shape(columns, rows, "a sample has one time and two weights for each row")
    covariates = {name: jnp.asarray(sample.covariates[name]) for name in names}
    require_shape(covariates, rows, "a covariate has one value for each row")
    bare = dataclasses.replace(sample, k=None, source=None, covariates=covariates or None)
    return map_columns(bare, lambda column: jnp.broadcast_to(jnp.asarray(column), rows))
