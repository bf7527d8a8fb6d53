"""The work that one process does at a time: a chunk of replications, or a plan's table."""

import functools
import platform
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from wgjax._data.log_sample import LogSample, with_extras
from wgjax._data.plans.plan import is_fixed, most_rows
from wgjax._data.plans.rules import rule_of
from wgjax._data.sample import Covariates, LevelPlans, Sample, from_course, without_padding
from wgjax._fitting.simulation import levels_of
from wgjax._intervals.pivots import Table
from wgjax._numerics.arrays import pick
from wgjax._runtime import batching, kernels, threads
from wgjax._runtime.versions import library_versions
from wgjax._tasks import steps
from wgjax._tasks.calibration.choice import Choice, for_a_study
from wgjax._tasks.calibration.tabulation import odds_for, tabulate
from wgjax._tasks.methods import pipeline
from wgjax._tasks.methods.batch import Batch, Calibrating
from wgjax._tasks.replicates import under_plan
from wgjax._tasks.settings import Settings
from wgjax._tasks.study import pilot, replication
from wgjax._tasks.study.replication import Arrays, CellInputs, simulated_course, simulated_rows
from wgjax._tasks.study.spec import Cell, digest
from wgjax._version import __version__

_REPLICATION_STREAM, _TABLE_STREAM = 100, 101
_MOST_ROOTS = 2**20  # So many are held at once, for each end of each quantity.


def environment(device: str | None) -> dict[str, Any]:
    devices = kernels.find_devices(device)
    versions = dict(library_versions())
    return {
        "versions": {"wgjax": __version__, "python": platform.python_version(), **versions},
        "device": {
            "platform": devices[0].platform,
            "kind": devices[0].device_kind,
            "count": threads.cores() if devices[0].platform == "cpu" else len(devices),
        },
    }


def cell_inputs(cell: Cell, settings: Settings, rows: int = 0) -> CellInputs:
    """The key comes from what the cell is, not from where it stands in the study. The plan is
    padded to `rows`."""
    real, plan = np.dtype(settings.precision).type, cell.plan
    spare = max(rows - most_rows(plan), 0) if cell.probability is None else 0
    removals: Any = None
    rule: Any = None
    if cell.levels:
        rule = levels_of(cell.levels, np.column_stack([*cell.covariates.values()]), np.dtype(real))
    elif is_fixed(plan):
        removals = np.pad(plan.removals, (0, spare), constant_values=-1).astype(real)
    else:
        rule = rule_of(plan, real, most_rows(plan) + spare)
    return CellInputs(
        key=kernels.stream(
            settings.seed, _REPLICATION_STREAM, cell.plan_digest(), digest(cell.truth)
        ),
        removals=removals,
        k=real(cell.plan.k),
        probability=None if cell.probability is None else real(cell.probability),
        truth=jax.tree.map(real, cell.truth),
        rule=rule,
    )


class Work(NamedTuple):
    """A design cell, and how to compute it."""

    cell: Cell
    settings: Settings
    regions: bool = False
    device: str | None = None
    tile: int | None = None
    rows: int = 0  # with the padding, on a CPU

    @property
    def choice(self) -> Choice | None:
        if "calibrated" not in self.settings.methods:
            return None
        return for_a_study(self.settings, self.cell.is_fixed)

    @property
    def needs_table(self) -> bool:
        return bool(self.choice and self.choice.tabled.any())

    def table(self) -> Table:
        cell, settings, choice = self.cell, self.settings, self.choice
        assert choice
        key = kernels.stream(settings.seed, _TABLE_STREAM, cell.plan_digest())
        with kernels.scope(settings.precision, self.device, self.tile):
            if cell.probability is None:
                tests = under_plan(cell.plan, settings.fitted, settings.precision)
            else:
                tests = replication.replicates_of_cell(cell_inputs(cell, settings), settings.fitted)
            odds = odds_for(cell.plan, settings.estimands, settings)
            return tabulate(key, tests, odds, settings, choice.table_size)

    def batch(self, indices: np.ndarray, table: Table | None = None) -> Batch:
        """Simulate some replications. Call it inside `kernels.scope`."""
        settings, model, choice = self.settings, self.settings.fitted, self.choice
        inputs = cell_inputs(self.cell, settings, self.rows if batching.runs_in_turn() else 0)
        replicates = functools.partial(replication.replicates_of_cell, inputs, model)
        values = np.array([*self.cell.true_params(model).values()], settings.precision)
        truth = tuple(values[: len(model.free)])
        has_regions = self.regions and sum(model.free) > 1 and not np.isnan(truth).any()
        return Batch(
            kernels.batch_kernel(simulated_rows)(indices, inputs),
            settings,
            settings.estimands,
            functools.partial(replication.method_keys, indices, inputs),
            design=inputs.rule,
            calibrating=choice and Calibrating(choice, replicates, lambda: table),
            truth=truth if has_regions else None,
            rivals=functools.partial(pilot.rivals, self.cell, settings, inputs),
        )

    def chunk(self, indices: Sequence[int], size: int, table: Table | None = None) -> Arrays:
        """Compute the replications `indices`. A GPU pads them to `size`, to keep one shape."""
        with kernels.scope(self.settings.precision, self.device, self.tile):
            length = len(indices) if batching.runs_in_turn() else size
            whole = np.resize(np.array(indices, np.uint32), length)
            most, parts = steps.group_size(max(self.rows, self.cell.rows)), []
            if self.choice and self.choice.constrained.any():
                most = min(most, max(_MOST_ROOTS // self.choice.simulations, 1))
            for start in range(0, len(whole), most):
                batch = self.batch(whole[start : start + most], table)
                parts.append(replication.stored(batch.rows, pipeline.run(batch)))
        return pick(batching.joined(parts), slice(len(indices)))


def _sample_by_level(rows: LogSample, cell: Cell) -> Sample:
    own, real = cell.covariates, rows.exits > 0
    index = np.repeat(np.arange(len(cell.levels)), [*map(most_rows, cell.levels)])[real]
    columns = {name: column[index] for name, column in own.items()}
    return Sample(
        np.exp(rows.log_times[real]),
        rows.failed[real],
        (rows.exits - rows.failed)[real],
        after=None if rows.widths is None else np.exp(rows.log_lower_ends[real]),
        covariates=Covariates(columns, own.stresses, own.level[index]),
        _levels=LevelPlans(cell.levels, np.unique(index, return_index=True)[1]),
    )


def replication_sample(
    cell: Cell, index: int, settings: Settings, device: str | None = None
) -> Sample:
    arguments = np.uint32(index), cell_inputs(cell, settings)
    with kernels.scope(settings.precision, device):
        rows = kernels.kernel(simulated_rows)(*arguments)
        if cell.levels:
            sample = _sample_by_level(rows, cell)
        elif is_fixed(cell.plan):
            sample = Sample(np.exp(rows.log_times), rows.failed, rows.exits - 1, cell.plan.k)
        else:
            sample = without_padding(
                from_course(kernels.kernel(simulated_course)(*arguments), cell.plan)
            )
    return with_extras(sample, rows.map(lambda column: column[rows.exits > 0]))
