"""A fleet's failures within a horizon, period by period (Escobar and Meeker 1999).

A unit of age t fails within the time w with the chance 1 - S(t + w) / S(t). The expected number is
the sum of those chances at the fit. The prediction interval has the uncertainty of the fit too: for
each draw of the parameters, the failures of every period are drawn from binomial laws. A unit that
fails is not replaced.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from wgjax._data.log_sample import Columns, on_host
from wgjax._data.sample import Sample
from wgjax._errors import InputError, NumericalError, option
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._families.status import Status
from wgjax._intervals.sides import SIDES
from wgjax._numerics.arrays import length, pick, repeated
from wgjax._runtime import kernels, progress, validation
from wgjax._tasks import future_tests, padding, steps
from wgjax._tasks.analyze import cautions
from wgjax._tasks.analyze.labels import rounded
from wgjax._tasks.fleet.members import Members, members_for
from wgjax._tasks.hazards import columns_read, converted
from wgjax._tasks.settings import Settings

MAX_PERIODS = 120
_WHOLE_PERIODS, _USUAL_PERIODS = 24, 10
_CELLS = 128  # The simulation treats the units in so many sets of like age as alike.
_WORK, _FEWEST_DRAWS, _DRAWS_AT_ONCE = 2e7, 4000, 1000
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
    """A short horizon of whole units of time has a period for each."""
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


class Running(NamedTuple):
    """So many `units` have each of these ages, and these columns."""

    ages: np.ndarray
    units: np.ndarray
    columns: Columns

    def chances(self, times: np.ndarray, at: At, model: Model) -> Iterator[np.ndarray]:
        """Give, for each time from now, every row's chance to have failed by then."""
        spent = converted(self.ages, self.columns, at, model)
        for time in times:
            later = converted(self.ages + time, self.columns, at, model)
            yield -np.expm1(np.minimum(spent - later, 0))


def _running(survivors: Sample, model: Model) -> tuple[Running, list[str]]:
    """List them by condition, and then by age."""
    rows = np.flatnonzero(survivors.censored)
    columns = pick(columns_read(on_host(survivors), model), rows)
    found = Running(survivors.times[rows], survivors.censored[rows], columns)
    found, notes = pick(found, np.lexsort([found.ages, *jax.tree.leaves(columns)])), []
    if new := getattr(survivors.source, "_new_units", 0):
        notes = [
            f"The forecast {'leaves out' if columns else 'counts'} {new:,.0f} unit(s) of age 0."
        ]
        if not columns:
            found = Running(np.append(0, found.ages), np.append(new, found.units), columns)
    if not found.units.size:
        raise InputError("every unit has failed, so none is still running to forecast")
    return found, notes


def _cells(running: Running, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut the rows into runs that each hold a small share of the units and of the failures
    `expected`. Give each row's run, and the row that stands for each run."""
    if len(expected) <= _CELLS:
        return (np.arange(len(expected)),) * 2
    shares = running.units / running.units.sum() + expected / max(expected.sum(), 1e-300)
    middles = (shares.cumsum() - shares / 2) / shares.sum() * _CELLS
    _, firsts, cells = np.unique(middles.astype(int), return_index=True, return_inverse=True)
    centers = np.bincount(cells, shares * middles) / np.bincount(cells, shares)
    return cells, np.searchsorted(middles, centers).clip(
        firsts, np.append(firsts[1:], len(cells)) - 1
    )


def _hazards(at: At, ages: Array, columns: Columns, *, model: Model) -> Array:
    return model.life(at, columns).hazard_by(ages)


@np.errstate(all="ignore")
def _simulated_counts(
    cells: Running,
    chances: np.ndarray,
    ends: np.ndarray,
    members: Members,
    model: Model,
    rng: np.random.Generator,
) -> np.ndarray:
    """Give the failures in each period, with a row for each draw. At the fit, each cell has these
    mean `chances` by the `ends`. A draw scales that hazard as it does that at the cell's age."""
    count, periods = len(cells.ages), len(ends)
    wide = pick(cells, np.resize(np.arange(count), 1 << (count - 1).bit_length()))
    ages = wide.ages + np.append(0, ends)[:, None]
    columns = jax.tree.map(lambda column: np.broadcast_to(column, ages.shape), wide.columns)
    kernel = kernels.batch_kernel(_hazards, _DRAWS_AT_ONCE, model=model)

    def in_each_period(draws: At) -> np.ndarray:
        hazards = kernel(draws, ages, columns)[..., :count]
        return np.where(hazards[:, 1:] == np.inf, np.inf, np.diff(hazards, axis=1).clip(0))

    exact = np.diff(-np.log1p(-chances), axis=0, prepend=0)
    factors = exact / in_each_period(repeated(members.center, 1))[0]
    factors = np.where((factors > 0) & (factors < np.inf), factors, 1)
    total = length(members.draws)
    size = min(total, max(int(_WORK / count / periods), _FEWEST_DRAWS))
    chosen, found = np.arange(size) * total // size, []
    for which in np.array_split(chosen, -(-size // _DRAWS_AT_ONCE)):
        shares = -np.expm1(-factors * in_each_period(pick(members.draws, which)))
        # A normal draw may lie outside the family, and is then no member of it.
        shares = shares[~np.isnan(shares).any((1, 2))] if members.method == "normal" else shares
        if np.isnan(shares).any():
            raise NumericalError("the model's survival cannot be computed so far ahead")
        alive, counts = np.tile(cells.units.astype(int), (len(shares), 1)), []
        for period in range(periods):
            alive -= (failing := rng.binomial(alive, shares[:, period]))
            counts.append(failing.sum(1))
        found.append(np.column_stack(counts))
    return np.concatenate(found)


def _figures(expected: float, counts: np.ndarray, level: float, side: str) -> dict[str, Any]:
    found = future_tests.summary(counts, level if side == "both" else 2 * level - 1)
    other = {"lower": "upper", "upper": "lower"}.get(side)
    return (
        {"expected": float(expected)}
        | found
        | dict.fromkeys([other, f"{other}_mcse"] if other else [])
    )


@progress.stage("Forecasting the fleet")
def forecast(
    sample: Sample, survivors: Sample, horizon: Horizon, settings: Settings, device: str | None
) -> tuple[dict[str, Any], Members]:
    """Give the fleet's JSON, and the draws behind it with all the warnings. `survivors` counts the
    sample's running units as censored. Call it inside `kernels.scope`."""
    model, ends, level = settings.fitted, horizon.ends, settings.level
    if horizon.side != "both" and level <= 0.5:
        raise InputError(f"a one-sided bound needs a level above 0.5, not {level}")
    (running, notes), rows = _running(survivors, model), padding.padded_rows(sample, "float64")
    rng, fit = (
        np.random.default_rng(kernels.stream(settings.seed, _FLEET_STREAM)),
        steps.fit(rows, model),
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

    cell, chosen = _cells(running, expected_by_row(at, model))
    cells = pick(running, chosen)._replace(units=np.bincount(cell, running.units))
    by_cell = np.array(
        [np.bincount(cell, running.units * x) for x in running.chances(ends, at, model)]
    )
    if np.isnan(by_cell).any():
        raise NumericalError("the model's survival cannot be computed so far ahead")
    counts = _simulated_counts(cells, by_cell / cells.units, ends, members, model, rng)
    totals, so_far = by_cell.sum(1), counts.cumsum(1)
    periods = [
        {"start": float(start), "end": float(end)}
        | _figures(expected, counts[:, index], level, horizon.side)
        | {"cumulative": _figures(totals[index], so_far[:, index], level, horizon.side)}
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
    others = {rival: expected_by_row(own.coordinates, rival).sum() for rival, own in rivals.items()}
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
