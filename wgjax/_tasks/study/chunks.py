"""Compute the work that one process does at a time: a chunk of replications, or a plan's table.

A chunk's samples are simulated from keys that depend on the cell and the replication's number
alone, and then go through the pipeline. So no result depends on how the study is cut. This calls
compiled kernels, and writes no file.
"""

import dataclasses
import functools
import itertools
import math
import platform
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from wgjax._data.log_sample import LogSample, with_extras
from wgjax._data.plans.plan import is_fixed, most_rows
from wgjax._data.plans.rules import rule_of
from wgjax._data.sample import Covariates, LevelPlans, Sample, from_course, without_padding
from wgjax._fitting.quick_path import GROUPS
from wgjax._fitting.simulation import levels_of
from wgjax._intervals.pivots import Table
from wgjax._numerics.arrays import joined, pick, repeated
from wgjax._runtime import batching, kernels, threads
from wgjax._runtime.devices import current_kind, find_devices, is_out_of_memory
from wgjax._runtime.versions import library_versions
from wgjax._tasks import compiled
from wgjax._tasks.calibration.choice import CalibrationChoice, for_a_study
from wgjax._tasks.calibration.tabulation import odds_for, tabulate
from wgjax._tasks.methods import pipeline
from wgjax._tasks.methods.batch import Batch, Calibrating
from wgjax._tasks.replicates import under_plan
from wgjax._tasks.settings import Settings
from wgjax._tasks.study import pilot, replication
from wgjax._tasks.study.cells import Cell, digest
from wgjax._tasks.study.replication import Arrays, CellInputs, simulated_course, simulated_rows
from wgjax._version import __version__

_REPLICATION_STREAM, _TABLE_STREAM = 100, 101
_MOST_ROOTS = 2**20  # So many are held at once, for each end of each quantity.


def environment(device: str | None) -> dict[str, Any]:
    with kernels.scope(device=device):
        devices, kind = find_devices(), current_kind()
    versions = dict(library_versions())
    return {
        "versions": {"wgjax": __version__, "python": platform.python_version(), **versions},
        "device": {
            "platform": kind,
            "kind": devices[0].device_kind,
            "count": threads.cores() if kind == "cpu" else len(devices),
        },
    }


def cell_inputs(cell: Cell, settings: Settings, rows: int = 0) -> CellInputs:
    """Give a cell as arrays, with its plan padded to `rows`. The key comes from what the cell is,
    and not from where it stands in the study."""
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
        probability=jax.tree.map(real, cell.probability),
        truth=jax.tree.map(real, cell.truth),
        rule=rule,
    )


class Work(NamedTuple):
    """These are design cells that share their kernels, with how to compute them."""

    cells: tuple[Cell, ...]
    settings: Settings
    regions: bool = False
    device: str | None = None
    memory: int | None = None
    rows: int = 0  # with the padding

    @property
    def choice(self) -> CalibrationChoice | None:
        if "calibrated" not in self.settings.methods:
            return None
        return for_a_study(self.settings, self.cells[0].is_fixed)

    @property
    def needs_table(self) -> bool:
        return bool(self.choice and self.choice.tabled.any())

    def _truth(self, cell: Cell) -> tuple | None:
        """Give the true parameters, if joint regions are to be held against them."""
        model = self.settings.fitted
        values = np.array([*cell.true_params(model).values()], self.settings.precision)
        truth = tuple(values[: len(model.free)])
        return truth if self.regions and sum(model.free) > 1 and not np.isnan(truth).any() else None

    def _inputs(self, cell: Cell) -> tuple[CellInputs, tuple | None]:
        return cell_inputs(cell, self.settings, self.rows), self._truth(cell)

    def kernels_key(self) -> Hashable:
        """Give a key that is the same for cells that can be computed together."""
        leaves, structure = jax.tree.flatten(self._inputs(self.cells[0]))
        return self.settings, self.cells[0].is_fixed, structure, tuple(map(np.shape, leaves))

    def table(self) -> Table:
        """Simulate the critical values of the first cell's plan."""
        cell, settings, choice = self.cells[0], self.settings, self.choice
        assert choice
        key = kernels.stream(settings.seed, _TABLE_STREAM, cell.plan_digest())
        with kernels.scope(settings.precision, self.device, self.memory):
            if cell.probability is None:
                tests = under_plan(cell.plan, settings.fitted, settings.precision)
            else:
                inputs = repeated(cell_inputs(cell, settings), 1)
                tests = replication.replicates_of_cells(inputs, settings.fitted)
            odds = odds_for(cell.plan, settings.estimands, settings)
            return tabulate(key, tests, odds, settings, choice.table_size)

    def _rivals(self, owners: np.ndarray, inputs: list[tuple]) -> tuple[np.ndarray, np.ndarray]:
        is_quick, flags = np.zeros(len(self.cells), bool), np.zeros((len(self.cells), GROUPS), bool)
        for owner in np.unique(owners):
            found = pilot.rivals(self.cells[owner], self.settings, inputs[owner][0])
            if found is not None:
                is_quick[owner], flags[owner] = True, found
        return is_quick[owners], flags[owners]

    def batch(
        self, owners: np.ndarray, indices: np.ndarray, tables: Sequence[Table | None] = ()
    ) -> Batch:
        """Simulate the replications `indices` of the cells `owners`, which are in order. Call it
        inside `kernels.scope`."""
        settings, choice = self.settings, self.choice
        by_cell = [*map(self._inputs, self.cells)]
        inputs, truth = pick(batching.stacked(by_cell), owners)
        replicates = functools.partial(replication.replicates_of_cells, inputs, settings.fitted)
        runs = zip(*np.unique(owners, return_counts=True), strict=True)
        tables_of_runs = [(tables[owner] if tables else None, count) for owner, count in runs]
        return Batch(
            replication.samples_of(indices, inputs),
            settings,
            settings.estimands,
            functools.partial(replication.method_keys, indices, inputs),
            replicates,
            design=inputs.rule,
            calibrating=choice and Calibrating(choice, lambda: tables_of_runs),
            truth=truth,
            rivals=functools.partial(self._rivals, owners, by_cell),
        )

    def _arrays(
        self, owners: np.ndarray, indices: np.ndarray, tables: Sequence[Table | None]
    ) -> Arrays:
        batch = self.batch(owners, indices, tables)
        arrays = replication.stored(batch.rows, pipeline.run(batch))
        if targets := self.settings.predictions:
            inputs = pick(batching.stacked([self._inputs(cell)[0] for cell in self.cells]), owners)
            arrays["actual.time"] = replication.actual_times(indices, inputs, batch.rows, targets)
        return arrays

    def chunk(
        self, indices: Sequence[Sequence[int]], tables: Sequence[Table | None] = ()
    ) -> list[Arrays]:
        """Compute the replications `indices` of each cell. If memory runs out, fewer are taken at a
        time."""
        counts = [*map(len, indices)]
        owners = np.repeat(np.arange(len(counts)), counts)
        whole, done, parts = np.concatenate(indices).astype(np.uint32), 0, []
        with kernels.scope(self.settings.precision, self.device, self.memory):
            most = compiled.group_size(max(self.rows, self.cells[0].rows))
            if self.choice and self.choice.constrained.any():
                most = min(most, max(_MOST_ROOTS // self.choice.simulations, 1))
            most = math.ceil(len(whole) / math.ceil(len(whole) / most))
            while done < len(whole):
                try:
                    parts.append(self._arrays(owners[done:][:most], whole[done:][:most], tables))
                    done += most
                except Exception as error:
                    if most == 1 or not is_out_of_memory(error):
                        raise
                    most = math.ceil(most / 2)
        found, ends = joined(parts), np.cumsum([0, *counts])
        return [pick(found, slice(*pair)) for pair in itertools.pairwise(ends)]


def _sample_by_level(rows: LogSample, cell: Cell) -> Sample:
    covariates, real = cell.covariates, rows.exits > 0
    index = np.repeat(np.arange(len(cell.levels)), [*map(most_rows, cell.levels)])[real]
    columns = {name: column[index] for name, column in covariates.items()}
    return Sample(
        np.exp(rows.log_times[real]),
        rows.failed[real],
        (rows.exits - rows.failed)[real],
        after=None if rows.widths is None else np.exp(rows.log_lower_ends[real]),
        covariates=Covariates(columns, covariates.stresses, covariates.level[index]),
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
    sample = with_extras(sample, rows.map(lambda column: column[rows.exits > 0]))
    return dataclasses.replace(sample, _steps=settings.steps)
