"""Make a grid of cells from a sheet of an xlsx workbook.

openpyxl streams the values. The sheet's XML is searched for what that hides: formulas without a
stored value, merged cells and hidden rows. No formula is evaluated. It runs on the host, changes
nothing outside its results, and raises `InputError` where the data are unclear.
"""

import datetime
import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from wgjax._errors import MAX_FILE_BYTES, InputError, option
from wgjax._reading.cells.grid import (
    MAX_CELLS,
    MERGED,
    UNSAVED,
    Cell,
    Grid,
    collect,
    quoted,
    row_text,
    too_large,
)
from wgjax._reading.cells.meanings import is_value
from wgjax._reading.cells.memory import as_cell
from wgjax._types import Given

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.worksheet.worksheet import Worksheet

_MAX_UNPACKED_BYTES = 4 * MAX_FILE_BYTES
# openpyxl's streaming reader shows none of these, and its other reader takes 50 times the memory.
_FORMULA = re.compile(rb"<(?:\w+:)?c ([^>]*)>\s*<(?:\w+:)?f[ >/](.*?)</(?:\w+:)?c>", re.DOTALL)
_STORED = re.compile(rb"<(?:\w+:)?v>([^<]+)<")
_MERGE = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_HIDDEN = re.compile(rb'row (?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')
_MOST_MERGED = 100_000
_LONGEST_DURATION = 1462  # days


def _cell(value: Given, epoch: datetime.datetime) -> Cell:
    from openpyxl.utils.datetime import to_excel

    # A cell in h:mm:ss of a day or more comes as a date soon after the workbook's epoch.
    if isinstance(value, datetime.datetime) and (value - epoch).days < _LONGEST_DURATION:
        value = datetime.timedelta(days=to_excel(value, epoch))
    return as_cell(value, "")


def _sheet_rows(sheet: "Worksheet") -> Iterator[tuple[int, list[Cell]]]:
    sheet.reset_dimensions()  # The declared size is often wrong, and can be huge.
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        yield line, [_cell(value, sheet.parent.epoch) for value in row]


def _choose_sheet(book: "Workbook", sheet: str | int | None) -> "Worksheet":
    sheets = book.worksheets
    if sheet is None:
        filled = [each for each in sheets if any(any(row) for _, row in _sheet_rows(each))]
        shown = [each for each in filled if each.sheet_state == "visible"] or filled
        if len(shown) > 1:
            listing = ", ".join(quoted(each.title) for each in shown)
            raise InputError(
                f"the workbook has several sheets ({listing}); choose one with {option('sheet')}"
            )
        return (shown or sheets)[0]
    by_name = {str(number): each for number, each in enumerate(sheets, 1)}
    by_name |= {each.title.casefold(): each for each in sheets}
    if str(sheet).casefold() not in by_name:
        listing = ", ".join(quoted(each.title) for each in sheets)
        raise InputError(f"the workbook has no sheet {sheet!r}; {option('sheet')} can be {listing}")
    return by_name[str(sheet).casefold()]


def _unsaved(xml: bytes, never_calculated: bool) -> list[tuple[int, int]]:
    """Find the formulas that have no value. Some libraries store 0 for all, and ask for a
    recalculation."""
    from openpyxl.utils.cell import coordinate_to_tuple

    stored = {}
    for attributes, content in _FORMULA.findall(xml) if re.search(rb"[<:]f[ >/]", xml) else ():
        value, place = _STORED.search(content), re.search(rb'\br="(\w+)"', attributes)
        if place:
            stored[place[1].decode()] = (
                value[1] if value else b"" if b'"str"' in attributes else None
            )
    placeholders = never_calculated and set(stored.values()) == {b"0"}
    return [
        coordinate_to_tuple(at) for at, value in stored.items() if value is None or placeholders
    ]


def _rows_with_stand_ins(
    sheet: "Worksheet", xml: bytes, never_calculated: bool
) -> dict[int, list[Cell]]:
    from openpyxl.utils.cell import range_boundaries

    rows = {line: row for line, row in _sheet_rows(sheet) if row}

    def put(line: int, column: int, stand_in: str) -> None:
        row = rows.setdefault(line, [])
        row += [""] * (column - len(row))
        row[column - 1] = stand_in

    for line, column in _unsaved(xml, never_calculated):
        put(line, column, UNSAVED)
    for span in _MERGE.findall(xml)[:_MOST_MERGED]:
        left, top, right, bottom = range_boundaries(span.decode())
        content = "".join(map(str, rows.get(top, [])[left - 1 : left]))
        if content and bottom > top:  # Across a title or a note, a merge hides nothing.
            for line in range(top + 1, min(bottom, top + 1000) + 1):
                put(line, left, MERGED)
        elif is_value(content) and right > left:
            put(top, left + 1, MERGED)
    return rows


def _sheet_xml(archive: zipfile.ZipFile, title: str) -> bytes:
    """Follow the package's links from the workbook to a sheet (ECMA-376, part 2)."""

    def entries(part: str, tag: str) -> list[dict[str, str]]:
        found = ElementTree.fromstring(archive.read(part)).iterfind(f".//{{*}}{tag}")
        return [{key.rpartition("}")[2]: text for key, text in x.attrib.items()} for x in found]

    parts = entries("[Content_Types].xml", "Override")
    books = (x["PartName"][1:] for x in parts if x["ContentType"].endswith(".main+xml"))
    folder, name = posixpath.split(book := next(books, "xl/workbook.xml"))
    link = next(x["id"] for x in entries(book, "sheet") if x["name"] == title)
    links = entries(posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship")
    target = next(x["Target"] for x in links if x["Id"] == link)
    return archive.read(posixpath.normpath(posixpath.join("/", folder, target))[1:])


def _grid(archive: zipfile.ZipFile, sheet: "Worksheet") -> Grid:
    xml = _sheet_xml(archive, sheet.title)
    if xml.count(b"</c>") > MAX_CELLS:
        raise too_large()
    settings = b"".join(
        archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")
    )
    rows = _rows_with_stand_ins(sheet, xml, b'fullCalcOnLoad="1"' in settings)
    comments = {line: row_text(row) for line, row in rows.items() if str(row[0]).startswith("# ")}
    # "# Failed" beside other labels is a header.
    comments = {line: text for line, text in comments.items() if sum(map(bool, rows[line])) == 1}
    grid = collect((line, rows[line]) for line in sorted(rows) if line not in comments)
    hidden = sorted({*map(int, _HIDDEN.findall(xml) if b"hidden=" in xml else ())} & {*grid.lines})
    notes = [
        f"{len(hidden)} hidden or filtered row(s) were read with the rest, from line {hidden[0]}. "
        "Delete them if they do not belong to the sample."
        for _ in hidden[:1]
    ]
    return grid._replace(remarks=tuple(comments.values()), warnings=tuple(notes))


def workbook_grid(data: bytes, sheet: str | int | None) -> Grid:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise InputError(
                f"the workbook unpacks to more than the limit of {_MAX_UNPACKED_BYTES // 2**20} MiB"
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return _grid(archive, _choose_sheet(book, sheet))
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in the zip or XML readers.
        raise InputError(
            f"this is not a readable xlsx workbook ({type(error).__name__}); save it as xlsx or CSV"
        ) from None
