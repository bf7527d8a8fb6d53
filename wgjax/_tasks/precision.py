"""What each precision can hold."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from wgjax._data.sample import Sample
from wgjax._errors import InputError
from wgjax._fitting.likelihood import MAX_FLOAT32_FAILURES
from wgjax._tasks.samples import TIME_LIMITS
from wgjax._tasks.settings import Settings

_EPSILON = float(np.finfo(np.float32).eps)
_LEAST_COMPLEMENT = 1e-5  # from 1, of which float32 keeps two digits


def why_not_float32(
    settings: Settings, units: float, log_time: float, spread: float, p: float = 0
) -> str | None:
    """`log_time` is the size of a typical log time, and `spread` their standard deviation."""
    limit = TIME_LIMITS["float32"]
    if settings.precision != "float32":
        return None
    if units > MAX_FLOAT32_FAILURES:
        return f"float32 is too coarse for more than {MAX_FLOAT32_FAILURES:,} units"
    if settings.record.free_alpha and _EPSILON * max(abs(log_time), 1) > 1e-3 * spread:
        return "float32 is too coarse for times that lie so close together"
    if 1 - max((p, settings.level, *settings.quantiles)) < _LEAST_COMPLEMENT:
        return "float32 is too coarse for a level, a quantile or a p so close to 1"
    if not all(1 / limit <= value <= limit for value in settings.quantiles + settings.times):
        return f"float32 takes times and quantiles from {1 / limit:g} to {limit:g} only"
    return None


def why_sample_needs_float64(sample: Sample, settings: Settings) -> str | None:
    log_times = np.log(sample.times)
    center = np.average(log_times, weights=sample.failed)
    spread = np.average((log_times - center) ** 2, weights=sample.failed) ** 0.5
    return why_not_float32(settings, (sample.failed + sample.censored).sum(), center, spread)


def check_study_precision(settings: Settings, cells: Iterable[Any]) -> None:
    """Refuse design cells whose results the study's precision would spoil."""
    limit = TIME_LIMITS[settings.precision]
    for cell in cells:
        alpha, beta, p = cell.truth
        if not 1 / limit <= beta <= limit:
            raise InputError(
                f"in {settings.precision}, truth.beta must lie between {1 / limit:g} and "
                f"{limit:g}: change the unit"
            )
        units = cell.plan.n * cell.plan.k
        if reason := why_not_float32(settings, units, math.log(beta), 1 / alpha, p):
            raise InputError(f"{reason}; run the study in float64, in a folder of its own")
