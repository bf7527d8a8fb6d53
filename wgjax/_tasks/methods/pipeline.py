"""Run the one pipeline: fit, run each method and estimator of the table, and check the results.

An analysis is a batch of one sample, and a study's chunk a batch of many. This runs on the host,
starts threads and calls compiled kernels.
"""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from wgjax._fitting.mle import Fit
from wgjax._intervals import coherence, wald
from wgjax._intervals.sides import opened
from wgjax._quantities.vector import Interval
from wgjax._runtime import batching, threads
from wgjax._tasks.estimators import CustomEstimator
from wgjax._tasks.methods import checks
from wgjax._tasks.methods.batch import Batch, Outcome
from wgjax._tasks.methods.checks import Withheld
from wgjax._tasks.methods.custom_estimator import custom_estimator
from wgjax._tasks.methods.propriety import propriety
from wgjax._tasks.methods.table import ESTIMATORS, METHODS, row_of, under_set

Job = tuple[str, str | None]  # This is a row's name, and that of its set of priors.


class Results(NamedTuple):
    """These are the pipeline's results. The arrays have axes for the samples and the quantities.

    Attributes
    ----------
    estimates, intervals
        These are the methods', by name. The maximum-likelihood estimate comes first, as "mle".
    withheld
        This is why a quantity has no standard error and no interval, as a `Withheld`.
    flaws
        By interval, these mark the ends that miss the estimate, and those out of order.
    outcomes, estimators
        These are what the methods gave, and what the further estimators did.
    """

    fits: Fit
    estimates: dict[str, np.ndarray]
    standard_errors: np.ndarray
    withheld: np.ndarray
    intervals: dict[str, Interval]
    flaws: dict[str, checks.Flaws]
    outcomes: dict[Job, Outcome]
    estimators: dict[Job, Outcome]


def _outcome(name: str, batch: Batch) -> Outcome:
    function = row_of(name).load()
    return function(batch) if row_of(name).whole_batch else batch.each(function, name)


def _jobs(batch: Batch) -> Iterator[tuple[Job, Callable[[], Outcome]]]:
    settings = batch.settings
    sets = {
        label: batch.under(under_set_of_priors)
        for label, under_set_of_priors in settings.by_prior_set.items()
    }
    for label, under_set_of_priors in sets.items():
        if settings.takes_priors and under_set_of_priors.settings.improper_sides:
            yield ("propriety", label), functools.partial(propriety, under_set_of_priors)
    for each in (*settings.methods, *settings.estimators):
        if isinstance(each, CustomEstimator):
            yield (each.name, None), functools.partial(custom_estimator, each, batch)
            continue
        for label, under_set_of_priors in (
            sets if row_of(each).takes_priors else {None: batch}
        ).items():
            yield (each, label), functools.partial(_outcome, each, under_set_of_priors)


def run(batch: Batch) -> Results:
    """Run everything that the batch's settings ask for. An analysis runs its methods side by side,
    so one is traced while another is compiled. So does a GPU, which then runs one while the next is
    compiled."""
    quantities, side, jobs = batch.quantities, batch.settings.side, dict(_jobs(batch))
    with threads.side_by_side() as start:
        if batch.details or not batching.runs_in_turn():
            jobs = {job: start(work).result for job, work in jobs.items()}
        mle, withheld = checks.examined(batch.fits, batch.evaluated, quantities, batch.details)
        outcomes = {job: work() for job, work in jobs.items()}
    is_kept, estimates, intervals, flaws = withheld == Withheld.NOT, {"mle": mle}, {}, {}
    for (method, label), outcome in outcomes.items():
        if method in METHODS or (method in ESTIMATORS and row_of(method).takes_priors):
            is_sound = is_kept | (withheld == Withheld.CONSTANT)
            sound = {
                x: np.where(is_sound, values, np.nan) for x, values in outcome.estimates.items()
            }
            outcomes[method, label] = outcome = outcome._replace(estimates=sound)
        if method not in METHODS:
            continue
        estimates |= {
            under_set(name, label): np.asarray(values) for name, values in outcome.estimates.items()
        }
        for name in METHODS[method].intervals:
            found = opened(coherence.only(outcome.intervals[name], is_kept), quantities, side)
            whole = under_set(name, label)
            intervals[whole], flaws[whole] = checks.coherent(
                found, mle, quantities, METHODS[method]
            )
    errors = np.where(is_kept, wald.standard_errors(batch.evaluated, quantities), np.inf)
    estimators = {x: outcomes.pop(x) for x in jobs if x[0] not in (*METHODS, "propriety")}
    return Results(batch.fits, estimates, errors, withheld, intervals, flaws, outcomes, estimators)
