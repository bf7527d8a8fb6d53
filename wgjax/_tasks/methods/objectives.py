"""Give the estimators `mps`, `ls` and `wls`, as rows of the table of methods.

These are the maximum product of spacings (Cheng and Amin 1983), and plain and weighted least
squares (Swain, Venkatraman and Wilson 1988). Each recasts the rows, as `_data.order_statistics`
says, and hands them to the MLE's solver. It runs on the host, calls compiled kernels, and raises
`InputError` for bad input.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wgjax._data import order_statistics
from wgjax._data.log_sample import LogSample
from wgjax._data.order_statistics import Ordered
from wgjax._errors import InputError
from wgjax._families.model import Model
from wgjax._families.status import DOUBTFUL, Status
from wgjax._fitting.mle import Fit, solve_from
from wgjax._intervals import coherence, resampling, wald
from wgjax._intervals.runner import Refits
from wgjax._intervals.sides import opened
from wgjax._numerics.arrays import pick
from wgjax._runtime import batching, kernels, progress
from wgjax._tasks import compiled, monte_carlo, spacings
from wgjax._tasks.methods import checks
from wgjax._tasks.methods.batch import Batch, Outcome
from wgjax._tasks.methods.table import stream_of


class Criterion(NamedTuple):
    """This is an estimator's objective. Only one that `is_a_likelihood` has standard errors, from
    its Hessian."""

    name: str
    recast: Callable[[Ordered], LogSample]
    is_a_likelihood: bool = False


def _despite_outliers(fits: Fit, rows: LogSample, tamed: LogSample, model: Model) -> Fit:
    """Look for a lower minimum. A sum of squares can have one minimum that stretches to an outlier
    and one that ignores it. The search's starts lead to the first, and a fit with the outliers
    pulled in to the second."""
    which = np.flatnonzero((rows.log_times != tamed.log_times).any(1))
    if not which.size:
        return fits
    others, heights = compiled.fits(pick(tamed, which), model), np.asarray(fits.log_likelihood)
    is_rival = np.asarray(others.log_likelihood > 0.99 * heights[which])
    if not is_rival.any():
        return fits
    which, starts = which[is_rival], pick(others.coordinates, is_rival)
    with kernels.on_the_cpu():
        others = kernels.batch_kernel(solve_from, model=model)((pick(rows, which), starts))
    wins = (others.log_likelihood > (1 - 1e-4) * heights[which]) & (
        others.status < Status.NOT_CONVERGED
    )
    return batching.replaced(fits, which[wins], pick(others, wins))


def _fits(rows: LogSample, criterion: Criterion, model: Model, again: tuple[Status, ...]) -> Fit:
    ordered = spacings.in_order(rows)
    exits = np.asarray(ordered.rows.exits)
    if model.terms and ((exits > 0) & (ordered.total(exits) < 2)).any():
        raise InputError(
            f"the estimator {criterion.name} is undefined for these rows: it orders the failures "
            "within each level of the covariates, and a level has a single unit"
        )
    recast = criterion.recast(ordered)
    if criterion.is_a_likelihood:
        return compiled.fits(recast, model, again)
    # With too few distinct times, many members fit exactly.
    is_enough = np.count_nonzero(ordered.spacings, 1) >= model.dimension
    recast = recast._replace(failed=recast.failed * is_enough[:, None])
    tamed = order_statistics.winsorised(recast, ordered)
    return _despite_outliers(compiled.fits(recast, model, again), recast, tamed, model)


def _bootstrap(batch: Batch, criterion: Criterion, fits: Fit, evaluated: wald.Evaluated) -> Outcome:
    """Simulate each test again from this estimator's own fit, and refit by the same criterion."""
    quantities, settings = batch.quantities, batch.settings
    count, keys = settings.replicates, batch.keys(stream_of(criterion.name))

    def refit(rows: LogSample, _: np.ndarray) -> Refits:
        found = _fits(rows, criterion, quantities.model, (Status.NOT_CONVERGED,))
        searched = np.ones(len(found.status), bool)
        return Refits(compiled.evaluated(found, quantities)[:3], found.status, searched)

    def summary(index: int, level: float = settings.central_level) -> resampling.Bootstrap:
        one, its = pick((evaluated, refits), index)
        found = resampling.summarise(one, its, quantities, level, settings.t_form)
        return found._replace(replicates=None)

    def ends(found: resampling.Bootstrap) -> dict:
        studentized = {"bootstrap_t": found.studentized} if criterion.is_a_likelihood else {}
        return {"bootstrap_percentile": found.percentile} | studentized

    with progress.counted(f"Refitting the bootstrap's replicates by {criterion.name}"):
        progress.count(expected=count * len(keys))
        refits = batch.replicates().over(refit, count, keys, fits.coordinates)
    found = batching.stacked([*map(summary, range(len(keys)))])
    extras = {"bootstrap_status_counts": found.status_counts}
    outcome = Outcome(ends(found), {"bootstrap_mean": found.mean}, extras)
    if not batch.details:
        return outcome

    def ends_at(share: float) -> list:
        return [each[:2] for each in ends(summary(0, 1 - 2 * share)).values()]

    error = monte_carlo.of_share(settings.tail, count)
    errors = dict(
        zip(ends(found), monte_carlo.at_a_share(ends_at, settings.tail, error, count), strict=True)
    )
    means = [monte_carlo.of_mean(x[~np.isnan(x)]) for x in refits.evaluated[0][0].T.astype(float)]
    return outcome._replace(errors=errors | {"bootstrap_mean": np.array(means)})


def _estimated(criterion: Criterion, batch: Batch) -> Outcome:
    """Run one estimator on a batch. The details are each quantity's standard error, if it has
    any."""
    quantities, settings = batch.quantities, batch.settings
    if reason := spacings.why_undefined(batch.rows, quantities.model):
        raise InputError(f"the estimator {criterion.name} is undefined for these rows: {reason}")
    with progress.stage(f"Fitting by {criterion.name}"):
        fits = _fits(batch.rows, criterion, quantities.model, DOUBTFUL)
    evaluated = compiled.evaluated(fits, quantities)
    estimates, withheld = checks.examined(fits, evaluated, quantities, batch.details)
    is_kept, found = withheld == checks.Withheld.NOT, Outcome({})
    if "bootstrap" in settings.methods:
        found = _bootstrap(batch, criterion, fits, evaluated)
    intervals, errors = dict(found.intervals), None
    if criterion.is_a_likelihood:
        errors = np.where(is_kept, wald.standard_errors(evaluated, quantities), np.inf)
        for name, of in (("wald", wald.intervals), ("log_wald", wald.linked_intervals)):
            if name in settings.methods:
                intervals[name] = of(evaluated, quantities, settings.central_level)
    return Outcome(
        {
            name: opened(coherence.only(each, is_kept), quantities, settings.side)
            for name, each in intervals.items()
        },
        {"": estimates, **found.estimates},
        {"status": fits.status, **found.extras},
        errors=found.errors,
        details=errors,
    )


_SQUARES = order_statistics.for_least_squares
mps = functools.partial(_estimated, Criterion("mps", order_statistics.for_spacings, True))
ls = functools.partial(_estimated, Criterion("ls", lambda rows: _SQUARES(rows, False)))
wls = functools.partial(_estimated, Criterion("wls", lambda rows: _SQUARES(rows, True)))
