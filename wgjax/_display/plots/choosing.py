"""Choose which parameters a plot shows, and what it calls them.

The public defaults are "alpha" and "beta", which other families lack, so a default stands for the
first or second free parameter. An unknown name raises `InputError`.
"""

from wgjax._display import figures, style
from wgjax._runtime import validation
from wgjax._tasks.analyze.findings import Findings
from wgjax._tasks.analyze.labels import Reported


class _Default(str):
    """This is a default name, which is told by identity from the same name given on purpose."""


FIRST = _Default("alpha")
FIRST_TWO = (FIRST, _Default("beta"))


def chosen(analysis: Findings, name: str) -> str:
    """Check a parameter's name. A default stands for the family's first free parameter, or its
    second."""
    model = analysis._settings.fitted
    if isinstance(name, _Default):
        free = [each for each, is_free in zip(model.parameters, model.free, strict=True) if is_free]
        return free[min(FIRST_TWO.index(name), len(free) - 1)]
    return validation.choice("parameter", name, model.parameters)


def chosen_quantity(analysis: Findings, name: str) -> Reported:
    return analysis._find(chosen(analysis, name) if isinstance(name, _Default) else name)


def axis_label(analysis: Findings, name: str) -> str:
    """Label a quantity in the reader's words, with its unit."""
    if not (row := figures.answers(analysis._form).get(name)):
        return name
    words = style.plain(row["label"] if name.endswith(")") else figures.title_of(row), name)
    unit = style.plain(row["unit"] or "", "")
    return f"{words} ({unit})" if unit else words
