"""Fit compound lives with SurPyval. Each function takes censored times, and gives log L."""

from collections.abc import Callable

import numpy as np
import surpyval

from experiments.compound_cases import STEPS


def _causes(times: np.ndarray, censored: np.ndarray, is_first: np.ndarray) -> float:
    causes = np.where(censored, None, np.where(is_first, "a", "b"))  # type: ignore[call-overload]
    return -surpyval.ParametricCompetingRisks.fit(times, causes, censored).neg_ll()


def _steps(times: np.ndarray, censored: np.ndarray, _: np.ndarray) -> float:
    """It takes a row for each unit in each step that it reached."""
    starts = np.array(STEPS["from"])
    unit, step = np.nonzero(times[:, None] > starts)
    ends = np.append(starts[1:], np.inf)[step]
    flags = np.where(times[unit] > ends, 1, censored[unit])
    stress = np.array(STEPS["x"])[step, None]
    return -surpyval.WeibullAFT.fit_tvc(
        unit, starts[step], np.minimum(ends, times[unit]), flags, stress
    ).neg_ll()


FITS: dict[str, Callable[[np.ndarray, np.ndarray, np.ndarray], float]] = {
    "causes": _causes,
    "mixture": lambda x, c, _: -surpyval.MixtureModel(surpyval.Weibull, 2).fit(x, c).neg_ll(),
    "shifted": lambda x, c, _: -surpyval.Weibull.fit(x, c, offset=True).neg_ll(),
    "limited": lambda x, c, _: -surpyval.Weibull.fit(x, c, lfp=True).neg_ll(),
    "steps": _steps,
}
