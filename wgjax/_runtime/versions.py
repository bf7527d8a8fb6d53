"""Look up the versions of the libraries that results and compiled kernels depend on.

It reads the installed packages' metadata, and imports none of them.
"""

import functools
import importlib.metadata


@functools.cache
def library_versions() -> tuple[tuple[str, str], ...]:
    names = ("jax", "jaxlib", "blackjax", "optax", "numpy")
    return tuple((name, importlib.metadata.version(name)) for name in names)
