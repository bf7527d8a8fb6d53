"""The errors that wgjax raises on purpose, and the limits behind some of them."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType

MAX_ROWS = 5_000_000
MAX_UNITS = 1_000_000_000
MAX_FILE_BYTES = 256 * 2**20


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


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional package, or name the extra that provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"this needs {module}: pip install 'wgjax[{extra}]'") from error
