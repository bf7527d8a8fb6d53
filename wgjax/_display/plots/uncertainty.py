"""Plot every method's intervals, profile likelihoods, and joint confidence regions.

The intervals come from the analysis's JSON form. The analysis computes a profile or a region when
it is asked, with compiled kernels. It draws on Matplotlib axes, and writes no file.
"""

from collections.abc import Sequence

import numpy as np

from wgjax._display import figures, style
from wgjax._display.plots.choosing import FIRST, FIRST_TWO, axis_label, chosen, chosen_quantity
from wgjax._errors import InputError
from wgjax._tasks.analyze.findings import Findings
from wgjax._types import Axes

_REGION_LABELS = {"profile": "likelihood ratio", "wald": "Wald", "hpd": "posterior"}


def intervals(analysis: Findings, quantity: str = FIRST, ax: Axes | None = None) -> Axes:
    """Plot every method's interval for a quantity, with the MLE as a line. An arrow has no end."""
    form, quantity = analysis._form, chosen_quantity(analysis, quantity).name
    answer, ax = figures.answers(form)[quantity], style.tidy(ax)
    rows = [row for row in form["intervals"] if row["quantity"] == quantity] or [answer]
    estimate = answer["estimate"]
    ends = [row[end] for row in rows for end in ("lower", "upper") if row[end] is not None]
    if form["side"] != "both" and estimate is not None:  # The arrows must pass it.
        ends.append(estimate)
    low, high = min(ends, default=0), max(ends, default=1)
    model = analysis._settings.fitted
    two_ends = [name for name, r in zip(model.parameters, model.ranges, strict=True) if r.ends == 2]
    if high > 50 * low > 0 and quantity not in two_ends:
        style.log_axis(ax, "x")
    margin = 0.15 * (high - low or abs(high) or 1)
    for height, row in enumerate(rows):
        colour = style.METHOD_COLOURS.get(row["method"], style.GREY)
        if row["lower"] is None and row.get("minus_infinity") != ["lower"]:
            text = "infinite" if row.get("unbounded") else "not available"
            ax.text(
                0.5,
                height,
                text,
                transform=ax.get_yaxis_transform(),
                ha="center",
                va="center",
                color=style.GREY,
            )
            continue
        lower = low - margin if row["lower"] is None else row["lower"]
        upper = high + margin if row["upper"] is None else row["upper"]
        ax.plot(
            [lower, upper],
            [height, height],
            color=colour,
            linewidth=4,
            solid_capstyle="butt",
        )
        for end, place, arrow in (("lower", lower, "<"), ("upper", upper, ">")):
            if row[end] is None:
                ax.plot(place, height, arrow, color=colour, markersize=9)
    if estimate is not None:
        ax.axvline(estimate, color="black", linestyle="--", linewidth=1)
    ax.set_yticks(range(len(rows)), [row["method"].replace("bootstrap_", "boot. ") for row in rows])
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=axis_label(analysis, quantity))
    return ax


def profile_of_p(analysis: Findings, ax: Axes | None = None) -> Axes:
    """Plot the profile likelihood of the parameter p, as `profile_of` does."""
    return profile_of(analysis, "p", ax)


def profile_of(analysis: Findings, parameter: str = FIRST, ax: Axes | None = None) -> Axes:
    """Plot a parameter's profile likelihood. The interval is where the curve is above a cutoff."""
    parameter = chosen(analysis, parameter)
    profile = analysis.profile_of(parameter)
    ax = style.tidy(ax)
    ax.plot(profile.values, -profile.deviance / 2, color="black", label="profile")
    ax.axhline(
        -profile.chi_squared_cutoff / 2, color=style.SKY, linestyle="--", label="chi-squared cutoff"
    )
    if profile.calibrated_cutoff is not None:
        ax.plot(
            profile.values,
            -profile.calibrated_cutoff / 2,
            color=style.BLUE,
            linestyle="--",
            label="calibrated cutoff",
        )
    low, high = profile.values.min(), profile.values.max()
    if low < -1000 * abs(high):
        ax.set_xscale("symlog")
    elif high > 30 * low > 0:
        style.log_axis(ax, "x")
    ax.set(
        xlabel=axis_label(analysis, parameter),
        ylabel="log-likelihood less its maximum",
        ylim=(-profile.chi_squared_cutoff * 1.2, 0.2),
    )
    ax.legend(frameon=False, loc="lower center")
    return ax


def regions(
    analysis: Findings, parameters: Sequence[str] = FIRST_TWO, ax: Axes | None = None
) -> Axes:
    """Plot the joint regions of two parameters. The legend names any that does not exist."""
    if len(parameters) != 2:
        raise InputError("a plot of regions takes two parameters")
    parameters = [chosen(analysis, name) for name in parameters]
    outlines: dict[str, list[np.ndarray] | None] = {
        "profile": analysis.region(parameters).contour()
    }
    for method in ("wald", "hpd") if "bayes" in analysis._settings.methods else ("wald",):
        try:
            outlines[method] = analysis.region(parameters, method).contour()
        except InputError:
            outlines[method] = None
    ax, form = style.tidy(ax), analysis.to_dict()
    rows = [row for row in form["intervals"] if row["quantity"] in parameters]
    rows = [row for row in rows if row["method"] in ("calibrated", "profile")]
    sought = figures.sides_of(form)
    endless = any(row.get("unbounded") and row[end] is None for row in rows for end in sought)
    endless |= not set(parameters).isdisjoint(form["infinite"])
    points = np.concatenate(
        [np.ones((0, 2)), *(line for each in outlines.values() for line in each or ())]
    )
    for axis, values in zip("xy", points.T, strict=True):
        if values.size and values.max() > 100 * values.min() > 0:
            style.log_axis(ax, axis)
    for (method, lines), colour in zip(
        outlines.items(), (style.BLUE, style.RED, style.GREEN), strict=False
    ):
        ax.plot(
            [],
            [],
            color=colour,
            label=_REGION_LABELS[method]
            + (" (none)" if lines is None else " (no end)" * (endless and method == "profile")),
        )
        for line in lines or ():
            ax.plot(*line.T, color=colour, linewidth=1.3)
    estimates = [form["estimates"][name] for name in parameters]
    if None not in estimates:
        ax.plot(*estimates, "k+", markersize=9, label="MLE")
    ax.set(xlabel=axis_label(analysis, parameters[0]), ylabel=axis_label(analysis, parameters[1]))
    style.legend_above(ax)
    return ax
