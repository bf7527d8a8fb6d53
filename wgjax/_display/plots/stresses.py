"""Plot life against stress for an accelerated test.

The axis of stress is that on which the fitted relation is straight, such as 1 / kelvin for
Arrhenius's (Nelson 1990). The curves and their band come from compiled kernels. It draws on
Matplotlib axes, and writes no file.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from wgjax._display import style
from wgjax._display.plots import curves
from wgjax._tasks.analyze import life_curve
from wgjax._tasks.analyze.findings import Findings
from wgjax._tasks.analyze.labels import percent
from wgjax._tasks.stresses.conditions import MAX_COMPARED, Stresses
from wgjax._tasks.stresses.terms import KELVIN
from wgjax._types import Axes, Numeric

_HALF_CHARACTERS = 72  # A small plot is so many half characters wide.


def lives_at(analysis: Findings, covariates: Numeric, shares: Numeric) -> np.ndarray:
    covariates = np.broadcast_to(covariates, (len(shares), np.shape(covariates)[-1]))
    with analysis._scope():
        model = analysis._settings.fitted
        return np.ravel(life_curve.lives(covariates, shares, analysis.fit, model).values)


def shifts_at(analysis: Findings, covariates: np.ndarray) -> np.ndarray:
    """Give log life at each row of covariates, less that in use. Where each cause has a separate
    relation, that is for the B10 life."""
    if not analysis._settings.fitted.causes:
        return covariates @ np.array(analysis.fit.coordinates.coefficients, float)
    both = np.vstack([0 * covariates[:1], covariates])
    log_lives = np.log(lives_at(analysis, both, np.full(len(both), 0.1)))
    return np.nan_to_num(log_lives[1:] - log_lives[0], posinf=0)


def _data_against(ax: Axes, analysis: Findings, name: str) -> None:
    """Draw the data against one stress, with the fitted effect of the others taken out."""
    sample = analysis.sample
    stresses = sample.covariates.stresses
    values = stresses.table[name][sample.covariates.level]
    along = shifts_at(analysis, life_curve.covariates_along(stresses, name, values))
    times = sample.times * np.exp(
        along - shifts_at(analysis, np.column_stack([*sample.covariates.values()]))
    )
    exact = sample.after is None or (sample.after == sample.times)
    for rows, marker, fill, label in (
        ((sample.failed > 0) & exact, "o", "black", "failures"),
        ((sample.failed > 0) & np.logical_not(exact), "v", "black", "failed by then"),
        (sample.censored > 0, "^", "none", "survivors"),
    ):
        if rows.any():
            x, y = curves.thinned(values[rows], times[rows])
            ax.plot(
                x,
                y,
                marker,
                color="black",
                markerfacecolor=fill,
                markersize=8 if fill == "none" else 4,
                alpha=0.55,
                label=label,
            )


def _straightening(stresses: Stresses, name: str) -> tuple[str, Callable, Callable]:
    """Give the axis on which log life is straight in this stress: its words, and its two maps."""

    def is_inside(*functions: str) -> bool:
        parts = (
            (x, part) for x in stresses.terms for each in functions for part in x.arguments_of(each)
        )
        return any(
            part.operation == "name" and x.columns[part.token.text] == name for x, part in parts
        )

    if is_inside("arrhenius"):
        return ", Arrhenius scale", lambda x: -1 / (x + KELVIN), lambda y: -1 / y - KELVIN
    if is_inside("log", "ln", "log10"):
        return ", log scale", lambda x: np.log(np.maximum(x, 1e-300)), np.exp
    return "", np.asarray, np.asarray


def _stress_axis(ax: Axes, stresses: Stresses, name: str, values: np.ndarray) -> None:
    """Label the use condition, and then the levels or round values that have room."""
    from matplotlib import ticker

    words, forward, inverse = _straightening(stresses, name)
    low, high = forward(np.array([values.min(), values.max()]))
    ax.set_xlim(inverse(np.array([low, high]) + 0.06 * (high - low) * np.array([-1, 1])))
    if words:
        ax.set_xscale("function", functions=(forward, inverse))
    levels = np.unique(stresses.table[name])
    rounds = ticker.MaxNLocator(8).tick_values(values.min(), values.max())
    rounds = rounds[(rounds >= values.min()) & (rounds <= values.max())]
    kept: dict[float, str] = {}
    for value in (
        stresses.use[name],
        *(levels[::-1] if len(levels) <= MAX_COMPARED else ()),
        *rounds,
    ):
        label = f"{value:.5g}"
        gaps = (
            abs(forward(value) - forward(x)) / (len(label) + len(y) + 3) for x, y in kept.items()
        )
        if all(gap > (high - low) / _HALF_CHARACTERS for gap in gaps):
            kept[value] = label
    ax.set_xticks([*kept], [*kept.values()])
    ax.set_xticks([], minor=True)
    ax.set_xlabel(style.plain(name, "stress") + words)


def life_against_stress(
    analysis: Findings,
    stress: str | None = None,
    ax: Axes | None = None,
    *,
    quantile: float = 0.1,
    method: str | None = None,
) -> Axes:
    """Plot a quantile of life with its pointwise band, and the median, over the data. Any other
    stress is at its use value, and the data are moved there. An Arrhenius or log term gets that
    axis."""
    band = analysis.life_curve(stress, quantile=quantile, method=method)
    ax, name, settings = style.tidy(ax), band.stress, analysis._settings
    stresses = analysis.sample.covariates.stresses
    is_group = name in stresses.groups
    knots = np.arange(len(band.values), dtype=float) if is_group else band.values
    grid = knots if is_group else np.linspace(knots.min(), knots.max(), 100)
    covariates = life_curve.covariates_along(stresses, name, grid)
    life, median = (lives_at(analysis, covariates, np.full(len(grid), x)) for x in (quantile, 0.5))
    # The band's distance from the curve changes slowly, however the curve bends.
    with np.errstate(divide="ignore", invalid="ignore"):
        lower, upper = (
            life * np.exp(np.interp(grid, knots, np.log(end / band.estimate).clip(-99, 99)))
            for end in (band.lower, band.upper)
        )
    lower, upper = (
        life if settings.side_of_life == x else y for x, y in (("upper", lower), ("lower", upper))
    )
    _data_against(ax, analysis, name)
    line: dict[str, Any] = {"marker": "_", "linestyle": "", "markersize": 22} if is_group else {}
    ax.plot(grid, life, color=style.BLUE, label=f"{percent(quantile)} failed", **line)
    if quantile != 0.5:
        ax.plot(grid, median, color=style.GREY, linewidth=1, label="median", **line)
    style.log_axis(ax, "y")
    least, most = ax.get_ylim()
    known = [x for x in (*lower, *upper) if least / 1e3 < x < most * 1e3]
    shape = "band" if settings.side == "both" else f"{settings.side_of_life} bound"
    look: dict[str, Any] = {"color": style.BLUE, "alpha": 0.2, "linewidth": 0}
    label = f"{percent(settings.level)} {band.method} {shape}"
    if is_group:
        ax.bar(grid, upper - lower, 0.25, lower, label=label, **look)
        ax.set_xticks(grid, [style.plain(x, "?") for x in band.values], parse_math=False)
        ax.set(xlim=(-0.5, len(grid) - 0.5), xlabel=style.plain(name, "stress"))
        if len(grid) * max(len(x) + 2 for x in band.values) > _HALF_CHARACTERS / 2:
            ax.tick_params("x", labelrotation=90)
    else:
        ax.fill_between(grid, lower, upper, label=label, **look)
        ax.axvline(stresses.use[name], color="black", linestyle="--", linewidth=1, label="use")
        _stress_axis(ax, stresses, name, grid)
    ax.set_ylim(min([least, *known]) / 1.2, max([most, *known]) * 1.2)
    ax.set_ylabel(curves.time_label(analysis))
    style.legend_above(ax)
    return ax
