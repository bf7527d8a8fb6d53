"""The fitted distribution against the data."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.log_sample import on_host
from wgjax._data.sample import CAUSE, Sample, time_unit
from wgjax._display import style
from wgjax._errors import InputError
from wgjax._families import distribution
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._runtime import kernels
from wgjax._tasks.analyze.findings import Findings
from wgjax._tasks.analyze.labels import per
from wgjax._tasks.analyze.sentences import percent
from wgjax._tasks.samples import time_range
from wgjax._tasks.subject import of_one_cause
from wgjax._tasks.turnbull import turnbull

_MOST_MARKS = 2000


class _Estimate(NamedTuple):
    """The share surviving falls from `before` to `after`, somewhere from `starts` to `ends`."""

    starts: np.ndarray
    ends: np.ndarray
    before: np.ndarray
    after: np.ndarray


def _span(analysis: Findings) -> tuple[float, float]:
    return time_range(analysis._in_use, analysis._settings.fitted)


def _fitted(function: Callable, analysis: Findings, times: Any = None) -> tuple[np.ndarray, Any]:
    times = np.geomspace(*_span(analysis), 200) if times is None else np.full(200, times)
    with kernels.scope(device=analysis._device):
        return times, kernels.kernel(function)(times, analysis.fit.coordinates)


def fitted_survival(analysis: Findings, time: float) -> float:
    return _fitted(distribution.sf, analysis, time)[1][0]


def _estimate(analysis: Findings, sample: Sample | None = None) -> tuple[_Estimate, str]:
    """With its name. If no unit was watched from new, it starts from the fit at the first entry."""
    sample = sample or analysis._in_use
    steps = turnbull(on_host(sample))
    name, first = "Kaplan-Meier" if sample.after is None else "Turnbull", 1.0
    if steps.log_origin > -np.inf:
        first = fitted_survival(analysis, np.exp(steps.log_origin))
        name += ",\nfrom the fit at entry"
    survival = first * (1 - np.append(0, steps.shares[:-1]))
    columns = (
        np.exp(steps.log_starts[:-1]),
        np.exp(steps.log_times[:-1]),
        survival[:-1],
        survival[1:],
    )
    return _Estimate(*thinned(*columns)), name


def time_label(analysis: Findings) -> str:
    source = analysis.sample.source
    label = source.columns.get("time", "time") if source else "time"
    unit = style.plain(time_unit(analysis.sample) or "", "")
    if unit and not any(f"{bracket}{unit}" in label for bracket in "(["):
        return f"time ({unit})"
    return style.plain("time" if label.startswith("column ") else label)


def _time_axis(ax: Any, analysis: Findings, logarithmic: bool = False) -> None:
    first, last = _span(analysis)
    if logarithmic or last > 300 * first:
        style.log_axis(ax, "x")
    in_use = " at the use condition" * bool(analysis._settings.fitted.coefficients)
    ax.set_xlabel(time_label(analysis) + in_use)


def marks(starts: Any, ends: Any, before: Any, after: Any) -> tuple[np.ndarray, np.ndarray]:
    """Times and shares surviving for a probability plot. An exact failure stands midway up its
    step. Of an interval, only the end is known."""
    shares = np.where(starts < ends, after, (before + after) / 2)
    return ends[shares > 0], shares[shares > 0]


def thinned(*columns: np.ndarray) -> list[np.ndarray]:
    keep = np.unique(np.linspace(0, len(columns[0]) - 1, _MOST_MARKS).round().astype(int))
    return [column[keep] for column in columns]


def survival(analysis: Findings, ax: Any = None, *, method: str | None = None) -> Any:
    """The fitted survival curve and its pointwise band, over the Kaplan-Meier estimate, or for
    intervals Turnbull's. That may fall anywhere within each grey box. With covariates, these three
    plots show the use condition, and the data as the fit moves them there."""
    ax, band = style.tidy(ax), analysis.survival_band(method=method)
    (starts, ends, before, after), name = _estimate(analysis)
    side = analysis._settings.side
    shape = "band" if side == "both" else f"{side} bound"
    label = f"{percent(analysis._settings.level)} {band.method} {shape}"
    ax.fill_between(
        band.times, band.lower, band.upper, color=style.BLUE, alpha=0.18, linewidth=0, label=label
    )
    first, last = _span(analysis)
    if analysis.sample.after is None:
        times, heights = np.r_[first, ends, last], np.r_[before[0], after, after[-1]]
        ax.step(times, heights, where="post", color="black", linewidth=1, label=name)
    else:
        starts, ends = np.clip([starts, ends], min(first, ends[0] / 10), last)
        times = np.r_[min(first, starts[0]), np.column_stack([starts, ends]).ravel(), last]
        heights = np.r_[before[0], np.column_stack([before, after]).ravel(), after[-1]]
        ax.plot(times, heights, color="black", linewidth=1, label=name)
        boxes = ax.bar(
            starts, before - after, ends - starts, after, align="edge", color="0.85", zorder=0.8
        )
        for box in boxes:
            box.sticky_edges.y.clear()
    ax.plot(*_fitted(distribution.sf, analysis), color=style.BLUE, label="fit")
    _time_axis(ax, analysis)
    ax.set_ylabel("share surviving")
    ax.legend(frameon=False)
    return ax


def _levels_of_parts(times: np.ndarray, at: At, *, model: Model) -> dict[str, Array]:
    return {name: part.level(jnp.log(times)) for name, part in model.life(at).parts.items()}


def _parts(ax: Any, analysis: Findings, times: np.ndarray) -> np.ndarray:
    """Draw each part of a compound life, and give the heights of any marks."""
    model, sample, heights = analysis._settings.fitted, analysis._in_use, [np.zeros(0)]
    if not model.likelihood.parts:
        return heights[0]
    with kernels.scope(device=analysis._device):
        levels = kernels.kernel(_levels_of_parts, model=model)(times, analysis.fit.coordinates)
    for index, (name, level) in enumerate(levels.items()):
        colour, label = f"C{index + 1}", style.plain(name, "a cause")
        ax.plot(
            times,
            level,
            "--",
            color=colour,
            linewidth=1.1,
            label=label if model.causes else f"component {name}",
        )
        # With masking, a cause's known failures alone would make its life look longer.
        if model.causes and not model.masked:
            own = of_one_cause(sample, (sample._columns or {})[CAUSE + name])
            at, shares = marks(*_estimate(analysis, own)[0])
            heights.append(np.log(-np.log(shares)))
            ax.plot(at, heights[-1], "s", color=colour, markersize=3, markerfacecolor="none")
    return np.concatenate(heights)


def _survival_on_test(times: Array, at: At, *, model: Model) -> Array:
    return jnp.exp(-model.life(at, {}).hazard_by(times))


def survival_on_test(analysis: Findings, ax: Any = None) -> Any:
    """For a step-stress test: the share surviving on test and its fit, with the steps marked."""
    sample, model = analysis.sample, analysis._settings.fitted
    if not model.steps:
        raise InputError("the sample has no steps: read it with steps")
    ax, times = style.tidy(ax), np.linspace(0, sample.times.max(), 400)
    with kernels.scope(device=analysis._device):
        fitted = kernels.kernel(_survival_on_test, model=model)(times, analysis.fit.coordinates)
    (starts, ends, before, after), name = _estimate(analysis, sample)
    corners = np.r_[0, np.column_stack([starts, ends]).ravel(), times[-1]]
    heights = np.r_[before[0], np.column_stack([before, after]).ravel(), after[-1]]
    ax.plot(corners, heights, color="black", linewidth=1, label=name)
    ax.plot(times, fitted, color=style.BLUE, label="fit")
    for start in (each for each in model.steps.starts[1:] if each < times[-1]):
        ax.axvline(start, color=style.GREY, linestyle=":", linewidth=1)
    ax.set(xlabel=f"{time_label(analysis)} on test", ylabel="share surviving")
    ax.legend(frameon=False)
    return ax


def weibull_probability(analysis: Findings, ax: Any = None) -> Any:
    """The data and the fit on axes that make a Weibull a straight line. Each cause or component
    has a dashed line for its own life, and a cause has its own failures too."""
    ax = style.tidy(ax)
    times, shares = marks(*_estimate(analysis)[0])
    heights = np.log(-np.log(shares))
    label = "failures" if analysis.sample.after is None else "Turnbull"
    ax.plot(times, heights, "o", color="black", markersize=3.5, label=label)
    grid, log_survival = _fitted(distribution.logsf, analysis)
    ax.plot(grid, np.log(np.maximum(-log_survival, 1e-300)), color=style.BLUE, label="fit")
    heights = np.append(heights, _parts(ax, analysis, grid))
    shares = np.array([1e-6, 1e-5, 1e-4, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.5, 0.9, 0.999])
    ax.set_yticks(np.log(-np.log1p(-shares)), [f"{100 * share:g}" for share in shares])
    if heights.size:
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
    if rates[0] > 300 * rates[-1] > 0:
        style.log_axis(ax, "y")
    else:
        ax.set_ylim(0, 1.1 * rates.max())
    ax.set_ylabel(
        "failures " + (style.plain(per(time_unit(analysis.sample)) or "", "") or "per unit of time")
    )
    return ax
