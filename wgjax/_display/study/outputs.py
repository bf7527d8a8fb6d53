"""The files that a study derives from its chunks."""

import csv
import itertools
from collections.abc import Iterable
from pathlib import Path

from wgjax._display import tables
from wgjax._display.study import paper_tables
from wgjax._runtime.files import atomic_file
from wgjax._tasks.study.results import Row, Study


def _write_csv(path: Path, rows: Iterable[Row]) -> None:
    remaining = iter(rows)
    first = next(remaining)
    with atomic_file(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(first)
        writer.writerows(row.values() for row in itertools.chain([first], remaining))


def write_outputs(study: Study) -> None:
    _write_csv(study.path / "replications.csv", study.replications())
    _write_csv(study.path / "diagnostics.csv", study.diagnostics)
    printed, rules = paper_tables.all_tables(study), paper_tables.rules_table(study)
    for name, render, own in (
        ("tables.md", tables.markdown, printed + [rules] * bool(rules.rows)),
        ("tables.tex", tables.latex, printed),  # Sentences are too wide for a page.
    ):
        with atomic_file(study.path / name) as file:
            file.write("\n".join(map(render, own)))
    _write_csv(study.path / "summary.csv", study.summary)
    try:
        from wgjax._display.study import charts

        charts.write_charts(study)
    except ImportError as error:
        study.warnings.append(f"No plots were drawn: {error}, then run again.")
