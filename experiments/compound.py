"""Count the misses of the B10 life's default interval on each side, for each compound life.

python -m experiments.compound OUT [NAME ...] [--tests COUNT]
"""

import argparse
import dataclasses
from pathlib import Path

import numpy as np

from experiments.common import table, write
from experiments.compound_cases import CASES, plan_of
from wgjax._cli import process
from wgjax._quantities.usual import Quantile
from wgjax._quantities.vector import Quantities
from wgjax._runtime import kernels
from wgjax._tasks.analyze.inference import infer
from wgjax._tasks.samples import why_no_maximum
from wgjax._tasks.study.chunks import replication_sample
from wgjax._tasks.study.spec import read_spec

_UNITS, _SIMULATIONS = (40, 100), 79
# A mixture's test takes by far the longest to analyse, so it gets fewer.
_TESTS = {"causes": 500, "mixture": 250, "shifted": 500, "limited": 500, "steps": 500}


def _misses(name: str, units: int, tests: int) -> list[str]:
    """Each test is analysed as a user's sample is, but for the B10 life alone."""
    asked = {"replications": tests, "quantiles": [0.1], "methods": ["calibrated", "profile"]}
    asked |= {"calibrated": {"simulations": _SIMULATIONS}}
    spec = read_spec(CASES[name].study(plan_of(name, units)) | asked)
    settings, model = spec.settings, spec.settings.fitted
    truth = spec.true_values(None)[0, settings.estimands.names.index("quantile(0.1)")]
    quantities, ends = Quantities.of(model, [Quantile.at(0.1, model)]), []
    for index in range(tests):
        sample = replication_sample(spec.cells[0], index, settings)
        if not why_no_maximum(sample, model):
            with kernels.scope():
                own = dataclasses.replace(settings, seed=index)
                found = infer(sample, own, quantities, None, is_band=True).intervals
            ends.append([[each[-1] for each in found[method][:2]] for method in settings.methods])
    lower, upper = np.moveaxis(np.array(ends), -1, 0)
    shares = np.column_stack([(lower > truth).mean(0), (upper < truth).mean(0)]).ravel()
    lacking = np.isnan(lower[:, 0]).sum() + tests - len(ends)
    return [name, str(units), f"{tests:,}", *(f"{x:.1%}" for x in shares), str(lacking)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("names", nargs="*", default=list(_TESTS))
    parser.add_argument("--tests", type=int)
    arguments = parser.parse_args()
    process.configure()
    rows = []
    for name in arguments.names:
        for units in _UNITS:
            rows.append(_misses(name, units, arguments.tests or _TESTS.get(name, 250)))
            print(*rows[-1], flush=True)
    header = ["model", "units", "tests", "calibrated, too high", "too low", "profile, too high"]
    header += ["too low", "no interval"]
    arguments.out.mkdir(parents=True, exist_ok=True)
    write(arguments.out / "coverage.md", table("95% intervals for the B10 life", header, rows))


if __name__ == "__main__":
    main()
