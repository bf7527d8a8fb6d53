"""Read the figures of an analysis's JSON form, as text or as floats.

JSON has no infinity and no NaN, so the form holds null with a key that says which is meant. These
functions restore the value, and choose how many digits to show. They have no side effects.
"""

import math

from wgjax._display.digits import number, simulated
from wgjax._display.summaries import Form
from wgjax._tasks.analyze.labels import percent


def sides_of(form: Form) -> list[str]:
    """List the ends that a whole form has, or one of its rows."""
    return [form["side"]] if form["side"] in ("lower", "upper") else ["lower", "upper"]


def kind_of(form: Form) -> str:
    """Name its intervals, as in "95% lower bounds"."""
    kinds = {"both": "intervals", "safe": "bounds on the safe side"}
    return f"{percent(form['level'])} {kinds.get(form['side'], form['side'] + ' bounds')}"


def answers(form: Form) -> dict[str, Form]:
    """Give the rows of the answer, by quantity."""
    return {row["quantity"]: row for row in form["answer"]}


def title_of(row: Form) -> str:
    """Give the reader's word for a row of the answer, with its name where that does not follow."""
    label, name = row["label"], row["quantity"]
    is_evident = label == name or label.startswith(name.partition("(")[0].replace("_", " "))
    return label if is_evident else f"{label}, {name}"


def estimate_of(form: Form, row: Form) -> float:
    """Give the estimate in a row of the answer, which may be infinite, or NaN if it is
    undefined."""
    if row["estimate"] is not None:
        return row["estimate"]
    if row["quantity"] in form["estimates"] and row["quantity"] not in form["infinite"]:
        return math.nan
    is_negative = form["mle"].get("limits", {}).get(row["quantity"]) == "-infinity"
    return -math.inf if is_negative else math.inf


def estimate_as_text(form: Form, row: Form, digits: int) -> str:
    return as_text(estimate_of(form, row), digits, row)


def estimator_of(form: Form) -> str:
    return form.get("estimated_by", "mle").upper()


def end_of(row: Form, end: str) -> float:
    """Give an end of an interval, which may be infinite, or NaN if there is no interval."""
    if row[end] is not None or not row.get("unbounded"):
        return math.nan if row[end] is None else row[end]
    return -math.inf if end in row.get("minus_infinity", ()) else math.inf


def digits_of(form: Form, answer: Form) -> int:
    """Give enough digits for the ends of the quantity's narrowest interval to differ in two."""
    rows = [answer, *(row for row in form["intervals"] if row["quantity"] == answer["quantity"])]
    widths = [
        (row["upper"] - row["lower"]) / abs(row["upper"])
        for row in rows
        if row["upper"] and row["lower"] is not None and row["upper"] > row["lower"]
    ]
    if answer["side"] != "both" and (estimate := answer["estimate"]):
        bounds = [row[answer["side"]] for row in rows]
        widths = [2 * abs(x / estimate - 1) for x in bounds if x not in (None, estimate)]
    return min(12, max(4, 2 - math.floor(math.log10(min([1, *filter(None, widths)])))))


def as_text(value: float, digits: int, row: Form | None = None) -> str:
    if value == math.inf and row and row.get("may_be_never"):
        return "never"
    return "-" * (value < 0) + "infinite" if math.isinf(value) else number(value, digits)


def end_as_text(row: Form, end: str, digits: int) -> str:
    if end not in sides_of(row):
        return ""
    if f"{end}_mcse" in row:
        return simulated(row[end], row[f"{end}_mcse"], end, digits)
    return as_text(end_of(row, end), digits, row)


def remark(row: Form) -> str:
    """Say what is unusual about an interval."""
    if "reason" in row and not row.get("unbounded"):
        return row["reason"]
    return "cut at the range" if row.get("truncated") else "as profile" * ("fallback" in row)
