"""Computing actual numbers while a caller's function is being traced."""

from contextlib import AbstractContextManager

import jax

from wgjax._unpromised.probes import probed


@probed("leaving a caller's trace", jax.ensure_compile_time_eval)
def outside_any_trace() -> AbstractContextManager:
    """The public way also evaluates, one by one, the constant operations of an inner `jit`."""
    return jax.core.eval_context()
