"""Set a study's tables as journals do, with (n, m) and the scheme down the side and the methods
across.

The best method of a row is in bold only where it wins beyond Monte Carlo error, which
`_tasks.study.winners` decides from the paired replications. The module reads the study's chunks,
and builds text.
"""

import re
from collections.abc import Iterator, Sequence

from wgjax._display.study.cells import figure_text, scenario
from wgjax._display.tables import Bold, Stacked, TextTable
from wgjax._tasks.analyze.labels import quantity_indices
from wgjax._tasks.study import winners
from wgjax._tasks.study.measures import with_a_maximum, without_set
from wgjax._tasks.study.results import Row, Study

Place = tuple[str, str, str, str]  # These are a scenario, a plan, a quantity and a measure.

_WORDS = {
    "posterior_mean": "MCMC",
    "bootstrap_mean": "bootstrap",
    "bootstrap_percentile": "boot-p",
    "bootstrap_t": "boot-t",
    "log_wald": "log-Wald",
    "tierney_kadane": "T-K",
    "importance": "IS",
    **{name: name.upper() for name in ("mle", "mps", "wls", "ls", "hpd", "linex")},
    **{name: name.title() for name in ("wald", "lindley")},
}
_MEASURES = {name: name.upper() for name in ("mse", "rmse", "mab", "mrab")}
_ABOUT_BOLD = "The best of a row is in bold where it wins beyond Monte Carlo error"
_ABOUT_SHARES = "In brackets is the share of replications left out, as undefined or infinite"


def measure_name(measure: str) -> str:
    return _MEASURES.get(measure, measure.replace("_", " "))


def _heading(method: str, custom: Sequence[str]) -> Stacked:
    """Give a method's heading. `custom` are the names of the user's estimators, which stand as they
    are."""
    name, label = without_set(method)
    if name not in custom:
        name = re.sub(r"^(?=(balanced|linex|entropy))", "posterior_mean_", name)
        words = rf"(?<![a-z])({'|'.join(_WORDS)})(?![a-z])"
        name = re.sub(words, lambda match: _WORDS[match[1]], name).replace("_", " ")
    return Stacked(f"{name} {label}".strip())


def best_methods(study: Study, rows: list[Row]) -> dict[Place, str]:
    """Find the winners among the methods of these rows, from the stored replications."""
    settings, found = study._spec.settings, {}
    indices, rivals = quantity_indices(settings), dict[tuple, dict[tuple, list[str]]]()
    for row in rows:
        if row["measure"] in winners.RANKED and row["quantity"] in indices:
            of_place = rivals.setdefault((scenario(row), row["plan"]), {})
            of_place.setdefault((row["quantity"], row["measure"]), []).append(row["method"])
    for index, cell in enumerate(study._spec.cells):
        place = scenario(cell.columns() | {"quantity": ""}), cell.label
        if contests := {key: x for key, x in rivals.get(place, {}).items() if len(x) > 1}:
            arrays, truths = study._of_cell(index)
            arrays = with_a_maximum(arrays)
        for (quantity, measure), methods in contests.items():
            about = measure, indices[quantity], truths[indices[quantity]], settings.level
            best = winners.winner([winners.shortfalls(arrays, x, *about) for x in methods])
            if best is not None:
                found[*place, quantity, measure] = methods[best]
    return found


def _cell(row: Row | None, most: int, is_best: bool) -> str:
    """Write one figure. `most` is the number of replications behind the fullest figure of its
    line."""
    if row is None or row["value"] is None:
        return "infinite" if row and row.get("infinite") else ""
    lost = 1 - row["used"] / most
    text = figure_text(row) + f" [{100 * lost:.3g}%]" * (lost > 0)
    return Bold(text) if is_best else text


def _table(
    title: str, rows: list[Row], study: Study, labels: dict, best: dict[Place, str]
) -> TextTable:
    lines: dict[tuple[str, str], dict[str, Row]] = {}
    for row in rows:
        lines.setdefault((row["plan"], row["measure"]), {})[row["method"]] = row
    methods = list(dict.fromkeys(row["method"] for row in rows if row["value"] is not None))
    counts: dict[str, int] = {}
    for row in rows:
        whole = round(row["used"] / (1 - row["infinite"])) if 0 < row.get("infinite", 0) < 1 else 0
        counts[row["plan"]] = max(counts.get(row["plan"], 1), row["used"], whole)
    body, previous = [], None
    for (plan, measure), line in lines.items():
        winner = best.get((scenario(rows[0]), plan, rows[0]["quantity"], measure))
        if any(cells := [_cell(line.get(x), counts[plan], x == winner) for x in methods]):
            body.append(
                [*(["", ""] if plan == previous else labels[plan]), measure_name(measure), *cells]
            )
            previous = plan
    cells = [cell for line in body for cell in line[3:]]
    notes = [_ABOUT_BOLD] * any(isinstance(x, Bold) for x in cells)
    notes += [_ABOUT_SHARES] * any(x.endswith("%]") for x in cells)
    custom = [each.name for each in study._spec.settings.estimators if not isinstance(each, str)]
    header = ["n, m", "scheme", "", *(_heading(method, custom) for method in methods)]
    return TextTable(". ".join([title, *notes]), header, body, 3, fits_page=True)


def tables_across_methods(
    study: Study,
    rows: list[Row],
    kinds: dict[str, Sequence[str]],
    labels: dict[str, list[str]],
    best: dict[Place, str],
) -> Iterator[TextTable]:
    """Give a table for each quantity. `rows` are of one scenario, and `kinds` has the measures of
    each kind of table, by its title."""
    plans = {plan: place for place, plan in enumerate(labels)}
    for kind, measures in kinds.items():
        by_quantity: dict[str, list[Row]] = {}
        for row in rows:
            if row["measure"] in measures:
                by_quantity.setdefault(row["quantity"], []).append(row)
        for quantity, of_quantity in by_quantity.items():
            of_quantity.sort(key=lambda row: (plans[row["plan"]], measures.index(row["measure"])))
            yield _table(
                f"{kind} of {quantity}; {scenario(of_quantity[0])}",
                of_quantity,
                study,
                labels,
                best,
            )
