"""Share work among the processor's cores.

XLA compiles and runs without Python's global lock, so threads are enough. Each thread inherits the
caller's context variables and JAX's settings, and stops at its next kernel once the caller has
failed or been interrupted.
"""

import contextlib
import contextvars
import itertools
import os
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# JAX's settings belong to a thread. This makes the present ones again in another.
settings: contextvars.ContextVar[Callable[[], Any]] = contextvars.ContextVar(
    "settings", default=contextlib.nullcontext
)
_limit: contextvars.ContextVar[int | None] = contextvars.ContextVar("limit", default=None)
_stops: contextvars.ContextVar[tuple[threading.Event, ...]] = contextvars.ContextVar(
    "stops", default=()
)


def cores() -> int:
    """Say how many cores the present work may use."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _limit.get() or allowed or 1


@contextlib.contextmanager
def holding(variable: contextvars.ContextVar, value: object) -> Iterator[None]:
    """Set a variable for this block, and for the threads that `side_by_side` starts from it."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def at_most(count: int) -> contextlib.AbstractContextManager:
    return holding(_limit, count)


def stop_if_unwanted() -> None:
    """End a thread whose result nobody awaits any longer, as after Ctrl-C."""
    if any(stop.is_set() for stop in _stops.get()):
        raise CancelledError


@contextlib.contextmanager
def side_by_side(most: int = 32) -> Iterator[Callable[..., Future]]:
    """Yield a function that starts a call in a thread. No thread outlives the block."""
    stop = threading.Event()

    def call(function: Callable, *arguments: Any) -> Any:
        _stops.set((*_stops.get(), stop))
        stop_if_unwanted()
        with settings.get()():
            return function(*arguments)

    with ThreadPoolExecutor(most, "wgjax") as pool:
        try:
            yield lambda *task: pool.submit(contextvars.copy_context().run, call, *task)
        except BaseException:
            stop.set()
            raise


def on_every_core(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map `function` over `items`, with the cores shared among the calls."""
    items = list(items)
    workers = min(cores(), len(items))
    if workers <= 1:
        return [function(item) for item in items]
    with side_by_side(workers) as start, at_most(cores() // workers):
        return [future.result() for future in [start(function, item) for item in items]]


class SmallestFirst:
    """This is a pool of threads, each of which takes the smallest of the waiting calls next."""

    def __init__(self, count: int, name: str) -> None:
        self._pool, self._tickets = ThreadPoolExecutor(count, name), itertools.count()
        self._waiting: queue.PriorityQueue = queue.PriorityQueue()

    def _take_one(self) -> None:
        *_, future, function, arguments = self._waiting.get()
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)

    def run(self, size: int, function: Callable[..., Result], *arguments: object) -> Result:
        future: Future[Result] = Future()
        self._waiting.put((size, next(self._tickets), future, function, arguments))
        self._pool.submit(self._take_one)
        return future.result()
