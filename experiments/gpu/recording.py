"""Find every kernel that a GPU would run, by taking its path through the code on the CPU."""

import contextlib
import math
import tempfile
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from unittest import mock

import jax

import wgjax
from wgjax._numerics.arrays import length
from wgjax._runtime import batching, devices, kernels, sharding
from wgjax._tasks.study import budget
from wgjax._tasks.study.spec import read_spec

_REPLICATIONS = 2  # So many of each cell are really computed.


class Kernel(NamedTuple):
    """`items` is the length of its batch, or None for a kernel that takes no batch."""

    name: str
    function: Callable
    arguments: tuple
    items: int | None = None

    def for_items(self, count: int) -> "Kernel":
        batch = jax.tree.map(
            lambda x: jax.ShapeDtypeStruct((count, *x.shape[1:]), x.dtype), self.arguments[0]
        )
        return self._replace(arguments=(batch, *self.arguments[1:]), items=count)


def _name(identity: tuple) -> str:
    """Give the function's name, and those of the static values that tell its kernels apart."""
    _, name, static, *_ = identity
    details = [
        f"{value.__module__}.{value.__name__}" if key == "function" else value
        for key, value in static
        if key in ("function", "kind")
    ]
    if any(key == "function" for key, _ in static):
        return str(details[0]).replace("._of_one", "").rpartition(".")[2]
    return " ".join([name.strip("_"), *details])


@contextlib.contextmanager
def _recording() -> Iterator[list[Kernel]]:
    """The list is filled as the block ends. A kernel is in it once, at the widest that it ran. The
    CPU's own kernels give the results, since they compile sooner."""
    found: dict[Any, Kernel] = {}
    listed: list[Kernel] = []
    call, single = batching.Batched.__call__, kernels.kernel

    def batched(self: batching.Batched, batch: Any, *shared: Any) -> Any:
        if not batching.runs_in_turn():
            name, count = _name(self._sharded._identity or ()), sharding.rounded(length(batch))
            key = self, jax.tree.structure((batch, shared))
            if key not in found or count > (found[key].items or 0):
                own = Kernel(name, sharding.over_a_batch(self._one), (batch, shared))
                found[key] = own.for_items(count)
        with kernels.on_the_cpu():
            return call(self, batch, *shared)

    def alone(function: Callable, /, **options: Any) -> Callable:
        static = {key: value for key, value in options.items() if key not in ("light", "rare")}

        def run(*arguments: Any) -> Any:
            if not batching.runs_in_turn():
                name = function.__name__.strip("_")
                found[function] = Kernel(name, lambda *x: function(*x, **static), arguments)
            with kernels.on_the_cpu():
                return single(function, **options)(*arguments)

        return run

    with (
        mock.patch.object(devices, "cpus_stand_in", True),
        mock.patch.object(batching.Batched, "__call__", batched),
        mock.patch.object(kernels, "kernel", alone),
    ):
        yield listed
    listed += sorted(found.values(), key=lambda kernel: kernel.name)


def of_an_analysis(sample: wgjax.Sample, model: str, **options: Any) -> list[Kernel]:
    with _recording() as found:
        wgjax.analyze(sample, model, device="gpu", **options)
    return found


def of_a_study(study: dict[str, Any]) -> list[Kernel]:
    """Each batch has the length that fills a GPU: of fits, or of chains."""
    settings = read_spec(study).settings
    with _recording() as found, tempfile.TemporaryDirectory() as folder:
        wgjax.run_study(study | {"replications": _REPLICATIONS}, folder, device="gpu")

    def filling(name: str) -> int:
        if "bayes" in name or "importance" in name:
            return math.ceil(budget.GPU_CHAINS / settings.chains)
        return math.ceil(budget.GPU_FITS / (settings.replicates if "bootstrap" in name else 1))

    return [each.for_items(filling(each.name)) if each.items else each for each in found]
