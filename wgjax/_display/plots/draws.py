"""Bootstrap replicates and posterior draws."""

from typing import Any

import numpy as np

from wgjax._display import style
from wgjax._families.models import PARAMETERS
from wgjax._families.weibull_geometric.parameters import Params
from wgjax._runtime import validation
from wgjax._tasks.analyze.findings import Findings


def _column(values: Params, parameter: str) -> np.ndarray:
    return getattr(values, validation.choice("parameter", parameter, PARAMETERS))


def _histogram(ax: Any, values: np.ndarray, parameter: str, colour: str) -> tuple[float, float]:
    """A long tail is left out of view, and the label says so."""
    values = values[np.isfinite(values)]
    ends, (low, high) = (values.min(), values.max()), np.quantile(values, [0.025, 0.975])
    shown = max(ends[0], 2 * low - high), min(ends[1], 2 * high - low)
    shown = shown if high > low else ends
    heights, edges = np.histogram(values, 40, shown)
    ax.stairs(heights / values.size / np.diff(edges), edges, fill=True, color=colour, alpha=0.45)
    hidden = 1 - heights.sum() / values.size
    ax.set(
        xlabel=parameter + (f" ({hidden:.1%} out of view)" if hidden >= 5e-4 else ""),
        ylabel="density",
    )
    return edges[0], edges[-1]


def _mark_estimate(ax: Any, analysis: Findings, parameter: str) -> None:
    ax.axvline(
        _column(analysis.fit.params, parameter),
        color="black",
        linestyle="--",
        linewidth=1,
        label="MLE",
    )
    ax.margins(y=0.3)
    ax.legend(frameon=False, loc="upper right", ncols=2, fontsize="small")


def bootstrap_histogram(analysis: Findings, parameter: str = "alpha", ax: Any = None) -> Any:
    """A parameter's bootstrap replicates; those on an edge of p pile up in the end bars."""
    values = _column(analysis.replicates, parameter)
    ax = style.tidy(ax)
    _histogram(ax, values, parameter, style.ORANGE)
    _mark_estimate(ax, analysis, parameter)
    return ax


def posterior_density(analysis: Findings, parameter: str = "alpha", ax: Any = None) -> Any:
    """A histogram of the draws, with a kernel density estimate reflected at their ends."""
    from scipy.stats import gaussian_kde

    values = _column(analysis.draws, parameter).ravel()
    ax = style.tidy(ax)
    grid = np.linspace(*_histogram(ax, values, parameter, style.GREEN), 120)
    shown = (values >= grid[0]) & (values <= grid[-1])
    if np.ptp(values[shown]) > 0:
        density = gaussian_kde(values[shown][:: max(1, values.size // 8000)])
        heights = density(grid) + density(2 * grid[0] - grid) + density(2 * grid[-1] - grid)
        ax.plot(grid, heights * shown.mean(), color=style.GREEN, label="kernel estimate")
    _mark_estimate(ax, analysis, parameter)
    return ax


def trace(analysis: Findings, parameter: str = "alpha", ax: Any = None) -> Any:
    """The kept draws of up to four chains."""
    chains = _column(analysis.draws, parameter)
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
    ax.set(xlabel="draw", ylabel=parameter)
    return ax
