"""What each kernel may cost. A budget is a little above the count with every supported JAX."""

from typing import NamedTuple

from experiments.gpu.launches import Loop


class Counts(NamedTuple):
    """These are launches, but for the last.

    Attributes
    ----------
    once
        These lie outside all loops.
    read
        These are of a step of the largest loop whose condition the host reads, such as Newton's.
    innermost, around
        These are of the largest other loop without a loop inside, such as a chain's steps, and of
        the largest with one, such as the blocks of those steps.
    mib
        This is the memory of a call, with its arguments and results.
    """

    once: int = 0
    read: int = 0
    innermost: int = 0
    around: int = 0
    mib: int = 0


def counts_of(program: Loop, need: int) -> Counts:
    def most(loops: list[Loop]) -> int:
        return max((each.launches for each in loops), default=0)

    counted = [each for each in program.loops() if each.steps is not None]
    return Counts(
        program.launches,
        most([each for each in program.loops() if each.steps is None]),
        most([each for each in counted if not each.inside]),
        most([each for each in counted if each.inside]),
        need >> 20,
    )


BUDGETS: dict = {}


def budget_of(case: str, job: str, kernel: str) -> Counts:
    return Counts()
