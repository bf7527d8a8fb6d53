"""Measure how often an accelerated test's bounds hold: python -m experiments.accelerated DIR"""

import math
import sys
import tomllib
from pathlib import Path
from typing import Any

import wgjax
from experiments.common import HERE, table, write

_TERM, _B10 = "arrhenius(celsius)", "quantile(0.1)"
_SHOWN = _B10, _TERM, "acceleration(celsius=85)"
_BY_THE_CLOCK = [
    {"celsius": celsius, "plan": f"timed(n={n}, at={hours})"}
    for celsius, n, hours in ((85, 30, 3600), (105, 20, 1900), (125, 16, 1100))
]
CASES: dict[str, dict[str, Any]] = {
    "Weibull": {},
    "Weibull, stopped by the clock": {"levels": _BY_THE_CLOCK},
    "lognormal": {"model": "lognormal", "truth": {"mu": 12, "sigma": 0.6, _TERM: 0.7}},
    "Weibull-geometric": {"model": "wg", "truth": {"alpha": 2, "beta": 5e-6, "p": 0.5, _TERM: 0.7}},
}


def main(folder: Path) -> int:
    """Fails if a calibrated bound for B10 covers beyond three Monte Carlo errors of its level."""
    spec, rows, faults = tomllib.loads((HERE / "accelerated.toml").read_text()), [], []
    for number, (name, changes) in enumerate(CASES.items()):
        study = wgjax.run_study(spec | changes, folder / str(number))
        found = {
            (x["method"], x["quantity"]): x for x in study.summary if x["measure"] == "coverage"
        }
        for method in spec["methods"]:
            rows.append([name, method, *(f"{found[method, each]['value']:.1%}" for each in _SHOWN)])
        own, level = found["calibrated", _B10], study.settings["level"]
        if abs(own["value"] - level) > 3 * math.sqrt(level * (1 - level) / own["used"]):
            faults.append(f"{name}: the calibrated bound for B10 covers {own['value']:.2%}")
    text = table("Coverage of 95% lower bounds at use", ["family", "method", *_SHOWN], rows)
    write(folder / "coverage.md", text)
    print(text, *faults, sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
