"""Read plans whose removals are random.

At each failure, each spare group that is still on test leaves with some probability. That is fixed
under "binomial(n=30, m=15, probability=0.2)" (Tse, Yang and Yuen 2000). Under
"beta_binomial(n=30, m=15, a=2, b=8)" it is drawn anew at each failure from beta(a, b) (Singh, Singh
and Sharma 2013).

`rules.binomial_removals` draws them. This module runs on the host, and raises `InputError` for bad
text.
"""

import re

from wgjax._data.plans.plan import Plan
from wgjax._errors import InputError
from wgjax._types import PlanLike

Chance = float | tuple[float, float]  # This is a probability, or the a and b of its law.

_SIZES, _NUMBER = r" ?\( ?(?:n ?= ?)?(\d{1,10}), ?(?:m ?= ?)?(\d{1,7})", r"(\d*\.?\d+(?:e-?\d+)?)"
_BINOMIAL = re.compile(rf"binomial{_SIZES}, ?(?:probability ?= ?)?{_NUMBER} ?\)")
_BETA = re.compile(rf"beta[_-]binomial{_SIZES}, ?(?:a ?= ?)?{_NUMBER}, ?(?:b ?= ?)?{_NUMBER} ?\)")


def is_binomial(plan: PlanLike) -> bool:
    return isinstance(plan, str) and bool(re.match(r"\s*(beta[_-])?binomial", plan))


def parse_binomial(text: str, k: int) -> tuple[Plan, Chance]:
    """Give the plan that keeps all n - m spare groups to the end, and the chance of an earlier
    exit."""
    is_beta = text.strip().startswith("beta")
    match = (_BETA if is_beta else _BINOMIAL).fullmatch(text.strip())
    n, m, *numbers = map(float, match.groups() if match else "00")
    least, most = (1e-3, 1e6) if is_beta else (0, 1)
    if not (1 < m <= n and all(least <= each <= most for each in numbers)):
        raise InputError(
            "write beta_binomial(n=30, m=15, a=2, b=8), with m <= n, and a and b from 0.001 to 1e6"
            if is_beta
            else "write binomial(n=30, m=15, probability=0.2), with m <= n and a probability from "
            "0 to 1"
        )
    plan = Plan.parse(f"0*{m - 1:.0f}, {n - m:.0f}", k)
    return plan, (numbers[0], numbers[1]) if is_beta else numbers[0]
