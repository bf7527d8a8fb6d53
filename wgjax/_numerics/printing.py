"""Describe results in a few lines, whether they hold one value, a batch, or no numbers at all.

The `__repr__` of each public result is built from these. It only builds text.
"""

import contextlib
from collections.abc import Callable, Mapping, Sequence

import jax
import numpy as np

from wgjax._errors import printable
from wgjax._types import Numeric, Tree


def _has_values(tree: Tree) -> bool:
    """Say whether a tree holds numbers, and not tracers, shapes or axes."""
    leaves = jax.tree.leaves(tree)
    return any(hasattr(leaf, "dtype") or isinstance(leaf, float) for leaf in leaves) and all(
        isinstance(leaf, np.ndarray | np.generic | jax.Array | int | float)
        and not isinstance(leaf, jax.core.Tracer)
        for leaf in leaves
    )


def or_its_fields(describe: Callable[[Tree], str]) -> Callable[[Tree], str]:
    """Make a `__repr__` that falls back on the fields, since a pytree may hold anything."""

    def text(result: Tree) -> str:
        if _has_values(result):
            with contextlib.suppress(AttributeError, IndexError, TypeError, ValueError):
                return describe(result)
        fields = result._asdict() if hasattr(result, "_asdict") else vars(result)
        shown = (f"{name}={value!r}" for name, value in fields.items() if name[0] != "_")
        return f"{type(result).__name__}({', '.join(shown)})"

    return text


def batch(shape: tuple[int, ...]) -> str:
    return " x ".join(f"{size:,}" for size in shape)


def span(values: Numeric, form: str) -> str:
    """Give the one value that they all have, or their least and greatest."""
    ends = [format(end(values), form) for end in (np.min, np.max)] if np.size(values) else ["none"]
    return " to ".join(dict.fromkeys(ends))


def middle(values: Numeric, digits: int = 4) -> str:
    """Give a value, or the median of a batch."""
    ordered = np.sort(np.asarray(values, float), axis=None)
    known = ordered[~np.isnan(ordered)]
    return f"{known[len(known) // 2]:.{digits}g}" if known.size else "n/a"


def by_name(title: str, names: Sequence[str], columns: Mapping[str, Sequence[str]]) -> str:
    """Give a title over a table with a row for each name."""
    rows = [["", *columns], *zip(map(printable, names), *columns.values(), strict=True)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        for label, *cells in rows
    )
    return "\n  ".join([title, *lines])
