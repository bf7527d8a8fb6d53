"""Plans whose removals are random.

At each failure, each spare group that is still on test leaves with some probability. That is fixed
under "binomial(n=30, m=15, probability=0.2)" (Tse, Yang and Yuen 2000). Under
"beta_binomial(n=30, m=15, a=2, b=8)" it is drawn anew at each failure from beta(a, b) (Singh, Singh
and Sharma 2013).
"""

import re
from typing import Any

from wgjax._data.plans import notation
from wgjax._data.plans.plan import Plan
from wgjax._errors import InputError

Chance = float | tuple[float, float]  # This is a probability, or the a and b of its law.

_CALL = re.compile(r"\s*(binomial|beta[_-]binomial)\s*(.*?)\s*", re.DOTALL)
_OF_THE_BINOMIAL = (
    "binomial(n=30, m=15, probability=0.2), with m <= n and a probability from 0 to 1"
)
_OF_THE_BETA = "beta_binomial(n=30, m=15, a=2, b=8), with m <= n, and a and b from 0.001 to 1e6"


def is_binomial(plan: Any) -> bool:
    return isinstance(plan, str) and bool(_CALL.fullmatch(plan))


def parse_binomial(text: str, k: int) -> tuple[Plan, Chance]:
    """The plan that keeps all n - m spare groups to the end, and the chance of an earlier exit."""
    call = _CALL.fullmatch(text)
    assert call
    is_beta = call[1] != "binomial"
    names, usage = (("a", "b"), _OF_THE_BETA) if is_beta else (("probability",), _OF_THE_BINOMIAL)
    try:
        given = notation.read_arguments(call[2], ("n", "m", *names), usage)
        n, m, *numbers = (given.pop(name) for name in ("n", "m", *names))
    except (InputError, KeyError):
        raise InputError(f"write {usage}") from None
    least, most = (1e-3, 1e6) if is_beta else (0, 1)
    is_valid = not given and type(n) is type(m) is int and 1 < m <= n
    if not (is_valid and all(type(x) in (int, float) and least <= x <= most for x in numbers)):
        raise InputError(f"write {usage}")
    chance = (float(numbers[0]), float(numbers[1])) if is_beta else float(numbers[0])
    return Plan.parse(f"0*{m - 1}, {n - m}", k), chance
