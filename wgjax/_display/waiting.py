"""The stages of a wait on standard error: live on a terminal, or as lines for a log."""

import collections
import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Any

from wgjax._errors import printable
from wgjax._runtime import progress


class _Lines:
    def __init__(self) -> None:
        self._said: set[str] = set()

    def __call__(self, doing: str, passing: bool) -> contextlib.AbstractContextManager:
        if doing not in self._said:
            self._said.add(doing)
            sys.stderr.write(f"wgjax: {printable(doing)}\n")
        return contextlib.nullcontext()


class _Live:
    """A line for each stage. All vanish when the outermost ends, so results print below nothing."""

    def __init__(self, console: Any) -> None:
        self._console, self._lock = console, threading.Lock()
        self._running: collections.Counter[str] = collections.Counter()
        self._tasks: dict[str, Any] = {}

    def _open(self) -> None:
        from rich import progress as bars

        self._bars = bars.Progress(
            bars.SpinnerColumn("line", finished_text="+"),
            bars.TextColumn("{task.description}", markup=False),
            bars.TextColumn("{task.elapsed:.0f} s", style="dim"),
            console=self._console,
            transient=True,
            refresh_per_second=5,
        )
        self._tasks.clear()
        self._bars.start()

    def _begin(self, doing: str) -> None:
        if not self._running.total():
            self._open()
        if not self._running[doing]:
            if doing in self._tasks:
                self._bars.remove_task(self._tasks[doing])
            self._tasks[doing] = self._bars.add_task(printable(doing), total=1)
        self._running[doing] += 1

    def _end(self, doing: str, passing: bool) -> None:
        self._running[doing] -= 1
        if not self._running.total():
            self._bars.stop()
        elif not self._running[doing] and passing:
            self._bars.remove_task(self._tasks.pop(doing))
        elif not self._running[doing]:
            self._bars.update(self._tasks[doing], completed=1)
            self._bars.stop_task(self._tasks[doing])

    @contextlib.contextmanager
    def __call__(self, doing: str, passing: bool) -> Iterator[None]:
        with self._lock:
            self._begin(doing)
        try:
            yield
        finally:
            with self._lock:
                self._end(doing, passing)


def _listener(wanted: bool | None) -> progress.Listener | None:
    if wanted is False or sys.stderr is None:
        return progress.listener.get()
    from rich.console import Console

    console = Console(stderr=True)
    if (console.is_terminal and not console.is_dumb_terminal) or console.is_jupyter:
        return _Live(console)
    return _Lines() if wanted else None


@contextlib.contextmanager
def shown(wanted: bool | None) -> Iterator[None]:
    """None is for a terminal only."""
    token = progress.listener.set(_listener(wanted))
    try:
        yield
    finally:
        progress.listener.reset(token)
