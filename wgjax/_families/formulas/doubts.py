"""List the readings of a printed formula that is ambiguous in places, as `a/b c` is.

The parser asks a `Doubts` at each such place. `every_reading` runs it again for each combination of
answers, up to a limit, beyond which it raises `InputError`.
"""

from collections.abc import Callable, Hashable
from typing import TypeVar

from wgjax._errors import InputError

Reading = TypeVar("Reading")
MOST_READINGS = 16


class Doubts:
    """This is one way to settle the doubts: the first few as `answers` says, and the rest in the
    first way."""

    def __init__(self, answers: tuple[bool, ...] = ()) -> None:
        self._answers = answers
        self.settled: dict[Hashable, bool] = {}

    def takes_second(self, place: Hashable) -> bool:
        count = len(self.settled)
        return self.settled.setdefault(place, count < len(self._answers) and self._answers[count])


def every_reading(read: Callable[[Doubts], Reading]) -> list[Reading]:
    """Settle the doubts in every way. If none can be read, the error is that of the first."""
    found: list[Reading] = []
    errors: list[InputError] = []
    waiting: list[tuple[bool, ...]] = [()]
    while waiting:
        if len(found) + len(errors) + len(waiting) > MOST_READINGS:
            raise InputError(
                f"the formula can be read in over {MOST_READINGS} ways; put brackets round each "
                "divisor and power, and a space or * between the factors of a product"
            )
        doubts = Doubts(answers := waiting.pop(0))
        try:
            found.append(read(doubts))
        except InputError as error:
            errors.append(error)
        given = tuple(doubts.settled.values())
        waiting += [(*given[:place], True) for place in range(len(answers), len(given))]
    if not found:
        raise errors[0]
    return found
