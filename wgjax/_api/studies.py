"""Define the public `run_study`, `open_study` and `study_tables`, for simulation studies.

`run_study` computes the chunks that a study folder lacks, with `_tasks.study.engine`. It writes
that folder, may connect to a Dask scheduler, and shows progress on standard error. The other two
only read the folder. Bad input raises `InputError`.
"""

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from wgjax._display.study.outputs import tables_as_text, write_outputs
from wgjax._errors import InputError
from wgjax._families.family import Family
from wgjax._quantities.custom import read_custom
from wgjax._runtime import devices, validation
from wgjax._tasks.estimators import read_estimators
from wgjax._tasks.study import engine
from wgjax._tasks.study.executors import executor
from wgjax._tasks.study.folder import Folder
from wgjax._tasks.study.layout import read_layout
from wgjax._tasks.study.results import Study
from wgjax._tasks.study.spec import read_spec


@contextlib.contextmanager
def _progress_bar(total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "replications,",
        progress.TimeElapsedColumn(),
        "so far,",
        progress.TimeRemainingColumn(),
        "left",
    )
    live = console.is_terminal or console.is_jupyter
    bar = progress.Progress(
        *columns, console=console, disable=not (shown and live), speed_estimate_period=600
    )

    def report(done: int) -> None:
        if not bar.tasks:  # Start from what is stored, or a resumed run would look very fast.
            bar.add_task("", total=total, completed=done)
        (task,) = bar.tasks
        tenth = task.completed * 10 // total
        bar.update(task.id, completed=done)
        if shown and not live and done * 10 // total > tenth:  # A log file gets ten lines.
            left = "" if task.time_remaining is None else f", {task.time_remaining:.0f} s left"
            console.print(f"{done:,}/{total:,} replications{left}", highlight=False)

    with bar if shown and live else contextlib.nullcontext():
        yield report


def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    device: str | None = None,
    precision: str | None = None,
    scheduler: str | None = None,
    memory: int | None = None,
    chunk_size: int | None = None,
    progress: bool = False,
) -> Study:
    """Run, resume or extend a simulation study, and write its tables and plots to `out`.

    Parameters
    ----------
    study
        A TOML file, or the same as a dict, in which a `model` may also be a `Family`, and an
        item of `estimators` may be {name: function}.
    device
        "cpu" or "gpu"; by default JAX's choice. All local devices of that kind are used.
    precision
        "float64" or "float32", in place of the study's own.
    scheduler
        The address of a Dask scheduler whose workers compute the chunks.
    memory, chunk_size
        The budget of a chunk in MiB, or its number of replications.
    progress
        Show progress on standard error.
    """
    spec, folder = read_spec(study, precision), Folder(Path(out))
    resources = engine.Resources(
        device=None if device is None else validation.choice("device", device, devices.DEVICES),
        memory=None if memory is None else validation.whole("memory", memory, 1, 2**24) * 2**20,
        chunk_size=None
        if chunk_size is None
        else validation.whole("chunk_size", chunk_size, 1, 2**24),
        local_device="cpu"
        if scheduler
        else device,  # This machine may have none of the workers' kind.
    )
    folder.check_compatible(spec)
    with executor(scheduler) as workers:
        runner = engine.Engine(spec, workers, resources)
        with folder.writing(spec):
            with _progress_bar(len(spec.cells) * spec.replications, progress) as report:
                notes = runner.complete(folder, report)
            families = [each for each in spec.code if isinstance(each, Family)]
            code = families, spec.settings.quantities, spec.settings.estimators
            results = Study(folder, resources.local_device, *code)
            results.warnings += notes
            write_outputs(results, spec.layout)
    return results


def open_study(
    path: str | os.PathLike[str],
    *,
    device: str | None = None,
    model: Family | Sequence[Family] | None = None,
    quantities: Mapping[str, object] | None = None,
    estimators: Mapping[str, object] | None = None,
) -> Study:
    """Read a finished study folder, without changing it or running any code from it.

    Parameters
    ----------
    device
        Where `replay` will run.
    model
        The `Family`, or a list of both, that the study was run with. Only `replay` needs it.
    quantities, estimators
        Likewise, those of its quantities and estimators that are Python functions.
    """
    families = validation.listed(model)
    if not all(isinstance(each, Family) for each in families):
        raise InputError("model is only for a Family; a study stores a name or a formula itself")
    folder = Folder(Path(path))
    custom = read_custom(quantities, folder.stored_spec().settings.fitted) if quantities else ()
    study = Study(folder, device, families, custom, read_estimators(estimators))
    for each in set(families) - set(study._spec.code):
        raise InputError(
            f"the family {each.name} is not the one that {path} was run with, or has changed"
        )
    for name, _ in set(custom) - set(study._spec.settings.quantities):
        raise InputError(f"the quantity {name} is not one that {path} was run with, or has changed")
    return study


def study_tables(
    study: Study | str | os.PathLike[str],
    *,
    measures: Sequence[str] | str = (),
    methods: Sequence[str] | str = (),
    across: str | None = None,
    latex: bool = False,
) -> str:
    """Lay out a finished study's tables again, in Markdown or LaTeX. Nothing is run or written.

    Parameters
    ----------
    study
        A `Study`, or its folder.
    measures
        Any of those in summary.csv, such as ["bias", "rmse", "coverage"]. By default they are the
        mean, the MSE, the coverage and the mean length.
    methods
        Those to show, as summary.csv names them. By default all are.
    across
        "method" gives each quantity a table, with the best of a row in bold where it wins beyond
        Monte Carlo error. "quantity" puts the methods down the side.
    """
    study = study if isinstance(study, Study) else open_study(study)
    layout = read_layout(study._spec.settings.side, measures, methods, across)
    return tables_as_text(study, layout)[validation.flag("latex", latex)]
