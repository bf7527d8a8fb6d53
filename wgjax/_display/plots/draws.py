"""Plot bootstrap replicates and posterior draws, as histograms, densities and traces.

A density is a Gaussian kernel estimate, reflected at the ends of the draws. It draws on Matplotlib
axes, and writes no file.
"""

from typing import Any

import numpy as np

from wgjax._display import style
from wgjax._display.plots.choosing import FIRST, axis_label, chosen
from wgjax._tasks.analyze.findings import Findings
from wgjax._types import Axes


def _histogram(ax: Axes, values: np.ndarray, label: str, colour: str) -> tuple[float, float]:
    """Draw a histogram, and give the range in view. A long tail is left out, and the label says
    so."""
    total, values = values.size, values[np.isfinite(values)]
    if not values.size:
        ax.set(xlabel=f"{label} (all infinite)")
        return 0, 1
    ends, (low, high) = (values.min(), values.max()), np.quantile(values, [0.025, 0.975])
    shown = max(ends[0], 2 * low - high), min(ends[1], 2 * high - low)
    shown = shown if high > low else ends
    heights, edges = np.histogram(values, 40, shown)
    ax.stairs(heights / total / np.diff(edges), edges, fill=True, color=colour, alpha=0.45)
    hidden = 1 - heights.sum() / total
    ax.set(
        xlabel=label + (f" ({hidden:.1%} out of view)" if hidden >= 5e-4 else ""),
        ylabel="density",
    )
    return edges[0], edges[-1]


def _mark_estimate(ax: Axes, analysis: Findings, parameter: str) -> None:
    estimate = analysis.to_dict()["estimates"].get(
        parameter, getattr(analysis.fit.params, parameter)
    )
    dashed: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1}
    if estimate is None:
        ax.plot([], [], label="MLE (infinite)", **dashed)
    else:
        ax.axvline(estimate, label="MLE", **dashed)
    ax.margins(y=0.3)
    ax.legend(frameon=False, loc="upper right", ncols=2, fontsize="small")


def bootstrap_histogram(analysis: Findings, parameter: str = FIRST, ax: Axes | None = None) -> Axes:
    """Plot a parameter's bootstrap replicates. Those on an edge pile up in the end bars."""
    parameter = chosen(analysis, parameter)
    values = getattr(analysis.replicates, parameter)
    ax = style.tidy(ax)
    _histogram(ax, values, axis_label(analysis, parameter), style.ORANGE)
    _mark_estimate(ax, analysis, parameter)
    return ax


def _reflected_kernel_estimate(values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Estimate a density with a Gaussian kernel of width sd n^(-1/5), which is Scott's rule. It is
    written here because importing scipy.stats takes longer than all of these plots."""
    shares, edges = np.histogram(values, 512, (grid[0], grid[-1]), density=True)
    middles = (edges[1:] + edges[:-1]) / 2
    width = max(values.std() * min(values.size, 8000) ** -0.2, edges[1] - edges[0])
    images = np.array([middles, 2 * grid[0] - middles, 2 * grid[-1] - middles])
    bells = np.exp(-(((grid[:, None, None] - images) / width) ** 2) / 2).sum(1)
    return bells @ (shares * np.diff(edges)) / (width * np.sqrt(2 * np.pi))


def posterior_density(analysis: Findings, parameter: str = FIRST, ax: Axes | None = None) -> Axes:
    """Plot a histogram of the draws, with a kernel density estimate reflected at their ends."""
    parameter = chosen(analysis, parameter)
    values = getattr(analysis.draws, parameter).ravel()
    ax = style.tidy(ax)
    grid = np.linspace(*_histogram(ax, values, axis_label(analysis, parameter), style.GREEN), 120)
    shown = (values >= grid[0]) & (values <= grid[-1])
    if np.ptp(values[shown]) > 0:
        heights = _reflected_kernel_estimate(values[shown], grid)
        ax.plot(grid, heights * shown.mean(), color=style.GREEN, label="kernel estimate")
    _mark_estimate(ax, analysis, parameter)
    return ax


def trace(analysis: Findings, parameter: str = FIRST, ax: Axes | None = None) -> Axes:
    """Plot the kept draws of up to four chains."""
    parameter = chosen(analysis, parameter)
    chains = getattr(analysis.draws, parameter)
    ax, step = style.tidy(ax), max(1, chains.shape[1] // 2000)
    for chain, colour in zip(
        chains, (style.GREEN, style.BLUE, style.ORANGE, style.PINK), strict=False
    ):
        ax.plot(
            np.arange(0, len(chain), step),
            chain[::step],
            color=colour,
            linewidth=0.4,
            alpha=0.7,
            rasterized=True,
        )
    if chains.min() > 0 and chains.max() > 50 * np.median(chains):
        style.log_axis(ax, "y")
    ax.set(xlabel="draw", ylabel=axis_label(analysis, parameter))
    return ax
