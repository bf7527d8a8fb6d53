"""Refuse right-truncated data, for which wgjax has no likelihood.

A column whose header or cells speak of right truncation raises `InputError`, because without the
truncation life would come out too short.
"""

import numpy as np

from wgjax._errors import InputError
from wgjax._reading.cells import names
from wgjax._reading.table.table import Column, Table

_RIGHT = names.word_pattern("right upper rtrun* righttrun* upper_trun* r_trun* trun*_r")


def _truncates_on_the_right(column: Column, headers: set[tuple[str, ...]]) -> bool:
    if column.kind == "empty" or (
        column.values is not None and not np.isfinite(column.values).any()
    ):
        return False
    words = names.tokens(column.name)
    if words == ("tr",):  # SurPyval's name
        return ("tl",) in headers
    said = [words, *map(names.tokens, column.distinct[:100])]
    return "truncation" in column.topics and any(_RIGHT.search(" ".join(each)) for each in said)


def refuse_right_truncation(table: Table, columns: list[Column]) -> None:
    headers = {names.tokens(column.name) for column in table.columns}
    for column in columns:
        if _truncates_on_the_right(column, headers):
            raise InputError(
                f"the column {column} speaks of right truncation, under which a unit is in the "
                "data only if it failed early enough. wgjax cannot fit such data, and without the "
                "truncation life would come out too short. If the column means something else, "
                f"pass {table.offer('ignore', column)}"
            )
