"""Define the test of each compound life that is timed, and whose coverage is measured."""

from typing import Any, NamedTuple

STEPS = {"from": [0.0, 1.0, 1.5], "x": [0.5, 1.0, 1.5]}


class Case(NamedTuple):
    """Its lives are near 1. The truth is in the order in which compound.R takes it."""

    model: str
    truth: dict[str, float]
    steps: dict[str, list[float]] | None = None

    def study(self, *plans: str) -> dict[str, Any]:
        stress = {"steps": self.steps, "at": {"x": 0}} if self.steps else {}
        return {"model": self.model, "truth": self.truth, "plans": list(plans), **stress}


CASES = {
    "causes": Case(
        "causes(a=weibull, b=weibull)",
        {"a.alpha": 1.0, "a.beta": 0.7, "b.alpha": 3.0, "b.beta": 1.0},
    ),
    "mixture": Case(
        "mixture(weibull, weibull)",
        {"1.fraction": 0.35, "1.alpha": 2.0, "1.beta": 5.0, "2.alpha": 3.0, "2.beta": 1.0},
    ),
    "mixture apart": Case(
        "mixture(weibull, weibull)",
        {"1.fraction": 0.35, "1.alpha": 2.5, "1.beta": 20.0, "2.alpha": 3.0, "2.beta": 1.0},
    ),
    "shifted": Case("shifted(weibull)", {"alpha": 2.5, "beta": 1.0, "threshold": 1.0}),
    "limited": Case("limited(weibull)", {"alpha": 2.0, "beta": 1.0, "fraction": 0.5}),
    "steps": Case("weibull", {"alpha": 2.0, "beta": 0.3, "x": -1.0}, STEPS),
}


def plan_of(name: str, units: int = 100) -> str:
    """A test ends when four fifths have failed, or by the clock if some may never fail."""
    failures = units * 4 // 5
    return (
        f"timed(n={units}, at=2.5)"
        if name == "limited"
        else f"0*{failures - 1}, {units - failures}"
    )
