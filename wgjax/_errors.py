"""The errors that wgjax raises on purpose, and the limits behind some of them."""

import difflib
import importlib
import shlex
from collections.abc import Iterable
from types import ModuleType

MAX_ROWS = 5_000_000
MAX_UNITS = 1_000_000_000
MAX_FILE_BYTES = 256 * 2**20

speaks_in_flags = False  # Set by the command, never by the library.


class InputError(ValueError):
    """Data, settings or a request that wgjax cannot use. The message is one line."""


class NumericalError(ArithmeticError):
    """A result broke a rule that every right one obeys, and is withheld."""


def unknown_name(what: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest valid one."""
    choices = list(valid)
    nearest = difflib.get_close_matches(str(name), choices, n=1, cutoff=0)[0]
    return InputError(
        f"unknown {what} {name!r}; did you mean {nearest!r}? (valid: {', '.join(choices)})"
    )


def option(name: str, value: object = None) -> str:
    """An option as this user writes it: an argument in Python, and a flag in the command.

    A `value` of ... stands for one that the user must fill in.
    """
    if not speaks_in_flags:
        return f"{name}={'' if value is None else '...' if value is ... else repr(value)}"
    flag = f"--{name.replace('_', '-')}"
    return flag if value is None else f"{flag} {'...' if value is ... else shlex.quote(str(value))}"


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional package, or name the extra that provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"this needs {module}: pip install 'wgjax[{extra}]'") from error
