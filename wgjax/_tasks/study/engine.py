"""Compute whatever a study folder still lacks.

The engine finds the missing replications, cuts them into chunks, hands those to an executor, and
stores each as it ends. Results from another revision of a method are computed again, so that unlike
ones are never mixed. It writes to the study folder through `folder`, and logs warnings.
"""

import contextlib
import dataclasses
import functools
import itertools
import logging
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from wgjax._errors import InputError
from wgjax._intervals.pivots import Table
from wgjax._intervals.runner import CHAINS_IN_STEP
from wgjax._tasks.precision import check_study_precision
from wgjax._tasks.settings import Settings
from wgjax._tasks.study import budget, chunks, provenance
from wgjax._tasks.study.executors import Executor
from wgjax._tasks.study.folder import Folder
from wgjax._tasks.study.spec import Spec
from wgjax._types import Tree

_FOUNDATION_ARRAYS = ("status", "log_likelihood", "mle.estimate")
_LOG = logging.getLogger("wgjax")


class Resources(NamedTuple):
    """These say how to compute. None of it changes a result, beyond rounding."""

    device: str | None
    memory: int | None
    chunk_size: int | None
    local_device: str | None  # With a scheduler, `device` is the workers'.


class _Piece(NamedTuple):
    """These are replications to compute. With `stored`, only some methods are, and it has the
    rest."""

    cell: int
    indices: range
    settings: Settings
    stored: Folder | None = None


def _environment(spec: Spec, device: str | None) -> dict[str, Any]:
    return chunks.environment(device) | {"methods": provenance.current(spec, device)}


def _with_environment(
    task: Callable[[], list[chunks.Arrays]], spec: Spec, device: str | None
) -> tuple[list[chunks.Arrays], dict[str, Any]]:
    return task(), _environment(spec, device)


def _cut(pieces: list[_Piece], size: int) -> Iterator[list[_Piece]]:
    """Give chunks of `size` replications, which run on from one piece into the next."""
    chunk, room = [], size
    for piece in pieces:
        rest = piece.indices
        while rest:
            chunk.append(piece._replace(indices=rest[:room]))
            rest, room = rest[room:], max(room - len(rest), 0)
            if not room:
                yield chunk
                chunk, room = [], size
    if chunk:
        yield chunk


class Engine:
    def __init__(self, spec: Spec, executor: Executor, resources: Resources) -> None:
        """Ask the executor for its device. That fails, before anything is written, if the device is
        not there."""
        self._spec, self._executor, self._resources = spec, executor, resources
        probe = functools.partial(_environment, self._without_cells(), resources.device)
        ((_, self._environment),) = executor.run([(None, probe)])

    def _without_cells(self) -> Spec:
        """Give a copy that is quick to send to a worker."""
        return dataclasses.replace(self._spec)

    def complete(self, folder: Folder, report: Callable[[int], None]) -> list[str]:
        """Fill the folder, and say what was done besides. `report` is told how many replications
        are done."""
        spec = self._spec
        gaps = self._gaps(folder)
        if any(gaps):
            check_study_precision(spec.settings, spec.truth_family, spec.cells)
        stale = self._stale_parts(folder) if any(gaps) else []
        if not stale:
            folder.begin(spec, self._resources.local_device)
            self._fill(folder, gaps, self._whole, report)
            return []

        # An estimator's intervals follow the methods, so it is never computed apart from them.
        everything = bool(set(stale) & set(provenance.FOUNDATIONS) or spec.settings.estimators)
        kept = [] if everything else [part for part in self._provenance if part not in stale]
        note = (
            f"{'All stored results' if everything else 'The stored results of ' + ', '.join(stale)}"
            " came from another estimator or other random draws than this installation's, so they"
        )
        _LOG.warning("%s are computed again. The old ones stay until the new are whole.", note)
        successor = folder.successor(spec, self._provenance, kept, self._resources.local_device)
        split = functools.partial(self._reusing, folder, gaps, stale)
        self._fill(successor, self._gaps(successor), self._whole if everything else split, report)
        folder.replace_by_successor()
        return [f"{note} were computed again."]

    def _gaps(self, folder: Folder) -> list[list[range]]:
        """List each cell's missing replications. Damaged chunks are discarded on the way."""
        return [
            folder.missing(cell, self._spec.replications) for cell in range(len(self._spec.cells))
        ]

    @property
    def _provenance(self) -> provenance.Provenance:
        return self._environment["methods"]

    def _stale_parts(self, folder: Folder) -> list[str]:
        environments = folder.manifest.get("environments", [])
        stale = provenance.differing(environments, self._provenance, self._spec)
        unrecorded = any("methods" not in environment for environment in environments)
        return ["samples"] if unrecorded and not self._same_samples(folder) else stale

    def _same_samples(self, folder: Folder) -> bool:
        """Where no draws were stored, fit the first replication of every chunk again."""
        settings = self._spec.settings.with_methods(["wald"])

        def tasks() -> Iterator[tuple[np.ndarray, Callable[[], Tree]]]:
            for index in range(len(self._spec.cells)):
                firsts = {at[0]: arrays["log_likelihood"][0] for at, arrays in folder.chunks(index)}
                pairs = iter(firsts.items())
                while batch := dict(itertools.islice(pairs, 16)):
                    work = self._work(_Piece(index, range(0), settings))._replace(regions=False)
                    yield np.array([*batch.values()]), functools.partial(work.chunk, [[*batch]])

        tolerance = np.finfo(settings.precision).eps ** (1 / 2)
        agreements = [
            np.allclose(again["log_likelihood"], stored, tolerance, 10 * tolerance, equal_nan=True)
            for stored, (again,) in self._executor.run(tasks())
        ]
        return all(agreements)

    def _whole(self, cell: int, gap: range) -> Iterator[_Piece]:
        yield _Piece(cell, gap, self._spec.settings)

    def _reusing(
        self, old: Folder, holes: list[list[range]], stale: list[str], cell: int, gap: range
    ) -> Iterator[_Piece]:
        """Cut a gap where the old folder has `holes`; elsewhere only `stale` methods are needed."""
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
            piece
            for cell, of_cell in enumerate(gaps)
            for gap in of_cell
            for piece in split(cell, gap)
        ]
        done = len(spec.cells) * spec.replications - sum(len(piece.indices) for piece in pieces)
        report(done)
        tasks = self._tasks(pieces, self._calibrations(pieces, folder))
        run = self._executor.run_ahead if self._has_room_for_two() else self._executor.run
        with contextlib.closing(run(tasks)) as results:
            for chunk, (found, environment) in results:
                for piece, arrays in zip(chunk, found, strict=True):
                    self._store(folder, piece, arrays, environment)
                    done += len(piece.indices)
                report(done)

    def _has_room_for_two(self) -> bool:
        """Say whether two chunks may run at once. GPUs run one kernel at a time, and the second
        chunk compiles its own meanwhile. A CPU's core holds only a few replications."""
        spec, device = self._spec, self._environment["device"]
        if device["platform"] != "cpu":
            return True
        rows = max(cell.rows for cell in spec.cells)
        return (
            budget.room(spec.settings, rows, device, self._resources.memory) >= 2 * CHAINS_IN_STEP
        )

    def _store(
        self, folder: Folder, piece: _Piece, arrays: chunks.Arrays, environment: dict[str, Any]
    ) -> None:
        if environment["methods"] != self._provenance:
            raise InputError(
                "the workers differ in their estimators or random draws: install the same "
                "wgjax, JAX and NumPy on all of them, and run again"
            )
        if piece.stored:
            renewed = {name: arrays[name] for name in arrays if name not in _FOUNDATION_ARRAYS}
            arrays = piece.stored.rows(piece.cell, piece.indices) | renewed
        folder.note("environments", environment)
        folder.write_chunk(piece.cell, piece.indices, arrays)

    def _work(self, *pieces: _Piece) -> chunks.Work:
        spec, (device, memory, *_) = self._spec, self._resources
        cells = tuple(spec.cells[piece.cell] for piece in pieces)
        rows = spec.padded_length(cells[0])
        return chunks.Work(cells, pieces[0].settings, spec.regions, device, memory, rows)

    def _calibrations(self, pieces: list[_Piece], folder: Folder) -> dict[int, Table]:
        """Give one table for each plan that has pivots and work left."""
        works = {
            work.cells[0].plan_digest(): work
            for work in map(self._work, pieces)
            if work.needs_table
        }
        found = dict(self._executor.run((key, work.table) for key, work in works.items()))
        for key, ((cell,), *_) in works.items():
            counts = {"simulations": found[key].simulations, "unconverged": found[key].unconverged}
            folder.note("calibrations", {"plan": cell.label, "k": cell.plan.k, **counts})
        return found

    def _chunks(self, pieces: list[_Piece]) -> Iterator[list[_Piece]]:
        """Cut the pieces into chunks. On a CPU a chunk lies within one cell. GPUs are filled from
        all that share a kernel."""
        spec, device, (_, memory, chosen, _) = (
            self._spec,
            self._environment["device"],
            self._resources,
        )
        workers = self._executor.workers()
        if device["platform"] == "cpu":
            for piece in pieces:
                rows, total = spec.cells[piece.cell].rows, spec.replications
                size = chosen or budget.cpu_chunk_size(
                    piece.settings, rows, total, device, memory, len(spec.cells), workers
                )
                yield from _cut([piece], size)
            return
        groups: dict[Hashable, list[_Piece]] = {}
        for piece in pieces:
            groups.setdefault(self._work(piece).kernels_key(), []).append(piece)
        for group in groups.values():
            total = sum(len(piece.indices) for piece in group)
            size = chosen or budget.gpu_chunk_size(group[0].settings, total, device, workers)
            yield from _cut(group, size)

    def _tasks(
        self, pieces: list[_Piece], calibrations: dict[int, Table]
    ) -> Iterator[tuple[list[_Piece], Callable[[], Tree]]]:
        spec, device = self._without_cells(), self._resources.device
        for chunk in self._chunks(pieces):
            work = self._work(*chunk)
            tables = [calibrations[cell.plan_digest()] for cell in work.cells if work.needs_table]
            task = functools.partial(work.chunk, [piece.indices for piece in chunk], tables)
            yield chunk, functools.partial(_with_environment, task, spec, device)
