"""Hold the quick path to the full search: python -m experiments.quick_path OUT

For each family and plan, 20,000 samples from the truth are fitted with and without `start`, and the
bootstraps of 20 replications of a study are fitted with the pilot's starts and by the full search.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jax import Array

from experiments.common import TYPED, table, write
from wgjax._cli import process
from wgjax._data.log_sample import LogSample
from wgjax._families.model import Model
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit, solve_near
from wgjax._fitting.quick_path import Near
from wgjax._intervals import resampling
from wgjax._intervals.runner import Refits
from wgjax._numerics.arrays import pick, repeated
from wgjax._quantities.vector import Quantities
from wgjax._runtime import kernels
from wgjax._tasks import compiled, monte_carlo
from wgjax._tasks.study.chunks import Work
from wgjax._tasks.study.spec import read_spec

FAMILIES = {
    "Weibull-geometric": ("wg", {"alpha": 1.5, "beta": 2.0, "p": 0.6}),
    "gamma": ("gamma", {"shape": 2.0, "rate": 1.0}),
    **TYPED,
}
PLANS = {"25 of 50": "1*25", "10 of 10": "0*10", "8 of 60": "0*7, 52"}
_REPLICATIONS, _REPLICATES, _TAIL = 20, 1000, 0.025
_SHORT = 1e-4


class Figures(NamedTuple):
    """These are the fits that end short with `start` and in a study, the share of the latter that
    fell back, and the largest move of an interval's end in Monte Carlo errors."""

    with_start: int
    in_a_study: int
    fell_back: float
    move: float


def _quick(item: tuple[LogSample, Near], *, model: Model) -> tuple[Fit, Array]:
    return solve_near(*item, model)


def _both_ways(samples: LogSample, near: Near, model: Model) -> tuple[Fit, Fit, np.ndarray]:
    quick, fell_back = kernels.batch_kernel(_quick, model=model)((samples, near))
    return compiled.fits(samples, model), quick, fell_back


def _short(full: Fit, quick: Fit) -> int:
    is_level = quick.log_likelihood >= full.log_likelihood - _SHORT
    return int((~is_level & (full.status != Status.INVALID_SAMPLE)).sum())


@np.errstate(all="ignore")
def _largest_move(parent: Fit, full: Fit, quick: Fit, quantities: Quantities) -> float:
    """Take it over the ends of the percentile and the bootstrap-t intervals of every quantity."""
    own = pick(compiled.evaluated(parent, quantities), 0)

    def ends(fits: Fit, tail: float = _TAIL) -> list:
        refits = Refits(compiled.evaluated(fits, quantities)[:3], fits.status, fits.status < 0)
        found = resampling.summarise(own, refits, quantities, 1 - 2 * tail, "hall")
        return [found.percentile[:2], found.studentized[:2]]

    share_error = monte_carlo.of_share(_TAIL, _REPLICATES)
    errors = monte_carlo.at_a_share(lambda x: ends(full, x), _TAIL, share_error, _REPLICATES)
    # As in an analysis, the bootstrap-t has only the replicates with a standard error.
    usable = np.isfinite(compiled.evaluated(full, quantities).errors).sum(0)
    errors[1] *= np.sqrt(_REPLICATES / np.maximum(usable, 1))
    before, after = np.array(ends(full)), np.array(ends(quick))
    is_same = np.isclose(after, before, 1e-4, 1e-8, equal_nan=True)
    moves = np.where(is_same | np.isinf(errors), 0, abs(after - before) / errors)
    return float(np.nan_to_num(moves, nan=np.inf, posinf=np.inf).max())


def measure(family: str, plan: str, replications: int = _REPLICATIONS) -> Figures:
    """Call it inside `kernels.scope`."""
    text, truth = FAMILIES[family]
    study = {"model": text, "truth": truth, "plans": [plan], "quantiles": [0.1]}
    spec = read_spec(study | {"replications": replications, "methods": ["bootstrap"]})
    work, model = Work((spec.cells[0],), spec.settings, rows=32), spec.settings.fitted
    indices = np.arange(replications * _REPLICATES, dtype=np.uint32)
    batch = work.batch(0 * indices[:replications], indices[:replications])
    at = model.coordinates(tuple(np.array(tuple(spec.cells[0].truth))))
    from_the_truth = _both_ways(
        work.batch(0 * indices, indices).rows, Near(repeated(at, len(indices))), model
    )

    assert batch.rivals
    is_quick, rivals = pick(batch.rivals(), 0)
    if not is_quick:  # The study then runs the full search.
        return Figures(_short(*from_the_truth[:2]), 0, 1, 0)
    origins, keys = pick(batch.fits.coordinates, indices // _REPLICATES), kernels.stream(1)
    samples = compiled.simulated(
        indices, repeated(keys, len(indices)), origins, pick(batch.rows, 0), model
    )
    full, quick, fell = _both_ways(samples, Near(origins, repeated(rivals, len(indices))), model)
    moves = [
        _largest_move(pick(batch.fits, [index]), *pick((full, quick), own), batch.quantities)
        for index, own in enumerate(indices.reshape(replications, -1))
    ]
    return Figures(_short(*from_the_truth[:2]), _short(full, quick), fell.mean(), max(moves))


def main() -> None:
    process.configure()
    rows = []
    with kernels.scope():
        for family in FAMILIES:
            for name, plan in PLANS.items():
                found = measure(family, plan)
                shares = f"{found.fell_back:.1%}", f"{found.move:.2f}"
                rows.append([family, name, *map(str, found[:2]), *shares])
                print(*rows[-1], sep="; ", flush=True)
    header = ["family", "failures", "short with start", "short in a study", "fell back"]
    text = table("The quick path, on 20,000 replicates", [*header, "largest move"], rows, 2)
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    write(Path(sys.argv[1]) / "quick_path.md", text)


if __name__ == "__main__":
    main()
