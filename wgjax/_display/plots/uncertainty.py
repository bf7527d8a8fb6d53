"""Intervals, the profile of p, and joint regions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wgjax._display import style
from wgjax._errors import InputError
from wgjax._runtime import validation
from wgjax._tasks.analyze.findings import Findings

_REGION_LABELS = {"profile": "likelihood ratio", "wald": "Wald", "hpd": "posterior"}


def intervals(analysis: Findings, quantity: str = "alpha", ax: Any = None) -> Any:
    """Every method's interval for a quantity, with the MLE as a line. An arrow has no end."""
    form = analysis.to_dict()
    estimate = form["estimates"][validation.choice("quantity", quantity, form["estimates"])]
    rows, ax = [row for row in form["intervals"] if row["quantity"] == quantity], style.tidy(ax)
    ends = [row[end] for row in rows for end in ("lower", "upper") if row[end] is not None]
    if ends and max(ends) > 50 * min(ends) > 0 and quantity != "p":
        style.log_axis(ax, "x")
    for height, row in enumerate(rows):
        colour = style.METHOD_COLOURS[row["method"]]
        if row["lower"] is None:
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
        upper = max(ends) * 1.15 if row["upper"] is None else row["upper"]
        ax.plot(
            [row["lower"], upper],
            [height, height],
            color=colour,
            linewidth=4,
            solid_capstyle="butt",
        )
        if row["upper"] is None:
            ax.plot(upper, height, ">", color=colour, markersize=9)
    if estimate is not None:
        ax.axvline(estimate, color="black", linestyle="--", linewidth=1)
    ax.set_yticks(range(len(rows)), [row["method"].replace("bootstrap_", "boot. ") for row in rows])
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=quantity)
    return ax


def profile_of_p(analysis: Findings, ax: Any = None) -> Any:
    """The profile likelihood of p. The interval is where the curve is above a cutoff."""
    profile = analysis.profile_of_p()
    ax = style.tidy(ax)
    ax.plot(profile.p, -profile.deviance / 2, color="black", label="profile")
    ax.axhline(
        -profile.chi_squared_cutoff / 2, color=style.SKY, linestyle="--", label="chi-squared cutoff"
    )
    if profile.calibrated_cutoff is not None:
        ax.plot(
            profile.p,
            -profile.calibrated_cutoff / 2,
            color=style.BLUE,
            linestyle="--",
            label="calibrated cutoff",
        )
    if profile.p.min() < 0:
        ax.set_xscale("symlog")
    ax.set(
        xlabel="p",
        ylabel="log-likelihood less its maximum",
        ylim=(-profile.chi_squared_cutoff * 1.2, 0.2),
    )
    ax.legend(frameon=False, loc="lower center")
    return ax


def regions(
    analysis: Findings, parameters: Sequence[str] = ("alpha", "beta"), ax: Any = None
) -> Any:
    """The joint regions of two parameters. The legend names any that does not exist."""
    if len(parameters) != 2:
        raise InputError("a plot of regions takes two parameters")
    outlines: dict[str, list[np.ndarray] | None] = {
        "profile": analysis.region(parameters).contour()
    }
    for method in ("wald", "hpd") if "bayes" in analysis._settings.methods else ("wald",):
        try:
            outlines[method] = analysis.region(parameters, method).contour()
        except InputError:
            outlines[method] = None
    ax = style.tidy(ax)
    for (method, lines), colour in zip(
        outlines.items(), (style.BLUE, style.RED, style.GREEN), strict=False
    ):
        ax.plot(
            [],
            [],
            color=colour,
            label=_REGION_LABELS[method] + (" (none)" if lines is None else ""),
        )
        for line in lines or ():
            ax.plot(*line.T, color=colour, linewidth=1.3)
    ax.plot(
        *(getattr(analysis.fit.params, name) for name in parameters),
        "k+",
        markersize=9,
        label="MLE",
    )
    ax.set(xlabel=parameters[0], ylabel=parameters[1])
    ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, fontsize="small")
    return ax
