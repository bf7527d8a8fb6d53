"""Plot a study's coverage and mean squared error by plan.

Each point is a row of the summary, with a bar of two Monte Carlo standard errors. `write_charts`
writes PNG files into the study's folder.
"""

import math

from wgjax._display import style
from wgjax._display.study.cells import LONGEST_IN_A_PLOT, by_scenario, plan_name
from wgjax._runtime.files import atomic_file
from wgjax._tasks.study.results import Row, Study
from wgjax._types import Axes, Figure

_SCENARIOS_A_PAGE, _MOST_QUANTITIES = 6, 8
_MOST_SCENARIOS, _MOST_PLANS = 60, 100  # A page takes seconds, and a study has up to 10,000 cells.
_MARKERS = "osD^v<>"
_OF_THE_FINITE = "without the infinite estimates"


def _panel(ax: Axes, rows: list[Row], plans: dict[str, str], methods: list[str]) -> None:
    """Draw one quantity's measure for each plan and method. `plans` gives the name to show for
    each."""
    places = {plan: place for place, plan in enumerate(plans)}
    for order, method in enumerate(methods):
        of_method = [
            row
            for row in rows
            if row["method"] == method and row["value"] is not None and math.isfinite(row["value"])
        ]
        shift = 0.7 * ((order + 0.5) / len(methods) - 0.5)
        ax.errorbar(
            [row["value"] for row in of_method],
            [places[row["plan"]] + shift for row in of_method],
            xerr=[2 * (row["mcse"] or 0) for row in of_method],
            fmt=_MARKERS[order % len(_MARKERS)],
            markersize=3.5,
            linewidth=1,
            color=style.METHOD_COLOURS.get(method),
            label=method,
        )
        if partial := [row for row in of_method if row.get("infinite")]:
            points = [row["value"] for row in partial], [places[x["plan"]] + shift for x in partial]
            ax.plot(*points, "kx", markersize=6, markeredgewidth=0.7, label=_OF_THE_FINITE)
    ax.set_yticks(range(len(plans)), list(plans.values()), parse_math=False)
    ax.set_ylim(len(plans) - 0.5, -0.5)


def measure_figures(
    study: Study, rows: list[Row], measure: str, label: str, goal: float | None = None
) -> list[Figure]:
    """Make pages with a row of panels for each truth, and a panel for each quantity."""
    rows = [
        row
        for row in rows
        if row["measure"] == measure and not row["quantity"].startswith("joint(")
    ]
    defined = {row["quantity"] for row in rows if row["value"] is not None}
    rows = [row for row in rows if row["quantity"] in defined]
    plans, methods, quantities = (
        list(dict.fromkeys(row[key] for row in rows)) for key in ("plan", "method", "quantity")
    )
    names = {plan: plan_name(study, plan, LONGEST_IN_A_PLOT) for plan in plans}
    quantities = quantities[:_MOST_QUANTITIES]
    scenarios = list(by_scenario(rows).items())
    figures = []
    for start in range(0, len(scenarios), _SCENARIOS_A_PAGE):
        page = scenarios[start : start + _SCENARIOS_A_PAGE]
        height = min(1.1 + len(plans) * max(0.25, 0.055 * len(methods)), 30)
        figure = style.new_figure(1.8 + 2.6 * len(quantities), 0.8 + height * len(page))
        for strip, (name, of_scenario) in zip(
            figure.subfigures(len(page), squeeze=False).flat, page, strict=True
        ):
            strip.suptitle(name, fontsize="medium", parse_math=False)
            axes = strip.subplots(1, len(quantities), sharey=True, squeeze=False)[0]
            for ax, quantity in zip(axes, quantities, strict=True):
                _panel(
                    style.tidy(ax),
                    [row for row in of_scenario if row["quantity"] == quantity],
                    names,
                    methods,
                )
                ax.set_xlabel(quantity)
                ax.locator_params(axis="x", nbins=4)
                if goal is None:
                    ax.set_xlim(left=0)
                else:
                    ax.axvline(goal, color="black", linewidth=0.8)
        each = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in figure.axes)
        handles = {name: handle for pairs in each for handle, name in pairs}
        figure.legend(
            handles.values(),
            handles.keys(),
            loc="outside upper center",
            ncols=4,
            frameon=False,
            title=f"{label}, with two Monte Carlo standard errors",
        )
        figures.append(figure)
    return figures


def write_charts(study: Study) -> None:
    scenarios, plans = by_scenario(study._shown), study._spec.plans
    drawn = set(plans[:_MOST_PLANS])
    rows = [
        row
        for of_scenario in list(scenarios.values())[:_MOST_SCENARIOS]
        for row in of_scenario
        if row["plan"] in drawn
    ]
    if len(rows) < len(study.summary):
        study.warnings.append(
            f"The plots stop at {_MOST_SCENARIOS} combinations of truth and k, and at "
            f"{_MOST_PLANS} plans; summary.csv has every cell."
        )
    for measure, label, goal in (
        ("coverage", "Coverage", study.settings["level"]),
        ("mse", "Mean squared error", None),
    ):
        for page, figure in enumerate(measure_figures(study, rows, measure, label, goal), 1):
            style.lay_out(figure)
            with atomic_file(
                study.path / f"{measure}{f'-{page}' if page > 1 else ''}.png", "wb"
            ) as file:
                figure.savefig(file, format="png", dpi=100)
