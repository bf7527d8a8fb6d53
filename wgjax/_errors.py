"""These are the errors that wgjax raises on purpose, and the limits behind some of them.

The helpers word an error in the user's terms. The one piece of state is `speaks_in_flags`, which
the command sets so that an error names a flag and not an argument.
"""

import contextlib
import difflib
import importlib
import re
import shlex
import unicodedata
from collections.abc import Iterable, Iterator
from types import ModuleType

MAX_ROWS = 5_000_000
MAX_UNITS = 1_000_000_000
MAX_GROUPS_COMPARED = 100
MAX_FILE_BYTES = 256 * 2**20
TIME_LIMITS = {"float64": 1e100, "float32": 1e15}  # Beyond these the variance of a rate overflows.

speaks_in_flags = False  # Set by the command, never by the library.


class InputError(ValueError):
    """wgjax cannot use these data or settings, or this request. The message is one line."""


class NumericalError(ArithmeticError):
    """A result broke a rule that every right one obeys, and is withheld."""


@contextlib.contextmanager
def within(place: str) -> Iterator[None]:
    """Begin any `InputError` of this block with the place that it concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}, {error}") from None


def printable(text: str) -> str:
    """Spell out the control characters in text from a user's file, which a terminal would obey."""
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in ("Cc", "Cf", "Cs", "Zl", "Zp")
        else character
        for character in text
    )


def kind_of(value: object) -> str:
    """Name a value's type, for an error about an argument of the wrong type."""
    if value is None or isinstance(value, str | int | float):
        return repr(value)[:60]
    name = "array" if hasattr(value, "dtype") and hasattr(value, "T") else type(value).__name__
    return f"{'an' if name[0] in 'aeiouAEIOU' else 'a'} {name}"


def _abbreviates(short: str, name: str) -> bool:
    """Say whether it joins the beginnings of a name's words, as gengamma does."""
    words = name.split("_")
    starts = ("|".join(re.escape(word[: n + 1]) for n in range(len(word))) for word in words)
    return len(words) > 1 and bool(re.fullmatch("[_ -]?".join(f"(?:{x})" for x in starts), short))


def unknown_name(what: str, name: object, valid: Iterable[str]) -> InputError:
    """Give the error for a misspelt name, with the nearest valid one if that is near."""
    valid = list(valid)
    choices = {choice.casefold(): choice for choice in valid}
    typed = str(name).casefold()
    nearest = [choice for choice in choices if len(typed) > 3 and _abbreviates(typed, choice)]
    nearest = nearest or difflib.get_close_matches(typed, choices, n=1, cutoff=0.65)
    guess = f"; did you mean {choices[nearest[0]]!r}?" if nearest else ""
    return InputError(f"unknown {what} {name!r}{guess} (valid: {', '.join(valid)})")


def option(name: str, value: object = None) -> str:
    """Write an option as this user does: an argument in Python, and a flag in the command."""
    if not speaks_in_flags:
        return f"{name}={'' if value is None else '...' if value is ... else repr(value)}"
    flag = f"--{name.replace('_', '-')}"
    if isinstance(value, dict):
        value = re.sub(r"[][ ]", "", ",".join(f"{key}={each}" for key, each in value.items()))
    return (
        flag
        if value is None or value is True
        else f"{flag} {'...' if value is ... else shlex.quote(str(value))}"
    )


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional package, or name the extra that provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"this needs {module}: pip install 'wgjax[{extra}]'") from error
