"""Draw probability plots of one test, of its levels of stress, or of several groups.

Each failure stands midway up its step of the Kaplan-Meier estimate (Meeker and Escobar 1998,
chapter 6), with the fit and its pointwise bounds. Those come from compiled kernels. It draws on
Matplotlib axes, and writes no file.
"""

import itertools
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.sample import CAUSE, Sample, rows_of
from wgjax._display import style
from wgjax._display.plots import curves
from wgjax._display.plots.paper import WEIBULL, Paper, paper_of
from wgjax._display.plots.stresses import lives_at, shifts_at
from wgjax._errors import InputError
from wgjax._families import distribution
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._runtime import kernels
from wgjax._tasks.analyze import life_curve
from wgjax._tasks.analyze.findings import Findings
from wgjax._tasks.analyze.labels import percent
from wgjax._tasks.stresses.conditions import MAX_COMPARED
from wgjax._tasks.subject import of_one_cause
from wgjax._types import Axes, Numeric

_MARKERS = "osD^v<>ph*XP"
_COLOURS = (style.BLUE, style.RED, style.GREEN, style.PINK, style.ORANGE, style.SKY)


class _Sheet:
    """It draws on one paper, and keeps the shares that must be in view."""

    def __init__(self, ax: Axes | None, paper: Paper) -> None:
        self.ax, self._paper, self._seen = style.tidy(ax), paper, [np.zeros(0)]

    def heights(self, shares: Numeric) -> np.ndarray:
        return self._paper.height(np.clip(shares, 1e-12, 1 - 1e-12))

    def failures(self, analysis: Findings, sample: Sample, shift: float = 0, **look: Any) -> None:
        times, alive = np.zeros((2, 0))
        if sample.failed.any():
            times, alive = curves.marks(*curves.product_limit(analysis, sample, shift)[0])
        self._seen.append(1 - alive[alive < 1])
        look.setdefault("markersize", 4)
        self.ax.plot(times, self.heights(1 - alive), linestyle="", **look)

    def fit(self, analysis: Findings, **look: Any) -> np.ndarray:
        analysis._require_failures("fit to plot")
        times, shares = curves.fitted(distribution.cdf, analysis)
        self.ax.plot(times, self.heights(shares), **look)
        return times

    def band(self, analysis: Findings, method: str | None, colour: str, named: bool = True) -> None:
        band, settings = analysis.survival_band(method=method), analysis._settings
        label = f"{percent(settings.level)} {band.method} bounds" if named else None
        # A one-sided bound is shaded as far as the fit.
        lower, upper = (
            band.estimate if settings.side_of_life == other else end
            for end, other in ((band.lower, "upper"), (band.upper, "lower"))
        )
        look: dict[str, Any] = {"color": colour, "alpha": 0.15, "linewidth": 0, "label": label}
        self.ax.fill_between(band.times, self.heights(1 - lower), self.heights(1 - upper), **look)

    @property
    def shares(self) -> tuple[float, float]:
        """These are the least and the most in view, with a margin beyond the failures."""
        seen = np.concatenate(self._seen)
        least, most = (seen.min(), seen.max()) if seen.size else (0.1, 0.5)
        return least / 3, min(3 * most, 1 - (1 - most) / 4)

    def finish(self, label: str) -> Axes:
        self._paper.rule(self.ax, *self.shares)
        self.ax.set_xlabel(label)
        if self.ax.get_legend_handles_labels()[1]:
            style.legend_above(self.ax)
        return self.ax


def _colours(count: int) -> Any:
    from matplotlib import colormaps

    return (
        _COLOURS if count <= len(_COLOURS) else colormaps["plasma"](np.linspace(0.05, 0.8, count))
    )


def _failed_by_parts(times: Array, at: At, *, model: Model) -> dict[str, Array]:
    return {name: -jnp.expm1(-part.hazard_by(times)) for name, part in model.life(at).parts.items()}


def _one_life(sheet: _Sheet, analysis: Findings) -> None:
    """Draw a test without levels. Each cause or component has a dashed line for its life alone, and
    a cause has its failures too."""
    model, sample = analysis._settings.fitted, analysis._in_use
    label = "failures" if sample.after is None else "Turnbull"
    sheet.failures(analysis, sample, marker="o", color="black", label=label)
    times = sheet.fit(analysis, color=style.BLUE, label="fit")
    if not model.likelihood.parts:
        return
    with kernels.scope(device=analysis._device):
        parts = kernels.kernel(_failed_by_parts, model=model)(times, analysis.fit.coordinates)
    for index, (name, shares) in enumerate(parts.items()):
        colour = f"C{index + 1}"
        label = style.plain(name, "a cause") if model.causes else f"component {name}"
        sheet.ax.plot(times, sheet.heights(shares), "--", color=colour, linewidth=1.1, label=label)
        # With masking, a cause's known failures alone would make its life look longer.
        if model.causes and not model.masked:
            of_the_cause = of_one_cause(sample, (sample._columns or {})[CAUSE + name])
            sheet.failures(analysis, of_the_cause, marker="s", color=colour, markerfacecolor="none")


def _levels(sheet: _Sheet, analysis: Findings) -> None:
    sample, terms = analysis.sample, analysis.sample.covariates
    levels, firsts = np.unique(terms.level, return_index=True)
    covariates = np.column_stack([*terms.values()])
    shifts, lines = shifts_at(analysis, covariates), []
    if len(levels) > MAX_COMPARED:
        look: dict[str, Any] = {
            "marker": "o",
            "color": style.GREY,
            "label": "failures, as if in use",
        }
        sheet.failures(analysis, analysis._in_use, **look)  # type: ignore[arg-type]
        levels = levels[:0]
    for level, row, colour, marker in zip(
        levels, firsts, _colours(len(levels)), _MARKERS, strict=False
    ):
        part = rows_of(sample, terms.level == level)
        label = style.plain(terms.stresses.label(terms.stresses.condition(level)), "a level")
        label += ", no failures" * (not part.failed.any())
        sheet.failures(analysis, part, shifts[row], marker=marker, color=colour, label=label)
        lines.append((covariates[row], {"color": colour, "linewidth": 1}))
    use = style.plain(f"use: {terms.stresses.label(terms.stresses.use)}", "use")
    lines.append((0 * covariates[0], {"color": "black", "linestyle": "--", "label": use}))
    shares = np.geomspace(*sheet.shares, 100)
    for level, style_of_line in lines:
        sheet.ax.plot(lives_at(analysis, level, shares), sheet.heights(shares), **style_of_line)


def _groups(sheet: _Sheet, groups: Mapping[str, Findings], method: str | None) -> None:
    colours, markers = _colours(len(groups)), itertools.cycle(_MARKERS)
    for (name, analysis), colour, marker in zip(groups.items(), colours, markers, strict=False):
        # Matplotlib leaves a label that begins with an underscore out of the legend.
        label = f" {style.plain(name, 'a group')}" if len(groups) <= MAX_COMPARED else None
        sheet.failures(analysis, analysis._in_use, marker=marker, color=colour, label=label)
        sheet.fit(analysis, color=colour, linewidth=1.2)
        if len(groups) <= len(_COLOURS):
            sheet.band(analysis, method, colour, named=name == [*groups][-1])


def probability(analysis: Any, ax: Axes | None = None, *, method: str | None = None) -> Axes:
    """Plot the failures, the fit and its pointwise bounds, on the fitted family's paper.

    An accelerated test shows its levels together, with the bounds for life in use. For groups
    together, pass a `Comparison`, or a dict of analyses by name; the paper is then the first one's.
    """
    groups = getattr(analysis, "groups", analysis)
    if isinstance(groups, Mapping):
        if not groups:
            raise InputError("there are no analyses to draw")
        analysis = next(iter(groups.values()))
        _groups(sheet := _Sheet(ax, paper_of(analysis)), groups, method)
        return sheet.finish(curves.time_label_in_use(analysis))
    sheet, has_levels = _Sheet(ax, paper_of(analysis)), bool(analysis.sample.covariates)
    (_levels if has_levels else _one_life)(sheet, analysis)
    sheet.band(analysis, method, style.GREY if has_levels else style.BLUE)
    return sheet.finish((curves.time_label if has_levels else curves.time_label_in_use)(analysis))


def weibull_probability(analysis: Findings, ax: Axes | None = None) -> Axes:
    """Plot the data and the fit on axes that make a Weibull a straight line. Each cause or
    component has a dashed line for its life alone, and a cause has its failures too."""
    _one_life(sheet := _Sheet(ax, WEIBULL), analysis)
    return sheet.finish(curves.time_label_in_use(analysis))


def probability_by_level(analysis: Findings, ax: Axes | None = None) -> Axes:
    """Draw a probability plot with each level's failures and fitted line, and the line for use.
    With more than 12 levels, it shows every failure as it would have been in use."""
    life_curve.chosen_stress(analysis.sample, None)
    _levels(sheet := _Sheet(ax, paper_of(analysis)), analysis)
    return sheet.finish(curves.time_label(analysis))
