"""Define probability paper: axes on which a family's distribution function is a straight line.

For a family of location and scale the height is its standard quantile function, such as
log(-log(1 - F)) for the Weibull (Meeker and Escobar 1998, chapter 6). Any other family gets the
quantiles of its fit, from a compiled kernel. It draws on Matplotlib axes, and writes no file.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wgjax._display import style
from wgjax._families import distribution
from wgjax._runtime import kernels
from wgjax._tasks.analyze.findings import Findings
from wgjax._types import Axes, Numeric

# These are in order of preference, since not all may have room.
_TICKS = (
    10,
    50,
    1,
    90,
    99,
    0.1,
    0.01,
    1e-3,
    1e-4,
    1e-5,
    99.9,
    5,
    30,
    2,
    70,
    20,
    0.5,
    0.2,
    0.05,
    0.02,
)


class Paper(NamedTuple):
    """This is one kind of paper. `height` takes shares failed. The axis of time is logarithmic
    unless it `is_linear`."""

    name: str
    height: Callable[[Numeric], np.ndarray]
    is_linear: bool = False

    def rule(self, ax: Axes, least: float, most: float) -> None:
        """Label the axes, for shares failed from `least` to `most`."""
        low, high = self.height(np.array([least, most]))
        kept: dict[float, float] = {}
        for tick, at in zip(_TICKS, self.height(np.array(_TICKS) / 100), strict=True):
            if low <= at <= high and all(abs(at - x) > (high - low) / 18 for x in kept.values()):
                kept[tick] = at
        ax.set_yticks([*kept.values()], [f"{tick:g}" for tick in kept])
        ax.set(ylim=(low, high), ylabel=f"percent failed, {self.name} scale")
        if not self.is_linear:
            style.log_axis(ax, "x")


def _normal_scores(shares: Numeric) -> np.ndarray:
    from scipy.special import ndtri  # Slow to import.

    return ndtri(shares)


def _log_odds(shares: Numeric) -> np.ndarray:
    return np.log(shares) - np.log1p(-shares)


WEIBULL = Paper("Weibull", lambda shares: np.log(-np.log1p(-shares)))
_PAPERS = {
    "lognormal": Paper("lognormal", _normal_scores),
    "log_logistic": Paper("log-logistic", _log_odds),
    "normal": Paper("normal", _normal_scores, True),
    "logistic": Paper("logistic", _log_odds, True),
    "smallest_extreme_value": Paper("extreme value", WEIBULL.height, True),
} | dict.fromkeys(("weibull", "exponential"), WEIBULL)


def paper_of(analysis: Findings) -> Paper:
    """Choose the paper for a fit. A family of location and scale has one for all its members. For
    any other, the height is the log of this fit's quantile. A compound life gets the Weibull's,
    which shows its bends."""
    model = analysis._settings.fitted
    if model.likelihood.parts or model.likelihood.may_never_fail or model.has_threshold:
        return WEIBULL
    if model.unfixed.name in _PAPERS:
        return _PAPERS[model.unfixed.name]
    odds = np.linspace(-30, 30, 1201)
    with analysis._scope():
        quantiles = kernels.kernel(distribution.quantile)(
            1 / (1 + np.exp(-odds)), analysis.fit.coordinates
        )
    is_known = (quantiles > 0) & (quantiles < np.inf)
    name = "the fit's own" if "=" in model.name else f"fitted {model.title}"
    return Paper(
        name, lambda x: np.interp(_log_odds(x), odds[is_known], np.log(quantiles[is_known]))
    )
