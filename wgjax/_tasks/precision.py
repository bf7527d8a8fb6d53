"""Decide whether float32 is fine enough for a sample or a study, and say why if it is not.

The rules bound the number of units, how close the times may lie, and how near to 1 a probability
may be. A study that breaks one raises `InputError`. Judging a sample calls one small kernel.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wgjax._data.sample import Sample
from wgjax._data.standardized import MAX_FLOAT32_FAILURES
from wgjax._errors import TIME_LIMITS, InputError
from wgjax._families.model import Model
from wgjax._runtime import kernels
from wgjax._tasks.padding import padded_rows
from wgjax._tasks.settings import Settings
from wgjax._types import Numeric

_EPSILON = float(np.finfo(np.float32).eps)
_LEAST_COMPLEMENT = 1e-5  # from 1, of which float32 keeps two digits


def is_compound(model: Model) -> bool:
    return bool(model.likelihood.parts or model.likelihood.shortcuts.working)


def why_not_float32(
    settings: Settings, units: float, log_time: float, spread: float, p: float = 0
) -> str | None:
    """Give the reason, or None. `log_time` is the size of a typical log time, and `spread` their
    standard deviation."""
    limit = TIME_LIMITS["float32"]
    if settings.precision != "float32":
        return None
    if settings.fitted.coefficients:
        return "float32 is too coarse to carry a relation to the use condition"
    if is_compound(settings.fitted):
        return "float32 is too coarse for a compound life"
    if settings.quantities:
        return "float32 is too coarse for quantities of your own"
    if units > MAX_FLOAT32_FAILURES:
        return f"float32 is too coarse for more than {MAX_FLOAT32_FAILURES:,} units"
    if settings.fitted.has_shape and _EPSILON * max(abs(log_time), 1) > 1e-3 * spread:
        return "float32 is too coarse for times that lie so close together"
    if 1 - max((p, settings.level, *settings.quantiles)) < _LEAST_COMPLEMENT:
        return "float32 is too coarse for a level, a quantile or a p so close to 1"
    if not all(1 / limit <= value <= limit for value in settings.quantiles + settings.times):
        return f"float32 takes times and quantiles from {1 / limit:g} to {limit:g} only"
    return None


def why_sample_needs_float64(sample: Sample, settings: Settings, device: str | None) -> str | None:
    if settings.precision != "float32":
        return None
    if settings.fitted.coefficients or settings.quantities or is_compound(settings.fitted):
        return why_not_float32(settings, 0, 0, 1)
    with kernels.scope(device=device):
        data = kernels.kernel(settings.fitted.standardize)(padded_rows(sample, "float64"))
    return why_not_float32(
        settings, (sample.failed + sample.censored).sum(), data.center, data.spread
    )


def require_unit(log_times: Numeric, precision: str, subject: str) -> None:
    limit = TIME_LIMITS[precision]
    if not (np.abs(log_times) <= math.log(limit) + 1e-9).all():
        raise InputError(
            f"in {precision}, the typical time of {subject} must lie between {1 / limit:g} and "
            f"{limit:g}: change the unit"
        )


def check_study_precision(settings: Settings, family: Model, cells: Sequence[Any]) -> None:
    """Refuse design cells whose results the study's precision would spoil."""
    scales = family.time_scales(list(np.array([tuple(cell.truth) for cell in cells]).T))
    require_unit(scales[0], settings.precision, "the truth")
    for cell, *of_cell in zip(cells, *scales, strict=True):
        if reason := why_not_float32(settings, cell.plan.n * cell.plan.k, *of_cell):
            raise InputError(f"{reason}; run the study in float64, in a folder of its own")
