"""Show predicted failure times as sentences, tables and rows of CSV.

They come from the JSON form of `predict`, and each is rounded to its Monte Carlo error. It only
builds text.
"""

from collections.abc import Iterator

from wgjax._display.answer import Presentation
from wgjax._display.decisions import fleet
from wgjax._display.digits import number, simulated
from wgjax._display.summaries import Form, short_name, shortened
from wgjax._display.tables import Block, TextTable
from wgjax._errors import printable
from wgjax._tasks.analyze.labels import percent
from wgjax._tasks.stresses.conditions import in_words

_ENDS = ("median", "lower", "upper")


def _predicted(row: Form) -> list[str]:
    missing = (
        "n/a" if row.get("chance") == 0 else "never" if row.get("may_be_never") else "infinite"
    )
    return [
        missing if row[key] is None else simulated(row[key], row[f"{key}_mcse"], key, 12)
        for key in _ENDS
    ]


def _chance(row: Form) -> str:
    return simulated(100 * row["chance"], 100 * (row["chance_mcse"] or 0), most=5) + "%"


def _future_under_a_rule(future: Form, intervals: str) -> list[Block]:
    whole = [
        [label, "", *_predicted(future[key])]
        for key, label in (("count", "number of failures"), ("duration", "duration"))
    ]
    each = [
        [f"failure {row['rank']}", _chance(row), *_predicted(row)] for row in future["failures"]
    ]
    return [
        f"A future test: {future['rule']}",
        "",
        TextTable(f"Its course, {intervals}", ["", "chance to be seen", *_ENDS], whole + each),
        "The times of a failure are for the tests in which it is seen.",
    ]


def blocks(form: Form) -> list[Block]:
    unit = printable(form["input"]["time_unit"] or "")
    intervals = f"with {percent(form['level'])} intervals" + f", in {unit}" * bool(unit)
    found: list[Block] = [f"Model: {short_name(form)}.", ""] if "=" in form["model"] else []
    found = fleet.blocks(form) or found
    if form["withdrawn"]:
        rows = [
            [
                str(row["stage"]),
                *([printable(in_words(row["condition"]))] if "condition" in row else []),
                number(row["withdrawn_at"], 5),
                f"{row['rank']} of {row['units']}",
                *_predicted(row),
            ]
            for row in form["withdrawn"]
        ]
        found.append(
            TextTable(
                f"When the withdrawn units would have failed, {intervals}",
                [
                    "stage",
                    *["level"] * ("condition" in form["withdrawn"][0]),
                    "withdrawn at",
                    "failure",
                    "median",
                    "lower",
                    "upper",
                ],
                rows,
            )
        )
    if form["future"] and "covariates" in form:
        found.append(f"The future test runs at {printable(in_words(form['covariates']['at']))}.")
    if (future := form["future"]) and future["rule"]:
        found += _future_under_a_rule(future, intervals)
    elif future:
        rows = [[f"{row['rank']} of {future['m']}", *_predicted(row)] for row in future["failures"]]
        title = (
            f"A future test with R = ({shortened(future['plan'])}) and k = "
            f"{future['k']}, {intervals}"
        )
        found.append(TextTable(title, ["failure", "median", "lower", "upper"], rows))
    return found


def _rows(form: Form) -> Iterator[Form]:
    future = form["future"] or {}
    rows = [
        *fleet.rows(form),
        *({"quantity": "withdrawn failure"} | row for row in form["withdrawn"]),
        *({"quantity": f"future {x}"} | future[x] for x in ("count", "duration") if x in future),
        *({"quantity": "future failure"} | row for row in future.get("failures", ())),
    ]
    return (row | {"level": form["level"]} for row in rows)


PREDICTION = Presentation(
    "Failures to come",
    fleet.claim,
    blocks,
    "quantity,start,end,stage,rank,expected,median,lower,upper,level",
    _rows,
    fleet.pictures,
)
