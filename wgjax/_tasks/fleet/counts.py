"""Simulate the failures of the units that are still running, under each draw of the parameters.

Units of like age form a cell, whose failures in each period are binomial.

Data that end by the clock say only that the next failure has not come yet. A lower bound on the
count may take it to be far off, but an upper bound must allow that it comes at once. So the draws
for an upper bound are weighted by the fleet's present rate of failure, which is the likelihood of
that one more failure. For a constant hazard the two bounds are then the exact Poisson ones.

It runs on the host, and calls compiled kernels.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from wgjax._data.log_sample import Columns, on_host
from wgjax._data.sample import Sample
from wgjax._errors import InputError, NumericalError
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._numerics.arrays import length, pick, repeated
from wgjax._runtime import kernels
from wgjax._tasks.fleet.members import Members
from wgjax._tasks.hazards import columns_read, converted

_CELLS = 128  # The simulation treats the units in so many sets of like age as alike.
_WORK, _FEWEST_DRAWS, _DRAWS_AT_ONCE = 2e7, 4000, 1000
_AN_INSTANT = 1e-3  # This is a share of the oldest age.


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


def running_in(survivors: Sample, model: Model) -> tuple[Running, list[str]]:
    """List the running units by condition and then by age, with a note on any of age 0."""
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


def cells_of(running: Running, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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


def require_known(chances: np.ndarray) -> None:
    if np.isnan(chances).any():
        raise NumericalError("the model's survival cannot be computed so far ahead")


def _resampled(weights: np.ndarray) -> np.ndarray:
    """Pick as many draws again, in order, each as often as its weight asks."""
    weights = np.nan_to_num(weights, posinf=0) + 1e-300
    marks = (np.arange(len(weights)) + 0.5) / len(weights)
    return np.searchsorted(weights.cumsum() / weights.sum(), marks)


@np.errstate(all="ignore")
def simulated_counts(
    cells: Running,
    chances: np.ndarray,
    ends: np.ndarray,
    members: Members,
    model: Model,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Give the failures in each period, with a row for each draw, and the rows to take if one more
    unit had just failed.

    At the fit, each cell has these mean `chances` by the `ends`. A draw scales that hazard as it
    does the hazard at the cell's own age.
    """
    count, periods = len(cells.ages), len(ends)
    wide = pick(cells, np.resize(np.arange(count), 1 << (count - 1).bit_length()))
    ages = wide.ages + np.r_[_AN_INSTANT * cells.ages.max(), 0, ends][:, None]
    columns = jax.tree.map(lambda column: np.broadcast_to(column, ages.shape), wide.columns)
    kernel = kernels.batch_kernel(_hazards, _DRAWS_AT_ONCE, model=model)

    def hazards_of(draws: At) -> tuple[np.ndarray, np.ndarray]:
        """Give the whole fleet's in the next instant, and a unit's in each period and cell."""
        spent = kernel(draws, ages, columns)[..., :count]
        each = np.where(spent[:, 2:] == np.inf, np.inf, np.diff(spent[:, 1:], axis=1).clip(0))
        return (spent[:, 0] - spent[:, 1]).clip(0) @ cells.units, each

    exact = np.diff(-np.log1p(-chances), axis=0, prepend=0)
    factors = exact / hazards_of(repeated(members.center, 1))[1]
    factors = np.where((factors > 0) & (factors < np.inf), factors, 1)
    total = length(members.draws)
    size = min(total, max(int(_WORK / count / periods), _FEWEST_DRAWS))
    found, rates = [], []
    for which in np.array_split(np.arange(size) * total // size, -(-size // _DRAWS_AT_ONCE)):
        rate, hazards = hazards_of(pick(members.draws, which))
        # A normal draw may lie outside the family, and is then no member of it.
        is_member = ~np.isnan(hazards).any((1, 2)) | (members.method != "normal")
        require_known(shares := -np.expm1(-factors * hazards[is_member]))
        alive, counts = np.tile(cells.units.astype(int), (len(shares), 1)), []
        for period in range(periods):
            alive -= (failing := rng.binomial(alive, shares[:, period]))
            counts.append(failing.sum(1))
        found.append(np.column_stack(counts))
        rates.append(rate[is_member])
    return np.concatenate(found), _resampled(np.concatenate(rates))
