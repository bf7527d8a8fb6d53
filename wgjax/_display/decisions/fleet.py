"""Show a fleet's forecast as a sentence, a table, rows of CSV and a plot.

All come from the JSON form of `predict`. It builds text and draws on the axes that it is given.
"""

import functools
from collections.abc import Iterator

import numpy as np

from wgjax._display import figures, style
from wgjax._display.answer import Picture
from wgjax._display.digits import number, simulated
from wgjax._display.summaries import Form, model_name, unit_after
from wgjax._display.tables import Block, TextTable
from wgjax._tasks.analyze.labels import percent
from wgjax._types import Axes


def _ends(form: Form, row: Form) -> list[str]:
    """Write a forecast's bounds. A count is whole, and a large one is rounded outwards to its Monte
    Carlo error."""
    return [
        f"{row[end]:.0f}"
        if (row[f"{end}_mcse"] or 0) < 3
        else simulated(row[end], row[f"{end}_mcse"], end, 12)
        for end in figures.sides_of(form["fleet"])
    ]


def claim(form: Form) -> list[str]:
    if not (fleet := form["fleet"]):
        return []
    where = {"both": "between", "lower": "at least", "upper": "at most"}[fleet["side"]]
    return [
        f"Of the {fleet['units']:,} units still running, {number(fleet['expected'], 3)} are "
        f"expected to fail within the next {fleet['within']:.12g}"
        f"{unit_after(form['input']['time_unit'])}, and with {percent(form['level'])} confidence "
        f"{where} {' and '.join(_ends(form, fleet))} will."
    ]


def blocks(form: Form) -> list[Block]:
    if not (fleet := form["fleet"]):
        return []
    sides = figures.sides_of(fleet)
    rows = [
        [
            f"{row['start']:.6g} to {row['end']:.6g}",
            *(
                cell
                for x in (row, row["cumulative"])
                for cell in (number(x["expected"], 3), *_ends(form, x))
            ),
        ]
        for row in fleet["periods"]
    ]
    kind = figures.kind_of(fleet | {"level": form["level"]}).replace(
        "intervals", "prediction intervals"
    )
    return [
        f"Model: {model_name(form['family']['title'], form)}.",
        "",
        TextTable(
            f"Failures in each period, and in all by its end, with {kind}",
            ["time from now", "expected", *sides, "in all", *sides],
            rows,
        ),
        "Every unit that has not failed counts as running, from its own age, and none is replaced. "
        "The bounds allow for chance and for the uncertainty of the fit.",
    ]


def rows(form: Form) -> Iterator[Form]:
    periods = form["fleet"]["periods"] if form["fleet"] else ()
    yield from ({"quantity": "failures"} | row for row in periods)
    for row in periods:
        yield {"quantity": "failures in all", "start": 0.0, "end": row["end"]} | row["cumulative"]


def _draw(form: Form, ax: Axes) -> None:
    fleet, ax = form["fleet"], style.tidy(ax)
    ends = np.array([0, *(row["end"] for row in fleet["periods"])])
    totals = {
        name: [0, *(row["cumulative"][name] for row in fleet["periods"])]
        for name in ("expected", *figures.sides_of(fleet))
    }
    lower, upper = (totals.get(end, totals["expected"]) for end in ("lower", "upper"))
    label = figures.kind_of(fleet | {"level": form["level"]})
    ax.fill_between(ends, lower, upper, color=style.BLUE, alpha=0.18, linewidth=0, label=label)
    ax.plot(ends, totals["expected"], "o-", color=style.BLUE, label="expected, in all")
    each = np.diff(totals["expected"])
    ax.bar(
        ends[1:] - ends[1] / 2,
        each,
        0.8 * ends[1],
        color=style.ORANGE,
        label="expected in the period",
    )
    unit = style.plain(form["input"]["time_unit"] or "", "")
    ax.set(
        xlabel="time from now" + f" ({unit})" * bool(unit),
        ylabel="failures",
        xlim=(0, 1.02 * ends[-1]),
    )
    ax.legend(frameon=False, loc="upper left")


def pictures(form: Form, _: object) -> list[Picture]:
    caption = "The failures to come. The band holds at the end of each period singly."
    return [(caption, functools.partial(_draw, form))] if form["fleet"] else []
