"""Samples on the host: checked, described, and padded for the kernels."""

from typing import Any

import numpy as np

from wgjax._data.plan import as_numbers, check_group_size, is_count
from wgjax._data.sample import LogSample, Sample, checked_times, checked_weights
from wgjax._errors import MAX_UNITS, InputError
from wgjax._families.contract import Model

# Beyond these the variance of a rate overflows or underflows.
TIME_LIMITS = {"float64": 1e100, "float32": 1e15}
_MOST_SKIPPED = 4096


def check_units(total: float) -> None:
    if total > MAX_UNITS:
        raise InputError(f"the data hold {total:,.0f} units; the limit is {MAX_UNITS:,}")


def outside_support(times: Any, model: Model) -> str | None:
    """The first such time, and the support, in words."""
    support, times = model.support._replace(closed=(False, False)), np.asarray(times)
    wrong = times[~support.holds(times)]
    return f"{wrong[0]:g}, outside the model's support {support.text('t')}" if wrong.size else None


def checked_sample(sample: Sample, model: Model, precision: str = "float64") -> Sample:
    """The sample in NumPy float64 without padding, if it can be fitted by the model."""
    times = as_numbers(sample.times, "times")
    failed = checked_weights(sample.failed, "failed", times.size)
    censored = checked_weights(sample.censored, "censored", times.size)
    kept = failed + censored > 0
    times = checked_times(np.where(kept, times, 1))[kept]
    failed, censored = failed[kept], censored[kept]

    check_units(failed.sum() + censored.sum())
    if not failed.any():
        raise InputError("the sample has no failures, so its likelihood has no maximum")
    if model.has_shape and times[failed > 0].min() == times.max():
        raise InputError(
            f"the likelihood has no maximum: every failure is at {times.max():g} and no unit ran "
            "longer, so the shape is infinite. It needs a second failure time or a later survivor"
        )
    if outside := outside_support(times, model):
        raise InputError(f"the data hold the time {outside}; change the unit or the model")
    limit = TIME_LIMITS[precision]
    if times.max() > limit or times.min() < 1 / limit:
        raise InputError(
            f"in {precision}, times must lie between {1 / limit:g} and {limit:g}: change the unit"
        )
    k = None if sample.k is None else check_group_size(sample.k)
    if k and not (
        (failed == 1).all() and is_count((censored + 1) / k).all() and (np.diff(times) >= 0).all()
    ):
        raise InputError("the sample has a group size k but is not the ordered failures of a plan")
    return Sample(times, failed, censored, k, sample.source)


def _bucket(size: int) -> int:
    """Few sizes, so that compiled kernels are reused: 256, doubling to 4,096, then four to each
    doubling. Up to there the padding is skipped."""
    if size <= _MOST_SKIPPED:
        return max(256, 1 << (size - 1).bit_length())
    step = 1 << (size - 1).bit_length() - 3
    return -(-size // step) * step


def padded(rows: LogSample, precision: str) -> LogSample:
    """Along the last axis."""
    *batch, size = rows.log_times.shape
    widths = [(0, 0)] * len(batch) + [(0, _bucket(size) - size)]
    used = np.full(batch, size, np.int32) if size <= _MOST_SKIPPED else None
    return LogSample._make([*(np.pad(each, widths).astype(precision) for each in rows[:3]), used])


def padded_rows(sample: Sample, precision: str) -> LogSample:
    columns = (np.log(sample.times), sample.failed, sample.failed + sample.censored)
    return padded(LogSample(*columns), precision)


def _count(total: float) -> int | float:
    return int(total) if float(total).is_integer() else float(total)


def describe(sample: Sample) -> dict[str, Any]:
    """What was read, as every JSON output starts."""
    failures, withdrawn, k = sample.failed.sum(), sample.censored.sum(), sample.k or 1
    return {
        "n": _count((failures + withdrawn) / k),
        "m": _count(failures),
        "k": k,
        "input": {
            "units": _count(failures + withdrawn),
            "failures": _count(failures),
            "withdrawn": _count(withdrawn),
            "plan": None if sample.k is None else str(sample.plan),
            "columns": dict(sample.source.columns) if sample.source else {},
            "unused_columns": list(getattr(sample.source, "unused", ())),
        },
    }


def log_center(sample: Sample) -> float:
    """The log of the failures' geometric mean."""
    return float(np.average(np.log(sample.times), weights=sample.failed))


def reader_warnings(sample: Sample) -> list[str]:
    return list(sample.source.warnings) if sample.source else []


def _by_time(sample: Sample) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    times, index = np.unique(sample.times, return_inverse=True)
    return times, np.bincount(index, sample.failed), np.bincount(index, sample.censored)


def merged_ties(sample: Sample) -> Sample:
    """Without a plan, one row for each time, in order."""
    if sample.k:
        return sample
    if not is_count(np.append(sample.failed, sample.censored)).all():
        raise InputError("this needs whole numbers of units, and the sample has fractional weights")
    return Sample(*_by_time(sample), None, sample.source)


def kaplan_meier(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """The distinct failure times, and the product-limit survival just after each."""
    times, failed, censored = _by_time(sample)
    on_test = np.cumsum((failed + censored)[::-1])[::-1]
    return times[failed > 0], np.cumprod(1 - failed / on_test)[failed > 0]


def finite(value: Any) -> float | None:
    """A number for strict JSON."""
    return float(value) if np.isfinite(value) else None
