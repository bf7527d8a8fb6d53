"""Show the stages of a wait on standard error.

These are the listeners of `_runtime.progress`. On a terminal, Rich draws live lines that vanish at
the end. For a log, each stage prints one line, and a timer thread ends any long silence.
"""

import collections
import contextlib
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from wgjax._errors import printable
from wgjax._runtime import progress

_LONGEST_SILENCE = 8.0  # seconds


def _how_far(pace: progress.Pace | None) -> str:
    if not (pace and 0 < pace.done < pace.total):
        return ""
    left = f", about {progress.in_words(seconds)} left" if (seconds := pace.seconds_left) else ""
    return f"{pace.done / pace.total:.0%}{left}"


class _Lines:
    """This listener prints a line for each stage once, and another to end any long silence."""

    def __init__(self) -> None:
        self._said: set[str] = set()
        self._running: list[tuple[str, progress.Pace | None]] = []
        self._lock, self._timer = threading.RLock(), threading.Timer(0, self._remind)

    def say(self, finding: str) -> None:
        with self._lock:
            sys.stderr.write(f"wgjax: {printable(finding)}\n")
            self._wait_anew()

    def _wait_anew(self) -> None:
        self._timer.cancel()
        if self._running:
            self._timer = threading.Timer(_LONGEST_SILENCE, self._remind)
            self._timer.daemon = True
            self._timer.start()

    def _remind(self) -> None:
        with self._lock:
            states = [f"{doing}: {x}" for doing, pace in self._running if (x := _how_far(pace))]
            if self._running:
                self.say("; ".join(states) or f"Still at work: {self._running[-1][0]}")

    @contextlib.contextmanager
    def stage(self, doing: str, passing: bool, pace: progress.Pace | None) -> Iterator[None]:
        with self._lock:
            self._running.append((doing, pace))
            if doing not in self._said:
                self._said.add(doing)
                self.say(doing)
            elif len(self._running) == 1:
                self._wait_anew()
        try:
            yield
        finally:
            with self._lock:
                self._running.remove((doing, pace))
                if not self._running:
                    self._timer.cancel()


class _State:
    """This is a stage's time and progress, which Rich formats anew for each frame."""

    def __init__(self, pace: progress.Pace | None) -> None:
        self._pace, self._began = pace, time.monotonic()

    def __str__(self) -> str:
        seconds = f"{time.monotonic() - self._began:.0f} s"
        return ", ".join(filter(None, (seconds, _how_far(self._pace))))


class _Live:
    """This listener gives each stage and finding a live line. All vanish when the outermost stage
    ends, so that only the results remain."""

    def __init__(self, console: Any) -> None:
        self._console, self._lock = console, threading.Lock()
        self._running: collections.Counter[str] = collections.Counter()
        self._tasks: dict[str, tuple[Any, _State]] = {}

    def _open(self) -> None:
        from rich import progress as bars

        self._bars = bars.Progress(
            bars.SpinnerColumn("line", finished_text="+"),
            bars.TextColumn("{task.description}", markup=False),
            bars.TextColumn("{task.fields[state]}", style="dim"),
            console=self._console,
            transient=True,
            refresh_per_second=5,
        )
        self._tasks.clear()
        self._bars.start()

    def _begin(self, doing: str, pace: progress.Pace | None) -> None:
        if not self._running.total():
            self._open()
        if not self._running[doing]:
            if doing in self._tasks:
                self._bars.remove_task(self._tasks[doing][0])
            state = _State(pace)
            self._tasks[doing] = self._bars.add_task(printable(doing), total=1, state=state), state
        self._running[doing] += 1

    def _end(self, doing: str, passing: bool) -> None:
        self._running[doing] -= 1
        if not self._running.total():
            self._bars.stop()
        elif not self._running[doing] and passing:
            self._bars.remove_task(self._tasks.pop(doing)[0])
        elif not self._running[doing]:
            task, state = self._tasks[doing]
            self._bars.update(task, completed=1, state=str(state))

    def say(self, finding: str) -> None:
        with self._lock:
            if self._running.total():
                task = self._bars.add_task(printable(finding), total=1, state="")
                self._bars.update(task, completed=1, refresh=True)

    @contextlib.contextmanager
    def stage(self, doing: str, passing: bool, pace: progress.Pace | None) -> Iterator[None]:
        with self._lock:
            self._begin(doing, pace)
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
    """Show the stages within this block if that is `wanted`. None shows them on a terminal only."""
    token = progress.listener.set(_listener(wanted))
    try:
        yield
    finally:
        progress.listener.reset(token)
