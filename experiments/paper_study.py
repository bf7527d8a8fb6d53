"""Set a study beside Tables 3 and 4 of the 2017 paper: python -m experiments.paper_study DIR"""

import math
import sys
from pathlib import Path

from experiments.common import DATA, PARAMETERS, read_csv, short_plan, table, write

Key = tuple[str, str, str, str]  # plan, quantity, method, measure
Figures = dict[Key, tuple[float, float]]  # value and Monte Carlo error
POINTS = ("mle", "bootstrap_mean", "posterior_mean")
INTERVALS = ("wald", "bootstrap_percentile", "credible")
MEASURES = (("mse", POINTS), ("mean_length", INTERVALS))


def read_figures(path: Path) -> Figures:
    return {
        (row["plan"], row["quantity"], row["method"], row["measure"]): (
            float(row["value"] or "nan"),
            float(row.get("mcse") or 0),
        )
        for row in read_csv(path)
    }


def beside(
    title: str,
    ours: Figures,
    printed: Figures,
    plans: list[str],
    methods: tuple[str, ...],
    measures: tuple[str, str],
) -> str:
    def cell(figures: Figures, *key: str) -> str:
        first, second = (figures[key[0], key[1], key[2], measure][0] for measure in measures)
        return f"{first:.3f} ({second:.3f})"

    rows = [
        [
            short_plan(plan) * (method == methods[0]),
            method,
            *(
                cell(figures, plan, name, method)
                for name in PARAMETERS
                for figures in (ours, printed)
            ),
        ]
        for plan in plans
        for method in methods
    ]
    return table(
        title,
        ["plan", "method", *(label for name in PARAMETERS for label in (name, "printed"))],
        rows,
        2,
    )


def agreement(ours: Figures, printed: Figures) -> str:
    """The printed run is taken to have our Monte Carlo error, and a coverage its own."""
    counts: dict[str, list[bool]] = {}
    for key in (key for key in printed if key in ours):
        (value, error), other = ours[key], printed[key][0]
        other_error = math.sqrt(other * (1 - other) / 500) if key[3] == "coverage" else error
        counts.setdefault(f"{key[3]} {key[1]}", []).append(
            abs(value - other) <= 3 * math.hypot(error, other_error)
        )
    rows = [
        [
            measure,
            *(
                f"{sum(counts[f'{measure} {name}'])} of {len(counts[f'{measure} {name}'])}"
                for name in PARAMETERS
            ),
        ]
        for measure in ("mean", "mse", "coverage", "mean_length")
    ]
    return table(
        "Printed figures within three Monte Carlo errors of ours", ["measure", *PARAMETERS], rows
    )


def conclusions(ours: Figures, plans: list[str]) -> str:
    """`plans` come in threes of one size: all removals first, even, all last."""
    rows = []
    for measure, methods in MEASURES:
        # Each comparison lists (plan, method) pairs; the claim holds if the first is the least.
        claims = {
            "(i) Bayes is least": [
                [(plan, method) for method in reversed(methods)] for plan in plans
            ],
            "(ii) all removals first is least": [
                [(plan, method) for plan in plans[start : start + 3]]
                for start in range(0, len(plans), 3)
                for method in methods
            ],
            "(iii) m = 20 is below m = 15, at n = 30": [
                [(more, method), (fewer, method)]
                for fewer, more in zip(plans[:3], plans[3:6], strict=False)
                for method in methods
            ],
        }
        for claim, comparisons in claims.items():
            cells = []
            for name in PARAMETERS:
                values = [
                    [ours[plan, name, method, measure][0] for plan, method in each]
                    for each in comparisons
                ]
                cells.append(
                    f"{sum(first < min(rest) for first, *rest in values)} of {len(values)}"
                )
            rows.append([claim, measure, *cells])
    return table(
        "Comparisons in which each conclusion holds",
        ["conclusion", "measure", *PARAMETERS],
        sorted(rows),
        2,
    )


def main(folder: Path) -> None:
    ours, printed = read_figures(folder / "summary.csv"), read_figures(DATA / "published_study.csv")
    plans = list(dict.fromkeys(plan for plan, *_ in ours))
    parts = [
        beside("Table 3: mean (MSE)", ours, printed, plans, POINTS, ("mean", "mse")),
        beside(
            "Table 4: coverage (mean length)",
            ours,
            printed,
            plans,
            INTERVALS,
            ("coverage", "mean_length"),
        ),
        agreement(ours, printed),
        conclusions(ours, plans),
    ]
    write(folder.parent / "comparison.md", "\n".join(parts))
    print("\n".join(parts))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
