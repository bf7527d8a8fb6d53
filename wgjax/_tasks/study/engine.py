"""Computing whatever a study folder still lacks."""

import contextlib
import dataclasses
import functools
import itertools
import logging
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from wgjax._errors import InputError
from wgjax._intervals.pivots import Table
from wgjax._intervals.steps import CHAINS_IN_STEP
from wgjax._tasks.precision import check_study_precision
from wgjax._tasks.settings import Settings
from wgjax._tasks.study import budget, chunks, provenance
from wgjax._tasks.study.executors import Executor
from wgjax._tasks.study.folder import Folder
from wgjax._tasks.study.spec import Spec

_FOUNDATION_ARRAYS = ("status", "log_likelihood", "mle.estimate")
_LOG = logging.getLogger("wgjax")


class Resources(NamedTuple):
    """How to compute. None of it changes a result, beyond rounding."""

    device: str | None
    memory: int | None
    chunk_size: int | None
    local_device: str | None  # With a scheduler, `device` is the workers'.


class _Piece(NamedTuple):
    """Replications to compute. With `stored`, only some methods are, and it has the rest."""

    cell: int
    indices: range
    settings: Settings
    stored: Folder | None = None


def _environment(spec: Spec, device: str | None) -> dict[str, Any]:
    return chunks.environment(device) | {"methods": provenance.current_record(spec, device)}


def _with_environment(
    task: Callable[[], chunks.Arrays], spec: Spec, device: str | None
) -> tuple[chunks.Arrays, dict[str, Any]]:
    return task(), _environment(spec, device)


class Engine:
    def __init__(self, spec: Spec, executor: Executor, resources: Resources) -> None:
        """It fails, before anything is written, if the device is not there."""
        self._spec, self._executor, self._resources = spec, executor, resources
        probe = functools.partial(_environment, self._without_cells(), resources.device)
        ((_, self._environment),) = executor.run([(None, probe)])

    def _without_cells(self) -> Spec:
        """A copy that is quick to send to a worker."""
        return dataclasses.replace(self._spec)

    def complete(self, folder: Folder, report: Callable[[int], None]) -> list[str]:
        """`report` is told how many replications are done. Returns what was done besides."""
        spec = self._spec
        gaps = self._gaps(folder)
        if any(gaps):
            check_study_precision(spec.settings, spec.truth_family, spec.cells)
        stale = self._stale_parts(folder) if any(gaps) else []
        if not stale:
            folder.begin(spec, self._resources.local_device)
            self._fill(folder, gaps, self._whole, report)
            return []

        everything = bool(set(stale) & set(provenance.FOUNDATIONS))
        kept = [] if everything else [part for part in self._record if part not in stale]
        note = (
            f"{'All stored results' if everything else 'The stored results of ' + ', '.join(stale)}"
            " came from another estimator or other random draws than this installation's, so they"
        )
        _LOG.warning("%s are computed again. The old ones stay until the new are whole.", note)
        successor = folder.successor(spec, self._record, kept, self._resources.local_device)
        split = functools.partial(self._reusing, folder, gaps, stale)
        self._fill(successor, self._gaps(successor), self._whole if everything else split, report)
        folder.replace_by_successor()
        return [f"{note} were computed again."]

    def _gaps(self, folder: Folder) -> list[list[range]]:
        """Of each cell. Damaged chunks are discarded on the way."""
        return [
            folder.missing(cell, self._spec.replications) for cell in range(len(self._spec.cells))
        ]

    @property
    def _record(self) -> provenance.Record:
        return self._environment["methods"]

    def _stale_parts(self, folder: Folder) -> list[str]:
        environments = folder.manifest.get("environments", [])
        stale = provenance.differing(environments, self._record, self._spec)
        unrecorded = any("methods" not in environment for environment in environments)
        return ["samples"] if unrecorded and not self._same_samples(folder) else stale

    def _same_samples(self, folder: Folder) -> bool:
        """Where no draws were recorded, fit the first replication of every chunk again."""
        settings = self._spec.settings.with_methods(["wald"])

        def tasks() -> Iterator[tuple[np.ndarray, Callable[[], Any]]]:
            for index in range(len(self._spec.cells)):
                firsts = {at[0]: arrays["log_likelihood"][0] for at, arrays in folder.chunks(index)}
                pairs = iter(firsts.items())
                while batch := dict(itertools.islice(pairs, 16)):
                    work = self._work(_Piece(index, range(0), settings))._replace(regions=False)
                    yield np.array([*batch.values()]), functools.partial(work.chunk, [*batch], 16)

        tolerance = np.finfo(settings.precision).eps ** (1 / 2)
        agreements = [
            np.allclose(again["log_likelihood"], stored, tolerance, 10 * tolerance, equal_nan=True)
            for stored, again in self._executor.run(tasks())
        ]
        return all(agreements)

    def _whole(self, cell: int, gap: range) -> Iterator[_Piece]:
        yield _Piece(cell, gap, self._spec.settings)

    def _reusing(
        self, old: Folder, holes: list[list[range]], stale: list[str], cell: int, gap: range
    ) -> Iterator[_Piece]:
        """Cut a gap where the old record has `holes`; elsewhere only `stale` methods are needed."""
        cuts = {end for hole in holes[cell] for end in (hole.start, hole.stop) if end in gap}
        for start, stop in itertools.pairwise(sorted({gap.start, gap.stop, *cuts})):
            if any(start in hole for hole in holes[cell]):
                yield from self._whole(cell, range(start, stop))
            else:
                yield _Piece(cell, range(start, stop), self._spec.settings.with_methods(stale), old)

    def _fill(
        self,
        folder: Folder,
        gaps: list[list[range]],
        split: Callable[[int, range], Iterator[_Piece]],
        report: Callable[[int], None],
    ) -> None:
        spec = self._spec
        pieces = [
            piece for cell, own in enumerate(gaps) for gap in own for piece in split(cell, gap)
        ]
        done = len(spec.cells) * spec.replications - sum(len(piece.indices) for piece in pieces)
        report(done)
        tasks = self._tasks(pieces, self._calibrations(pieces, folder))
        run = self._executor.run_ahead if self._has_room_for_two() else self._executor.run
        with contextlib.closing(run(tasks)) as results:
            for piece, (arrays, environment) in results:
                self._store(folder, piece, arrays, environment)
                done += len(piece.indices)
                report(done)

    def _has_room_for_two(self) -> bool:
        """Chunks. A GPU holds one whole, and a CPU's core only a few of its replications."""
        spec, device = self._spec, self._environment["device"]
        rows = max(cell.rows for cell in spec.cells)
        room = budget.room(spec.settings, rows, device, self._resources.memory)
        return device["platform"] == "cpu" and room >= 2 * CHAINS_IN_STEP

    def _store(
        self, folder: Folder, piece: _Piece, arrays: chunks.Arrays, environment: dict[str, Any]
    ) -> None:
        if environment["methods"] != self._record:
            raise InputError(
                "the workers differ in their estimators or random draws: install the same "
                "wgjax, JAX and NumPy on all of them, and run again"
            )
        if piece.stored:
            renewed = {name: arrays[name] for name in arrays if name not in _FOUNDATION_ARRAYS}
            arrays = piece.stored.rows(piece.cell, piece.indices) | renewed
        folder.record("environments", environment)
        folder.write_chunk(piece.cell, piece.indices, arrays)

    def _work(self, piece: _Piece) -> chunks.Work:
        cell, (device, memory, *_) = self._spec.cells[piece.cell], self._resources
        tile = budget.tile_size(piece.settings, cell.rows, self._environment["device"], memory)
        rows = self._spec.padded_length(cell)
        return chunks.Work(cell, piece.settings, self._spec.regions, device, tile, rows)

    def _calibrations(self, pieces: list[_Piece], folder: Folder) -> dict[int, Table]:
        """One table for each plan that has pivots and work left."""
        works = {
            work.cell.plan_digest(): work for work in map(self._work, pieces) if work.needs_table
        }
        found = dict(self._executor.run((key, work.table) for key, work in works.items()))
        for key, (cell, *_) in works.items():
            counts = {"simulations": found[key].simulations, "unconverged": found[key].unconverged}
            folder.record("calibrations", {"plan": cell.label, "k": cell.plan.k, **counts})
        return found

    def _tasks(
        self, pieces: list[_Piece], calibrations: dict[int, Table]
    ) -> Iterator[tuple[_Piece, Callable[[], Any]]]:
        spec, resources, workers = self._without_cells(), self._resources, self._executor.workers()
        for piece in pieces:
            work = self._work(piece)
            size = resources.chunk_size or budget.chunk_size(
                piece.settings,
                work.cell.rows,
                spec.replications,
                self._environment["device"],
                resources.memory,
                cells=len(self._spec.cells),
                workers=workers,
            )
            size = min(size, spec.replications)
            table = calibrations[work.cell.plan_digest()] if work.needs_table else None
            for start in range(0, len(piece.indices), size):
                indices = piece.indices[start : start + size]
                task = functools.partial(work.chunk, indices, size, table)
                yield (
                    piece._replace(indices=indices),
                    functools.partial(_with_environment, task, spec, resources.device),
                )
