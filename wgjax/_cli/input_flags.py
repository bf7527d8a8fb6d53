"""Declare the flags that say how to read a data file, and give them to the commands.

Typer finds a command's flags in its signature, so the decorators here add these to it. The
decorated command configures the process, and may read the file or standard input, before it runs.
"""

import contextlib
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from wgjax._cli import process
from wgjax._cli.options import (
    PLAN_EXAMPLES,
    STRESSES,
    Cache,
    Covariates,
    GroupSize,
    Progress,
    Steps,
    TimeColumn,
    flag,
    schedule,
)
from wgjax._display import waiting
from wgjax._runtime.progress import stage

_INTERVALS = "Intervals and late entry"


def _input_flags(
    plan: Annotated[
        str | None, flag(f"The plan that the test ran under, {PLAN_EXAMPLES}.", "Input")
    ] = None,
    k: GroupSize = 1,
    n: Annotated[int | None, flag("Groups on test, checked against m + sum(R).", "Input")] = None,
    sheet: Annotated[str | None, flag("Name or number of a workbook's sheet.", "Input")] = None,
    time_column: TimeColumn = None,
    removed_column: Annotated[str | None, flag("The column of removals.", "Input")] = None,
    status_column: Annotated[
        str | None, flag("The column in which 1 is a failure.", "Input")
    ] = None,
    censored_column: Annotated[
        str | None, flag("The column in which 1 is censored.", "Input")
    ] = None,
    count_column: Annotated[str | None, flag("The column of units in each row.", "Input")] = None,
    failures_column: Annotated[
        str | None, flag("The column that counts the failures at each time.", "Input")
    ] = None,
    at_risk_column: Annotated[
        str | None, flag("The column of units on test just before each time.", "Input")
    ] = None,
    censored_times_column: Annotated[
        str | None, flag("A second list, of the survivors' times.", "Input")
    ] = None,
    start_column: Annotated[
        str | None, flag("The date or clock at which each life began.", "Input")
    ] = None,
    failed_values: Annotated[
        list[str] | None, flag("Values of the status that mean a failure.", "Input")
    ] = None,
    censored_values: Annotated[
        list[str] | None, flag("Values of the status that mean a survivor.", "Input")
    ] = None,
    left_censored_values: Annotated[
        list[str] | None,
        flag("Values of the status that mean a failure before that time.", _INTERVALS),
    ] = None,
    lower_column: Annotated[str | None, flag("The lower end of each interval.", _INTERVALS)] = None,
    upper_column: Annotated[
        str | None, flag("Its upper end; empty for a survivor.", _INTERVALS)
    ] = None,
    last_inspected_column: Annotated[
        str | None, flag("When a failed unit was last seen working.", _INTERVALS)
    ] = None,
    inspected_column: Annotated[
        str | None, flag("The column of units inspected at each time.", _INTERVALS)
    ] = None,
    inspections: Annotated[
        str | None, flag("repeated, if the same units were inspected again; or once.", _INTERVALS)
    ] = None,
    entry_column: Annotated[
        str | None, flag("The age at which a unit came under observation.", _INTERVALS)
    ] = None,
    entered_column: Annotated[
        str | None, flag("The column that counts the entrants at each time.", _INTERVALS)
    ] = None,
    nevada: Annotated[
        bool, flag("The file is a warranty chart of shipments and returns.", "Input", "--nevada")
    ] = False,
    cause_column: Annotated[
        str | None, flag("The cause of each failure, to fit a life to each.", "Input")
    ] = None,
    covariates: Covariates = None,
    steps: Steps = None,
    drop_missing: Annotated[
        bool, flag("Leave out the rows that lack a covariate.", STRESSES, "--drop-missing")
    ] = False,
    ignore_column: Annotated[list[str] | None, flag("Columns to leave out.", "Input")] = None,
    delimiter: Annotated[str | None, flag("A character, tab, space or none.", "Input")] = None,
    decimal: Annotated[str | None, flag("The decimal mark, '.' or ','.", "Input")] = None,
    encoding: Annotated[str | None, flag("Such as utf-8 or cp1251.", "Input")] = None,
    cache: Cache = True,
    progress: Progress = None,
) -> None:
    """Declare the flags by this signature. The function is never called."""


def takes_input_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the input flags. Its first parameter gets them as a dict for `read_sample`."""
    shared = inspect.signature(_input_flags).parameters.values()
    _, *of_the_command = inspect.signature(command).parameters.values()

    @functools.wraps(command)
    def run(cache: bool, progress: bool | None, **given: Any) -> None:
        reading = {each.name: given.pop(each.name) for each in shared if each.name in given}
        reading["steps"] = schedule(reading["steps"])
        with waiting.shown(progress):
            process.configure(given.get("device"), cache)
            command(reading, **given)

    parameters = [*of_the_command, *shared]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def reads_a_sample(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the file argument and the input flags in place of its first parameter."""

    def run(
        reading: dict[str, Any],
        file: Annotated[str, typer.Argument(help="CSV, TSV, text or xlsx; - for standard input.")],
        **given: Any,
    ) -> None:
        # Standard input may be the keyboard.
        with contextlib.nullcontext() if file == "-" else stage("Reading the data"):
            from wgjax._reading.reader import read_sample

            sample = read_sample(file, **reading)
        command(sample, **given)

    *first, _ = inspect.signature(run).parameters.values()
    _, *of_the_command = inspect.signature(command).parameters.values()
    functools.update_wrapper(run, command)
    run.__signature__ = inspect.Signature([*first, *of_the_command])  # type: ignore[attr-defined]
    return takes_input_flags(run)
