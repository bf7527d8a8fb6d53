"""Run a formula in plain NumPy at trial parameters and times, to learn what its parts tend to.

Each array has axes for a few copies, the trial parameters and the times. All copies but the first
are disturbed after every operation by far more than rounding would, so their spread bounds the
rounding error. The last two times are the ends of the support.

It runs on the host with a fixed seed, and has no side effects.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from wgjax._families.derived.functions import log_ends
from wgjax._families.derived.probing import spread_points
from wgjax._families.formulas.expressions import Expression
from wgjax._families.ranges import Range
from wgjax._types import Numeric

LEFT, RIGHT = ENDS = -2, -1
_COPIES, _ORDINARY, _DISTURBANCE = 5, 8, 1e-13
# Beyond the ordinary parameters come extreme ones, at which 1 - exp(-1000 a) is far from 1.
_SIZES = np.concatenate([np.full(_ORDINARY, 0.6), np.geomspace(1, 60, 48)])
_OUTWARDS = 2.0 ** np.arange(-2, 8.5, 0.5)


def _special(name: str) -> Callable:
    def compute(*arguments: np.ndarray) -> np.ndarray:
        from scipy import special  # Slow to import.

        return getattr(special, name)(*arguments)

    return compute


def _prentice(w: np.ndarray, q: np.ndarray) -> np.ndarray:
    below = _special("gammainc")(q**-2, np.exp(q * w) / q**2)
    return np.where(q == 0, _special("ndtr")(w), np.where(q > 0, below, 1 - below))


_OPERATIONS: dict[str, Callable] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "atan": np.arctan,
    "asinh": np.arcsinh,
    "Phi": _special("ndtr"),
    "gammainc": _special("gammainc"),
    "prentice": _prentice,
    "ln": np.log,
    "min": np.minimum,
    "max": np.maximum,
    "betainc": lambda a, b, x, *_: _special("betainc")(a, b, x),  # `tails` passes 1 - x too.
    **{name: _special(name) for name in ("erf", "erfc", "gamma")},
}


def _function(operation: str) -> Callable:
    return _OPERATIONS.get(operation) or getattr(np, operation)


def plain_value(expression: Expression, values: Mapping[str, Any]) -> Numeric:
    """Compute an expression just as it was typed."""
    if expression.operation in ("number", "name"):
        return values.get(expression.token.text, *expression.operands)
    operands = (plain_value(each, values) for each in expression.operands)
    return _function(expression.operation)(*operands)


def _evident_limit(inward: np.ndarray) -> float:
    """Give the limit of rows that begin beside an end of the support, if it is 0, 1 or infinite,
    and otherwise NaN."""
    nearest = np.take_along_axis(inward, (~np.isnan(inward)).argmax(1)[:, None], 1)
    tests = abs(nearest) < 1e-9, abs(nearest - 1) < 1e-9, nearest > 100, nearest < -100
    return float(np.select([test.all() for test in tests], [0, 1, np.inf, -np.inf], np.nan))


class Trials:
    """These are the trial values of one formula's parameters and time, with operations on them."""

    def __init__(self, size: int, support: Range) -> None:
        self._random = np.random.default_rng(0)
        self._links = spread_points(len(_SIZES), size) * _SIZES[:, None]
        free, (lower, upper) = np.concatenate([-_OUTWARDS[::-1], _OUTWARDS]), log_ends(support)
        log_times = free if math.isinf(lower) else lower + np.logaddexp(0, free)
        if math.isfinite(upper):
            inside = upper - (upper - lower) / (1 + np.exp(free))
            log_times = upper - np.logaddexp(0, -free) if math.isinf(lower) else inside
        self.times = self.number(1.0) * np.append(np.exp(log_times), support[:2])

    def number(self, value: float) -> np.ndarray:
        return np.full((_COPIES, len(_SIZES), 2 * len(_OUTWARDS) + 2), value)

    def parameter(self, index: int, bounds: Range) -> np.ndarray:
        link, (lower, upper, _) = self._links[:, index, None], bounds
        if bounds.ends == 2:
            return self.number(lower) + (upper - lower) / (1 + np.exp(-link))
        if math.isfinite(lower):
            return self.number(lower) + np.exp(link)
        return self.number(upper) - np.exp(-link) if bounds.ends else self.number(1.0) * link

    def applied(self, operation: str, *operands: np.ndarray) -> np.ndarray:
        """Apply an operation. Where the result at an end is 0 / 0 or the like, it is judged by the
        nearest times."""
        result = _function(operation)(*operands)
        result[1:] *= 1 + _DISTURBANCE * self._random.uniform(-1, 1, (_COPIES - 1, 1, 1))
        for end, inward in ((LEFT, result[0, :, :LEFT]), (RIGHT, result[0, :, LEFT - 1 :: -1])):
            if np.isnan(result[0, :_ORDINARY, end]).any():
                result[..., end] = _evident_limit(inward[:_ORDINARY])
        return result


def _rounding(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(abs(values[1:] - values[0])).max(0)


def has_limit(values: np.ndarray, end: int) -> bool:
    """Say whether the values are finite at that end, for all ordinary parameters."""
    return bool(np.isfinite(values[0, :_ORDINARY, end]).all())


def tends_to(values: np.ndarray, end: int, limit: float) -> bool:
    """Say whether the values have this limit at that end, whatever the parameters."""
    at_end = values[..., end]
    differs = abs(at_end[0] - limit) > _rounding(at_end)
    return has_limit(values, end) and not (differs & np.isfinite(at_end[0])).any()


def rises_without_bound(values: np.ndarray, end: int) -> bool:
    return bool((values[0, :_ORDINARY, end] == np.inf).all())


def keeps_its_sign(values: np.ndarray, end: int) -> bool:
    """Say whether the values have at all times the sign that they have at that end."""
    is_clear = abs(values[0]) > _rounding(values)
    signs = np.sign(values[0]) * is_clear
    return not (signs * signs[:, end, None] < 0).any()
