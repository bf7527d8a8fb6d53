"""List the analyses and studies whose kernels are compiled, with every method."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import wgjax
from experiments.gpu import recording
from experiments.gpu.recording import Kernel

_DATA = Path(__file__).parents[1] / "data"
_METHODS = ["calibrated", "profile", "bayes", "bootstrap", "wald"]
_FEW = 199  # The number of simulations decides the length of a batch, and no more.
_PLAIN = {"plans": ["1*30", "10, 0*19"]}
_STRESSED = {
    "covariates": ["arrhenius(celsius)"],
    "at": {"celsius": 40},
    "levels": [
        {"celsius": 85, "plan": "0*5, 24"},
        {"celsius": 105, "plan": "5, 0*8, 5"},
        {"celsius": 125, "plan": "2, 0*13"},
    ],
}


class Case(NamedTuple):
    """Its study runs the Gibbs sampler, and its analysis and its `joint` study the joint one."""

    model: str
    truth: dict[str, float]
    design: dict[str, Any] = _PLAIN
    jobs: tuple[str, ...] = ("study", "analysis")

    def joint(self) -> list[Kernel]:
        return [x for x in self.study(["bayes"], "joint") if "bayes" in x.name]

    def estimators(self) -> list[Kernel]:
        """The first prior is improper, so that the test of the posterior is compiled too."""
        vague = {"vague": {next(iter(self.truth)): "gamma(0, 0)"}}
        names = ["mps", "ls", "lindley", "tierney_kadane", "importance"]
        return self.study(["wald"], estimators=names, prior_sets=vague)

    def study(
        self, methods: list[str] = _METHODS, sampler: str = "gibbs", **more: object
    ) -> list[Kernel]:
        return recording.of_a_study(
            {
                "model": self.model,
                "truth": self.truth,
                "replications": 500,
                "methods": methods,
                "quantiles": [0.1],
                "bayes": {"sampler": sampler},
                "calibrated": {"simulations": _FEW},
                **self.design,
                **more,
            }
        )

    def analysis(self) -> list[Kernel]:
        if "covariates" not in self.design:
            sample = wgjax.read_sample(_DATA / "elsayed_2017.csv")
            return recording.of_an_analysis(sample, self.model, simulations=_FEW)
        sample = wgjax.read_sample(
            _DATA / "made_accelerated.csv", covariates=self.design["covariates"]
        )
        return recording.of_an_analysis(sample, self.model, simulations=_FEW, at=self.design["at"])


JOBS: dict[str, Callable[[Case], list[Kernel]]] = {
    "study": Case.study,
    "analysis": Case.analysis,
    "joint": Case.joint,
    "estimators": Case.estimators,
}
CASES = {
    "default": Case(
        "wg", {"alpha": 0.5, "beta": 1.5, "p": 0.1}, jobs=("study", "analysis", "joint")
    ),
    "typed": Case("F(t) = 1 - exp(lambda*(1 - exp(t^beta)))", {"lambda": 0.5, "beta": 0.8}),
    "gamma": Case("gamma", {"shape": 2, "rate": 1}),
    "covariates": Case("weibull", {"alpha": 2, "beta": 5e-6, "arrhenius(celsius)": 0.7}, _STRESSED),
    "estimators": Case("weibull", {"alpha": 2, "beta": 1}, jobs=("estimators",)),
}
