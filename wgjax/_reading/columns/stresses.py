"""Read the columns that the covariates name, as numbers or as groups.

A column of words is groups. One that mixes words and numbers, or spells a group in two ways, raises
`InputError`, and so does a missing value unless the user asked to drop those. The only side effect
is on the table's warnings.
"""

import re
import unicodedata

import numpy as np

from wgjax._data.sample import Covariates
from wgjax._errors import MAX_GROUPS_COMPARED, InputError, option
from wgjax._reading.cells.grid import NO_VALUE_MARKS, Cell, as_text, is_missing, quoted
from wgjax._reading.cells.meanings import kind_of
from wgjax._reading.cells.numbers import NumberReader, is_number, plain_numbers
from wgjax._reading.table.table import Column, Table
from wgjax._tasks.stresses.conditions import Stresses, tabulated
from wgjax._tasks.stresses.terms import Term, about_products, read_terms
from wgjax._types import Given

_WITH_A_UNIT = re.compile(r"[-+\u2212]?\d[\d.,]* ?([^\d\s].{0,7})")
_NO_VALUE = re.compile(r"n/?a|none|null|unknown|missing|\?+|#\w+[!?/].*", re.IGNORECASE)


def stress_columns(table: Table, covariates: Given) -> tuple[tuple[Term, ...], list[Column]]:
    terms = read_terms(covariates, [column.label for column in table.columns])
    labels = dict.fromkeys(label for term in terms for label in term.columns.values())
    by_label = {column.label: column for column in table.columns}
    return terms, [by_label[label] for label in labels]


def _holds_groups(table: Table, column: Column) -> bool:
    """Say whether a column holds groups. Only words are groups unasked, and anything between words
    and numbers is a question."""
    if column.kind == "number":
        return False
    advice = f"if it does hold groups, write group({column.label})"
    for cell in (each for each in column.distinct if kind_of(each) != "text"):
        raise InputError(
            f"{table.where(column.cells.index(cell))}: the stress {quoted(column.label)} has "
            f"{quoted(cell)}, and is neither all numbers nor all words; {advice}"
        )
    units = {match and match[1] for match in map(_WITH_A_UNIT.fullmatch, map(str, column.distinct))}
    if len(units) == 1 and all(units):
        raise InputError(
            f"the stress {column} has a unit in its cells; keep the numbers alone, or {advice}"
        )
    return True


def _essence(label: str) -> str:
    """Drop what differs between two ways to type one name."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).strip(" .,;:*_'\"")


def groups_of(table: Table, column: Column) -> tuple[tuple[str, ...], np.ndarray]:
    """Give the labels in order of appearance, and each row's index among them."""
    spellings: dict[str, str] = {}
    texts = {cell: unicodedata.normalize("NFC", as_text(cell)) for cell in column.distinct}
    for cell, text in texts.items():
        if not text.replace("\u00a0", " ").isprintable():
            raise InputError(
                f"{table.where(column.cells.index(cell))}: the group {quoted(text)} has a "
                "character that cannot be printed"
            )
        if (first := spellings.setdefault(_essence(text), text)) != text:
            raise InputError(
                f"{table.where(column.cells.index(cell))}: {quoted(column.label)} has both "
                f"{quoted(first)} and {quoted(text)}; spell one group alike, or two apart"
            )
    index = {label: float(number) for number, label in enumerate(spellings.values())}
    return tuple(index), np.array([index[texts[cell]] for cell in column.cells])


def read_groups(table: Table, column: Column) -> Covariates:
    """Read a column that parts the units into groups to be compared, of which there may be many."""
    column.require_stored(table.where)
    for cell in _missing_cells(column, as_numbers=False):
        row = next(at for at, other in enumerate(column.cells) if other is cell or other == cell)
        raise InputError(f"{table.where(row)}: the group in {quoted(column.label)} is missing")
    labels, level = groups_of(table, column)
    if not 1 < len(labels) <= MAX_GROUPS_COMPARED:
        raise InputError(
            f"the column {column} has {len(labels):,} group(s); a comparison needs 2 to "
            f"{MAX_GROUPS_COMPARED}"
        )
    numbers = [plain_numbers([label]) for label in labels]
    values = [each.item() for each in numbers if each is not None]
    if len(set(values)) < len(values):
        raise InputError(f"the column {column} writes one number in two ways; spell a group alike")
    stresses = Stresses((), {column.label: np.arange(len(labels))}, {column.label: labels})
    return Covariates({column.label: level}, stresses, level.astype(int))


def _needs_numbers(column: Column, terms: tuple[Term, ...]) -> bool:
    if any(column.label in term.numeric for term in terms):
        return True
    return column.kind == "number" and not any(column.label in term.grouped for term in terms)


def _missing_cells(column: Column, as_numbers: bool) -> list[Cell]:
    if column.values is not None and not np.isnan(column.values).any():
        return []
    return [
        cell
        for cell in column.distinct
        if is_missing(cell) or cell in NO_VALUE_MARKS or _NO_VALUE.fullmatch(as_text(cell))
        if as_numbers or as_text(cell).casefold() != "none"  # "None" can be a treatment.
    ]


def without_missing(table: Table, covariates: Given) -> Table:
    """Drop the rows that lack a covariate, and count them in a warning."""
    terms, columns = stress_columns(table, covariates)
    if not terms:
        raise InputError(
            f"{option('drop_missing', True)} drops the rows that lack a covariate, and needs "
            f"{option('covariates')}"
        )
    lacking = np.zeros(len(table.columns[0].cells), bool)
    for column in columns:
        missing = set(_missing_cells(column, _needs_numbers(column, terms)))
        lacking |= [cell in missing or cell != cell for cell in column.cells]
    if lacking.all():
        raise InputError("every row lacks a covariate")
    if not lacking.any():
        return table
    table.warnings.append(
        f"{lacking.sum():,} of the {len(lacking):,} rows were dropped for a missing covariate, "
        f"the first at {table.where(int(lacking.argmax()))}."
    )
    return table.part(np.flatnonzero(~lacking))


def _require_values(table: Table, column: Column, as_numbers: bool) -> None:
    def refuse(cell: Cell, problem: str) -> None:
        row = next(at for at, each in enumerate(column.cells) if each is cell or each == cell)
        raise InputError(f"{table.where(row)}: the stress {quoted(column.label)} {problem}")

    column.require_stored(table.where)
    if column.values is not None and np.isfinite(column.values).all():
        return
    for cell in _missing_cells(column, as_numbers):
        refuse(cell, f"is missing; to leave such rows out, pass {option('drop_missing', True)}")
    for cell in column.distinct if as_numbers else ():
        if not is_number(cell) or "inf" in as_text(cell).casefold():
            refuse(cell, f"is {quoted(cell)}, which is not a number")


def read_covariates(
    table: Table, terms: tuple[Term, ...], columns: list[Column], numbers: NumberReader
) -> Covariates:
    """Evaluate the terms in each of the table's rows."""
    values, groups = {}, {}
    for column in columns:
        label = column.label
        asked = any(label in term.grouped for term in terms)
        numeric = any(label in term.numeric for term in terms)
        if asked and numeric:
            raise InputError(f"the covariates use {quoted(label)} both as groups and as numbers")
        _require_values(table, column, _needs_numbers(column, terms))
        if asked or (not numeric and _holds_groups(table, column)):
            groups[label], values[label] = groups_of(table, column)
        else:
            values[label] = numbers.column(column.cells, f"stress {quoted(label)}")
    table.warnings.extend(about_products(terms))
    return tabulated(terms, values, groups, table.where)
