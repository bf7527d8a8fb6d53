"""Check a sample on the host, say why it has no maximum if it has none, and describe it as JSON.

A checked sample is NumPy float64 without padding. It runs on the host, and raises `InputError` for
bad input.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from wgjax._data.columns import as_count, as_numbers, check_group_size, is_count, require_rows
from wgjax._data.log_sample import on_host, within
from wgjax._data.plans.plan import Plan, is_fixed, is_inspected, most_rows, require_one_plan
from wgjax._data.plans.words import in_words
from wgjax._data.sample import (
    CAUSE,
    UNKNOWN,
    Covariates,
    Sample,
    carried,
    cause_names,
    check_ends,
    checked_column,
    checked_times,
    checked_weights,
    group_size,
    has_plan,
    plans_of,
    rows_of,
    simplest,
    term_names,
    time_unit,
    without_padding,
)
from wgjax._errors import MAX_UNITS, TIME_LIMITS, InputError
from wgjax._families.accelerated.model import Accelerated
from wgjax._families.model import Model
from wgjax._fitting.existence import obstacles
from wgjax._numerics.arrays import Numbers
from wgjax._tasks.stresses.conditions import described
from wgjax._tasks.stresses.existence import why_no_regression, with_known_terms_out
from wgjax._tasks.stresses.schedules import why_no_relation
from wgjax._tasks.stresses.words import describe_covariates
from wgjax._types import Numeric


def check_units(total: float) -> None:
    if total > MAX_UNITS:
        raise InputError(f"the data hold {total:,.0f} units; the limit is {MAX_UNITS:,}")


def outside_support(times: Numeric, model: Model) -> str | None:
    """Name the first time that lies outside the model's support, or give None."""
    support, times = model.support._replace(closed=(False, False)), np.asarray(times)
    wrong = times[~support.holds(times)]
    return f"{wrong[0]:g}, outside the model's support {support.text('t')}" if wrong.size else None


def _with_covariates(checked: Sample, sample: Sample, kept: np.ndarray) -> Sample:
    """Add the checked covariates. One plan across all the levels cannot be run again, and is
    dropped."""
    if is_inspected(checked._rule) and group_size(checked) > 1:
        raise InputError("with covariates, give an inspected plan of groups to read_sample")
    covariates, columns = sample.covariates, {}
    for name in term_names(sample):
        column = checked_column(covariates[name], name, kept.size)
        require_rows(np.isfinite(column) | ~kept, column, f"{name} must be a finite number")
        columns[name] = np.where(kept, column, column[kept.argmax()])
    covariates = (
        Covariates(columns, covariates.stresses, covariates.level)
        if isinstance(covariates, Covariates)
        else described(columns)
    )
    levels = jax.tree.map(np.asarray, sample._levels)
    if levels and not np.array_equal(
        levels.firsts[1:], np.flatnonzero(np.diff(covariates.level)) + 1
    ):
        levels = None  # The covariates have been replaced by some with other levels.
    return dataclasses.replace(checked, k=None, _rule=None, covariates=covariates, _levels=levels)


def _checked_causes(sample: Sample, failed: np.ndarray) -> Mapping[str, Any] | None:
    """Check the causes' columns. Only a row with failures has causes."""
    columns = dict(sample._columns or {})
    for name in cause_names(sample):
        columns[CAUSE + name] = (failed > 0) * checked_weights(
            columns[CAUSE + name], name, failed.size
        )  # type: ignore[assignment]
    return columns or None


def concrete(sample: Sample) -> Sample:
    times = as_numbers(sample.times, "times")
    failed = checked_weights(sample.failed, "failed", times.size)
    censored = checked_weights(sample.censored, "censored", times.size)
    kept = failed + censored > 0
    times = checked_times(np.where(kept, times, 1))
    after, entry = (
        None if column is None else np.where(real, checked_column(column, name, times.size), other)
        for name, column, real, other in (
            ("after", sample.after, failed > 0, times),
            ("entry", sample.entry, kept, 0),
        )
    )
    check_ends(times, failed, after, entry)
    if rule := sample._rule:
        require_one_plan(rule, "a sample has one plan")
        rule = Plan.parse(str(rule), rule.k)
    whole = Sample(
        times,
        failed,
        censored,
        sample.k,
        sample.source,
        after,
        entry,
        rule,
        _columns=_checked_causes(sample, failed),
        _steps=sample._steps,
    )
    if sample._steps and sample.covariates is not None:
        raise InputError("steps cannot be combined with covariates that differ from unit to unit")
    whole = whole if sample.covariates is None else _with_covariates(whole, sample, kept)
    return simplest(without_padding(whole))


def why_no_maximum(sample: Sample, model: Model) -> str | None:
    """Say why a sample has no maximum, or give None. It is concrete, and has no padding."""
    if not sample.failed.any():
        return "the sample has no failures, so its likelihood has no maximum"
    if isinstance(model, Accelerated) and None not in model.known:
        return why_no_maximum(with_known_terms_out(sample, model.known), model.baseline)
    if isinstance(model, Accelerated):
        return why_no_regression(with_known_terms_out(sample, model.known), model)
    if model.steps and (reason := why_no_relation(sample, model)):
        return reason
    rows = within(on_host(sample), *model.support[:2])
    if (
        model.unfixed.has_threshold
        and model.fixed.get("threshold", 0) >= sample.times[sample.failed > 0].min()
    ):
        return "the fixed threshold must lie before the first failure"
    if not rows.failed.any():
        return "the likelihood has no maximum: every interval reaches the end of the support"
    start, first = "the likelihood has no maximum: ", sample.times[rows.failed > 0].min()
    if rows.is_plain:
        if not model.has_shape or first < sample.times.max():
            return None
        return (
            f"{start}every failure is at {first:g} and no unit ran longer, so the shape is "
            "infinite. It needs a second failure time or a later survivor"
        )
    found = obstacles(rows, model)
    if found.no_exposure:
        return f"{start}every unit failed in its first interval, so the lives may be any shorter"
    if found.no_trend:
        return (
            f"{start}every failure is in a first interval, and the share failed does not grow with "
            "time, so the data show no shape. Only a model with one parameter can be fitted"
        )
    if found.one_time:
        return (
            f"{start}lives that all end at about {first:g} would explain every row, so the shape "
            "is infinite. It needs a later failure or survivor"
        )
    if found.few_times:
        return (
            "the likelihood has no single maximum: the data have fewer informative intervals than "
            f"the {model.dimension} parameters of the {model.title} model; choose a simpler one"
        )
    return None


def _informative_times(sample: Sample, model: Model) -> np.ndarray:
    """Give the times that must lie in the support. An interval may reach the end of the model's
    support, which no other time may."""
    return sample.times[within(on_host(sample), *model.support[:2]).failed == sample.failed]


def time_range(sample: Sample, model: Model) -> tuple[float, float]:
    """Give the first and the last time at which the data say something of S."""
    times = np.append(sample.times, sample.times[:0] if sample.after is None else sample.after)
    inside = times[model.support._replace(closed=(False, False)).holds(times)]
    return inside.min(), inside.max()


def checked_sample(
    sample: Sample, model: Model, precision: str = "float64", needs_fit: bool = True
) -> Sample:
    """Give the sample in NumPy float64 without padding, if it can be fitted by the model."""
    sample = concrete(sample)
    times, failed, censored = sample.times, sample.failed, sample.censored
    check_units(failed.sum() + censored.sum())
    if needs_fit and (reason := why_no_maximum(sample, model)):
        raise InputError(reason)
    if outside := outside_support(_informative_times(sample, model), model):
        raise InputError(f"the data hold the time {outside}; change the unit or the model")
    limit = TIME_LIMITS[precision]
    if times.max() > limit or times.min() < 1 / limit:
        raise InputError(
            f"in {precision}, times must lie between {1 / limit:g} and {limit:g}: change the unit"
        )
    k = None if sample.k is None else check_group_size(sample.k)
    if k and not (
        sample.after is None
        and sample.entry is None
        and (failed == 1).all()
        and is_count((censored + 1) / k).all()
        and (np.diff(times) >= 0).all()
    ):
        raise InputError("the sample has a group size k but is not the ordered failures of a plan")
    return dataclasses.replace(sample, k=k)


def rows_to_refit(sample: Sample) -> int:
    """Count a replicate's rows. Under a rule, a replicate has room for every failure that could
    happen."""
    return sum(map(most_rows, plans_of(sample))) or np.size(sample.times)


def describe(sample: Sample) -> dict[str, Any]:
    """Say what was read, as every JSON output starts."""
    failures, withdrawn, plan = sample.failed.sum(), sample.censored.sum(), sample.plan
    k, exits = int(group_size(sample)), sample.failed + sample.censored
    inexact = 0 if sample.after is None else sample.failed[sample.after < sample.times].sum()
    return {
        "n": as_count((failures + withdrawn) / k),
        "m": as_count(failures),
        "k": k,
        "input": {
            "units": as_count(failures + withdrawn),
            "failures": as_count(failures),
            "withdrawn": as_count(withdrawn),
            "in_intervals": as_count(inexact),
            "entered_late": as_count(0 if sample.entry is None else exits[sample.entry > 0].sum()),
            "plan": plan and str(plan),
            "rule": in_words(plan) if plan and not is_fixed(plan) else None,
            "time_unit": time_unit(sample),
            "columns": dict(sample.source.columns) if sample.source else {},
            "unused_columns": list(getattr(sample.source, "unused", ())),
        },
        **describe_covariates(sample),
        **({"causes": failures_by_cause(sample)} if cause_names(sample) else {}),
    }


def failures_by_cause(sample: Sample) -> dict[str, float]:
    """Count the failures of each cause. Those whose cause is masked come last, if there are any."""
    columns = sample._columns or {}
    counts = {x: round(sample.failed @ columns[CAUSE + x], 9) for x in cause_names(sample)}
    masked = round(sample.failed.sum() - sum(counts.values()), 6)
    return {
        name: as_count(x)
        for name, x in (counts | {UNKNOWN: masked}).items()
        if x or name != UNKNOWN
    }


def log_center(sample: Sample, model: Model) -> float:
    """Give the log of the failures' geometric mean, with an interval's at its upper end."""
    rows = within(on_host(sample), *model.support[:2])
    return float(np.average(rows.log_times, weights=rows.failed))


def exact_failures(sample: Sample) -> np.ndarray:
    """Count the failures in each row whose time is known exactly."""
    return sample.failed * (sample.after is None or sample.after == sample.times)


def distinct_times(sample: Sample, rows: np.ndarray) -> int:
    """Count the different times among some rows. Equal times at different stresses count apart."""
    if sample.covariates is None:
        return np.unique(sample.times[rows]).size
    return len(np.unique(np.column_stack([sample.times, sample.covariates.level])[rows], axis=0))


def reader_warnings(sample: Sample) -> list[str]:
    return list(sample.source.warnings) if sample.source else []


def merged_ties(sample: Sample) -> Sample:
    """Put a sample that has no plan in order of time, with like rows as one."""
    if has_plan(sample):
        return sample
    if not is_count(np.append(sample.failed, sample.censored)).all():
        raise InputError("this needs whole numbers of units, and the sample has fractional weights")
    return like_rows(sample)[1]


def _changes(values: Numbers) -> Numbers:
    return values[1:] != values[:-1]


def like_rows(sample: Sample, owners: np.ndarray | None = None) -> tuple[np.ndarray, Sample]:
    """Give the first row of each set of like ones, and the sets as rows, in order of owner and
    time."""
    small = None if owners is None else owners.astype(np.min_scalar_type(owners.max()))
    columns = *carried(sample), sample.times, small
    keys = [each for each in columns if each is not None]
    order = np.argsort(keys[0])  # This is a lexsort, but for a quicker first pass.
    for key in keys[1:]:
        order = order[np.argsort(key[order], kind="stable")]
    firsts = np.flatnonzero(np.append(True, np.any([_changes(x[order]) for x in keys], 0)))
    failed, censored = (np.add.reduceat(x[order], firsts) for x in (sample.failed, sample.censored))
    rows = order[firsts]
    return rows, dataclasses.replace(rows_of(sample, rows), failed=failed, censored=censored)


def finite(value: Numeric) -> float | None:
    """Give a number for strict JSON, or None if it is not finite."""
    return float(value) if np.isfinite(value) else None
