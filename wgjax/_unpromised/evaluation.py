"""Computing actual numbers while a caller's function is being traced."""

import contextlib
from collections.abc import Iterator

import jax

from wgjax._unpromised.probes import probed


@probed("leaving a caller's trace", jax.ensure_compile_time_eval)
def _untraced() -> contextlib.AbstractContextManager:
    """The public way also evaluates, one by one, the constant operations of an inner `jit`."""
    return jax.core.eval_context()


@contextlib.contextmanager
def outside_any_trace() -> Iterator[None]:
    """Such numbers are few, so they are computed on the CPU, unless JAX was started without one."""
    try:
        device = jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        device = jax.default_device.value
    with _untraced(), jax.default_device(device):
        yield
