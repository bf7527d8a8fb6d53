"""Send a command's answer to the terminal, as text, JSON or LaTeX, and to its files.

The flags and the destinations are checked before the work begins, so that no result is lost to a
bad path. It prints, and writes the files that `--csv` and `--report` name.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from wgjax._cli import options
from wgjax._errors import InputError, printable


class Output(NamedTuple):
    """These are the flags of the same names. A `csv` of - is printed."""

    as_json: bool = False
    csv: Path | None = None
    report: Path | None = None
    latex: bool = False

    @property
    def _prints_csv(self) -> bool:
        return str(self.csv) == "-"

    def check(self, columns: str) -> None:
        """Fail before the work. `columns` is the header that the CSV will have."""
        from wgjax._display import spreadsheet

        if self._prints_csv and (self.as_json or self.latex):
            other = "--json" if self.as_json else "--latex"
            raise InputError(f"--csv - and {other} would both print; give --csv a file name")
        if self.as_json and self.latex:
            raise InputError("--json and --latex would both print; choose one")
        if self.csv and self.report and self.csv.resolve() == self.report.resolve():
            raise InputError("--csv and --report need different files")
        if self.csv and not self._prints_csv:
            spreadsheet.check_destination(self.csv, columns)
        if self.report:
            from wgjax._display.page import check_destination

            check_destination(self.report)

    def deliver(self, result: Any, blocks: Callable[[], list], csv: Callable[[], str]) -> None:
        from wgjax._display import spreadsheet, terminal

        if self.as_json:
            options.print_json(result.to_dict())
        elif self.latex:
            print(result.to_latex(), end="")
            for warning in result.to_dict()["warnings"]:
                print(f"Note: {printable(warning)}", file=sys.stderr)
        elif self._prints_csv:
            print(csv(), end="")
        else:
            terminal.show(blocks())
        written = []
        if self.csv and not self._prints_csv:
            spreadsheet.write_text(csv(), self.csv)
            written.append(self.csv)
        if self.report:
            result.write_report(self.report)
            written.append(self.report)
        if written and not (self.as_json or self.latex or self._prints_csv):
            print()
            terminal.show([f"Wrote {path}" for path in written])

    def answer(
        self, columns: str, question: Callable[..., Any], *arguments: Any, **settings: Any
    ) -> None:
        """Ask a question whose result is an `Answer`, and deliver that."""
        self.check(columns)
        found = question(*arguments, **settings)
        self.deliver(found, found._blocks, found._csv)
