"""Compute one parameter's profile likelihood as a curve: its deviance over a grid of values.

The grid spans the parameter's range if that is closed, and else a little more than its interval. It
runs on the host, calls compiled kernels, and raises `InputError` for bad input.
"""

from typing import NamedTuple

import numpy as np

from wgjax._data.sample import Sample
from wgjax._errors import InputError
from wgjax._intervals.cutoffs import chi_squared
from wgjax._numerics.arrays import repeated
from wgjax._runtime import validation
from wgjax._tasks.analyze import regions
from wgjax._tasks.analyze.inference import Inference
from wgjax._tasks.ratio_tests import RatioTests
from wgjax._tasks.settings import Settings

_POINTS = 97


class ProfileCurve(NamedTuple):
    """This has twice the log-likelihood lost at each value. Those below the cutoff are accepted."""

    values: np.ndarray
    deviance: np.ndarray
    chi_squared_cutoff: float
    calibrated_cutoff: np.ndarray | None


class PProfile(NamedTuple):
    """This is a `ProfileCurve` of p."""

    p: np.ndarray
    deviance: np.ndarray
    chi_squared_cutoff: float
    calibrated_cutoff: np.ndarray | None


def profile_curve(sample: Sample, settings: Settings, result: Inference, name: str) -> ProfileCurve:
    """Give the curve of the parameter with this name. Call it inside `kernels.scope`."""
    model, rows = settings.fitted, result.rows
    index = model.parameters.index(validation.choice("parameter", name, model.parameters))
    if not model.free[index]:
        raise InputError(f"the {model.name} model fixes {name}")
    cutoff, (low, high) = chi_squared(settings.central_level), model.scales[index].ends
    calibrated, tests = None, RatioTests(*repeated((rows, result.fit), 1), model)
    if low.attainable and high.attainable:
        # Squaring puts more points beside the upper end, where the curve bends fastest.
        links = high.value - np.expm1(
            np.linspace(1, 0, _POINTS) ** 2 * np.log1p(high.value - low.value)
        )
        links[0] = low.value
        values = np.asarray(model.scales[index].value(links))
        table = result.calibration.table if result.calibration else None
        if table and model.null_laws and model.null_laws.parameter == index:
            end = int(settings.side == "upper")
            calibrated = np.interp(links, table.grid, table.critical[end, :, index])
    else:
        lower, upper = regions.extent(tests, result, model, 1.3 * cutoff, (index,))[index]
        values = regions.spaced(lower, upper, _POINTS)
    points = np.tile(values, (len(model.free), 1))
    deviances = regions.deviances_at(points, tests, model, (index,))
    return ProfileCurve(values, deviances, cutoff, calibrated)
