"""Which parameters a plot shows."""

from collections.abc import Iterable

from wgjax._runtime import validation
from wgjax._tasks.analyze.findings import Findings


class _Default(str):
    """Told by identity from the same name given on purpose."""


FIRST = _Default("alpha")
FIRST_TWO = (FIRST, _Default("beta"))


def chosen(analysis: Findings, name: str, valid: Iterable[str] | None = None) -> str:
    """A default stands for the family's first free parameter, or its second."""
    model = analysis._settings.record
    if isinstance(name, _Default):
        free = [each for each, is_free in zip(model.parameters, model.free, strict=True) if is_free]
        return free[min(FIRST_TWO.index(name), len(free) - 1)]
    return validation.choice("quantity" if valid else "parameter", name, valid or model.parameters)
