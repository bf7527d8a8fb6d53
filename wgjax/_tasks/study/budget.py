"""Decide how many replications make a chunk, which is the unit of a study's work.

On a CPU a chunk must fit the memory budget and be worth its overhead. On a GPU it must fill the
device. The size changes no result. It runs on the host, and has no side effects.
"""

import math
from typing import TypedDict

import numpy as np

from wgjax._numerics.tiling import CPU_TILE
from wgjax._tasks.methods.table import row_of
from wgjax._tasks.settings import Settings

_CPU_MEMORY = 768 * 2**20
_CPU_CHUNK = 1024  # A larger one is no faster, and loses more when a run is stopped.
# A chunk is also a checkpoint, a step of progress, and what a worker that joins late can take.
_FEWEST_CHUNKS, _CHUNKS_A_WORKER = 32, 4
_LEAST_WORK = 2**21  # A chunk of fewer rows fitted than this would be mostly overhead.
# With fewer a call, a GPU would mostly wait for launches. A chunk has up to `_GPU_FILLS` as many.
GPU_FITS, GPU_CHAINS, _GPU_FILLS = 2**17, 2**12, 8


class Device(TypedDict):
    platform: str
    kind: str
    count: int


def _budget(settings: Settings, device: Device, memory: int | None) -> int:
    """Say how many numbers each core may hold."""
    return (memory or _CPU_MEMORY) // (np.dtype(settings.precision).itemsize * device["count"])


def _numbers_a_tile_row(settings: Settings, m: int) -> int:
    """Estimate a tile's memory for each row. Besides its m rows, a lane holds the solver's state
    and the mean life's quadrature."""
    return settings.fitted.memory_factor * (
        24 + (300 + 6000 * (settings.mean + len(settings.quantities))) // m
    )


def room(settings: Settings, m: int, device: Device, memory: int | None) -> int:
    """Say how many replications a core can hold in what its tile leaves of its budget."""
    quantities = len(settings.estimands)
    numbers = 20 * m + 50 * quantities
    if "bootstrap" in settings.methods:
        numbers += settings.replicates * (2 * m + 8 * quantities)
    numbers += 10 * quantities * len(settings.estimators) * len(settings.by_prior_set)
    if "bayes" in settings.methods or "importance" in settings.estimators:
        quantities += len(settings.predictions.names) if settings.predictions else 0
        numbers += settings.chains * (settings.draws + settings.burn_in) * (16 + 6 * quantities)
    if "profile" in settings.methods or "calibrated" in settings.methods:
        numbers += 16 * quantities * m
    budget = _budget(settings, device, memory)
    tile = min(budget // 2, CPU_TILE * _numbers_a_tile_row(settings, m))
    return max(1, (budget - tile) // numbers)


def _work(settings: Settings, m: int) -> int:
    """Say roughly how many rows of the tuned family could be fitted in a replication's time."""
    quantities = len(settings.estimands)
    fits = {
        "bootstrap": settings.replicates,
        "bayes": settings.chains * settings.draws // 4,
        "profile": 20 * quantities,
        "calibrated": 500 * quantities,
    }
    refits = 4 + 4 * settings.replicates * ("bootstrap" in settings.methods)
    fits |= dict.fromkeys(("mps", "ls", "wls"), refits)
    fits |= {"importance": fits["bayes"], "tierney_kadane": 4 * quantities * len(settings.losses)}
    total = sum(
        fits[name] * (len(settings.by_prior_set) if row_of(name).takes_priors else 1)
        for name in fits.keys() & {*settings.methods, *settings.estimators}
    )
    return m * settings.fitted.memory_factor * (1 + total)


def cpu_chunk_size(
    settings: Settings,
    m: int,
    replications: int,
    device: Device,
    memory: int | None,
    cells: int = 1,
    workers: int = 1,
) -> int:
    """Give the replications in each of some equal chunks, within the memory budget."""
    most = device["count"] * min(room(settings, m, device, memory), _CPU_CHUNK)
    worthwhile = min(cells * replications * _work(settings, m) // _LEAST_WORK, _FEWEST_CHUNKS)
    fewest = math.ceil(max(worthwhile, _CHUNKS_A_WORKER * workers) / cells)
    size = math.ceil(replications / max(math.ceil(replications / most), fewest))
    return size + -size % device["count"]


def _filling_a_gpu(settings: Settings) -> int:
    """Say how many replications give every costly method a full call."""
    ends = 2 * settings.estimands.parameters  # These are searched for together.
    needs = {
        "bootstrap": GPU_FITS / settings.replicates,
        "bayes": GPU_CHAINS / settings.chains,
        "profile": GPU_FITS / ends,
        "calibrated": GPU_FITS / ends,
    }
    return math.ceil(max((needs[x] for x in settings.methods if x in needs), default=GPU_FITS))


def gpu_chunk_size(settings: Settings, total: int, device: Device, workers: int = 1) -> int:
    """Give the replications in each of some equal chunks of `total`. Memory does not bound them,
    since each kernel takes as many at a time as it has room for."""
    least = _filling_a_gpu(settings) * device["count"]
    wanted = min(_CHUNKS_A_WORKER * workers, total // least)
    return math.ceil(total / max(wanted, math.ceil(total / (_GPU_FILLS * least))))
