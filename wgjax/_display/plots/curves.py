"""The fitted distribution against the data."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wgjax._display import style
from wgjax._families import distribution
from wgjax._runtime import kernels
from wgjax._tasks.analyze.findings import Findings
from wgjax._tasks.analyze.sentences import percent
from wgjax._tasks.samples import kaplan_meier

_MOST_MARKS = 2000


def _fitted(function: Callable, analysis: Findings) -> tuple[np.ndarray, np.ndarray]:
    times = np.geomspace(analysis.sample.times.min(), analysis.sample.times.max(), 200)
    with kernels.scope(device=analysis._device):
        return times, kernels.kernel(function)(times, analysis.fit.coordinates)


def _time_axis(ax: Any, analysis: Findings, logarithmic: bool = False) -> None:
    times, source = analysis.sample.times, analysis.sample.source
    if logarithmic or times.max() > 300 * times.min():
        style.log_axis(ax, "x")
    label = source.columns["time"] if source else "time"
    ax.set_xlabel(style.plain("time" if label.startswith("column ") else label), parse_math=False)


def _thinned(*columns: np.ndarray) -> list[np.ndarray]:
    keep = np.unique(np.linspace(0, len(columns[0]) - 1, _MOST_MARKS).round().astype(int))
    return [column[keep] for column in columns]


def survival(analysis: Findings, ax: Any = None, *, method: str | None = None) -> Any:
    """The fitted survival curve and its pointwise band, over the Kaplan-Meier estimate."""
    ax, band = style.tidy(ax), analysis.survival_band(method=method)
    times, estimate = _thinned(*kaplan_meier(analysis.sample))
    label = f"{percent(analysis._settings.level)} {band.method} band"
    ax.fill_between(
        band.times, band.lower, band.upper, color=style.BLUE, alpha=0.18, linewidth=0, label=label
    )
    ends = analysis.sample.times.min(), analysis.sample.times.max()
    ax.step(
        np.r_[ends[0], times, ends[1]],
        np.r_[1, estimate, estimate[-1]],
        where="post",
        color="black",
        linewidth=1,
        label="Kaplan-Meier",
    )
    ax.plot(*_fitted(distribution.sf, analysis), color=style.BLUE, label="fit")
    _time_axis(ax, analysis)
    ax.set_ylabel("share surviving")
    ax.legend(frameon=False)
    return ax


def weibull_probability(analysis: Findings, ax: Any = None) -> Any:
    """The data and the fit on axes that make a Weibull a straight line."""
    ax = style.tidy(ax)
    times, after = kaplan_meier(analysis.sample)
    times, midway = _thinned(times, (after + np.r_[1, after[:-1]]) / 2)
    heights = np.log(-np.log(midway))
    ax.plot(times, heights, "o", color="black", markersize=3.5, label="failures")
    grid, log_survival = _fitted(distribution.logsf, analysis)
    ax.plot(grid, np.log(np.maximum(-log_survival, 1e-300)), color=style.BLUE, label="fit")
    shares = np.array([1e-6, 1e-5, 1e-4, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.5, 0.9, 0.999])
    ax.set_yticks(np.log(-np.log1p(-shares)), [f"{100 * share:g}" for share in shares])
    ax.set_ylim(heights.min() - 0.7, heights.max() + 0.7)
    _time_axis(ax, analysis, logarithmic=True)
    ax.set_ylabel("percent failed")
    ax.legend(frameon=False)
    return ax


def hazard(analysis: Findings, ax: Any = None) -> Any:
    """The fitted failure rate over the range of the data."""
    ax, (times, rates) = style.tidy(ax), _fitted(distribution.hazard, analysis)
    ax.plot(times, rates, color=style.BLUE)
    _time_axis(ax, analysis)
    if rates[0] > 300 * rates[-1]:
        style.log_axis(ax, "y")
    else:
        ax.set_ylim(0, 1.1 * rates.max())
    ax.set_ylabel("failures per unit of time")
    return ax
