"""List all of a study's tables, and set those that have the quantities across.

Each scenario gets tables of its estimates, intervals and predictions, and then of its diagnostics.
`journal` sets those that have the methods across. It builds text from the study's summary, and
raises `InputError` for an unknown method.
"""

import bisect
import textwrap
from collections.abc import Iterator, Sequence

from wgjax._data.plans.plan import Plan, is_fixed
from wgjax._data.plans.words import in_words
from wgjax._display.study import journal
from wgjax._display.study.cells import (
    LONGEST_LABEL,
    by_scenario,
    figure_text,
    plan_name,
    scheme_name,
)
from wgjax._display.tables import TextTable
from wgjax._errors import unknown_name
from wgjax._tasks.analyze.labels import percent
from wgjax._tasks.methods.table import by_interval
from wgjax._tasks.study.layout import OF_ESTIMATES, OF_INTERVALS, Layout
from wgjax._tasks.study.measures import estimator_of, without_set
from wgjax._tasks.study.results import Row, Study


def _cell(rows: list[Row]) -> str:
    """Write the first measure, any second in brackets, and the share of infinite terms left out."""
    share = max((row.get("infinite", 0) for row in rows), default=0)
    first, *rest = [
        "infinite" if row.get("infinite") == 1 else figure_text(row) for row in rows
    ] or [""]
    if first == "infinite":
        return first
    aside = f" [{100 * share:.3g}% infinite]" * (0 < share < 1)
    return first + "".join(f" ({each})" for each in rest) + aside


def _table(
    title: str,
    rows: list[Row],
    across: str,
    measures: tuple[str, ...],
    labels: dict[str, list[str]],
) -> TextTable:
    cells: dict[tuple[str, str], dict[str, list[Row]]] = {}
    rows = [row for row in rows if row["measure"] in measures]
    for row in rows:
        cell = cells.setdefault((row["plan"], row["method"]), {}).setdefault(row[across], [])
        bisect.insort(cell, row, key=lambda each: measures.index(each["measure"]))
    header = list(dict.fromkeys(name for line in cells.values() for name in line))
    body, previous = [], None
    for (plan, method), line in cells.items():
        names = ["", ""] if plan == previous else labels[plan]
        body.append([*names, method, *(_cell(line.get(name, [])) for name in header)])
        previous = plan
    if any(0 < row.get("infinite", 0) < 1 for row in rows):
        title += ". Where a share is infinite, the means are of the rest"
    return TextTable(title, ["n, m", "plan", "method", *header], body, 3, fits_page=True)


def _size(plans: Sequence[Plan]) -> str:
    failures = [plan.m for plan in plans]
    return f"{sum(plan.n for plan in plans)}, {sum(failures) if all(failures) else '-'}"


def _chosen(study: Study, layout: Layout) -> list[Row]:
    """Give the rows of the methods that were asked for. A result stands for all its sets of priors,
    and a method or an estimator for all its results."""
    if not layout.methods:
        return study._shown
    owners = by_interval() | {"mle": "mle", "bootstrap_mean": "bootstrap"}

    def names_of(result: str) -> tuple[str, ...]:
        name = without_set(result)[0]
        return result, name, estimator_of(result, study._spec.settings) or owners.get(name, "bayes")

    names = {x: names_of(x) for x in dict.fromkeys(row["method"] for row in study._shown)}
    valid = list(dict.fromkeys(name for each in names.values() for name in each))
    for name in layout.methods:
        if name not in valid:
            raise unknown_name("method for the tables", name, valid)
    return [row for row in study._shown if set(names[row["method"]]) & set(layout.methods)]


def _listing(measures: Sequence[str]) -> str:
    first, *rest = map(journal.measure_name, measures)
    return first[0].upper() + first[1:] + "".join(f" ({name})" for name in rest)


def _of_performance(study: Study, layout: Layout, labels: dict) -> Iterator[list[TextTable]]:
    """Give each scenario's tables of the estimates, the intervals and the predictions."""
    settings, shown = study._spec.settings, _chosen(study, layout)
    level, side = percent(settings.level), settings.side
    size, what = ("length", "intervals") if side == "both" else ("bound", f"{side} bounds")
    measures = layout.measures or ("mean", "mse", "coverage", f"mean_{size}")
    estimates, intervals = (
        tuple(x for x in measures if x in some) for some in (OF_ESTIMATES, OF_INTERVALS)
    )
    predicted = tuple(x.replace("bound", "length") for x in layout.measures or intervals)
    targets = settings.predictions.names if settings.predictions else ()
    is_single = len({row["method"] for row in shown if row["measure"] in ("mean", "coverage")}) < 3
    across = layout.across or ("quantity" if is_single else "method")
    chosen = [row for row in shown if row["measure"] in measures]
    best = journal.best_methods(study, chosen) if across == "method" else {}
    schemes = {plan: [sizes, scheme_name(study, plan)] for plan, (sizes, _) in labels.items()}
    groups = by_scenario(shown)
    for name in by_scenario(study._shown):
        rows = groups.get(name, [])
        joint = [row for row in rows if row["quantity"].startswith("joint(")]
        unseen = [row for row in rows if row["quantity"] in targets]
        single = [
            x for x in rows if not (x["quantity"].startswith("joint(") or x["quantity"] in targets)
        ]
        if across == "method":
            kinds: dict = {"Estimates": estimates, f"{level} {what}": intervals}
            found = [*journal.tables_across_methods(study, single, kinds, schemes, best)]
            kinds = {f"{level} prediction intervals": predicted}
            found += journal.tables_across_methods(study, unseen, kinds, schemes, best)
        else:
            parts = (
                (single, estimates, ""),
                (single, intervals, f" of {level} {what}"),
                (unseen, predicted, f" of {level} prediction intervals"),
            )
            found = [
                _table(f"{_listing(some)}{of}; {name}", part, "quantity", some, labels)
                for part, some, of in parts
                if some
            ]
        title, wanted = (
            f"Coverage of {level} joint regions; {name}",
            ("coverage",) * ("coverage" in measures),
        )
        yield [*found, _table(title, joint, "quantity", wanted, labels)]


def all_tables(study: Study, layout: Layout) -> list[TextTable]:
    labels = {x.label: [_size(x.plans), plan_name(study, x.label)] for x in study._spec.cells}
    found, scenarios = [], by_scenario(study.diagnostics).items()
    for of_performance, (name, rows) in zip(
        _of_performance(study, layout, labels), scenarios, strict=True
    ):
        shares = [row for row in rows if row["quantity"] in ("fit", "chains", "posterior")]
        occurring = tuple({row["measure"] for row in shares if row["value"]})
        outside = [row for row in rows if row["measure"] == "out_of_range" and row["value"]]
        found += [
            *of_performance,
            _table(
                f"Shares of estimates outside their range; {name}",
                outside,
                "quantity",
                ("out_of_range",),
                labels,
            ),
            _table(f"Shares of fits and chains; {name}", shares, "measure", occurring, labels),
            _table(
                f"The tests; {name}", rows, "measure", ("mean_failures", "mean_duration"), labels
            ),
        ]
    return [table for table in found if table.rows]


def plans_table(study: Study, width: int = LONGEST_LABEL) -> TextTable:
    """List in full the labels that `plan_name` cuts at this width, each over as many rows as it
    needs."""
    rows = [
        [f"plan {number}" * (not index), line]
        for number, label in enumerate(study._spec.plans, 1)
        if len(label) > width
        for index, line in enumerate(textwrap.wrap(label, LONGEST_LABEL))
    ]
    return TextTable("The plans in full", ["name", "plan"], rows, 2)


def rules_table(study: Study) -> TextTable:
    plans = {
        (str(plan) if cell.levels else cell.label, plan.k): plan
        for cell in study._spec.cells
        for plan in cell.plans
    }
    rows = [[label, in_words(plan)] for (label, _), plan in plans.items() if not is_fixed(plan)]
    return TextTable("The rules", ["plan", "in words"], rows, 2)
