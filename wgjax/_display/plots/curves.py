"""Plot the fitted survival, hazard and cost of replacement.

The data are shown by the estimate of Kaplan and Meier (1958), or for intervals by that of Turnbull
(1976). The curves come from compiled kernels. It draws on Matplotlib axes, and writes no file.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.log_sample import on_host
from wgjax._data.sample import Sample, time_unit
from wgjax._display import style
from wgjax._errors import InputError
from wgjax._families import distribution
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._runtime import kernels
from wgjax._tasks.analyze.findings import Findings
from wgjax._tasks.analyze.labels import per, percent
from wgjax._tasks.samples import time_range
from wgjax._tasks.turnbull import turnbull
from wgjax._types import Axes, Numeric

_MOST_MARKS = 2000


class _Estimate(NamedTuple):
    """This is an estimate of survival without a model. The share surviving falls from `before` to
    `after`, somewhere from `starts` to `ends`."""

    starts: np.ndarray
    ends: np.ndarray
    before: np.ndarray
    after: np.ndarray


def _span(analysis: Findings) -> tuple[float, float]:
    return time_range(analysis._in_use, analysis._settings.fitted)


def fitted(
    function: Callable, analysis: Findings, times: Numeric = None
) -> tuple[np.ndarray, Numeric]:
    times = np.geomspace(*_span(analysis), 200) if times is None else np.full(200, times)
    with kernels.scope(device=analysis._device):
        return times, kernels.kernel(function)(times, analysis.fit.coordinates)


def fitted_survival(analysis: Findings, time: float) -> float:
    return fitted(distribution.sf, analysis, time)[1][0]


def product_limit(
    analysis: Findings, sample: Sample | None = None, shift: float = 0
) -> tuple[_Estimate, str]:
    """Give the estimate without a model, and its name. If no unit was watched from new, it starts
    from the fit at the first entry. `shift` is the sample's log life less that in use."""
    sample = sample or analysis._in_use
    analysis._require_failures("points to plot")
    steps = turnbull(on_host(dataclasses.replace(sample, covariates=None)))
    name, first = "Kaplan-Meier" if sample.after is None else "Turnbull", 1.0
    if steps.log_origin > -np.inf:
        first = fitted_survival(analysis, np.exp(steps.log_origin - shift))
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


def time_label_in_use(analysis: Findings) -> str:
    return time_label(analysis) + " at the use condition" * bool(
        analysis._settings.fitted.coefficients
    )


def _time_axis(ax: Axes, analysis: Findings) -> None:
    first, last = _span(analysis)
    if last > 300 * first:
        style.log_axis(ax, "x")
    elif last >= 1e4:  # Long labels need more room than Matplotlib leaves.
        ax.locator_params("x", nbins=4)
    ax.set_xlabel(time_label_in_use(analysis))


def marks(
    starts: Numeric, ends: Numeric, before: Numeric, after: Numeric
) -> tuple[np.ndarray, np.ndarray]:
    """Give the times and the shares surviving for a probability plot. An exact failure stands
    midway up its step. Of an interval, only the end is known."""
    shares = np.where(starts < ends, after, (before + after) / 2)
    return ends[shares > 0], shares[shares > 0]


def thinned(*columns: np.ndarray) -> list[np.ndarray]:
    count = len(columns[0])
    keep = np.unique(np.linspace(0, count - 1, min(count, _MOST_MARKS)).round().astype(int))
    return [column[keep] for column in columns]


def survival(analysis: Findings, ax: Axes | None = None, *, method: str | None = None) -> Axes:
    """Plot the fitted survival curve and its pointwise band, over the Kaplan-Meier estimate, or for
    intervals Turnbull's. That may fall anywhere within each grey box. With covariates, these three
    plots show the use condition, and the data as the fit moves them there."""
    ax, band = style.tidy(ax), analysis.survival_band(method=method)
    (starts, ends, before, after), name = product_limit(analysis)
    side = analysis._settings.side_of_life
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
    ax.plot(*fitted(distribution.sf, analysis), color=style.BLUE, label="fit")
    _time_axis(ax, analysis)
    ax.set_ylabel("share surviving")
    ax.legend(frameon=False)
    return ax


def _survival_on_test(times: Array, at: At, *, model: Model) -> Array:
    return jnp.exp(-model.life(at, {}).hazard_by(times))


def survival_on_test(analysis: Findings, ax: Axes | None = None) -> Axes:
    """Plot the share surviving a step-stress test and its fit, with the steps marked."""
    sample, model = analysis.sample, analysis._settings.fitted
    if not model.steps:
        raise InputError("the sample has no steps: read it with steps")
    ax, times = style.tidy(ax), np.linspace(0, sample.times.max(), 400)
    with kernels.scope(device=analysis._device):
        curve = kernels.kernel(_survival_on_test, model=model)(times, analysis.fit.coordinates)
    (starts, ends, before, after), name = product_limit(analysis, sample)
    corners = np.r_[0, np.column_stack([starts, ends]).ravel(), times[-1]]
    heights = np.r_[before[0], np.column_stack([before, after]).ravel(), after[-1]]
    ax.plot(corners, heights, color="black", linewidth=1, label=name)
    ax.plot(times, curve, color=style.BLUE, label="fit")
    for start in (each for each in model.steps.starts[1:] if each < times[-1]):
        ax.axvline(start, color=style.GREY, linestyle=":", linewidth=1)
    ax.set(xlabel=f"{time_label(analysis)} on test", ylabel="share surviving")
    ax.legend(frameon=False)
    return ax


def survival_bound(analysis: Findings, ax: Axes | None = None) -> Axes:
    """Plot the lower bound on survival from a test without a failure, to twice its longest time."""
    ax, longest = style.tidy(ax), analysis._in_use.times.max()
    times = np.linspace(0, min(2 * longest, analysis._settings.fitted.support.upper), 62)[1:-1]
    band, level = analysis.survival_band(times, side="lower"), percent(analysis._settings.level)
    ax.fill_between(times, band.lower, 1, color=style.BLUE, alpha=0.18, linewidth=0)
    ax.plot(times, band.lower, color=style.BLUE, label=f"{level} lower bound")
    ax.axvline(longest, color="black", linestyle="--", linewidth=1, label="the longest run")
    ax.set(xlabel=time_label_in_use(analysis), ylabel="share surviving")
    ax.legend(frameon=False)
    return ax


def cost_of_replacing(analysis: Findings, row: dict, ax: Axes | None = None) -> Axes:
    """Plot the long-run cost against the age of replacement, for that `row` of the answer."""
    ax, (planned, failed), best = style.tidy(ax), row["costs"].values(), row["estimate"]
    with analysis._scope():
        mean = kernels.kernel(distribution.moment)(np.float64(1), analysis.fit.coordinates)
    ages = np.linspace(0, 4 * best if best else 3 * _span(analysis)[1], 200)
    alive = fitted(distribution.sf, analysis, ages)[1]
    use = np.cumsum(alive[1:] + alive[:-1]) * ages[1] / 2
    costs = (failed - (failed - planned) * alive[1:]) / use
    if mean < np.inf:
        costs *= mean / failed
        ax.axhline(1, color=style.GREY, linestyle=":", label="running to failure")
    ax.plot(ages[1:], costs, color=style.BLUE, label="replacing at this age")
    if best:
        ax.axvline(best, color="black", linestyle="--", linewidth=1, label="the best age")
    ax.set(
        xlabel=time_label_in_use(analysis),
        ylabel="cost",
        ylim=(0, 1.6 * max(costs[-1], mean < np.inf)),
    )
    ax.legend(frameon=False, loc="lower right")
    return ax


def hazard(analysis: Findings, ax: Axes | None = None) -> Axes:
    """Plot the fitted failure rate over the range of the data."""
    ax, (times, rates) = style.tidy(ax), fitted(distribution.hazard, analysis)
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
