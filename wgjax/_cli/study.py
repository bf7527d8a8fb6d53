"""Define the commands `wgjax study`, `wgjax tables` and `wgjax replay`.

The first passes its flags to `run_study`, which writes the study's folder. The other two only read
that folder, and print.
"""

import math
import re
from pathlib import Path
from typing import Annotated

import typer

from wgjax._cli import options, process, signals
from wgjax._cli.options import flag


def study(
    file: Annotated[Path, typer.Argument(help="The study's TOML file.")],
    out: Annotated[Path, flag("The folder for its results; an unfinished one is resumed.")],
    device: options.Device = None,
    precision: options.Precision = None,
    scheduler: Annotated[str | None, flag("Address of a Dask scheduler.", "Machine")] = None,
    memory: Annotated[int | None, flag("Budget of a chunk, in MiB.", "Machine")] = None,
    chunk_size: Annotated[int | None, flag("Replications in a chunk.", "Machine")] = None,
    cache: options.Cache = True,
) -> None:
    """Run, resume or extend a simulation study."""
    signals.farewell = "stopped; finished chunks are kept, and the same command resumes"
    # With a scheduler this process only collects, and must not take a worker's GPU.
    process.configure("cpu" if scheduler else device, cache, is_large=True)
    from wgjax._api.studies import run_study
    from wgjax._display import summaries, terminal
    from wgjax._display.study.outputs import about_formulas

    if scheduler:
        process.silence_dask()
    results = run_study(
        file,
        out,
        device=device,
        precision=precision,
        scheduler=scheduler,
        memory=memory,
        chunk_size=chunk_size,
        progress=True,
    )
    terminal.show(
        [
            *about_formulas(results),
            f"Wrote {out / 'summary.csv'}; the tables are in tables.md and tables.tex.",
            *summaries.notes(results.warnings),
        ]
    )


def tables(
    folder: Annotated[Path, typer.Argument(help="A finished study.")],
    measures: Annotated[
        list[str] | None,
        flag(
            "Such as bias,rmse,coverage.",
            choices="mean median bias mse rmse mab mrab coverage mean_length",
        ),
    ] = None,
    methods: Annotated[list[str] | None, flag("Those to show, as summary.csv names them.")] = None,
    across: Annotated[
        str | None, flag("method or quantity: what the columns are.", choices="method quantity")
    ] = None,
    latex: options.AsLatex = False,
    cache: options.Cache = True,
) -> None:
    """Print a finished study's tables in another layout, without running anything again."""
    process.configure("cpu", cache)
    from wgjax._api.studies import study_tables

    # A name may hold a comma within brackets, as balanced_linex(1,0.3) does.
    names = [x.strip() for x in re.split(r",(?![^(]*\))", ",".join(methods or ())) if x.strip()]
    chosen = options.words(measures)
    print(study_tables(folder, measures=chosen, methods=names, across=across, latex=latex), end="")


def _strict(value: object) -> object:
    """Write an infinity as a word, since JSON has none."""
    return "infinite" if value == math.inf else "-infinite" if value == -math.inf else value


def replay(
    folder: Annotated[Path, typer.Argument(help="A finished study.")],
    cell: Annotated[int, typer.Argument(help="As in replications.csv.")],
    replication: Annotated[int, typer.Argument(help="As in replications.csv.")],
    device: options.Device = None,
    cache: options.Cache = True,
) -> None:
    """Compute one replication of a study again, and print its sample and results as JSON."""
    process.configure(device, cache, is_large=True)
    from wgjax._api.studies import open_study
    from wgjax._data.sample import group_size
    from wgjax._tasks.analyze.json_form import JSON_FORMAT

    sample, row = open_study(folder, device=device).replay(cell, replication)
    removed, stresses = (sample.failed + sample.censored) // group_size(sample) - sample.failed, {}
    if covariates := sample.covariates:
        stresses["conditions"] = [
            covariates.stresses.readable(covariates.stresses.condition(x)) for x in covariates.level
        ]
    results = {name: _strict(value) for name, value in row.items()}
    stresses |= {name: column.tolist() for name, column in (sample._columns or {}).items()}
    options.print_json(
        {
            "format": JSON_FORMAT,
            "times": [*map(_strict, sample.times.tolist())],
            "failed": sample.failed.astype(int).tolist(),
            "removed": removed.astype(int).tolist(),
            **stresses,
            "results": results,
        }
    )
