"""The one pipeline: fit, run each method of the table, and check the results.

An analysis is a batch of one sample, and a study's chunk a batch of many.
"""

from typing import NamedTuple

import numpy as np

from wgjax._fitting.mle import Fit
from wgjax._intervals import coherence, wald
from wgjax._intervals.sides import opened
from wgjax._quantities.vector import Interval
from wgjax._runtime import batching, threads
from wgjax._tasks.methods import checks
from wgjax._tasks.methods.batch import Batch, Outcome
from wgjax._tasks.methods.checks import Withheld
from wgjax._tasks.methods.table import METHODS


class Results(NamedTuple):
    """The arrays have axes for the samples and the quantities.

    Attributes
    ----------
    estimates
        These are by estimator, with the maximum-likelihood estimate first, as "mle".
    withheld
        This is why a quantity has no standard error and no interval, as a `Withheld`.
    flaws
        By interval, these mark the ends that miss the estimate, and those out of order.
    """

    fits: Fit
    estimates: dict[str, np.ndarray]
    standard_errors: np.ndarray
    withheld: np.ndarray
    intervals: dict[str, Interval]
    flaws: dict[str, checks.Flaws]
    outcomes: dict[str, Outcome]


def _outcome(name: str, batch: Batch) -> Outcome:
    function = METHODS[name].load()
    return function(batch) if METHODS[name].whole_batch else batch.each(function, name)


def run(batch: Batch) -> Results:
    """An analysis runs its methods side by side, so one is traced while another is compiled. So
    does a GPU, which then runs one while the next is compiled."""
    quantities, settings = batch.quantities, batch.settings
    at_once = batch.details or not batching.runs_in_turn()
    with threads.side_by_side() as start:
        begun = {name: start(_outcome, name, batch) for name in settings.methods if at_once}
        mle, withheld = checks.examined(batch.fits, batch.evaluated, quantities, batch.details)
        outcomes = {
            name: begun[name].result() if begun else _outcome(name, batch)
            for name in settings.methods
        }
    is_kept, estimates, intervals, flaws = withheld == Withheld.NOT, {"mle": mle}, {}, {}
    for method, outcome in outcomes.items():
        for name, values in outcome.estimates.items():
            estimates[name] = np.where(is_kept | (withheld == Withheld.CONSTANT), values, np.nan)
        for name in METHODS[method].intervals:
            found = opened(
                coherence.only(outcome.intervals[name], is_kept), quantities, settings.side
            )
            intervals[name], flaws[name] = checks.coherent(found, mle, quantities, METHODS[method])
    errors = np.where(is_kept, wald.standard_errors(batch.evaluated, quantities), np.inf)
    return Results(batch.fits, estimates, errors, withheld, intervals, flaws, outcomes)
