"""Choose the device on which the work on one sample runs.

It is some thirty small programs, with hundreds of trips between the host and the device. A GPU must
compile them all, so it pays only when the simulations would take the CPU several minutes.

This only names a device, though asking for the list of them starts JAX's backends.
"""

import jax

from wgjax._data.sample import Sample
from wgjax._families.model import Model
from wgjax._runtime import devices
from wgjax._tasks.samples import rows_to_refit
from wgjax._tasks.settings import Settings

# These are rows of the tuned family, each of which takes a core about a tenth of a microsecond.
_LARGE = 2e9


def small(asked: str | None) -> str | None:
    """Give the CPU, unless a device was asked for, by an argument or by `jax.default_device`."""
    if asked is not None or jax.default_device.value is not None:
        return asked
    devices.find_devices()  # It says so if a GPU is installed and does not start.
    return devices.cpu_if_any()


def for_refits(asked: str | None, sample: Sample, model: Model, count: int) -> str | None:
    """Choose for so many refits. None leaves it to JAX, which takes a GPU if there is one."""
    is_large = count * rows_to_refit(sample) * model.memory_factor >= _LARGE
    return asked if is_large else small(asked)


def for_an_analysis(asked: str | None, sample: Sample, settings: Settings) -> str | None:
    """Choose for an analysis. A calibration simulates at both ends of each quantity, or as often
    for its table. By default it keeps itself small."""
    fits = {
        "bootstrap": settings.replicates,
        "calibrated": 4 * len(settings.estimands) * (settings.simulations or 0),
    }
    count = sum(fits.get(method, 0) for method in settings.methods)
    return for_refits(asked, sample, settings.fitted, count)
