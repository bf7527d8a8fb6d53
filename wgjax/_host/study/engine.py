"""Computing whatever a study folder still lacks."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from wgjax._host.study import chunks
from wgjax._host.study.executors import Executor
from wgjax._host.study.folder import Folder
from wgjax._host.study.spec import Spec
from wgjax._host.tables import Calibration


class Resources(NamedTuple):
    """How to compute. None of it changes a result, beyond rounding."""

    device: str | None
    memory: int | None
    chunk_size: int | None


def _with_environment(
    task: Callable[[], chunks.Arrays], device: str | None
) -> tuple[chunks.Arrays, dict[str, Any]]:
    return task(), chunks.environment(device)


def probe(run: Executor, device: str | None) -> dict[str, Any]:
    """Where the work will run. It fails, before anything is written, if the device is not there."""
    ((_, environment),) = run([(None, functools.partial(chunks.environment, device))])
    return environment


def _calibrations(
    spec: Spec, pending: list[int], folder: Folder, run: Executor, device: str | None
) -> dict[int, Calibration]:
    """One table for each fixed plan that has work left."""
    if "calibrated" not in spec.settings.methods:
        return {}
    cells = {
        cell.plan_digest(): cell
        for cell in (spec.cells[index] for index in pending)
        if cell.probability is None
    }
    found = dict(
        run(
            (key, functools.partial(chunks.compute_table, cell, spec.settings, device))
            for key, cell in cells.items()
        )
    )
    for key, cell in cells.items():
        counts = {"simulations": found[key].simulations, "unconverged": found[key].unconverged}
        folder.record("calibrations", {"plan": cell.label, "k": cell.plan.k, **counts})
    return found


def complete(
    spec: Spec,
    folder: Folder,
    run: Executor,
    environment: dict[str, Any],
    resources: Resources,
    report: Callable[[int], None],
) -> None:
    """`report` is told how many replications of the whole study are done."""
    gaps = {
        index: folder.missing(index, spec.replications, discard_damaged=True)
        for index in range(len(spec.cells))
    }
    done = len(gaps) * spec.replications - sum(len(gap) for each in gaps.values() for gap in each)
    report(done)
    calibrations = _calibrations(
        spec, [index for index in gaps if gaps[index]], folder, run, resources.device
    )

    def tasks() -> Iterator[tuple[tuple[int, range], Callable[[], Any]]]:
        for index, cell in enumerate(spec.cells):
            size = resources.chunk_size or chunks.chunk_size(
                spec.settings,
                cell.plan.m,
                spec.replications,
                environment["device"],
                resources.memory,
            )
            size = min(size, spec.replications)
            for indices in (
                gap[start : start + size]
                for gap in gaps[index]
                for start in range(0, len(gap), size)
            ):
                task = functools.partial(
                    chunks.compute_chunk,
                    cell,
                    indices,
                    size,
                    spec.settings,
                    spec.regions,
                    calibrations.get(cell.plan_digest()),
                    resources.device,
                )
                yield (index, indices), functools.partial(_with_environment, task, resources.device)

    for (index, indices), (arrays, used) in run(tasks()):
        folder.record("environments", used)
        folder.write_chunk(index, indices, arrays)
        done += len(indices)
        report(done)
