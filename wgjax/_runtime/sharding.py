"""Run a function of one item over a batch on GPUs, as one `vmap` that all of them share.

A program there is compiled for one width of batch, which takes far longer than running it. So a
shorter batch is filled up to a width that is already compiled. The width is as large as the batch,
unless the compiled program says that it needs more memory than there is, or a device runs out.

The module keeps its programs for the process, and logs a warning if a device runs out of memory.
"""

import contextvars
import logging
import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.stages import Compiled

from wgjax._numerics.arrays import joined, length, pick
from wgjax._numerics.tiling import tile_limit
from wgjax._runtime import progress, threads
from wgjax._runtime.compiling import signature
from wgjax._runtime.devices import find_devices, is_out_of_memory
from wgjax._types import Tree

# This is the user's budget in bytes, over all devices.
memory: contextvars.ContextVar[int | None] = contextvars.ContextVar("memory", default=None)

_UNKNOWN_MEMORY = 8 * 2**30
_GROWTH = 4  # A wider program is at least so many times the last, so that few are compiled.
_LEAST_BYTES_A_ROW, _SMALLER_TILES = 16, 3
_RUNNING = threading.Lock()  # Threads compile side by side, but each program has all the memory.


class Program(NamedTuple):
    """This is a program compiled for `width` items. `is_widest` says that memory allows no wider
    one."""

    run: Callable
    width: int
    is_widest: bool


def budget(devices: tuple) -> int:
    """Give the bytes that a program may use on each device. By default that is half of what JAX may
    take, since XLA's count leaves out the gaps in its heap and the FFT's work space."""
    if chosen := memory.get():
        return chosen // len(devices)
    limits = [(each.memory_stats() or {}).get("bytes_limit", _UNKNOWN_MEMORY) for each in devices]
    return min(limits) // 2


def need(compiled: Compiled) -> int:
    """Give the bytes that a compiled program holds on each device, or 0 if XLA does not say."""
    if not (found := compiled.memory_analysis()):
        return 0
    return found.temp_size_in_bytes + found.argument_size_in_bytes + found.output_size_in_bytes


def rounded(count: int) -> int:
    """Round up by at most a sixteenth, so that batches of nearly one length share a width."""
    step = 1 << max(count.bit_length() - 5, 0)
    return max(count + -count % step, 1)


def over_a_batch(function: Callable) -> Callable:
    return lambda batch, shared: jax.vmap(lambda item: function(item, *shared))(batch)


def _placements(devices: tuple) -> tuple[NamedSharding, NamedSharding]:
    """Give the shardings of the batch and of the shared arguments."""
    mesh = Mesh(np.array(devices), ("batch",))
    return NamedSharding(mesh, PartitionSpec("batch")), NamedSharding(mesh, PartitionSpec())


@progress.stage("Compiling for the GPU", passing=True)
def compiled(function: Callable, devices: tuple, items: Tree, shared: tuple, tile: int) -> Compiled:
    split, whole = _placements(devices)
    each_its_part = jax.shard_map(
        over_a_batch(function),
        mesh=split.mesh,
        in_specs=(split.spec, whole.spec),
        out_specs=split.spec,
        check_vma=False,
    )
    with tile_limit(tile):
        return jax.jit(each_its_part, in_shardings=(split, whole)).lower(items, shared).compile()


def _shapes(batch: Tree, *leading: int) -> Tree:
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct((*leading, *x.shape[1:]), x.dtype), batch)


class _Programs:
    """These are one function's programs, for one kind of argument on some devices."""

    def __init__(self, function: Callable, devices: tuple) -> None:
        self._function, self._devices = function, devices
        self._known: list[Program] = []  # from the narrowest up
        self._most_lanes, self._lock = math.inf, threading.Lock()

    def _fitted(self, lanes: int, batch: Tree, shared: tuple) -> Program:
        """Compile for at most so many items on each device. If even one is too large, the samples
        within it are worked through in tiles."""
        room, count = budget(self._devices), len(self._devices)
        tile, tries = max(room // _LEAST_BYTES_A_ROW, 1), _SMALLER_TILES
        while True:
            lanes = int(min(lanes, self._most_lanes))
            threads.stop_if_unwanted()
            run = compiled(
                self._function, self._devices, _shapes(batch, lanes * count), shared, tile
            )
            if (needed := need(run)) <= room or (lanes == 1 and not tries):
                return Program(run, lanes * count, lanes == self._most_lanes)
            if lanes == 1:
                tile, tries = max(tile * room // needed // 8, 1), tries - 1
            self._most_lanes = max(int(0.9 * lanes * room / needed), 1)

    def _for(self, batch: Tree, shared: tuple) -> Program:
        total, count = length(batch), len(self._devices)
        with self._lock:
            for program in self._known:
                if program.width >= total or program.is_widest:
                    return program
            least = _GROWTH * self._known[-1].width if self._known else 0
            lanes = rounded(math.ceil(max(total, least) / count))
            try:
                self._known.append(self._fitted(lanes, batch, shared))
            except Exception as error:  # XLA tries out some kernels on the device as it compiles.
                self._halve(int(min(lanes, self._most_lanes)), error)
            self._known.sort(key=lambda program: program.width)
        return self._for(batch, shared)

    def _halve(self, lanes: int, error: Exception) -> None:
        if lanes == 1 or not is_out_of_memory(error):
            raise error
        self._most_lanes, count = min(math.ceil(lanes / 2), self._most_lanes), len(self._devices)
        self._known = [x for x in self._known if x.width <= self._most_lanes * count]
        logging.getLogger("wgjax").warning(
            "the device ran out of memory, so the work goes on in batches of %s",
            f"{self._most_lanes * count:,}",
        )

    def width(self, total: int) -> int:
        return next((x.width for x in self._known if x.width >= total), rounded(total))

    def __call__(self, batch: Tree, shared: tuple) -> Tree:
        shared, total = jax.device_put(shared, _placements(self._devices)[1]), length(batch)
        parts, done = list[Any](), 0
        while done < total or not parts:
            program = self._for(rest := pick(batch, slice(done, None)), shared)
            count = min(program.width, total - done)
            items = jax.tree.map(lambda leaf, n=program.width: _cycled(leaf[:n], n), rest)
            try:
                with _RUNNING:
                    threads.stop_if_unwanted()
                    parts.append(pick(jax.device_get(program.run(items, shared)), slice(count)))
                done += count
            except Exception as error:
                with self._lock:
                    self._halve(program.width // len(self._devices), error)
        return joined(parts)


def _cycled(leaf: np.ndarray, width: int) -> np.ndarray:
    """Fill up with copies, which take no more steps than the items themselves."""
    return leaf if len(leaf) == width else np.resize(leaf, (width, *leaf.shape[1:]))


class Sharded:
    """This finds the programs of the jitted `function(item, *shared)`. Without an `identity` the
    function is a user's."""

    def __init__(self, function: Any, identity: tuple | None) -> None:
        self._function, self._identity = function, identity
        self._programs: dict[Any, _Programs] = {}

    def of(self, batch: Tree, shared: tuple) -> _Programs:
        devices = tuple(find_devices())
        kind = signature(self._function, self._identity, (_shapes(batch), *shared))
        key = kind, devices, memory.get()
        return self._programs.setdefault(key, _Programs(self._function, devices))
