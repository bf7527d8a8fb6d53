"""Run and judge the studies of calibration.toml, and of the Weibull-geometric's one-sided bounds.

python -m experiments.calibration DIR
"""

import math
import sys
import time
import tomllib
from pathlib import Path
from typing import Any

import wgjax
from experiments.common import HERE, table

LEVEL, REPLICATIONS, ENOUGH_FAILURES = 0.95, 2000, 10
HEADER = ["family", "plan", "failures", "side", "shape", "B10", "survival", "mean", "others"]


def _run(spec: dict[str, Any], folder: Path) -> wgjax.Study:
    start = time.monotonic()
    study = wgjax.run_study(spec, folder)
    print(f"{folder.name}: {time.monotonic() - start:.0f} s", file=sys.stderr, flush=True)
    return study


def _coverages(study: wgjax.Study, method: str) -> list[dict[str, Any]]:
    return [row for row in study.summary if (row["method"], row["measure"]) == (method, "coverage")]


def _faults(study: wgjax.Study, label: str, has_ceiling: bool) -> list[str]:
    found = []
    for row in _coverages(study, "calibrated"):
        errors = (row["value"] - LEVEL) / math.sqrt(LEVEL * (1 - LEVEL) / row["used"])
        if errors < -3 or (has_ceiling and errors > 3):
            where = f"{label}, {row['plan']}{', p = ' + str(row['p']) if 'wg' in label else ''}"
            found.append(f"{where}: {row['quantity']} covers {row['value']:.2%}")
    return found


def _span(values: list[float]) -> str:
    return " to ".join(dict.fromkeys(f"{100 * pick(values):.1f}" for pick in (min, max)))


def _figures(study: wgjax.Study, shape: str) -> list[str]:
    """Calibrated, with the profile's in brackets."""
    ours, plain = (
        {row["quantity"].split("(")[0]: row["value"] for row in _coverages(study, method)}
        for method in ("calibrated", "profile")
    )
    named = (shape, "quantile", "survival", "mean")
    cells = [f"{100 * ours[x]:.1f} ({100 * plain[x]:.1f})" if x in ours else "" for x in named]
    return [*cells, _span([value for name, value in ours.items() if name not in named])]


def other_families(folder: Path) -> tuple[str, list[str]]:
    design = tomllib.loads((HERE / "calibration.toml").read_text())
    rows, faults = [], []
    for number, cell in enumerate(design["cells"]):
        spec = design["common"] | design["families"][cell["family"]] | cell
        shape, count, *_ = (spec.pop(key) for key in ("shape", "simulations", "family", "kind"))
        for side, own in (("both", count), ("lower", count // 2)):
            sided = {"side": side, "calibrated": {"per_replication": own}}
            study = _run(spec | sided, folder / f"{number:02}-{side}")
            (failures,) = (x["value"] for x in study.diagnostics if x["measure"] == "mean_failures")
            has_ceiling = len(spec["truth"]) == 2 and failures >= ENOUGH_FAILURES
            faults += _faults(study, f"{cell['family']}, {side}", has_ceiling)
            rows.append([cell["family"], cell["kind"], f"{failures:.0f}", side])
            rows[-1] += _figures(study, shape)
    return table("Coverage in percent: calibrated (profile)", HEADER, rows), faults


def weibull_geometric_bounds(folder: Path) -> tuple[str, list[str]]:
    published = tomllib.loads((HERE / "coverage.toml").read_text())
    spec = published | {"replications": REPLICATIONS, "methods": ["calibrated", "profile"]}
    names = ["alpha", "beta", "p", "quantile(0.1)"]
    rows, faults = [], []
    for side in ("lower", "upper"):
        study = _run(spec | {"side": side, "regions": False}, folder / f"wg-{side}")
        faults += _faults(study, f"wg, {side}", has_ceiling=False)
        for method in spec["methods"]:
            found = _coverages(study, method)
            spans = [_span([x["value"] for x in found if x["quantity"] == name]) for name in names]
            rows.append([side, method, *spans])
    title = "One-sided coverage in percent, from the lowest cell to the highest"
    return table(title, ["bound", "method", *names], rows), faults


def main(folder: Path) -> int:
    tables, faults = zip(other_families(folder), weibull_geometric_bounds(folder), strict=True)
    outside = [fault for own in faults for fault in own]
    verdict = "\n".join(outside) or "Every calibrated coverage is within its limits."
    (folder / "calibration.md").write_text(text := "\n".join([*tables, verdict, ""]))
    print(text)
    return bool(outside)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
