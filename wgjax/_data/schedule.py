"""Hold the steps of a test in which the stress on every unit changes at set times.

A `Schedule` is hashable, and is a constant of the compiled likelihood in `wrappers.stepped`. It
runs on the host, and raises `InputError` for bad input.
"""

import dataclasses
from collections.abc import Mapping

import numpy as np

from wgjax._data.columns import as_numbers
from wgjax._errors import InputError

FROM = "from"
MAX_STEPS = 100
EXAMPLE = '{"from": [0, 250, 350], "volts": [2, 3, 4]}'


@dataclasses.dataclass(frozen=True)
class Schedule:
    """Step k begins at `starts[k]`, and its terms have the values `covariates[k]`.

    Those count from the use condition, once one is chosen. `stresses` has what the user wrote.
    """

    starts: tuple[float, ...]
    terms: tuple[str, ...]
    covariates: tuple[tuple[float, ...], ...]
    stresses: object = dataclasses.field(default=None, compare=False, repr=False)

    @classmethod
    def of(
        cls, starts: np.ndarray, terms: Mapping[str, np.ndarray], stresses: object = None
    ) -> "Schedule":
        rows = np.column_stack([*terms.values()]).tolist()
        return cls(tuple(starts.tolist()), tuple(terms), tuple(map(tuple, rows)), stresses)

    def step_at(self, times: np.ndarray) -> np.ndarray:
        """Give the step of each time. A failure at the very time of a change belongs to the step
        that ends then."""
        return np.searchsorted(self.starts[1:], times)


def starts_and_columns(given: object) -> tuple[np.ndarray, dict[str, list]]:
    """Check the argument `steps`. A list of times alone makes each step a group of its own."""
    table: dict = dict(given) if isinstance(given, Mapping) else {FROM: given}
    if FROM not in table:
        raise InputError(f"steps needs the time at which each begins, as in {EXAMPLE}")
    starts = as_numbers(table.pop(FROM), f"the steps' {FROM!r}")
    if not 1 < len(starts) <= MAX_STEPS:
        raise InputError(f"a test has 2 to {MAX_STEPS} steps, not {len(starts)}")
    if starts[0] != 0 or not (np.diff(starts) > 0).all() or not np.isfinite(starts[-1]):
        raise InputError(f"the steps must begin at 0 and then at rising times, as in {EXAMPLE}")
    columns = {}
    for name, values in (table or {"step": [*map(str, range(1, len(starts) + 1))]}).items():
        if np.ndim(values) != 1 or len(values) != len(starts):
            raise InputError(f"steps: {name} needs a value for each of the {len(starts)} steps")
        columns[str(name)] = list(values)
    return starts, columns


def as_given(given: object) -> Schedule:
    """Read steps whose columns are the terms themselves, and are 0 in use."""
    if isinstance(given, Schedule):
        return given
    starts, columns = starts_and_columns(given)
    if not (isinstance(given, Mapping) and len(given) > 1):
        columns = {f"step[{k + 1}]": [*np.eye(len(starts))[k]] for k in range(1, len(starts))}
    terms = {name: as_numbers(values, f"steps: {name}") for name, values in columns.items()}
    if not np.isfinite([*terms.values()]).all():
        raise InputError("steps: every stress must be a finite number")
    return Schedule.of(starts, terms)
