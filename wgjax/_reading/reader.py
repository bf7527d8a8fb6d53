"""Define the public `read_sample`, and read a table of groups for `compare`.

The data go one way through four stages: cells, a table, its columns, and a sample. It reads the
file or the stream that it is given, and writes nothing. Where the data are unclear, it raises
`InputError` and names the option that would settle the matter.
"""

import inspect
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any

from wgjax._data.plans.plan import Plan
from wgjax._data.sample import Sample
from wgjax._errors import InputError, option
from wgjax._reading.cells.grid import Grid
from wgjax._reading.cells.numbers import NumberReader
from wgjax._reading.cells.sources import open_grid
from wgjax._reading.columns.roles import purposes_of
from wgjax._reading.columns.stresses import without_missing
from wgjax._reading.nevada import read_chart
from wgjax._reading.options import Choice, Options, read_options
from wgjax._reading.sample.assembly import sample_of, samples_by_group
from wgjax._reading.table.layout import find_table
from wgjax._reading.table.table import Table
from wgjax._runtime.validation import flag, listed
from wgjax._types import Given, SampleLike

_OF_A_CHART = (
    "nevada",
    "sheet",
    "count_column",
    "ignore_column",
    "delimiter",
    "decimal",
    "encoding",
)
_NOT_FOR_GROUPS = {"n", "covariates", "drop_missing", "cause_column", "steps", "nevada"}


def _lower_case(choices: Iterable[str | int]) -> set[str]:
    return {str(choice).casefold() for choice in choices}


def _table_in(grid: Grid, options: Options) -> Table:
    parts = [part.strip() for each in options.ignored for part in str(each).split(",")]
    return find_table(
        grid, _lower_case(options.named.values()), _lower_case([*options.ignored, *parts])
    )


def read_sample(
    source: SampleLike,
    k: int = 1,
    *,
    plan: str | Plan | Sequence[int] | None = None,
    n: int | None = None,
    sheet: Choice = None,
    time_column: Choice = None,
    removed_column: Choice = None,
    status_column: Choice = None,
    censored_column: Choice = None,
    count_column: Choice = None,
    ignore_column: str | int | Sequence[str | int] = (),
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    failures_column: Choice = None,
    at_risk_column: Choice = None,
    censored_times_column: Choice = None,
    start_column: Choice = None,
    failed_values: Given = (),
    censored_values: Given = (),
    lower_column: Choice = None,
    upper_column: Choice = None,
    last_inspected_column: Choice = None,
    inspected_column: Choice = None,
    inspections: str | None = None,
    left_censored_values: Given = (),
    entry_column: Choice = None,
    entered_column: Choice = None,
    covariates: str | Sequence[str] = (),
    drop_missing: bool = False,
    cause_column: Choice = None,
    steps: Given = None,
    nevada: bool = False,
) -> Sample:
    """Read a life test, or raise an `InputError` that names what is unclear.

    Parameters
    ----------
    source
        A path to a text file or xlsx workbook, "-" for standard input, an open file, a list or
        array, a dict of columns, a pandas or polars frame, or SciPy's `CensoredData`.
    k
        Units in each group of a first-failure test.
    plan
        The plan that the test ran under, from which the withdrawals follow. Any that the source
        lists must agree. Times alone are a complete sample.
    n
        The groups put on test, as a check.
    sheet, time_column, removed_column, status_column, censored_column, count_column, ignore_column
        A name, or a number from 1. `ignore_column` takes several, as a list or with commas.
    delimiter, decimal, encoding
        For a text file in which they cannot be told.
    failures_column, at_risk_column
        Of a life table: the failures at each time, and the units on test just before it.
    censored_times_column
        A second list, of the survivors' times.
    start_column
        The date or clock at which each life began; it is subtracted from the time.
    failed_values, censored_values
        The values of the status that mean a failure, or a survivor; "blank" is an empty cell.
        Given one of the two, every other value means the opposite.
    lower_column, upper_column
        The ends of an interval. Equal ends are an exact failure, and no upper end is a survivor.
    last_inspected_column
        Beside a time and a status: when a failed unit was last seen working.
    inspected_column, inspections
        The units inspected at each time, and whether the same units were inspected again
        ("repeated") or each only "once". With either, failures happened before their time.
    left_censored_values
        The values of the status that mean a failure at some time before the row's.
    entry_column, entered_column
        The age at which a row's units came under observation; or a count of those that entered
        at the row's time.
    covariates
        Terms that stretch time: a column as it is, "log(volts)", "arrhenius(celsius)", products
        and powers of those, or a column of words as groups. A `plan` then holds at each level.
    drop_missing
        Leave out the rows that lack a covariate. A warning counts them.
    cause_column
        The cause of each failure, for competing causes. One that is "unknown" or empty is masked.
    steps
        For a step-stress test, when each step begins and its stresses, as in {"from": [0, 250],
        "volts": [2, 3]}. The `covariates` are then terms in those. Times alone, as in [0, 250],
        give each later step a factor of its own.
    nevada
        The source is a warranty chart, with a row for each shipment and its returns in each period.
        `count_column` names the units shipped, if their header does not.

    Returns
    -------
    Sample
        In NumPy float64, sorted by time, or under plans by level first. Its `source` lists the
        columns used and any warnings.
    """
    options = read_options(given := locals())
    grid, name = open_grid(source, options.sheet, options.delimiter, options.encoding)
    if flag("nevada", nevada):
        _refuse_all_but(_OF_A_CHART, given, "a Nevada chart")
        return read_chart(grid, options, name)
    table = _table_in(grid, options)
    table = without_missing(table, options.covariates) if options.drop_missing else table
    purposes, options = purposes_of(table, options)
    return sample_of(
        table, purposes, NumberReader(options.decimal, grid.delimiter, table.where), options, name
    )


def _defaults() -> dict[str, Any]:
    _, *arguments = inspect.signature(read_sample).parameters.values()
    return {each.name: each.default for each in arguments}


def _refuse_all_but(allowed: Container[str], given: Mapping[str, Any], what: str) -> None:
    for name, default in _defaults().items():
        if name not in allowed and listed(given[name]) != listed(default):
            raise InputError(f"{option(name).rstrip('=')} cannot be used with {what}")


def read_groups(source: SampleLike, by: str | int, **reading: Any) -> dict[str, Sample]:
    """Read a sample for each group in the column `by`, in order of appearance. The other arguments
    are those of `read_sample`, and a plan holds in each group."""
    options = read_options(given := _defaults() | reading)
    _refuse_all_but(given.keys() - _NOT_FOR_GROUPS, given, "a column of groups")
    grid, name = open_grid(source, options.sheet, options.delimiter, options.encoding)
    table = _table_in(grid, options._replace(named=options.named | {"group": by}))
    column = table.find(by)
    if column in map(table.find, options.named.values()):
        raise InputError(f"the column {column} cannot hold the groups and have another purpose")
    options = options._replace(ignored=[*options.ignored, column.index + 1])
    purposes, options = purposes_of(table, options)
    numbers = NumberReader(options.decimal, grid.delimiter, table.where)
    return samples_by_group(table, purposes, numbers, options, name, column)
