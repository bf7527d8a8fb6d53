"""Write numbers with no more digits than they have.

A simulated figure is rounded to its Monte Carlo error, and the end of an interval is rounded
outwards, in decimal arithmetic. It only builds text.
"""

import decimal
import math

_ROUNDING = {"lower": decimal.ROUND_FLOOR, "upper": decimal.ROUND_CEILING}


def number(value: float | None, digits: int = 4) -> str:
    if value is None or value != value:
        return "n/a"
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e7 else f"{value + 0.0:.{digits}g}"


def simulated(value: float | None, error: float | None, end: str = "", most: int = 4) -> str:
    """Round to the power of ten that is nearest to the Monte Carlo `error`, and keep one digit at
    least.

    A "lower" or "upper" `end` is rounded outwards, so that no claim grows by rounding.
    """
    if not value or error == 0:
        return number(value, most)
    first = math.floor(math.log10(abs(value)))
    last = first - 1 if error is None else round(math.log10(error))
    step = decimal.Decimal(1).scaleb(min(max(last, first + 1 - most), first))
    rounded = decimal.Decimal(f"{value:.15g}").quantize(step, _ROUNDING.get(end))
    if -4 <= first < 7:
        return f"{rounded:f}"
    return f"{float(rounded):.{len(rounded.as_tuple().digits) - 1}e}"


def outwards(value: float, digits: int, end: str) -> str:
    """Round a "lower" `end` down to so many digits, and an "upper" one up."""
    context = decimal.Context(digits, _ROUNDING[end])
    return f"{context.create_decimal(f'{value:.14g}').normalize():f}"


def p_value(value: float, replicates: int) -> str:
    """Write a simulated p-value. It is rounded up, so that one above 0.05 never reads as 0.05."""
    return simulated(value, math.sqrt(value * (1 - value) / max(replicates, 1)), "upper")
