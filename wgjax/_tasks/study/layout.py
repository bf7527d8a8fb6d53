"""Read how a study's tables are to be laid out: their measures, their methods and their columns.

This is no part of what is computed or stored. It runs on the host, and raises `InputError` for bad
input.
"""

from collections.abc import Collection
from typing import NamedTuple

from wgjax._runtime import validation

OF_ESTIMATES = ("mean", "median", "bias", "mse", "rmse", "mab", "mrab")
OF_INTERVALS = ("coverage", "mean_length", "median_length", "mean_bound", "median_bound")
OF_INTERVALS += ("unavailable",)  # type: ignore[assignment]


class Layout(NamedTuple):
    """An empty field takes its default. `across` is "method" or "quantity"."""

    measures: tuple[str, ...] = ()
    methods: tuple[str, ...] = ()
    across: str | None = None


def measures_for(side: str) -> list[str]:
    absent = "bound" if side == "both" else "length"
    return [name for name in (*OF_ESTIMATES, *OF_INTERVALS) if not name.endswith(absent)]


def read_layout(
    side: str, measures: object = (), methods: object = (), across: object = None
) -> Layout:
    """Check a layout. The names of the methods are checked only against a finished study."""
    valid: Collection[str] = measures_for(side)
    chosen = (validation.choice("measure", x, valid) for x in validation.listed(measures))
    return Layout(
        tuple(dict.fromkeys(chosen)),
        tuple(dict.fromkeys(map(str, validation.listed(methods)))),
        None if across is None else validation.choice("across", across, ("method", "quantity")),
    )
