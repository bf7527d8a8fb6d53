"""Plan a test that demonstrates a reliability (Meeker, Hahn and Escobar 2017).

The reliability R is the chance that a unit survives one mission. Each of n units is run for L
missions, and the test is passed if at most r fail. Under a Weibull life of known shape a, a unit
fails the test with the chance q = 1 - R^(L^a), and L = 1 needs no shape. A pass shows R at the
confidence level if a product with just that R would pass with a chance of at most 1 - level.

That chance is a binomial tail, so the answers are exact. It runs on the host, and raises
`InputError` for bad input.
"""

import bisect
import math
from typing import Any, NamedTuple

import numpy as np

from wgjax._errors import MAX_UNITS, InputError, option
from wgjax._runtime import validation
from wgjax._tasks.analyze.json_form import JSON_FORMAT
from wgjax._types import Numeric

_TIMES_BETTER = (1, 2, 5, 10, 20)  # By default, products that fail so many times less often.
SURE_PASS = 0.9


class Demonstrating(NamedTuple):
    """This is a test of `units` for `lives` missions each, in which `failures` are allowed."""

    units: int
    failures: int
    lives: float
    shape: float

    @property
    def exposure(self) -> float:
        """This is a unit's cumulative hazard in the test, over that in one mission."""
        return self.lives**self.shape

    def chance_to_pass(self, reliability: Numeric) -> Numeric:
        from scipy.special import betaincc  # Slow to import.

        failing = -np.expm1(self.exposure * np.log(reliability))
        return betaincc(self.failures + 1, self.units - self.failures, failing)

    def hazard_passing(self, chance: float) -> float:
        """Give a unit's cumulative hazard in the test, for a product that passes so often."""
        from scipy.special import betainccinv

        return -math.log1p(-betainccinv(self.failures + 1, self.units - self.failures, chance))

    def reliability_passing(self, chance: float) -> float:
        return math.exp(-self.hazard_passing(chance) / self.exposure)


def _fewest_units(test: Demonstrating, reliability: float, level: float) -> int:
    def is_enough(units: int) -> bool:
        return test._replace(units=units).chance_to_pass(reliability) <= (1 - level) * (1 + 1e-12)

    units = bisect.bisect_left(range(MAX_UNITS + 1), True, test.failures + 1, key=is_enough)
    if units > MAX_UNITS:
        raise InputError(f"that takes more than the limit of {MAX_UNITS:,} units; test for longer")
    return units


def _optional(name: str, value: object, above: float, below: float = math.inf) -> Numeric:
    return None if value is None else validation.real(name, value, above, below)


def demonstration(given: dict[str, Any]) -> dict[str, Any]:
    """Give the JSON form, from the arguments of `demonstrate` by name."""
    if isinstance(given["reliability"], int | float) and given["reliability"] == 1:
        raise InputError("no test can show a reliability of 1; give one below it, such as 0.999")
    reliability = _optional("reliability", given["reliability"], 0, 1)
    level = validation.real("level", given["level"], 0, 1)
    failures = validation.whole("failures", given["failures"], 0, MAX_UNITS - 1)
    lives, shape = (
        _optional("lives", given["lives"], 1e-6, 1e6),
        _optional("shape", given["shape"], 0.02, 50),
    )
    units, mission = given["units"], _optional("mission", given["mission"], 0)
    units = None if units is None else validation.whole("units", units, failures + 1, MAX_UNITS)
    sought = "units" if units is None else "reliability" if reliability is None else "lives"
    if (units is None and reliability is None) or (sought == "lives" and lives is not None):
        raise InputError(
            f"give {option('reliability')} to find the units, {option('units')} to find the "
            f"reliability, or both without {option('lives')} to find the test's length"
        )
    if shape is None and (sought == "lives" or lives not in (None, 1)):
        raise InputError(
            f"a test that is not one mission long needs the Weibull's {option('shape')}; a "
            "constant hazard has the shape 1"
        )
    test = Demonstrating(units or 0, failures, lives or 1.0, shape or 1.0)
    if sought == "units":
        test = test._replace(units=_fewest_units(test, reliability, level))
    elif sought == "lives":
        exposure = test.hazard_passing(1 - level) / -math.log(reliability)
        if abs(math.log(exposure) / shape) > math.log(1e6):
            raise InputError("the test's length would differ from a mission's a millionfold")
        test = test._replace(lives=exposure ** (1 / shape))
    elif not 0 < (reliability := test.reliability_passing(1 - level)) < 1:
        raise InputError("the reliability that this test shows rounds to 0 or 1; change its length")
    good = validation.reals("good", given["good"], 0, 1)
    good = good or tuple(float(f"{1 - (1 - reliability) / x:.15g}") for x in _TIMES_BETTER)
    return {
        "format": JSON_FORMAT,
        "sought": sought,
        "reliability": reliability,
        "level": level,
        **test._asdict(),
        "shape": shape,
        "mission": mission,
        "test_time": mission and mission * test.lives,
        "passing": [{"reliability": x, "chance": float(test.chance_to_pass(x))} for x in good],
        "reliability_to_pass": test.reliability_passing(SURE_PASS),
        "warnings": [
            f"The test rests on a Weibull shape of {shape:g}. If the true shape is "
            f"{'lower' if test.lives > 1 else 'higher'}, a pass shows less than it claims."
        ]
        if test.lives != 1
        else [],
        "device": "cpu",
    }
