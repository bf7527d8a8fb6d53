"""What is being done, for whoever shows it during a wait. Threads inherit the listener."""

import contextlib
import contextvars
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager

Listener = Callable[[str, bool], AbstractContextManager]
listener: contextvars.ContextVar[Listener | None] = contextvars.ContextVar("listener", default=None)


@contextlib.contextmanager
def stage(doing: str, passing: bool = False) -> Iterator[None]:
    """A block or a decorator. A `passing` stage is of no interest once it is over."""
    own = listener.get()
    with own(doing, passing) if own else contextlib.nullcontext():
        yield
