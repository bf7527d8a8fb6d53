"""Forecast a fleet's failures within a horizon, period by period (Escobar and Meeker 1999).

A unit of age t fails within the time w with the chance 1 - S(t + w) / S(t). The expected number is
the sum of those chances at the fit. The prediction interval has the uncertainty of the fit too: for
each draw of the parameters, the failures of every period are drawn from binomial laws. A unit that
fails is not replaced.

It runs on the host, calls compiled kernels, and raises `InputError` for bad input.
"""

from typing import Any, NamedTuple

import numpy as np

from wgjax._data.sample import Sample
from wgjax._errors import InputError, option
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._families.status import Status
from wgjax._intervals.sides import SIDES
from wgjax._numerics.arrays import pick
from wgjax._runtime import kernels, progress, validation
from wgjax._tasks import compiled, future_tests, padding
from wgjax._tasks.analyze import cautions
from wgjax._tasks.analyze.labels import rounded
from wgjax._tasks.fleet.counts import cells_of, require_known, running_in, simulated_counts
from wgjax._tasks.fleet.members import Members, members_for
from wgjax._tasks.settings import Settings
from wgjax._types import Numeric

MAX_PERIODS = 120
_WHOLE_PERIODS, _USUAL_PERIODS = 24, 10
_FLEET_STREAM = 22


class Horizon(NamedTuple):
    within: float
    periods: int
    side: str

    @property
    def ends(self) -> np.ndarray:
        """These are the times from now at which the periods end."""
        return self.within * np.arange(1, self.periods + 1) / self.periods


def read_horizon(within: object, periods: object, side: object) -> Horizon | None:
    """Check the horizon. A short horizon of whole units of time has a period for each."""
    side = validation.choice("side", side, SIDES)
    if within is None:
        if periods is not None or side != "both":
            raise InputError(
                f"periods and sides are for a fleet's forecast; give {option('within')}"
            )
        return None
    time = validation.real("the horizon, within,", within, 0, 1e100)
    if periods is None:
        periods = time if time.is_integer() and time <= _WHOLE_PERIODS else _USUAL_PERIODS
    count = validation.whole("periods", periods, 1, MAX_PERIODS)
    return Horizon(time, count, "upper" if side == "safe" else side)


def _figures(
    expected: float, counts: np.ndarray, for_the_upper: Numeric, level: float, side: str
) -> dict[str, Any]:
    central = level if side == "both" else 2 * level - 1
    found, higher = (future_tests.summary(x, central) for x in (counts, counts[for_the_upper]))
    found |= {key: higher[key] for key in ("upper", "upper_mcse")}
    if other := {"lower": "upper", "upper": "lower"}.get(side):
        found |= {other: None, f"{other}_mcse": None}
    return {"expected": float(expected)} | found


@progress.stage("Forecasting the fleet")
def forecast(
    sample: Sample, survivors: Sample, horizon: Horizon, settings: Settings, device: str | None
) -> tuple[dict[str, Any], Members]:
    """Give the fleet's JSON, and the draws behind it with all the warnings. `survivors` counts the
    sample's running units as censored. Call it inside `kernels.scope`."""
    model, ends, level = settings.fitted, horizon.ends, settings.level
    if horizon.side != "both" and level <= 0.5:
        raise InputError(f"a one-sided bound needs a level above 0.5, not {level}")
    (running, notes), rows = running_in(survivors, model), padding.padded_rows(sample, "float64")
    rng, fit = (
        np.random.default_rng(kernels.stream(settings.seed, _FLEET_STREAM)),
        compiled.fit(rows, model),
    )
    members = members_for(sample, fit, settings, device, rng)
    if fit.status >= Status.NOT_CONVERGED:
        raise InputError(
            "the fit did not converge, so there is no forecast; choose a simpler model"
        )
    # Without a peak, the estimate is that of the product of spacings.
    at = members.center if model.has_threshold else fit.coordinates

    def expected_by_row(at: At, model: Model) -> np.ndarray:
        return running.units * next(running.chances(ends[-1:], at, model))

    cell, chosen = cells_of(running, expected_by_row(at, model))
    cells = pick(running, chosen)._replace(units=np.bincount(cell, running.units))
    by_cell = np.array(
        [np.bincount(cell, running.units * x) for x in running.chances(ends, at, model)]
    )
    require_known(by_cell)
    counts, again = simulated_counts(cells, by_cell / cells.units, ends, members, model, rng)
    # A plan without time limits ends at a failure, and nothing is known of the time since.
    how = (again if sample.k is None else slice(None)), level, horizon.side
    totals, so_far = by_cell.sum(1), counts.cumsum(1)
    periods = [
        {"start": float(start), "end": float(end)}
        | _figures(expected, counts[:, index], *how)
        | {"cumulative": _figures(totals[index], so_far[:, index], *how)}
        for index, (start, end, expected) in enumerate(
            zip(np.append(0, ends), ends, np.diff(totals, prepend=0), strict=False)
        )
    ]
    notes += cautions.about_a_poor_fit(sample, at, model)
    if (oldest := running.ages.max() + horizon.within) > cautions.FAR * sample.times.max():
        notes.append(
            f"The forecast follows units to the age {rounded(oldest)}, and the oldest in the data "
            f"reached {rounded(sample.times.max())}. It rests on the family's shape beyond them."
        )
    rivals = cautions.close_rivals(sample, rows, fit, model)
    others = {
        rival: expected_by_row(its_fit.coordinates, rival).sum()
        for rival, its_fit in rivals.items()
    }
    notes += cautions.about_disagreement("number expected", totals[-1], others)
    fleet = {
        "within": horizon.within,
        "units": int(running.units.sum()),
        "side": horizon.side,
        "method": members.method,
        "draws": len(counts),
        **periods[-1]["cumulative"],  # type: ignore[dict-item]
        "periods": periods,
    }
    return fleet, members._replace(warnings=notes + members.warnings)
