"""Turn a compiled CPU kernel into data that can be stored, and back.

It uses JAX's experimental serialiser. Without that, every process compiles anew. The files are
`_runtime.kernel_cache`'s business, and none is touched here.
"""

from typing import Any

import jax

from wgjax._unpromised.probes import probed


@probed("removing names from stored kernels", lambda _: None)
def drop_names(lowered: jax.stages.Lowered) -> None:
    """Strip the operations' names, which are a third of a stored kernel and serve only a
    profiler."""
    from jax.extend.mlir import passmanager

    module: Any = lowered.compiler_ir()
    with module.context:
        passmanager.PassManager.parse("builtin.module(strip-debuginfo)").run(module.operation)


@probed("storing compiled kernels", lambda _: None)
def as_data(compiled: jax.stages.Compiled) -> tuple | None:
    """Give a kernel's code and the layouts of its arguments and results, if it can be stored."""
    from jax.experimental.serialize_executable import serialize

    try:
        return serialize(compiled)
    except (ValueError, NotImplementedError):
        return None


def from_data(data: tuple) -> jax.stages.Compiled:
    """Load a kernel. The cache counts any error here as a miss, since one entry alone may be at
    fault."""
    from jax.experimental.serialize_executable import deserialize_and_load

    devices = jax.local_devices(backend="cpu")[:1]
    code, takes, gives = data
    return deserialize_and_load(code, takes, gives, backend="cpu", execution_devices=devices)
