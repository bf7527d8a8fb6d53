"""Define the public `demonstrate`, which plans a test that shows a reliability.

The binomial sums behind it are in `_tasks.demonstration`. It needs no data, compiles nothing, and
raises `InputError` for bad input.
"""

from collections.abc import Sequence
from typing import Any

from wgjax._display.answer import Answer
from wgjax._display.decisions.demonstration import DEMONSTRATION
from wgjax._tasks.demonstration import demonstration


class Demonstration(Answer):
    """This is the result of `demonstrate`.

    Attributes
    ----------
    units, lives, reliability
        So many units, each run for so many missions, show this reliability if they pass.
    """

    def __init__(self, form: dict[str, Any]) -> None:
        super().__init__(form, DEMONSTRATION)
        self.units: int = form["units"]
        self.lives: float = form["lives"]
        self.reliability: float = form["reliability"]


def demonstrate(
    reliability: float | None = None,
    level: float = 0.95,
    *,
    failures: int = 0,
    lives: float | None = None,
    shape: float | None = None,
    units: int | None = None,
    mission: float | None = None,
    good: Sequence[float] | float = (),
) -> Demonstration:
    """Find the units that show a reliability at a confidence level, or the test's length.

    Parameters
    ----------
    reliability
        The chance that a unit survives one mission. Given `units` and not this, it is found.
    failures
        The test is passed with at most so many.
    lives, shape
        Each unit runs for so many missions, one by default. Any other length needs the Weibull's
        shape.
    units
        Given these and the `reliability`, the test's length is found.
    mission
        The length of one mission, so that the test's length is given as a time too.
    good
        True reliabilities for which to give the chance of a pass.
    """
    return Demonstration(demonstration(locals()))
