"""Write the files that a study derives from its chunks.

They are the CSV files of the replications, the diagnostics and the summary, the tables in Markdown
and LaTeX, and the plots. Each replaces its earlier version in the study's folder, atomically.
"""

import csv
import itertools
from collections.abc import Iterable
from pathlib import Path

from wgjax._display import tables
from wgjax._display.study import paper_tables
from wgjax._display.study.cells import LONGEST_IN_A_PLOT, LONGEST_LABEL, LONGEST_SCHEME
from wgjax._runtime.files import atomic_file
from wgjax._tasks.study.layout import Layout
from wgjax._tasks.study.results import Row, Study


def _write_csv(path: Path, rows: Iterable[Row]) -> None:
    remaining = iter(rows)
    first = next(remaining)
    with atomic_file(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(first)
        writer.writerows(row.values() for row in itertools.chain([first], remaining))


def about_formulas(study: Study) -> list[str]:
    """Give each printed formula as it was understood."""
    models = {"Model": study._spec.settings.fitted, "Truth": study._spec.truth_family}
    titles = {x.title: role for role, x in reversed(models.items()) if "=" in x.name != x.title}
    return [f"{role}: {title}." for title, role in titles.items()]


def tables_as_text(study: Study, layout: Layout) -> tuple[str, str]:
    """Give the tables in Markdown and in LaTeX. The LaTeX lacks the rules' sentences, which are too
    wide for a page."""
    printed, rules = paper_tables.all_tables(study, layout), paper_tables.rules_table(study)
    lines = [[line] for line in about_formulas(study)]
    formulas = tables.TextTable("The formulas", ["as understood"], lines)
    width = LONGEST_SCHEME if any("scheme" in x.header[:2] for x in printed) else LONGEST_LABEL
    for_the_plots = paper_tables.plans_table(study, LONGEST_IN_A_PLOT)
    return (
        "\n".join(tables.markdown(x) for x in (*printed, for_the_plots, rules, formulas) if x.rows),
        tables.latex(*(x for x in (*printed, paper_tables.plans_table(study, width)) if x.rows)),
    )


def write_outputs(study: Study, layout: Layout) -> None:
    _write_csv(study.path / "replications.csv", study.replications())
    _write_csv(study.path / "diagnostics.csv", study.diagnostics)
    for name, text in zip(("tables.md", "tables.tex"), tables_as_text(study, layout), strict=True):
        with atomic_file(study.path / name) as file:
            file.write(text)
    _write_csv(study.path / "summary.csv", study.summary)
    try:
        from wgjax._display.study import charts

        charts.write_charts(study)
    except ImportError as error:
        study.warnings.append(f"No plots were drawn: {error}, then run again.")
