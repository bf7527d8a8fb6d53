"""A study's tables as such papers print them: plans down the side, quantities across."""

from collections.abc import Sequence

from wgjax._data.plans.plan import Plan, is_fixed
from wgjax._data.plans.words import in_words
from wgjax._display.digits import number
from wgjax._display.summaries import shortened
from wgjax._display.tables import TextTable
from wgjax._tasks.analyze.sentences import percent
from wgjax._tasks.study.results import Row, Study


def scenario(row: Row) -> str:
    names = list(row)
    truth = names[names.index("k") + 1 : names.index("quantity")]
    return ", ".join([*(f"{name} = {row[name]:.12g}" for name in truth), f"k = {row['k']}"])


def by_scenario(rows: list[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(scenario(row), []).append(row)
    return groups


def _table(
    title: str, rows: list[Row], across: str, measures: tuple[str, ...], sizes: dict[str, str]
) -> TextTable:
    """A cell shows the first measure, and any second in brackets."""
    cells: dict[tuple[str, str], dict[str, list[str]]] = {}
    for row in rows:
        if row["measure"] in measures:
            text = (
                f"{row['value']:.3f}"
                if row["value"] is not None
                and (
                    row["measure"] == "coverage"
                    or (across == "measure" and row["quantity"] != "test")
                )
                else number(row["value"])
            )
            cells.setdefault((row["plan"], row["method"]), {}).setdefault(row[across], []).append(
                text
            )
    header = list(dict.fromkeys(name for line in cells.values() for name in line))
    body, previous = [], None
    for (plan, method), line in cells.items():
        values = [line.get(name, [""]) for name in header]
        labels = ["", ""] if plan == previous else [sizes[plan], shortened(plan)]
        body.append(
            [
                *labels,
                method,
                *(first + "".join(f" ({each})" for each in rest) for first, *rest in values),
            ]
        )
        previous = plan
    return TextTable(title, ["n, m", "plan", "method", *header], body, 3)


def _size(plans: Sequence[Plan]) -> str:
    failures = [plan.m for plan in plans]
    return f"{sum(plan.n for plan in plans)}, {sum(failures) if all(failures) else '-'}"


def all_tables(study: Study) -> list[TextTable]:
    sizes = {cell.label: _size(cell.plans) for cell in study._spec.cells}
    level, diagnostics = percent(study.settings["level"]), by_scenario(study.diagnostics)
    found, side = [], study._spec.settings.side
    size, what = ("length", "intervals") if side == "both" else ("bound", f"{side} bounds")
    for name, rows in by_scenario(study.summary).items():
        joint = [row for row in rows if row["quantity"].startswith("joint")]
        single = [row for row in rows if not row["quantity"].startswith("joint")]
        shares = [row for row in diagnostics[name] if row["quantity"] != "test"]
        occurring = tuple({row["measure"] for row in shares if row["value"]})
        found += [
            _table(f"Mean (MSE); {name}", single, "quantity", ("mean", "mse"), sizes),
            _table(
                f"Coverage (mean {size}) of {level} {what}; {name}",
                single,
                "quantity",
                ("coverage", f"mean_{size}"),
                sizes,
            ),
            _table(
                f"Coverage of {level} joint regions; {name}",
                joint,
                "quantity",
                ("coverage",),
                sizes,
            ),
            _table(f"Shares of fits and chains; {name}", shares, "measure", occurring, sizes),
            _table(
                f"The tests; {name}",
                diagnostics[name],
                "measure",
                ("mean_failures", "mean_duration"),
                sizes,
            ),
        ]
    return [table for table in found if table.rows]


def rules_table(study: Study) -> TextTable:
    plans = {
        (str(plan) if cell.levels else cell.label, plan.k): plan
        for cell in study._spec.cells
        for plan in cell.plans
    }
    rows = [
        [shortened(label), in_words(plan)]
        for (label, _), plan in plans.items()
        if not is_fixed(plan)
    ]
    return TextTable("The rules", ["plan", "in words"], rows, 2)
