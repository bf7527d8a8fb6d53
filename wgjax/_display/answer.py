"""Define `Answer`, which shows the result of every question but a fit.

An answer holds a JSON form and a `Presentation`, which says how to turn that kind of form into
sentences, tables, rows and plots. Only `write_csv` and `write_report` write files.
"""

import copy
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from wgjax._display import layout, spreadsheet, summaries, tables
from wgjax._display.summaries import Form
from wgjax._display.tables import Block
from wgjax._errors import printable

Picture = tuple[str, Callable[..., object]]  # This is a caption, and a function of the axes `ax`.


class Presentation(NamedTuple):
    """This is how one kind of JSON form is shown.

    Attributes
    ----------
    title, claim, blocks
        These are the report's heading, the answer in a sentence, and the evidence for it.
    columns, rows
        These are the header of its CSV, and the rows by those names.
    pictures
        This lists the report's plots. It takes the form and whatever else the answer keeps.
    """

    title: str
    claim: Callable[[Form], list[str]]
    blocks: Callable[[Form], list[Block]]
    columns: str
    rows: Callable[[Form], Iterable[Form]]
    pictures: Callable[[Form, Any], list[Picture]] | None = None


class Answer:
    """This is the result of `check`, `predict` or `design`. It prints as their commands do."""

    def __init__(self, form: Form, shown: Presentation, kept: object = None) -> None:
        self._form, self._shown, self._kept = form, shown, kept

    def to_dict(self) -> Form:
        """Give what the command prints with `--json`."""
        return copy.deepcopy(self._form)

    def to_latex(self) -> str:
        """Give its tables in LaTeX. They need the package booktabs."""
        shown_tables = (
            block for block in self._shown.blocks(self._form) if not isinstance(block, str)
        )
        return tables.latex(*(table.used() for table in shown_tables))

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        """Write its figures for a spreadsheet. An existing file is replaced only if it is such a
        table."""
        spreadsheet.write_text(self._csv(), Path(path))

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page. It needs the extra `plots`."""
        from wgjax._display import page

        page.check_destination(Path(path))
        form, shown = self._form, self._shown
        pictures = shown.pictures(form, self._kept) if shown.pictures else []
        plots = [page.plot(*each, large=True) for each in pictures]
        page.write(
            path,
            form,
            title=shown.title,
            read=self._read(),
            claim=shown.claim(form),
            warnings=map(printable, form["warnings"]),
            sections=[page.Section("The figures", [], plots, shown.blocks(form))],
        )

    def _csv(self) -> str:
        return spreadsheet.as_text(self._shown.columns, self._shown.rows(self._form))

    def _read(self) -> list[str]:
        return summaries.what_was_read(self._form) if "input" in self._form else []

    def _blocks(self) -> list[Block]:
        form, shown = self._form, self._shown
        notes, where = summaries.notes(form["warnings"]), summaries.where_it_ran(form)
        return [*shown.claim(form), "", *self._read(), "", *shown.blocks(form), *notes, "", where]

    def __repr__(self) -> str:
        return layout.as_text(self._blocks())

    def _repr_html_(self) -> str:
        from wgjax._display import page

        return page.fragment(self._blocks())
