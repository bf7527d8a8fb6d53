"""Show a comparison of groups as a sentence, tables, rows of CSV and a probability plot.

The text comes from the JSON form of `compare`. A difference is claimed only where the p-value,
adjusted for the number of pairs, is at most one less the level. It builds text and draws on the
axes that it is given.
"""

import functools
from collections.abc import Iterator, Mapping

from wgjax._display import figures, summaries
from wgjax._display.answer import Picture, Presentation
from wgjax._display.digits import number, outwards, p_value
from wgjax._display.plots.probability import probability
from wgjax._display.summaries import Form
from wgjax._display.tables import Block, TextTable
from wgjax._families.status import status_in_words
from wgjax._tasks.analyze.findings import Findings
from wgjax._tasks.analyze.labels import percent

_TESTS = {"same_life": "one life for all", "same_shape": "one shape for all"}
_MOST_PAIRS = 15  # Beyond this, the text shows only the pairs that differ most.


def _chance(form: Form, value: float) -> str:
    if form["replicates"]:
        return p_value(value, form["replicates"])
    return outwards(value, 2, "upper") if value > 1e-4 else "below 0.0001"


def _differs(form: Form, value: float) -> bool:
    return value <= round(1 - form["level"], 12)


def _end(row: Form, end: str) -> str:
    return figures.end_as_text(row | {"side": "both"}, end, 3)


def _of_two(form: Form) -> str:
    """Describe the first ratio, or without one the chance to outlive."""
    row = form["pairs"][0]
    first, second, estimate = row["first"], row["second"], number(row["estimate"], 3)
    words = f"the chance that a unit of {first} outlives one of {second} is {estimate}"
    if row["quantity"] != "outlives":
        life = form["groups"][first]["answer"][0]["label"]
        words = f"the {life} of {first} is {estimate} times that of {second}"
    ends = f" ({percent(form['level'])} interval {_end(row, 'lower')} to {_end(row, 'upper')})"
    return "" if row["estimate"] is None else f": {words}{ends * (row['lower'] is not None)}"


def _claim(form: Form) -> list[str]:
    names, test, pairs = [*form["groups"]], form["tests"]["same_life"], form["tests"]["pairs"]
    whose = f"the lives of {' and '.join(names) if len(names) == 2 else f'the {len(names)} groups'}"
    if test["p_value"] is None:
        return [f"Whether {whose} differ was not tested, since {test['reason']}."]
    chance, differ = f"p-value {_chance(form, test['p_value'])}", _differs(form, test["p_value"])
    verdict = f"T{whose[1:]} differ" if differ else f"The data do not show that {whose} differ"
    if len(names) == 2:
        return [f"{verdict} ({chance}){_of_two(form)}."]
    count = sum(_differs(form, row["adjusted_p_value"]) for row in pairs)
    apart = f"{count or 'none'} of the {len(pairs):,} pairs can be told apart"
    if count and not differ:  # One odd group among many shows in its pairs first.
        return [
            f"After adjustment, {apart}, which the test of all groups at once misses ({chance})."
        ]
    return [f"{verdict} ({chance}); after adjustment, {apart}."]


def _groups_table(form: Form) -> TextTable:
    rows = []
    for name, group in form["groups"].items():
        status = group["mle"]["status"]
        labels = [name, f"{group['m']:,} of {group['input']['units']:,}"]
        shown = [x for x in group["answer"] if len(form["groups"]) <= 6 or x is group["answer"][0]]
        for row in shown:
            digits = figures.digits_of(group, row)
            ends = (figures.end_as_text(row, end, digits) for end in ("lower", "upper"))
            note = (
                status_in_words(status)
                if labels[0] and status != "interior"
                else figures.remark(row)
            )
            label = figures.title_of(row) if row["quantity"] in group["mle"] else row["label"]
            rows.append([*labels, label, figures.estimate_as_text(group, row, digits), *ends, note])
            labels = ["", ""]
    unit = group["input"]["time_unit"]
    title = f"Each group's fit, with {figures.kind_of(group)} ({group['recommended']['method']})"
    header = ["group", "failed", "", "estimate", "lower", "upper", "note"]
    return TextTable(title + f"; times in {unit}" * bool(unit), header, rows, 3)


def _tests(form: Form) -> list[Block]:
    rows, lines = [], []
    for key, title in _TESTS.items():
        if (test := form["tests"][key])["p_value"] is None:
            lines.append(f"{title.capitalize()}: not tested, since {test['reason']}.")
            continue
        verdict = "rejected" if _differs(form, test["p_value"]) else "not rejected"
        cells = number(test["statistic"]), str(test["degrees_of_freedom"])
        rows.append([title, *cells, _chance(form, test["p_value"]), verdict])
        if key == "same_shape" and verdict == "rejected":
            lines.append(
                "The shapes differ, so which group is better depends on the age of interest."
            )
    how = f"{form['replicates']:,} simulated comparisons" if form["replicates"] else "chi-squared"
    header = [
        "hypothesis",
        "statistic",
        "d.f.",
        "p-value",
        f"at {percent(round(1 - form['level'], 12))}",
    ]
    return [
        *[TextTable(f"Likelihood-ratio tests, by {how}", header, rows)] * bool(rows),
        *lines,
        "",
    ]


def _pairs(form: Form) -> list[Block]:
    tests = {(row["first"], row["second"]): row for row in form["tests"]["pairs"]}
    named = list(dict.fromkeys((row["first"], row["second"]) for row in form["pairs"]))
    shown = sorted(named, key=lambda two: -tests[two]["statistic"] if tests else 0)[:_MOST_PAIRS]
    rows, last = [], None
    for row in (x for x in form["pairs"] if (x["first"], x["second"]) in shown):
        is_new, last = (row["first"], row["second"]) != last, (row["first"], row["second"])
        chance = _chance(form, tests[last]["adjusted_p_value"]) if is_new and len(tests) > 1 else ""
        ends = _end(row, "lower"), _end(row, "upper")
        rows.append(
            [*(x * is_new for x in last), row["label"], number(row["estimate"], 3), *ends, chance]
        )
    title = f"The first group against the second, with {percent(form['level'])} intervals"
    lines = [
        f"These are the {len(shown)} pairs that differ most; the CSV and the JSON have all "
        f"{len(named):,}."
    ] * (len(shown) < len(named))
    lines += ["The p-values are adjusted for the number of pairs. Each interval holds singly."] * (
        len(named) > 1
    )
    header = ["first", "second", "", "estimate", "lower", "upper", "p-value"]
    return [TextTable(title, header, rows, 3), *lines]


def _blocks(form: Form) -> list[Block]:
    read = [group["input"] for group in form["groups"].values()]
    totals = {x: sum(each[x] for each in read) for x in ("units", "failures", "withdrawn")}
    whole = {"k": 1, "input": read[0] | totals}
    model = f"Model: {summaries.model_name(form['family']['title'], form)}."
    return [
        *summaries.counts_and_columns(whole),
        model,
        "",
        *_pairs(form),
        "",
        *_tests(form),
        _groups_table(form),
    ]


def _rows(form: Form) -> Iterator[Form]:
    def with_ends(row: Form) -> Form:
        return row | {end: figures.end_of(row, end) for end in ("lower", "upper")}

    yield from ({"quantity": key} | form["tests"][key] for key in _TESTS)
    yield from ({"quantity": "same_life"} | row for row in form["tests"]["pairs"])
    yield from map(with_ends, form["pairs"])
    for name, group in form["groups"].items():
        for row in group["answer"]:
            yield with_ends(row) | {"first": name, "estimate": figures.estimate_of(group, row)}


def _pictures(_: Form, groups: Mapping[str, Findings]) -> list[Picture]:
    caption = (
        "The probability plot. Each group's failures should follow its line, and parallel lines "
        "have one shape. Any bounds hold at each time singly."
    )
    return [(caption, functools.partial(probability, groups))]


COMPARISON = Presentation(
    "A comparison of lives",
    _claim,
    _blocks,
    "first,second,quantity,estimate,standard_error,lower,upper,level,method,statistic,p_value,"
    "adjusted_p_value",
    _rows,
    _pictures,
)
