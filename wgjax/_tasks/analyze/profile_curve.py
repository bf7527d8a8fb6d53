"""The profile likelihood of p as a curve."""

from typing import NamedTuple

import numpy as np

from wgjax._data.sample import Sample
from wgjax._errors import InputError
from wgjax._families.weibull_geometric.parameters import Coordinates
from wgjax._intervals.joint_regions import set_mask
from wgjax._runtime import kernels
from wgjax._tasks.analyze.inference import Inference
from wgjax._tasks.analyze.regions import chi_squared_quantile, deviances_at
from wgjax._tasks.samples import padded_rows
from wgjax._tasks.settings import Settings

_POINTS = 97


class PProfile(NamedTuple):
    """Twice the log-likelihood lost at each p. A p is accepted where that is below the cutoff."""

    p: np.ndarray
    deviance: np.ndarray
    chi_squared_cutoff: float
    calibrated_cutoff: np.ndarray | None


def p_profile(sample: Sample, settings: Settings, result: Inference) -> PProfile:
    model = settings.record
    if not model.free_theta:
        raise InputError(f"the {model.name} model fixes p")
    # Squaring puts more points beside the limit, where the curve bends fastest.
    theta = np.expm1(np.linspace(1, 0, _POINTS) ** 2 * np.log1p(model.theta_max))
    theta[0] = model.theta_max
    at = Coordinates(np.ones(_POINTS), np.zeros(_POINTS), theta)
    rows = padded_rows(sample, settings.precision)
    deviance = kernels.kernel(deviances_at, model=model)(at, set_mask((2,)), rows, result.fit)
    calibrated = None
    if result.calibration:
        table = result.calibration.table
        calibrated = np.interp(theta, table.thetas, table.critical[:, 2])
    return PProfile(1 - theta, deviance, chi_squared_quantile(settings.level, 1), calibrated)
