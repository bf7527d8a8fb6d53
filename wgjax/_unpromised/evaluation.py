"""Compute actual numbers while a caller's function is being traced.

A family is checked on a grid when it is first used, which may be inside a user's `jit`. The block
here leaves that trace, and moves to the CPU, until it ends.
"""

import contextlib
from collections.abc import Iterator

import jax

from wgjax._unpromised.probes import probed


@probed("leaving a caller's trace", jax.ensure_compile_time_eval)
def _untraced() -> contextlib.AbstractContextManager:
    """Leave the caller's trace. The public way is slower, because it also evaluates the constant
    operations of an inner `jit` one by one."""
    return jax.core.eval_context()


@contextlib.contextmanager
def outside_any_trace() -> Iterator[None]:
    """Compute at once within the block. Such numbers are few, so they are computed on the CPU,
    unless JAX was started without one."""
    try:
        device = jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        device = jax.default_device.value
    with _untraced(), jax.default_device(device):
        yield
