"""Show the estimators that stand beside the MLE as tables of estimates and intervals.

They come from an analysis's JSON form. It only builds text.
"""

import math

from wgjax._display import figures
from wgjax._display.digits import number, simulated
from wgjax._display.method_tables import compared
from wgjax._display.summaries import Form
from wgjax._display.tables import Block, TextTable
from wgjax._tasks.methods.table import full_name


def _cells(name: str, results: Form, quantity: str, digits: int) -> dict[str, str]:
    cells = {}
    for loss, values in {"": results["estimates"], **results.get("losses", {})}.items():
        error = results["mcse"][loss or "estimates"][quantity] if "mcse" in results else 0
        cells[full_name(name, loss)] = simulated(values[quantity], error, most=digits)
    if quantity in results["infinite"]:
        cells[name] = figures.as_text(math.inf, digits)
    if "standard_errors" in results:
        cells[f"{name} std. error"] = number(results["standard_errors"][quantity], 3)
    return cells


def _estimates(form: Form) -> TextTable:
    columns = {}
    for row in compared(form):
        digits = figures.digits_of(form, row)
        cells = {figures.estimator_of(form): figures.estimate_as_text(form, row, digits)}
        for name, results in form["estimators"].items():
            cells |= _cells(name, results, row["quantity"], digits)
        columns[row["quantity"] if row["quantity"] in form["mle"] else row["label"]] = cells
    rows = [[name, *(each[name] for each in columns.values())] for name in cells]
    return TextTable("Estimates by each estimator", ["", *columns], rows, fits_page=True)


def _intervals(form: Form) -> TextTable:
    rows, sides = [], figures.sides_of(form)
    for answer in compared(form):
        digits, labels = figures.digits_of(form, answer), [figures.title_of(answer)]
        for name, results in form["estimators"].items():
            for row in results.get("intervals", ()):
                if row["quantity"] == answer["quantity"]:
                    ends = [figures.end_as_text(row, end, digits) for end in sides]
                    rows.append(
                        [*labels, full_name(name, row["method"]), *ends, figures.remark(row)]
                    )
                    labels = [""]
    title = f"{figures.kind_of(form)} of the other estimators"
    return TextTable(title, ["", "method", *sides, "note"], rows, 2, fits_page=True)


def tables_of(form: Form) -> list[TextTable]:
    both = (_estimates(form), _intervals(form)) if "estimators" in form else ()
    return [table for table in both if table.rows]


def blocks(form: Form) -> list[Block]:
    lines = []
    for results in form.get("estimators", {}).values():
        if "priors" in results and "bayes" not in form:
            lines.append(f"Priors: {', '.join(map(' '.join, results['priors'].items()))}.")
        if size := results.get("effective_size"):
            lines.append(
                f"Importance sampling: {results['draws']:,} draws, effective size {size:,.0f}."
            )
    return [*tables_of(form), *dict.fromkeys(lines)]
