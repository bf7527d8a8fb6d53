"""Measure the profile's coverage at the numbers of failures from which it replaces calibration.

python -m experiments.many_failures DIR
"""

import sys
from pathlib import Path

import wgjax
from experiments.calibration import coverages, span
from experiments.common import table, write

_TRUTHS = {"weibull": {"alpha": 1.5, "beta": 1}, "lognormal": {"mu": 0, "sigma": 0.8}}
_CASES = ((300, "both"), (300, "lower"), (3000, "lower"))


def _measure(model: str, failures: int, side: str, folder: Path) -> str:
    """Give the span over the parameters and B10, in tests that end when a half or a third of the
    units have failed."""
    spec = {"model": model, "truth": _TRUTHS[model], "seed": 2, "replications": 20_000}
    spec |= {"plans": [f"0*{failures - 1}, {each * failures}" for each in (1, 2)], "side": side}
    spec |= {"methods": ["profile"], "regions": False, "quantiles": [0.1]}
    study = wgjax.run_study(spec, folder / f"{model}-{failures}-{side}")
    return span([row["value"] for row in coverages(study, "profile")])


def main(folder: Path) -> None:
    rows = [
        [f"{failures:,}", side, *(_measure(model, failures, side, folder) for model in _TRUTHS)]
        for failures, side in _CASES
    ]
    text = table("Coverage of the 95% profile, in percent", ["failures", "side", *_TRUTHS], rows, 2)
    write(folder / "many_failures.md", text)
    print(text)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
