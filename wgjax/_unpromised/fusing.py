"""Have XLA compile all the work on one sample as one piece of machine code.

XLA runs a program as many small kernels that pass arrays to one another. On a CPU that costs more
than the arithmetic of one sample, and a batch hides the cost only by making every sample wait for
the slowest. But XLA compiles a call with the attribute below as a single function, loops and
branches included. The attribute is undocumented, so it is used only with releases that were tried.
Later ones are left to choose such calls for themselves, as they do for small loops.

It acts only while a function is traced.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import jaxlib.version
from jax import lax

from wgjax._types import Tree
from wgjax._unpromised.equations import Jaxpr
from wgjax._unpromised.probes import probed

# The runtime sets it on a CPU, with compiler options to suit. It is part of every jit cache's key.
one_by_one = jax.make_user_context(default_value=False)

_TRIED = jaxlib.version.__version_info__ < (0, 13)
_SINGLE_KERNEL = {"xla_cpu_small_call": "true", "inlineable": "false"}
# These need XLA's runtime, or are quicker with it.
_NOT_FUSED = {"sort", "top_k", "approx_top_k", "fft", "conv_general_dilated", "ffi_call"}
_LINEAR_ALGEBRA = {name.removesuffix("_p") for name in dir(lax.linalg) if name.endswith("_p")}


def _can_fuse(jaxpr: Jaxpr, seen: set[int]) -> bool:
    from jax.extend.core import jaxprs_in_params

    if id(jaxpr) in seen:
        return True
    seen.add(id(jaxpr))
    for equation in jaxpr.eqns:
        name = equation.primitive.name
        if name in _NOT_FUSED or name in _LINEAR_ALGEBRA or "callback" in name or equation.effects:
            return False
        if name.startswith("scatter") and equation.invars[1].aval.ndim > 1:
            return False
        if not all(_can_fuse(inner, seen) for inner in jaxprs_in_params(equation.params)):
            return False
    return True


@probed("compiling a sample's loop as one function", lambda results, _: results)
def _with_attribute(results: Tree, traced: jax.stages.Traced) -> Tree:
    from jax.experimental.xla_metadata import set_xla_metadata

    if not _can_fuse(jaxpr := traced.jaxpr.jaxpr, set()):
        return results
    # An attribute lands on whatever made a value, and JAX passes an input straight through.
    made = {id(variable) for equation in jaxpr.eqns for variable in equation.outvars}
    leaves, structure = jax.tree.flatten(results)
    return jax.tree.unflatten(
        structure,
        [
            set_xla_metadata(leaf, **_SINGLE_KERNEL) if id(variable) in made else leaf
            for leaf, variable in zip(leaves, jaxpr.outvars, strict=True)
        ],
    )


def _marked(function: Callable) -> Callable:
    jitted = jax.jit(function)
    return lambda *arguments: _with_attribute(jitted(*arguments), jitted.trace(*arguments))


def fused(function: Callable) -> Callable:
    """Mark `function` as a single kernel, if the mode and its operations allow that."""
    # XLA aborts if the outermost such call does not use an argument. Here it passes them all on.
    single = _marked(_marked(function))
    return lambda *arguments: (single if one_by_one.value and _TRIED else function)(*arguments)


def once(values: jax.Array) -> jax.Array:
    """Give the same values, and make XLA compute them once. It copies a long chain of cheap
    operations into everything that uses its result, unless the chain ends in one that it counts as
    dear, such as a division."""
    return _divided_by_one(values) if one_by_one.value else values


@jax.custom_jvp
@jax.jit
def _divided_by_one(values: jax.Array) -> jax.Array:
    """Divide by a 1 that XLA cannot recognise. LLVM can, and so no division is left to run."""
    bits = lax.bitcast_convert_type(values, f"int{8 * values.dtype.itemsize}")
    return values / jnp.where(bits & 1 > 1, 2, 1).astype(values.dtype)


_divided_by_one.defjvps(lambda change, *_: change)
