"""Choose which kind of calibration each quantity gets, and from how many simulations.

A quantity whose likelihood ratio is a pivot gets a table, and any other is simulated at its
constrained fit. The profile interval stands in where the failures are many, or where the test
cannot be simulated. It runs on the host, and raises `InputError` for bad input.
"""

import math
from typing import NamedTuple

import numpy as np

from wgjax._data.columns import is_count
from wgjax._data.sample import Sample
from wgjax._errors import InputError
from wgjax._quantities.vector import Quantities
from wgjax._tasks.replicates import MAX_ROWS_SIMULATED, rows_of_a_replicate
from wgjax._tasks.settings import MAX_REPLICATES, Settings

TABLE, CONSTRAINED = "table", "constrained_fit"
# Beyond this many failures, chi-squared critical values err about as little as simulated ones.
# A bound needs more: an interval's two tails err in opposite ways, which cancel.
_FAILURES_FOR_AN_INTERVAL, _FAILURES_FOR_A_BOUND = 300, 3000
_SIMULATIONS, _TABLE_OF_A_STUDY, _PER_REPLICATION = 2000, 40_000, 199
_FOR_EACH_END, _MOST_BY_DEFAULT = 1000, 20_000
_WORK = 10_000_000  # simulations x rows x the family's bulk


class CalibrationChoice(NamedTuple):
    """This is the choice for some quantities, which `tabled` and `constrained` mark. Any other gets
    its profile interval."""

    tabled: np.ndarray
    constrained: np.ndarray
    table_size: int
    simulations: int  # for each end that is not tabled
    why_not: str | None = None

    def kind_of(self, index: int) -> str | None:
        return TABLE if self.tabled[index] else CONSTRAINED if self.constrained[index] else None


def _enough_for(exceedances: float, tail: float) -> int:
    return math.ceil(round(exceedances / tail, 6))


def _table_size(settings: Settings, default: int) -> int:
    """Give a table's simulations. By default they are enough for 20 to fall outside the
    interval."""
    size = settings.simulations or max(default, math.ceil(20 / (1 - settings.level)))
    if size > MAX_REPLICATES:
        raise InputError(f"level {settings.level} is too close to 1 to calibrate; use profile")
    return size if is_two_tailed(settings) else max(size, _enough_for(1, settings.tail) - 1)


def is_two_tailed(settings: Settings) -> bool:
    """Say whether the table's two ends share one critical value."""
    laws = settings.fitted.null_laws
    return bool(laws and laws.pools_tails and settings.side == "both")


def _choice(
    quantities: Quantities, settings: Settings, is_fixed: bool, table: int, each: int, given: bool
) -> CalibrationChoice:
    """Choose for some quantities. `given` says that `each` was asked for, and is no default."""
    laws, why_not = settings.fitted.null_laws, None
    each = max(each, _enough_for(1, settings.tail) - 1 if given else _enough_for(4, settings.tail))
    if each > (MAX_REPLICATES if given else _MOST_BY_DEFAULT):
        why_not = "so high a level needs more simulations than are run unasked"
    has_table = bool(
        laws and is_fixed and (laws.pools_tails or settings.simulations or not why_not)
    )
    tabled = quantities.where(lambda each: each.is_pivotal) & quantities.estimated & has_table
    rest = quantities.estimated & ~tabled
    size = _table_size(settings, table) if has_table else 0
    return CalibrationChoice(
        tabled, rest & (not why_not), size, each, why_not if rest.any() else None
    )


def _affordable(sample: Sample, settings: Settings) -> int:
    """Give the default number of simulations for each end."""
    model = settings.fitted
    if model.dimension == 1 and model.null_laws and sample.k is not None:
        return _SIMULATIONS  # All quantities are one test, and must get the table's very answer.
    count = _WORK // (rows_of_a_replicate(sample) * model.memory_factor)
    return min(max(count // 200 * 200, 200), _FOR_EACH_END)


def for_a_sample(sample: Sample, settings: Settings, quantities: Quantities) -> CalibrationChoice:
    why_not = None
    enough = _FAILURES_FOR_AN_INTERVAL if settings.side == "both" else _FAILURES_FOR_A_BOUND
    if not is_count(np.append(sample.failed, sample.censored)).all():
        why_not = "a test with fractional counts cannot be simulated"
    elif settings.simulations is None and sample.failed.sum() > enough:
        why_not = (
            f"with more than {enough:,} failures chi-squared critical values are about "
            "as good, so it runs only if simulations is set"
        )
    if why_not:
        none = np.zeros(len(quantities), bool)
        return CalibrationChoice(none, none, 0, 0, why_not)
    each, given = settings.simulations or _affordable(sample, settings), bool(settings.simulations)
    choice = _choice(quantities, settings, sample.k is not None, _SIMULATIONS, each, given)
    if choice.constrained.any() and each * rows_of_a_replicate(sample) > MAX_ROWS_SIMULATED:
        why_not = f"simulations x rows is beyond the limit of {MAX_ROWS_SIMULATED:,}"
        return choice._replace(constrained=choice.constrained & False, why_not=why_not)
    return choice


def for_a_study(settings: Settings, is_fixed: bool) -> CalibrationChoice:
    """Choose for a study's cell. `is_fixed` says that its plan has no time limits; its removals may
    be random."""
    each = settings.per_replication or min(settings.simulations or math.inf, _PER_REPLICATION)
    given = bool(settings.per_replication) or each < _PER_REPLICATION
    return _choice(settings.estimands, settings, is_fixed, _TABLE_OF_A_STUDY, int(each), given)
