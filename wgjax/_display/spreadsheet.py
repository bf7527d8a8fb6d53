"""Write a table of results as CSV.

Numbers keep all their digits. Text that a spreadsheet could take for a formula or a date is led by
an apostrophe. `write_text` creates one file, or replaces one that has the same header, and raises
`InputError` sooner than replace any other.
"""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from wgjax._display import figures
from wgjax._display.summaries import Form
from wgjax._errors import InputError, printable
from wgjax._runtime.files import atomic_file, require_folder
from wgjax._tasks.methods.table import full_name

COLUMNS = (
    "quantity,label,unit,estimate,standard_error,method,level,side,lower,upper,lower_mcse,"
    "upper_mcse,note"
)
# Where the separator is a semicolon, a spreadsheet starts another cell after one.
_COULD_BE_READ = re.compile(r"^(?![^\W\d_]|$)|(?<=;)(?=[\s\"]*[=+@-])")


def _cell(value: Any) -> str:
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    if isinstance(value, float):
        if math.isfinite(value):
            return repr(value)
        value = "" if math.isnan(value) else str(value)
    return _COULD_BE_READ.sub("'", printable(value or ""))


def as_text(columns: str, rows: Iterable[Form]) -> str:
    """Write rows as CSV. `columns` is the header, and each row has its values by those names."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([_cell(row.get(column)) for column in columns.split(",")] for row in rows)
    return f"{columns}\n{text.getvalue()}"


def _of_an_interval(interval: Form) -> Form:
    ends = {end: figures.end_of(interval, end) for end in figures.sides_of(interval)}
    return interval | {"lower": None, "upper": None, "note": figures.remark(interval)} | ends


def _row(form: Form, answer: Form, interval: Form) -> Form:
    labels = {name: answer[name] for name in ("label", "unit", "standard_error")}
    return _of_an_interval(interval) | labels | {"estimate": figures.estimate_of(form, answer)}


def _of_the_estimators(form: Form, answer: Form) -> Iterator[Form]:
    """Give a row for each further estimate of a quantity, and for each interval of those."""
    name = answer["quantity"]
    for estimator, results in form["estimators"].items():
        shared = {key: answer[key] for key in ("quantity", "label", "unit")}
        shared["standard_error"] = results.get("standard_errors", {}).get(name)
        for loss, values in {"": results["estimates"], **results.get("losses", {})}.items():
            value = math.inf if not loss and name in results["infinite"] else values[name]
            note = "outside its range" * (not loss and name in results["out_of_range"])
            row = shared | {"estimate": value, "method": full_name(estimator, loss), "note": note}
            yield row
        for each in (row for row in results.get("intervals", ()) if row["quantity"] == name):
            method = full_name(estimator, each["method"])
            about = shared | {"estimate": results["estimates"][name], "method": method}
            yield _of_an_interval(each) | about


def _rows(form: Form, details: bool) -> Iterator[Form]:
    for answer in form["answer"]:
        every = [row for row in form["intervals"] if row["quantity"] == answer["quantity"]]
        yield from (_row(form, answer, row) for row in (every * details or [answer]))
        if "estimators" in form and answer["quantity"] in form["estimates"]:
            yield from _of_the_estimators(form, answer)


def as_csv(form: Form, details: bool) -> str:
    """Give an analysis a row for each quantity, or with `details` for each of its intervals."""
    return as_text(COLUMNS, _rows(form, details))


def check_destination(path: Path, columns: str) -> None:
    """Fail before the work, and replace only earlier results: the data may be a CSV too."""
    require_folder(path)
    if path.is_file():
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            if file.readline(1000).strip() == columns or not path.stat().st_size:
                return
    if path.exists():
        raise InputError(f"{path} exists and holds something other than results; choose a new name")


def write_text(text: str, path: Path) -> None:
    check_destination(path, text.partition("\n")[0])
    with atomic_file(path) as file:
        # Without the mark, Excel reads anything beyond ASCII in the system's code page.
        file.write("\ufeff" * (not text.isascii()) + text)


def write(form: Form, path: Path, details: bool) -> None:
    write_text(as_csv(form, details), path)
