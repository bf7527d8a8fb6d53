"""Which of the Weibull-geometric's parameters a model frees, and over what range."""

import dataclasses

P_FLOOR = -10_000.0


@dataclasses.dataclass(frozen=True)
class Variant:
    """A range for theta = 1 - p, and alpha either free or 1.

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
        """Which of alpha, beta and p are estimated."""
        return self.free_alpha, True, self.free_theta
