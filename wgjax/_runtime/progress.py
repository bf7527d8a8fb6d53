"""Report the stages of a long computation to whoever shows them.

The methods name their stages and count their work here, and know nothing of terminals. The listener
is a context variable, which threads inherit. Without one, the only effect is a logged warning when
a stage will take over a minute.
"""

import contextlib
import contextvars
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Protocol

_LONG_WAIT = 60.0  # seconds
_LEAST_WATCHED = 1.0  # A pace is believed after so many seconds.


class Pace:
    """It counts a stage's items of work. If they will take long, it logs the `advice` once."""

    def __init__(self, advice: str = "") -> None:
        self.done = self.total = 0
        self._advice, self._lock = advice, threading.Lock()
        self._first: tuple[float, int] | None = None  # The first items also wait for the compiler.
        self._seconds_each: float | None = None

    @property
    def seconds_left(self) -> float | None:
        return self._seconds_each and self._seconds_each * max(self.total - self.done, 0)

    def add(self, done: int = 0, expected: int = 0) -> None:
        with self._lock:
            self.done, self.total, now = self.done + done, self.total + expected, time.monotonic()
            if not done:
                return
            began, before = self._first = self._first or (now, self.done)
            if now - began >= _LEAST_WATCHED:
                self._seconds_each = (now - began) / (self.done - before)
            if self._advice and (left := self.seconds_left) and now - began + left > _LONG_WAIT:
                logging.getLogger("wgjax").warning(self._advice.replace("{left}", in_words(left)))
                self._advice = ""


class Listener(Protocol):
    def stage(self, doing: str, passing: bool, pace: Pace | None) -> AbstractContextManager: ...

    def say(self, finding: str) -> None: ...


listener: contextvars.ContextVar[Listener | None] = contextvars.ContextVar("listener", default=None)
_pace: contextvars.ContextVar[Pace | None] = contextvars.ContextVar("pace", default=None)


def in_words(seconds: float) -> str:
    return f"{max(seconds, 1):.0f} s" if seconds < 100 else f"{seconds / 60:.0f} minutes"


@contextlib.contextmanager
def stage(doing: str, passing: bool = False, pace: Pace | None = None) -> Iterator[None]:
    """Name a stage, as a block or a decorator. A `passing` stage is of no interest once it is
    over."""
    current = listener.get()
    with current.stage(doing, passing, pace) if current else contextlib.nullcontext():
        yield


@contextlib.contextmanager
def counted(doing: str, advice: str = "") -> Iterator[None]:
    """Name a stage whose work is reported by `count`. `advice` may mention the time "{left}"."""
    token = _pace.set(pace := Pace(advice))
    try:
        with stage(doing, pace=pace):
            yield
    finally:
        _pace.reset(token)


def count(done: int = 0, expected: int = 0) -> None:
    """Tell the innermost counted stage that so many more items are done, or are to be expected."""
    if pace := _pace.get():
        pace.add(done, expected)


def say(finding: str) -> None:
    """Show an early result for as long as the wait lasts."""
    if current := listener.get():
        current.say(finding)
