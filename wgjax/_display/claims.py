"""State the answer of an analysis in a sentence or two.

The sentences give any age of replacement and the first quantile's interval, from the JSON form,
with each end rounded outwards. It only builds text.
"""

from wgjax._display import figures
from wgjax._display.digits import number
from wgjax._display.summaries import Form, in_use, unit_after
from wgjax._tasks.analyze.labels import percent


def _sure(row: Form) -> str:
    kind = "probability" if row["method"] in ("credible", "hpd") else "confidence"
    return f"With {percent(row['level'])} {kind}"


def _ends_in_words(form: Form, row: Form) -> str | None:
    """Give "between 2 and 3 hours" or the like, or None if no end that is sought is finite."""
    sides = [end for end in figures.sides_of(row) if row[end] is not None]
    ends = " and ".join(figures.end_as_text(row, x, figures.digits_of(form, row)) for x in sides)
    where = "between" if len(sides) > 1 else "at most" if sides == ["upper"] else "at least"
    return f"{where} {ends}{unit_after(row['unit'])}" if sides else None


def _of_a_quantile(form: Form, row: Form) -> list[str]:
    ends, lacks_an_end = _ends_in_words(form, row), None in map(row.get, figures.sides_of(row))
    is_open = row.get("may_be_never") and row.get("unbounded")
    if lacks_an_end and not (is_open or (ends and not form["m"])):
        return []
    verdict = f"is {ends}" + ", or is never reached" * bool(lacks_an_end and is_open)
    if not ends:
        verdict = "is never reached" if row["lower"] is None else "may never be reached"
    share = percent(float(row["quantity"][len("quantile(") : -1]))
    life = row["label"].replace("median", "median life")
    return [f"{_sure(row)}, the {life} ({share} failed){in_use(form)} {verdict}."]


def _of_a_replacement(form: Form, row: Form) -> list[str]:
    costs = "At a cost of {planned:g} for a planned replacement and {failed:g} for a failure"
    costs, age = costs.format(**row["costs"]), figures.estimate_of(form, row)
    if age != age or not form["m"]:
        return []
    if row["estimate"] is None:
        return [f"{costs}, never replace a working unit: the hazard does not rise enough."]
    sentence = f"{costs}, replace at the age {number(age, 3)}{unit_after(row['unit'])}"
    if saving := form["estimates"].get(f"{row['quantity']}.saving"):
        sentence += f", which costs {number(100 * saving, 2)}% less than running to failure"
    if not (ends := _ends_in_words(form, row)):
        return [f"{sentence}."]
    never = ", or never" * (row["side"] == "both" and row["upper"] is None)
    return [f"{sentence}. {_sure(row)}, the best age is {ends}{never}."]


def claims(form: Form) -> list[str]:
    """Give any age of replacement, and then the first quantile's interval."""
    first = form["answer"][0]
    found = [x for row in form["answer"] if "costs" in row for x in _of_a_replacement(form, row)]
    is_a_quantile = first["quantity"].startswith("quantile(")
    return found + (_of_a_quantile(form, first) if is_a_quantile else [])
