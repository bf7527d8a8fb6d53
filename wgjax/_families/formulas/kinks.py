"""Find the times at which a formula's `min` or `max` changes sides.

The quadrature needs a panel's edge at each. They are bracketed on a grid and found by bisection, in
NumPy. A kink that moves with a parameter leaves the likelihood no regular maximum, and raises
`InputError`.
"""

import numpy as np

from wgjax._errors import InputError
from wgjax._families.formulas.expressions import Expression
from wgjax._families.formulas.syntax import Formula
from wgjax._families.formulas.trials import plain_value

_GRID = np.linspace(-100, 100, 20_001)  # These are links of time in its support.
_MOST = 12


def _crossings(formula: Formula, first: Expression, second: Expression) -> list[float]:
    def is_above(z: np.ndarray) -> np.ndarray:
        times = {formula.variable: formula.support.value(z)}
        return plain_value(first, times) > plain_value(second, times)

    changes = np.flatnonzero(np.diff(is_above(_GRID)))
    low, high = _GRID[changes], _GRID[changes + 1]
    for _ in range(60):
        is_before = is_above(middle := (low + high) / 2) == is_above(low)
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    return low.round(13).tolist()


@np.errstate(all="ignore")
def kinks_of(formula: Formula) -> tuple[float, ...]:
    """Give the kinks as links of time in its support. They must be known times."""
    found: set[float] = set()
    for part in formula.expression.parts():
        if part.operation not in ("min", "max") or formula.variable not in part.names():
            continue
        if set(part.names()) != {formula.variable}:
            raise InputError(
                f"in the formula, the time at which {part.operation} changes sides depends on a "
                "parameter, and then the likelihood has no regular maximum; put a known number "
                "in its place"
            )
        found.update(_crossings(formula, *part.operands))
    if len(found) > _MOST:
        raise InputError(f"the formula has {len(found):,} kinks; the limit is {_MOST}")
    return tuple(sorted(found))
