"""Open whatever holds the data: a file, a stream, a workbook, a frame, an array or a list.

A workbook is told from text by its first bytes, whatever its name. This is the reader's only module
that opens a file or reads standard input. It reads up to a limit, and raises `InputError` if it
cannot.
"""

import os
import sys
from pathlib import Path

from wgjax._errors import MAX_FILE_BYTES, InputError, option
from wgjax._reading.cells.grid import Grid
from wgjax._reading.cells.memory import memory_grid
from wgjax._reading.cells.text import text_grid
from wgjax._reading.cells.workbook import workbook_grid
from wgjax._runtime.encoding import decode
from wgjax._types import SampleLike

_TOO_LARGE = f"is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB"


def _read_path(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} {_TOO_LARGE}")
        with path.open("rb") as file:
            return file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {str(path)[:200]!r}: {error.strerror}") from None


def open_grid(
    source: SampleLike, sheet: str | int | None, delimiter: str | None, encoding: str | None
) -> tuple[Grid, str]:
    """Give the cells, and a name for where they came from."""
    if isinstance(source, str) and source == "-":
        name = "standard input"
        data = getattr(sys.stdin, "buffer", sys.stdin).read(MAX_FILE_BYTES + 1)
    elif isinstance(source, str | os.PathLike):
        name, data = Path(source).name, _read_path(Path(source))
    elif isinstance(source, bytes) or hasattr(source, "read"):
        name = "data"
        data = source if isinstance(source, bytes) else source.read(MAX_FILE_BYTES + 1)
    else:
        return memory_grid(source), "data"

    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{name} {_TOO_LARGE}")
    if isinstance(data, bytes) and data.startswith(b"PK\x03\x04"):
        return workbook_grid(data, sheet), name
    if isinstance(data, bytes) and data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "this is an old .xls or a password-protected workbook; save it as xlsx or CSV"
        )
    if sheet is not None:
        raise InputError(f"{option('sheet')} is for xlsx workbooks, and {name} is not one")
    return text_grid(decode(data, encoding) if isinstance(data, bytes) else data, delimiter), name
