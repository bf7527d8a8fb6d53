"""A study's tables as such papers print them: plans down the side, quantities across."""

import textwrap
from collections.abc import Sequence

from wgjax._data.plans.plan import Plan, is_fixed
from wgjax._data.plans.words import in_words
from wgjax._display.digits import number
from wgjax._display.tables import TextTable
from wgjax._tasks.analyze.sentences import percent
from wgjax._tasks.study.results import Row, Study

_LONGEST_LABEL, LONGEST_IN_A_PLOT = 90, 24


def scenario(row: Row) -> str:
    names = list(row)
    truth = names[names.index("k") + 1 : names.index("quantity")]
    return ", ".join([*(f"{name} = {row[name]:.12g}" for name in truth), f"k = {row['k']}"])


def by_scenario(rows: list[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(scenario(row), []).append(row)
    return groups


def plan_name(study: Study, label: str, width: int = _LONGEST_LABEL) -> str:
    """A label that is too long is cut, and gets its number in `plans_table`."""
    if len(label) <= width:
        return label
    return f"plan {study._spec.plans.index(label) + 1}: {label[: width // 2].rstrip(', ')}..."


def _text(row: Row) -> str:
    is_share = row["measure"] == "coverage" or row["quantity"] in ("fit", "chains")
    return f"{row['value']:.3f}" if is_share and row["value"] is not None else number(row["value"])


def _cell(rows: list[Row]) -> str:
    """The first measure, any second in brackets, and the share of infinite terms left out."""
    share = max((row.get("infinite", 0) for row in rows), default=0)
    first, *rest = ["infinite" if row.get("infinite") == 1 else _text(row) for row in rows] or [""]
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
        cells.setdefault((row["plan"], row["method"]), {}).setdefault(row[across], []).append(row)
    header = list(dict.fromkeys(name for line in cells.values() for name in line))
    body, previous = [], None
    for (plan, method), line in cells.items():
        own = ["", ""] if plan == previous else labels[plan]
        body.append([*own, method, *(_cell(line.get(name, [])) for name in header)])
        previous = plan
    if any(0 < row.get("infinite", 0) < 1 for row in rows):
        title += ". Where a share is infinite, the means are of the rest"
    return TextTable(title, ["n, m", "plan", "method", *header], body, 3)


def _size(plans: Sequence[Plan]) -> str:
    failures = [plan.m for plan in plans]
    return f"{sum(plan.n for plan in plans)}, {sum(failures) if all(failures) else '-'}"


def all_tables(study: Study) -> list[TextTable]:
    labels = {x.label: [_size(x.plans), plan_name(study, x.label)] for x in study._spec.cells}
    level, diagnostics = percent(study.settings["level"]), by_scenario(study.diagnostics)
    found, side = [], study._spec.settings.side
    size, what = ("length", "intervals") if side == "both" else ("bound", f"{side} bounds")
    for name, rows in by_scenario(study._shown).items():
        joint = [row for row in rows if row["quantity"].startswith("joint(")]
        single = [row for row in rows if not row["quantity"].startswith("joint(")]
        shares = [row for row in diagnostics[name] if row["quantity"] != "test"]
        occurring = tuple({row["measure"] for row in shares if row["value"]})
        found += [
            _table(f"Mean (MSE); {name}", single, "quantity", ("mean", "mse"), labels),
            _table(
                f"Coverage (mean {size}) of {level} {what}; {name}",
                single,
                "quantity",
                ("coverage", f"mean_{size}"),
                labels,
            ),
            _table(
                f"Coverage of {level} joint regions; {name}",
                joint,
                "quantity",
                ("coverage",),
                labels,
            ),
            _table(f"Shares of fits and chains; {name}", shares, "measure", occurring, labels),
            _table(
                f"The tests; {name}",
                diagnostics[name],
                "measure",
                ("mean_failures", "mean_duration"),
                labels,
            ),
        ]
    return [table for table in found if table.rows]


def plans_table(study: Study, width: int = _LONGEST_LABEL) -> TextTable:
    """The labels that `plan_name` cuts at this width, each over as many rows as it needs."""
    rows = [
        [f"plan {number}" * (not index), line]
        for number, label in enumerate(study._spec.plans, 1)
        if len(label) > width
        for index, line in enumerate(textwrap.wrap(label, _LONGEST_LABEL))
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
