"""Check the text outside a table, since a title or a note may hold the survivors that the rows
lack.

Patterns look for a stated number of units, a list of removals and talk of censoring. A remark that
the rows do not bear out raises `InputError`.
"""

import re

from wgjax._errors import InputError, option
from wgjax._reading.cells.grid import quoted
from wgjax._reading.cells.meanings import speaks_of_survivors
from wgjax._reading.sample.outcomes import Outcomes

_STATED_UNITS = re.compile(
    r"\b(?:[nN] ?[=:] ?|^[nN] |[Ss]ample size\W+|[Uu]nits (?:on test|tested)\W+)"
    r"(\d{1,12})\b(?![.,]\d)|(?<![\d.,])(\d{1,12}) (?:units|specimens|items)\b"
)
_REMOVALS_OR_A_LIST = re.compile(r"\bR ?= ?[(\[{]?\d|(?:\d[\d.*^]*[,;] ?){3}\d")
_LABEL_AND_COUNT = re.compile(r"[^\W\d]+(?: [^\W\d]+)?[ :=]+(\d{1,12})")


def _suggests_other_units(remark: str, failures: float, survivors: float, stated: bool) -> bool:
    if survivors:
        counted = _LABEL_AND_COUNT.fullmatch(remark)
        return bool(counted and speaks_of_survivors(remark) and int(counted[1]) != survivors)
    units = [int("".join(groups)) for groups in _STATED_UNITS.findall(remark)]
    if max(units, default=0) > failures:
        return True
    # A column that says "failed" in every row outweighs a title.
    return not stated and (speaks_of_survivors(remark) or bool(_REMOVALS_OR_A_LIST.search(remark)))


def check_remarks(remarks: list[str], found: Outcomes) -> None:
    failures, survivors = found.failed.sum(), (found.censored + found.removed).sum()
    for remark in remarks:
        if _suggests_other_units(remark[:1000], failures, survivors, found.stated):
            raise InputError(
                f"the text {quoted(remark, 60)} outside the table suggests units that its rows "
                f"lack: they hold {failures:,.0f} failures and {survivors:,.0f} survivors. Add the "
                f"others as rows, or give {option('plan')}; if none is missing, confirm that with "
                f"{option('n', int(failures + survivors))}"
            )
