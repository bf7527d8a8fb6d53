"""Run a study's tasks, in this process or on the workers of a Dask scheduler.

A few tasks a worker are out at once, and each result is given as it ends. This starts threads. With
a scheduler it opens a connection to that address, sends code to the workers, and raises
`ConnectionError` if they are lost.
"""

import collections
import contextlib
import importlib
import itertools
import logging
import pickle
import queue
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, Any, TypeVar

from wgjax._errors import import_extra, option
from wgjax._runtime import threads
from wgjax._types import Tree
from wgjax._version import __version__

if TYPE_CHECKING:  # Dask is an extra.
    from distributed import Client, Future

Tag = TypeVar("Tag")
Tasks = Iterable[tuple[Tag, Callable[[], Tree]]]
_CONNECT_SECONDS, _REPLY_SECONDS = 10, 60
_NOTICE_SECONDS = 3  # without a result, before the workers are looked at
_PAUSED_SECONDS = 60  # with every worker paused and idle, before the run gives up
_RESUME = "Finished chunks are kept, and the same command resumes"
_LOG = logging.getLogger("wgjax")


class Executor:
    """This runs tasks in the present process."""

    def workers(self) -> int:
        return 1

    def run(self, tasks: Tasks[Tag]) -> Generator[tuple[Tag, Tree]]:
        """Give the tasks' results with their tags, in the order in which they finish."""
        return ((tag, task()) for tag, task in tasks)

    def run_ahead(self, tasks: Tasks[Tag]) -> Generator[tuple[Tag, Tree]]:
        """Do as `run` does, with two tasks in memory at once. No core then waits for the slower
        part of a task, or while a result is stored."""
        with threads.side_by_side(2) as start:
            running: collections.deque = collections.deque()
            for tag, task in tasks:
                running.append((tag, start(task)))
                if len(running) > 2:
                    tag, future = running.popleft()
                    yield tag, future.result()
            for tag, future in running:
                yield tag, future.result()


def _why_none_runs(workers: list[dict[str, Any]]) -> str | None:
    if any(worker["status"] == "running" for worker in workers):
        return None
    paused = [worker for worker in workers if worker["status"] == "paused"]
    if not paused:
        return "none has joined the scheduler, or all have left"
    used, limit = paused[0]["metrics"].get("memory", 0), paused[0]["memory_limit"] or 0
    return (
        f"Dask has paused {len(paused)} of {len(workers)} for lack of memory ({used / 2**20:,.0f} "
        f"MiB in use, with a limit of {limit / 2**20:,.0f}), and compiled code cannot be spilled. "
        f"Start the workers with a higher --memory-limit, or lower {option('memory')}"
    )


def _sealed(task: Callable[[], Tree]) -> Callable[[], Tree]:
    """Give a task that any Python can unpack. Dask's workers die silently on one that they
    cannot."""
    # cloudpickle, which comes with Dask, can send a family that was typed in a script.
    content, version = import_extra("cloudpickle", "cluster").dumps(task), __version__

    def run() -> Tree:  # Being local, it travels as code and not as a name in wgjax.
        if importlib.import_module("wgjax").__version__ != version:
            raise ImportError(f"a worker does not run wgjax {version}; install it there")
        # Dask shares out the cores, so a task takes one for each CPU device that JAX was given.
        with importlib.import_module("wgjax._runtime.devices").a_core_a_device():
            return pickle.loads(content)()

    return run


def _are_stuck(workers: list[dict[str, Any]]) -> bool:
    """Say whether every worker is paused and idle. A paused worker still finishes its task, and may
    free enough memory then."""
    return bool(workers) and all(
        worker["status"] == "paused"
        and not worker["metrics"].get("task_counts", {}).get("executing")
        for worker in workers
    )


class _Cluster(Executor):
    """This runs tasks on Dask's workers. Only a few tasks a worker are out at once. Dask reruns
    those of a worker that dies."""

    def __init__(self, client: "Client", address: str) -> None:
        self._client, self._address = client, address
        self._distributed = import_extra("distributed", "cluster")

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except Exception:  # How a closed or silent connection surfaces depends on the moment.
            raise ConnectionError(
                f"lost the Dask scheduler at {self._address}. {_RESUME} once a scheduler and its "
                "workers are running again"
            ) from None

    def _workers(self) -> list[dict[str, Any]]:
        # scheduler_info would answer from its cache when the scheduler is gone.
        with self._talking():
            client = self._client
            identity = client.sync(client.scheduler.identity, callback_timeout=_REPLY_SECONDS)
            return list(identity["workers"].values())

    def workers(self) -> int:
        return sum(worker["nthreads"] for worker in self._workers())

    def _result(self, future: "Future") -> Tree:
        try:
            return future.result()
        except (self._distributed.KilledWorker, CancelledError, OSError) as error:
            self._workers()  # A lost scheduler is the likelier cause.
            raise ConnectionError(
                f"the cluster lost a chunk for good ({type(error).__name__}). {_RESUME}; lower "
                f"{option('memory')}, or raise the workers' --memory-limit, if they ran out"
            ) from None

    def _next(self, finished: queue.SimpleQueue, top_up: Callable[[], None]) -> "Future":
        """Give the next finished future. A wait in which no worker runs is explained."""
        said, hopeful = None, time.monotonic()
        while True:
            top_up()
            with contextlib.suppress(queue.Empty):
                return finished.get(timeout=_NOTICE_SECONDS)
            workers = self._workers()
            reason = _why_none_runs(workers)
            if not _are_stuck(workers):
                hopeful = time.monotonic()
            elif time.monotonic() - hopeful > _PAUSED_SECONDS:
                raise ConnectionError(f"no worker is running: {reason}. {_RESUME}")
            states = reason and {worker["status"] for worker in workers}
            if reason and states != said:
                _LOG.warning("waiting, because no worker is running: %s", reason)
            said = states

    def run_ahead(self, tasks: Tasks[Tag]) -> Generator[tuple[Tag, Tree]]:
        return self.run(tasks)

    def run(self, tasks: Tasks[Tag]) -> Generator[tuple[Tag, Tree]]:
        waiting = iter(tasks)
        running: dict[Any, Tag] = {}
        finished: queue.SimpleQueue = queue.SimpleQueue()

        def top_up() -> None:
            for tag, task in itertools.islice(
                waiting, max(2 * self.workers() + 2 - len(running), 0)
            ):
                sealed = _sealed(task)
                with self._talking():
                    future = self._client.submit(sealed, pure=False)
                running[future] = tag
                future.add_done_callback(finished.put)

        top_up()
        while running:
            future = self._next(finished, top_up)
            yield running.pop(future), self._result(future)
            if not running:
                top_up()


@contextlib.contextmanager
def executor(scheduler: str | None) -> Iterator[Executor]:
    if scheduler is None:
        yield Executor()
        return
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    try:
        yield _Cluster(client, scheduler)
    finally:
        with contextlib.suppress(OSError):  # It times out if the scheduler is gone.
            client.close(timeout=_CONNECT_SECONDS)
