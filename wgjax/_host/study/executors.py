"""Who computes: this process, or the workers of a Dask scheduler."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from wgjax._errors import import_extra

Tag = TypeVar("Tag")
Executor = Callable[[Iterable[tuple[Tag, Callable[[], Any]]]], Iterator[tuple[Tag, Any]]]
_CONNECT_SECONDS = 10


def _here(tasks: Iterable[tuple[Tag, Callable[[], Any]]]) -> Iterator[tuple[Tag, Any]]:
    return ((tag, task()) for tag, task in tasks)


@contextlib.contextmanager
def executor(scheduler: str | None) -> Iterator[Executor]:
    """A function from tagged tasks to tagged results, in the order they finish."""
    if scheduler is None:
        yield _here
        return
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None

    def on_workers(tasks: Iterable[tuple[Tag, Callable[[], Any]]]) -> Iterator[tuple[Tag, Any]]:
        # Only a few tasks a worker are out at once. Dask reruns those of a worker that dies.
        waiting = iter(tasks)
        tags: dict[Any, Tag] = {}
        finished = distributed.as_completed(loop=client.loop)

        def top_up() -> None:
            room = 2 * sum(client.nthreads().values()) + 2 - len(tags)
            for tag, task in itertools.islice(waiting, max(room, 0)):
                future = client.submit(task, pure=False)
                tags[future.key] = tag
                finished.add(future)

        top_up()
        for future in finished:
            try:
                result = future.result()
            except (distributed.KilledWorker, CancelledError) as error:
                raise ConnectionError(
                    f"the cluster lost a chunk for good ({type(error).__name__}); "
                    "finished chunks are "
                    "kept, so run again, with a lower --memory if workers ran out of it"
                ) from None
            yield tags.pop(future.key), result
            top_up()

    with client:
        yield on_workers
