"""Show a demonstration test as a sentence, a table, rows of CSV and its operating characteristic.

A figure that was sought is rounded towards safety: a length upwards, and a reliability that is
shown downwards. It builds text and draws on the axes that it is given.
"""

import functools
from collections.abc import Iterator

import numpy as np

from wgjax._display import style
from wgjax._display.answer import Picture, Presentation
from wgjax._display.digits import number, outwards
from wgjax._display.summaries import Form
from wgjax._display.tables import Block, TextTable
from wgjax._tasks.analyze.labels import percent
from wgjax._tasks.demonstration import SURE_PASS, Demonstrating
from wgjax._types import Axes


def _reliability(value: float, end: str) -> str:
    """Keep three digits of the chance to fail, and round towards that `end`."""
    return outwards(value, 2 + int(np.ceil(-np.log10(max(1 - value, 1e-15)))), end)


def _claim(form: Form) -> list[str]:
    is_found, lives = form["sought"] == "lives", form["lives"]
    length = (
        "one mission"
        if lives == 1
        else f"{outwards(lives, 4 if is_found else 12, 'upper')} missions"
    )
    if form["mission"]:
        length = (
            f"a time of {outwards(form['test_time'], 4 if is_found else 12, 'upper')} ({length})"
        )
    shown = f"{form['reliability']:.15g}"
    if form["sought"] == "reliability":
        shown = _reliability(form["reliability"], "lower")
    allowed = f"at most {form['failures']:,}" if form["failures"] else "none"
    return [
        f"Test {form['units']:,} unit{'s' * (form['units'] > 1)} for {length} each: if {allowed} "
        f"fail{'s' * (form['failures'] < 2)}, the reliability for one mission is at least {shown}, "
        f"with {percent(form['level'])} confidence."
    ]


def _blocks(form: Form) -> list[Block]:
    rows = [
        [f"{row['reliability']:.12g}", f"{number(100 * row['chance'], 3)}%"]
        for row in form["passing"]
    ]
    return [
        TextTable("The chance that a product passes", ["true reliability", "chance to pass"], rows),
        f"To pass {percent(SURE_PASS)} of the time, a product needs a reliability of "
        f"{_reliability(form['reliability_to_pass'], 'upper')}. Allowing more failures takes more "
        "units, and fails fewer good products.",
    ]


def _rows(form: Form) -> Iterator[Form]:
    names = ("units", "failures", "lives", "test_time", "shape", "reliability", "level")
    yield from ({"quantity": x, "value": form[x]} for x in (*names, "reliability_to_pass"))
    for row in form["passing"]:
        yield {
            "quantity": "chance_to_pass",
            "true_reliability": row["reliability"],
            "value": row["chance"],
        }


def _draw(form: Form, ax: Axes) -> None:
    test = Demonstrating(form["units"], form["failures"], form["lives"], form["shape"] or 1)
    ax, allowed = style.tidy(ax), 1 - form["reliability"]
    failing = np.geomspace(max(allowed / 300, 1e-15), min(3 * allowed, 0.999), 200)
    ax.plot(failing, test.chance_to_pass(1 - failing), color=style.BLUE)
    ax.axvline(allowed, color="black", linestyle="--", linewidth=1, label="to be shown")
    style.log_axis(ax, "x")
    ax.set(xlabel="true chance to fail in one mission", ylabel="chance to pass", ylim=(0, 1))
    ax.legend(frameon=False)


def _pictures(form: Form, _: object) -> list[Picture]:
    caption = "The operating characteristic: how often a product passes, by how good it is."
    return [(caption, functools.partial(_draw, form))]


DEMONSTRATION = Presentation(
    "A demonstration test", _claim, _blocks, "quantity,true_reliability,value", _rows, _pictures
)
