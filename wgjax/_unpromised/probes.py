"""Try an unpromised interface, and take the public way once it has failed.

A failure is remembered for the process, and logged once as a warning.
"""

import functools
import logging
from collections.abc import Callable
from typing import TypeVar

Function = TypeVar("Function", bound=Callable)

failures: dict[str, str] = {}  # For each thing that wgjax now does without, this has the cause.


def probed(what: str, otherwise: Callable) -> Callable[[Function], Function]:
    """Make every call of a function a probe. If it fails where `otherwise` does not, all later
    calls go to `otherwise`, after one warning. If both fail, the arguments are at fault."""

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def either(*arguments: object) -> object:
            if what in failures:
                return otherwise(*arguments)
            try:
                return function(*arguments)
            except Exception as error:
                cause = f"{type(error).__name__}: {error}".partition("\n")[0]
            result, failures[what] = otherwise(*arguments), cause
            logging.getLogger("wgjax").warning(
                "going on without %s, which the installed JAX or BlackJAX does not allow (%s). "
                "Answers stay right, but may take longer.",
                what,
                cause,
            )
            return result

        return either  # type: ignore[return-value]

    return decorate
