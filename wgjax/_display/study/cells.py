"""Make the labels and the figures that a study's tables and plots share.

A *scenario* is one set of true parameters with one group size k. It only builds text.
"""

import re

from wgjax._display.digits import number
from wgjax._tasks.study.results import Row, Study

LONGEST_LABEL, LONGEST_SCHEME, LONGEST_IN_A_PLOT = 90, 36, 24


def scenario(row: Row) -> str:
    names = list(row)
    truth = names[names.index("k") + 1 : names.index("quantity")]
    return ", ".join([*(f"{name} = {row[name]:.12g}" for name in truth), f"k = {row['k']}"])


def by_scenario(rows: list[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(scenario(row), []).append(row)
    return groups


def plan_name(study: Study, label: str, width: int = LONGEST_LABEL) -> str:
    """Name a plan. A label that is too long is cut, and gets its number in
    `paper_tables.plans_table`."""
    if len(label) <= width:
        return label
    return f"plan {study._spec.plans.index(label) + 1}: {label[: width // 2].rstrip(', ')}..."


def scheme_name(study: Study, label: str) -> str:
    """Name a plan that stands beside its n and m, where a named scheme needs only its name."""
    short = re.sub(r"^(first|middle|last|even) ?\(.*?\)", r"\1", label)
    return short if len(short) <= LONGEST_SCHEME else plan_name(study, label, LONGEST_SCHEME)


def figure_text(row: Row) -> str:
    is_share = row["measure"] in ("coverage", "unavailable", "undefined", "out_of_range")
    is_share |= row["quantity"] in ("fit", "chains", "posterior")
    return f"{row['value']:.3f}" if is_share and row["value"] is not None else number(row["value"])
