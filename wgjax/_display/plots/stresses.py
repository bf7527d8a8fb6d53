"""An accelerated test: the levels on probability paper, and life against stress."""

import dataclasses
from typing import Any

import numpy as np

from wgjax._data.log_sample import on_host
from wgjax._data.sample import Sample, rows_of
from wgjax._display import style
from wgjax._display.plots import curves
from wgjax._intervals.signed_root import normal_score
from wgjax._tasks.analyze import life_curve
from wgjax._tasks.analyze.findings import Findings
from wgjax._tasks.analyze.sentences import percent
from wgjax._tasks.stresses.conditions import MAX_COMPARED
from wgjax._tasks.turnbull import turnbull

_MARKERS = "osD^v<>ph*XP"
_TICKS = np.array([1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.03, 0.1, 0.2, 0.5, 0.8, 0.95, 0.999])
# The axis on which a family's levels are straight lines. Any other is drawn on the Weibull's.
_PAPERS: dict[str, tuple[str, Any]] = {
    "lognormal": ("lognormal", normal_score),
    "log_logistic": ("log-logistic", lambda shares: np.log(shares) - np.log1p(-shares)),
}
_WEIBULL_PAPER = "Weibull", lambda shares: np.log(-np.log1p(-shares))


def _lives(analysis: Findings, covariates: Any, shares: Any) -> np.ndarray:
    covariates = np.broadcast_to(covariates, (len(shares), np.shape(covariates)[-1]))
    with analysis._scope():
        model = analysis._settings.fitted
        return np.ravel(life_curve.lives(covariates, shares, analysis.fit, model).values)


def _shifts(analysis: Findings, covariates: np.ndarray) -> np.ndarray:
    """Give log life at each row of covariates, less that in use. Where each cause has a relation
    of its own, that is for the B10 life."""
    if not analysis._settings.fitted.causes:
        return covariates @ np.array(analysis.fit.coordinates.coefficients, float)
    both = np.vstack([0 * covariates[:1], covariates])
    log_lives = np.log(_lives(analysis, both, np.full(len(both), 0.1)))
    return np.nan_to_num(log_lives[1:] - log_lives[0], posinf=0)


def _plotting_positions(analysis: Findings, sample: Sample, shift: float) -> Any:
    """Times and shares failed. Without a unit from new, they start from the fit at entry."""
    steps, first = turnbull(on_host(dataclasses.replace(sample, covariates=None))), 1.0
    if steps.log_origin > -np.inf:
        first = curves.fitted_survival(analysis, np.exp(steps.log_origin - shift))
    survival = first * (1 - np.append(0, steps.shares[:-1]))
    starts, times = np.exp(steps.log_starts[:-1]), np.exp(steps.log_times[:-1])
    times, left = curves.marks(starts, times, survival[:-1], survival[1:])
    return curves.thinned(times, 1 - left) if times.size else (times, left)


def _colours(count: int) -> Any:
    from matplotlib import colormaps

    return colormaps["plasma"](np.linspace(0.05, 0.8, count))


def probability_by_level(analysis: Findings, ax: Any = None) -> Any:
    """A probability plot with each level's failures and fitted line, and the line for use. With
    more than 12 levels, it shows every failure as it would have been in use."""
    life_curve.chosen_stress(analysis.sample, None)
    ax, sample, model = style.tidy(ax), analysis.sample, analysis._settings.fitted
    (paper, height), own = _PAPERS.get(model.name, _WEIBULL_PAPER), sample.covariates
    levels, firsts = np.unique(own.level, return_index=True)
    covariates = np.column_stack([*own.values()])
    shifts = _shifts(analysis, covariates)
    parts = [(analysis._in_use, "failures, as if in use", 0.0, None)]
    if len(levels) <= MAX_COMPARED:
        parts = [
            (
                rows_of(sample, own.level == level),
                own.stresses.label(own.stresses.condition(level)),
                shifts[row],
                covariates[row],
            )
            for level, row in zip(levels, firsts, strict=True)
        ]
    marks = [
        _plotting_positions(analysis, part, shift) if part.failed.any() else (np.zeros(0),) * 2
        for part, _, shift, _ in parts
    ]
    seen = np.concatenate([[0.05, 0.6], *(shares for _, shares in marks)])
    shares = np.exp(np.linspace(np.log(seen.min() / 2), np.log(1 - (1 - seen.max()) / 3), 100))
    for (part, label, _, level), (times, failed), colour, marker in zip(
        parts, marks, _colours(len(parts)), _MARKERS, strict=False
    ):
        label = style.plain(label, "a level") + ", no failures" * (not part.failed.any())
        ax.plot(times, height(failed), marker, color=colour, markersize=3.5, label=label)
        if level is not None:
            ax.plot(_lives(analysis, level, shares), height(shares), color=colour, linewidth=1)
    use = style.plain(f"use: {own.stresses.label(own.stresses.use)}", "use")
    in_use = _lives(analysis, 0 * covariates[0], shares)
    ax.plot(in_use, height(shares), color="black", linestyle="--", linewidth=1.4, label=use)
    ax.set_yticks(height(_TICKS), [f"{100 * share:g}" for share in _TICKS])
    ax.set(ylim=height(shares[[0, -1]]), ylabel=f"percent failed, {paper} scale")
    style.log_axis(ax, "x")
    ax.set_xlabel(curves.time_label(analysis))
    style.legend_above(ax)
    return ax


def _data_against(ax: Any, analysis: Findings, name: str) -> None:
    """With the other stresses taken out, as the fit has them."""
    sample = analysis.sample
    stresses = sample.covariates.stresses
    values = stresses.table[name][sample.covariates.level]
    along = _shifts(analysis, life_curve.covariates_along(stresses, name, values))
    times = sample.times * np.exp(
        along - _shifts(analysis, np.column_stack([*sample.covariates.values()]))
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


def life_against_stress(
    analysis: Findings,
    stress: str | None = None,
    ax: Any = None,
    *,
    quantile: float = 0.1,
    method: str | None = None,
) -> Any:
    """A quantile of life with its pointwise band, and the median, over the data. Any other stress
    is at its use value, and the data are moved there."""
    band = analysis.life_curve(stress, quantile=quantile, method=method)
    ax, name, settings = style.tidy(ax), band.stress, analysis._settings
    stresses = analysis.sample.covariates.stresses
    is_group = name in stresses.groups
    knots = np.arange(len(band.values), dtype=float) if is_group else band.values
    grid = knots if is_group else np.linspace(knots.min(), knots.max(), 100)
    covariates = life_curve.covariates_along(stresses, name, grid)
    life, median = (_lives(analysis, covariates, np.full(len(grid), x)) for x in (quantile, 0.5))
    # The band's distance from the curve changes slowly, however the curve bends.
    with np.errstate(divide="ignore", invalid="ignore"):
        lower, upper = (
            life * np.exp(np.interp(grid, knots, np.log(end / band.estimate).clip(-99, 99)))
            for end in (band.lower, band.upper)
        )
    lower, upper = (
        life if settings.side == x else y for x, y in (("upper", lower), ("lower", upper))
    )
    _data_against(ax, analysis, name)
    line = {"marker": "_", "linestyle": "", "markersize": 22} if is_group else {}
    ax.plot(grid, life, color=style.BLUE, label=f"{percent(quantile)} failed", **line)
    if quantile != 0.5:
        ax.plot(grid, median, color=style.GREY, linewidth=1, label="median", **line)
    style.log_axis(ax, "y")
    least, most = ax.get_ylim()
    known = [x for x in (*lower, *upper) if least / 1e3 < x < most * 1e3]
    shape = "band" if settings.side == "both" else f"{settings.side} bound"
    look = {"color": style.BLUE, "alpha": 0.2, "linewidth": 0}
    label = f"{percent(settings.level)} {band.method} {shape}"
    if is_group:
        ax.bar(grid, upper - lower, 0.25, lower, label=label, **look)
        ax.set_xticks(grid, [style.plain(x, "?") for x in band.values], parse_math=False)
        ax.set_xlim(-0.5, len(grid) - 0.5)
    else:
        ax.fill_between(grid, lower, upper, label=label, **look)
        ax.axvline(stresses.use[name], color="black", linestyle="--", linewidth=1, label="use")
    ax.set_ylim(min([least, *known]) / 1.2, max([most, *known]) * 1.2)
    ax.set_xlabel(style.plain(name, "stress"))
    ax.set_ylabel(curves.time_label(analysis))
    style.legend_above(ax)
    return ax
