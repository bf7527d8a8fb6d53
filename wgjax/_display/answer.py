"""The result of `check`, `predict` and `design`."""

import copy
from collections.abc import Callable

from wgjax._display import layout, summaries, tables
from wgjax._display.summaries import Form
from wgjax._display.tables import Block


class Answer:
    """What `check`, `predict` and `design` return. It prints as their commands do."""

    def __init__(self, form: Form, render: Callable[[Form], list[Block]]) -> None:
        self._form, self._render = form, render

    def to_dict(self) -> Form:
        """What the command prints with `--json`."""
        return copy.deepcopy(self._form)

    def to_latex(self) -> str:
        """Its tables, which need the package booktabs."""
        own = (block for block in self._render(self._form) if not isinstance(block, str))
        return tables.latex(*(table.used() for table in own))

    def _blocks(self) -> list[Block]:
        read = [*summaries.what_was_read(self._form), ""] if "input" in self._form else []
        notes, where = summaries.notes(self._form["warnings"]), summaries.where_it_ran(self._form)
        return [*read, *self._render(self._form), *notes, "", where]

    def __repr__(self) -> str:
        return layout.as_text(self._blocks())
