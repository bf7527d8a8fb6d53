"""Compile for an NVIDIA card from its description. It needs the CUDA plugin, but no driver."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import SingleDeviceSharding

from wgjax._numerics.tiling import tile_limit
from wgjax._runtime import kernels
from wgjax._unpromised.fusing import one_by_one


class Card(NamedTuple):
    """The figures are for the SXM form with 80 GB."""

    name: str
    generation: int  # the major number of its compute capability
    multiprocessors: int
    units_each: int  # of float32 arithmetic, in a multiprocessor
    gigahertz: float
    bytes_a_second: float
    cache_mib: int
    shared_kib: int  # in a multiprocessor

    def description(self) -> str:
        """Give it as XLA's GpuTargetConfigProto."""
        fields = {
            "core_count": self.multiprocessors,
            "fpus_per_core": self.units_each,
            "clock_rate_ghz": self.gigahertz,
            "memory_bandwidth": int(self.bytes_a_second),
            "device_memory_size": 79 * 2**30,
            "l2_cache_size": self.cache_mib * 2**20,
            "shared_memory_per_core": self.shared_kib * 2**10,
            "shared_memory_per_block_optin": (self.shared_kib - 1) * 2**10,
            "shared_memory_per_block": 48 * 2**10,
            "threads_per_warp": 32,
            "threads_per_block_limit": 2**10,
            "threads_per_core_limit": 2**11,
            "registers_per_block_limit": 2**16,
            "registers_per_core_limit": 2**16,
            "block_dim_limit_x": 2**31 - 1,
            "block_dim_limit_y": 2**16 - 1,
            "block_dim_limit_z": 2**16 - 1,
            "cuda_compute_capability": f"{{ major: {self.generation} }}",
        }
        lines = " ".join(f"{name}: {value}" for name, value in fields.items())
        return f'gpu_device_info {{ {lines} }} platform_name: "CUDA" device_description_str: "GPU"'


A100 = Card("A100", 8, 108, 64, 1.41, 2.039e12, 40, 164)
H100 = Card("H100", 9, 132, 128, 1.98, 3.352e12, 50, 228)
CARDS = (A100, H100)


@functools.cache
def _sharding(card: Card) -> SingleDeviceSharding:
    found = topologies.get_topology_desc(
        platform="cuda", target_config=card.description(), topology="1x1x1"
    )
    return SingleDeviceSharding(found.devices[0])


def compiled_for(card: Card, function: Callable, *arguments: Any) -> Any:
    """The arguments are arrays or their shapes."""

    def on_the_card(leaf: Any) -> jax.ShapeDtypeStruct:
        leaf = leaf if hasattr(leaf, "dtype") else np.asarray(leaf)
        return jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=_sharding(card))

    # wgjax's own kernels take a batch as one tile, unless memory is short.
    with kernels.scope(), one_by_one(False), tile_limit(2**31):
        return jax.jit(function).lower(*jax.tree.map(on_the_card, arguments)).compile()
