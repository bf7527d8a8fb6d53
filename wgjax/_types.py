"""Name the kinds of value that take too many forms for a type checker to follow.

A signature then says what it takes, although mypy lets anything pass. The module only defines
types, and imports nothing that is slow.
"""

from typing import TYPE_CHECKING, Any, TypeAlias

# This is one of JAX's pytrees: arrays, nested in tuples, dicts or dataclasses.
Tree: TypeAlias = Any
# This is a number or several, as Python's, NumPy's or JAX's, and perhaps traced.
Numeric: TypeAlias = Any
# This is an array with a value for each row, or None if the data have no such column.
RowValues: TypeAlias = Any
# This is a named tuple with a field for each of a family's parameters.
ByParameter: TypeAlias = Any

# This is a value as the user gave it, which has yet to be checked.
Given: TypeAlias = Any
# This is one of JAX's random keys, or a whole number that stands for one.
KeyLike: TypeAlias = Any
# This is a `Plan`, its text, or a list of removals.
PlanLike: TypeAlias = Any
# These are a family's parameters: a named tuple, a dict by name, a sequence in order, or a `Fit`.
ParamsLike: TypeAlias = Any
# This is a name, a formula, a `Family`, a wrapper with its families, or a dict of them by cause.
ModelLike: TypeAlias = Any
# This is a `Sample`, or anything that `read_sample` takes.
SampleLike: TypeAlias = Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
else:  # Matplotlib is an extra.
    Axes = Figure = Any
