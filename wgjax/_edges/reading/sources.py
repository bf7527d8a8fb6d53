"""Opening whatever holds the data: a file, a stream, a workbook, a frame, an array or a list."""

import io
import itertools
import math
import os
import sys
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from wgjax._edges.reading.encoding import decode
from wgjax._edges.reading.grid import Cell, Grid, collect, quoted
from wgjax._edges.reading.text import text_grid
from wgjax._errors import MAX_FILE_BYTES, MAX_ROWS, InputError

_MAX_UNPACKED_BYTES = 4 * MAX_FILE_BYTES
_TOO_LARGE = f"is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB"


def _cell(value: Any, missing: Cell) -> Cell:
    value = value.item() if hasattr(value, "item") and getattr(value, "ndim", 0) == 0 else value
    if value is None:
        return missing
    if (
        isinstance(value, int | float)
        and not isinstance(value, bool)
        and -sys.float_info.max <= value <= sys.float_info.max
    ):
        return float(value)
    return str(value).strip()


def _sheet_rows(sheet: Any) -> Iterator[tuple[int, list[Cell]]]:
    sheet.reset_dimensions()  # The declared size is often wrong, and can be huge.
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [_cell(value, "") for value in row]
        if not (cells and str(cells[0]).startswith("# ")):
            yield line, cells


def _choose_sheet(book: Any, sheet: str | int | None) -> Any:
    sheets = book.worksheets
    listing = ", ".join(quoted(each.title) for each in sheets)
    if sheet is None:
        filled = [
            each
            for each in sheets
            if any(cell != "" for _, row in _sheet_rows(each) for cell in row)
        ]
        if len(filled) > 1:
            raise InputError(
                f"the workbook has several sheets ({listing}); choose one with --sheet"
            )
        return (filled or sheets)[0]
    by_name = {str(number): each for number, each in enumerate(sheets, 1)}
    by_name |= {each.title.casefold(): each for each in sheets}
    if str(sheet).casefold() not in by_name:
        raise InputError(f"the workbook has no sheet {sheet!r}; --sheet can be {listing}")
    return by_name[str(sheet).casefold()]


def _workbook_grid(data: bytes, sheet: str | int | None) -> Grid:
    import openpyxl

    try:
        if (
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > _MAX_UNPACKED_BYTES
        ):
            raise InputError(
                f"the workbook unpacks to more than the limit of {_MAX_UNPACKED_BYTES // 2**20} MiB"
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return collect(_sheet_rows(_choose_sheet(book, sheet)))
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in the zip or XML readers.
        raise InputError(
            f"this is not a readable xlsx workbook ({type(error).__name__}); save it as xlsx or CSV"
        ) from None


def _memory_grid(source: Any) -> Grid:
    if hasattr(source, "to_frame") and getattr(source, "name", None):
        source = source.to_frame()
    header: list[Any] | None = None
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        header, rows = list(source.columns), source.itertuples(index=False)
    elif hasattr(source, "iter_rows"):
        header, rows = list(source.columns), source.iter_rows()
    elif isinstance(source, Mapping):
        if (
            len(
                {len(column) if hasattr(column, "__len__") else -1 for column in source.values()}
                | {-1}
            )
            != 2
        ):
            raise InputError("the columns must be lists of one length")
        header, rows = list(source), zip(*source.values(), strict=True)
    elif hasattr(source, "__len__") and getattr(source, "ndim", 1) != 0:
        rows = source
    else:
        raise InputError(f"cannot read a sample from a {type(source).__name__}")
    if len(source) > MAX_ROWS:
        raise InputError(f"the data have {len(source):,} rows; the limit is {MAX_ROWS:,}")
    rows = rows.tolist() if hasattr(rows, "tolist") else rows
    cells = (
        [
            _cell(value, math.nan)
            for value in (
                row if isinstance(row, list | tuple) or getattr(row, "ndim", 0) > 0 else [row]
            )
        ]
        for row in rows
    )
    labels: list[list[Cell]] = [[str(name) for name in header]] if header else []
    grid = collect(enumerate(itertools.chain(labels, cells), 1 - len(labels)))
    return grid._replace(lines=[], has_header=bool(header))


def _read_path(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} {_TOO_LARGE}")
        with path.open("rb") as file:
            return file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {str(path)[:200]!r}: {error.strerror}") from None


def open_grid(
    source: Any, sheet: str | int | None, delimiter: str | None, encoding: str | None
) -> tuple[Grid, str]:
    """The cells, and a name for where they came from."""
    if isinstance(source, str) and source == "-":
        name, data = (
            "standard input",
            getattr(sys.stdin, "buffer", sys.stdin).read(MAX_FILE_BYTES + 1),
        )
    elif isinstance(source, str | os.PathLike):
        name, data = Path(source).name, _read_path(Path(source))
    elif isinstance(source, bytes) or hasattr(source, "read"):
        name, data = (
            "data",
            source if isinstance(source, bytes) else source.read(MAX_FILE_BYTES + 1),
        )
    else:
        return _memory_grid(source), "data"

    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{name} {_TOO_LARGE}")
    if isinstance(data, bytes) and data.startswith(b"PK\x03\x04"):
        return _workbook_grid(data, sheet), name
    if isinstance(data, bytes) and data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "this is an old .xls or a password-protected workbook; save it as xlsx or CSV"
        )
    if sheet is not None:
        raise InputError(f"--sheet is for xlsx workbooks, and {name} is not one")
    return text_grid(decode(data, encoding) if isinstance(data, bytes) else data, delimiter), name
