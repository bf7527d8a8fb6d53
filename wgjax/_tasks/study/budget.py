"""How many replications a device may hold at once."""

import math
from typing import TypedDict

import numpy as np

from wgjax._numerics.tiling import default_tile
from wgjax._tasks.settings import Settings

_CPU_MEMORY, _GPU_MEMORY = 768 * 2**20, 4 * 2**30
_CPU_CHUNK = 1024  # A larger one is no faster, and loses more when a run is stopped.
# A chunk is also a checkpoint, a step of progress, and what a worker that joins late can take.
_FEWEST_CHUNKS, _CHUNKS_A_WORKER = 32, 4
_LEAST_WORK = 2**21  # A chunk of fewer rows fitted than this would be mostly overhead.


class Device(TypedDict):
    platform: str
    kind: str
    count: int


def _budget(settings: Settings, device: Device, memory: int | None) -> int:
    """Say how many numbers each device may hold."""
    default = _CPU_MEMORY if device["platform"] == "cpu" else _GPU_MEMORY * device["count"]
    return (memory or default) // (np.dtype(settings.precision).itemsize * device["count"])


def _numbers_a_tile_row(settings: Settings, m: int) -> int:
    """Besides its m rows, a lane holds the solver's state and the mean life's quadrature."""
    return settings.fitted.bulk * (
        24 + (300 + 6000 * (settings.mean + len(settings.quantities))) // m
    )


def tile_size(settings: Settings, m: int, device: Device, memory: int | None) -> int:
    """Say how many rows of data a device works on at once, within half of its budget."""
    most = _budget(settings, device, memory) // 2 // _numbers_a_tile_row(settings, m)
    return max(1, min(most, default_tile(device["platform"])))


def room(settings: Settings, m: int, device: Device, memory: int | None) -> int:
    """Say how many replications a device can hold in what the tile leaves of its budget."""
    quantities = len(settings.estimands)
    numbers = 20 * m + 50 * quantities
    if "bootstrap" in settings.methods:
        numbers += settings.replicates * (2 * m + 8 * quantities)
    if "bayes" in settings.methods:
        numbers += settings.chains * (settings.draws + settings.burn_in) * (16 + 6 * quantities)
    if "profile" in settings.methods or "calibrated" in settings.methods:
        numbers += 16 * quantities * m
    tile = tile_size(settings, m, device, memory) * _numbers_a_tile_row(settings, m)
    return max(1, (_budget(settings, device, memory) - tile) // numbers)


def _work(settings: Settings, m: int) -> int:
    """Say roughly how many rows of the tuned family could be fitted in a replication's time."""
    quantities = len(settings.estimands)
    fits = {
        "bootstrap": settings.replicates,
        "bayes": settings.chains * settings.draws // 4,
        "profile": 20 * quantities,
        "calibrated": 500 * quantities,
    }
    return m * settings.fitted.bulk * (1 + sum(fits.get(name, 0) for name in settings.methods))


def chunk_size(
    settings: Settings,
    m: int,
    replications: int,
    device: Device,
    memory: int | None,
    cells: int = 1,
    workers: int = 1,
) -> int:
    """Give the replications in each of some equal chunks, within the memory budget."""
    most = room(settings, m, device, memory)
    most = device["count"] * (min(most, _CPU_CHUNK) if device["platform"] == "cpu" else most)
    worthwhile = min(cells * replications * _work(settings, m) // _LEAST_WORK, _FEWEST_CHUNKS)
    fewest = math.ceil(max(worthwhile, _CHUNKS_A_WORKER * workers) / cells)
    size = math.ceil(replications / max(math.ceil(replications / most), fewest))
    return size + -size % device["count"]
