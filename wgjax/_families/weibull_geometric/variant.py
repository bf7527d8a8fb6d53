"""List the Weibull-geometric's special cases, by the parameters that each frees.

With p = 0 it is the Weibull, and with alpha = 1 the exponential-geometric (Adamidis and Loukas
1998). With negative p too, it is the extended Weibull of Marshall and Olkin (1997). Nothing is
computed here.
"""

import dataclasses

from wgjax._families.ranges import Range

P_FLOOR = -10_000.0


@dataclasses.dataclass(frozen=True)
class Variant:
    """This is a range for theta = 1 - p, with alpha either free or 1.

    The search starts from each value in `thetas`; the first and the last are the range's ends.
    """

    name: str
    title: str
    free_alpha: bool
    thetas: tuple[float, ...]

    @property
    def theta_min(self) -> float:
        return self.thetas[0]

    @property
    def theta_max(self) -> float:
        return self.thetas[-1]

    @property
    def free_theta(self) -> bool:
        return self.theta_min < self.theta_max

    @property
    def negative_p(self) -> bool:
        return self.theta_max > 1

    @property
    def free(self) -> tuple[bool, bool, bool]:
        """This says which of alpha, beta and p are estimated."""
        return self.free_alpha, True, self.free_theta

    @property
    def ranges(self) -> tuple[Range, Range, Range]:
        """These are the ranges of alpha, beta and p. A parameter that is not estimated has a range
        of one value."""
        of_p = Range(1 - self.theta_max, 1 - self.theta_min, (True, not self.free_theta))
        return Range() if self.free_alpha else Range(1.0, 1.0, (True, True)), Range(), of_p


_UNIT_RANGE, _WIDE_RANGE = (0.0, 1.0), (0.0, 1.0, 30.0, 1 - P_FLOOR)
VARIANTS = (
    Variant("wg", "Weibull-geometric", True, _UNIT_RANGE),
    Variant("extended", "extended Weibull-geometric", True, _WIDE_RANGE),
    Variant("weibull", "Weibull", True, (1.0,)),
    Variant("eg", "exponential-geometric", False, _UNIT_RANGE),
    Variant("eeg", "extended exponential-geometric", False, _WIDE_RANGE),
)
