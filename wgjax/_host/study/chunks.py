"""The work that one process does at a time: a chunk of replications, or a plan's table."""

import dataclasses
import math
import platform
from typing import Any

import numpy as np

from wgjax._core.mle import Status
from wgjax._core.parameters import Params
from wgjax._core.sample import Sample
from wgjax._host import runtime, tables
from wgjax._host.settings import Settings
from wgjax._host.study.replication import CellInputs, replicate, simulated_rows
from wgjax._host.study.spec import Cell, digest
from wgjax._host.versions import library_versions
from wgjax._version import __version__

Arrays = dict[str, np.ndarray]
TABLE_SIMULATIONS = 40_000
_REPLICATION_STREAM, _TABLE_STREAM = 100, 101
_CPU_MEMORY, _GPU_MEMORY = 768 * 2**20, 4 * 2**30
_CPU_CHUNK = 1024  # A larger one is no faster, and loses more when a run is stopped.


def environment(device: str | None) -> dict[str, Any]:
    devices = runtime.find_devices(device)
    versions = dict(library_versions())
    return {
        "versions": {"wgjax": __version__, "python": platform.python_version(), **versions},
        "device": {
            "platform": devices[0].platform,
            "kind": devices[0].device_kind,
            "count": len(devices),
        },
    }


def chunk_size(
    settings: Settings, m: int, replications: int, device: dict[str, Any], memory: int | None
) -> int:
    """Replications a call: equal chunks, each within the memory budget."""
    quantities, on_cpu = len(settings.quantities.kinds), device["platform"] == "cpu"
    numbers = 20 * m + 50 * quantities
    if "bootstrap" in settings.methods:
        numbers += settings.replicates * (2 * m + 8 * quantities)
    if "bayes" in settings.methods:
        numbers += settings.chains * (settings.draws + settings.burn_in) * (16 + 6 * quantities)
    if "profile" in settings.methods or "calibrated" in settings.methods:
        numbers += 16 * quantities * m
    budget = memory or (_CPU_MEMORY if on_cpu else _GPU_MEMORY * device["count"])
    most = max(1, budget // (numbers * np.dtype(settings.precision).itemsize * device["count"]))
    most = device["count"] * (min(most, _CPU_CHUNK) if on_cpu else most)
    return math.ceil(replications / math.ceil(replications / most))


def compute_table(cell: Cell, settings: Settings, device: str | None) -> tables.Calibration:
    exits = (cell.plan.k * (cell.plan.removals + 1)).astype(settings.precision)
    key = runtime.stream(settings.seed, _TABLE_STREAM, cell.plan_digest())
    with runtime.scope(settings.precision, device):
        return tables.calibrate(
            key, exits, settings.quantities, settings, settings.table_size(TABLE_SIMULATIONS)
        )


def cell_inputs(
    cell: Cell, settings: Settings, calibration: tables.Calibration | None
) -> CellInputs:
    """The key comes from what the cell is, not from where it stands in the study."""
    real = np.dtype(settings.precision).type
    return CellInputs(
        key=runtime.stream(
            settings.seed, _REPLICATION_STREAM, cell.plan_digest(), digest(cell.truth)
        ),
        removals=cell.plan.removals.astype(real),
        k=real(cell.plan.k),
        probability=None if cell.probability is None else real(cell.probability),
        truth=Params(*map(real, cell.truth)),
        table=calibration.table if calibration else None,
    )


def compute_chunk(
    cell: Cell,
    indices: range,
    size: int,
    settings: Settings,
    regions: bool,
    calibration: tables.Calibration | None,
    device: str | None,
) -> Arrays:
    """The replications `indices`, padded to `size` so that every chunk has one shape."""
    inputs = cell_inputs(cell, settings, calibration)
    static: dict[str, Any] = {"settings": dataclasses.replace(settings, seed=0), "regions": regions}
    batch = np.resize(np.array(indices, np.uint32), size)
    with runtime.scope(settings.precision, device):
        found = runtime.batch_kernel(replicate, second_pass=False, **static)(batch, inputs)
        results = {name: values[: len(indices)].copy() for name, values in found.items()}
        unconverged = results["status"] == Status.NOT_CONVERGED
        if "bootstrap_status_counts" in results:
            unconverged |= results["bootstrap_status_counts"][:, Status.NOT_CONVERGED] > 0
        for row in np.flatnonzero(unconverged):
            again = runtime.kernel(replicate, second_pass=True, **static)(batch[row], inputs)
            for name, values in results.items():
                values[row] = again[name]
    return results


def replication_sample(cell: Cell, index: int, settings: Settings) -> Sample:
    with runtime.scope(settings.precision):
        rows = runtime.kernel(simulated_rows, settings=settings)(
            np.uint32(index), cell_inputs(cell, settings, None)
        )
    return Sample(np.exp(rows.log_times), rows.failed, rows.exits - 1, cell.plan.k)
