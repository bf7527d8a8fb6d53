"""Give the bootstrap's intervals: this defines the public `bootstrap`.

A sample with a plan is simulated from its fit, and any other gets random weights (Xu and others
2020). The percentile interval takes quantiles of the refitted values (Efron and Tibshirani 1993).
The bootstrap-t takes quantiles t of (refit - estimate) / the refit's standard error, and its ends
are estimate - t * standard error (Hall 1988). It is pure JAX, and may be traced.
"""

import functools
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wgjax._data.log_sample import to_log_sample
from wgjax._data.sample import Sample, has_plan, one_sample
from wgjax._errors import InputError, unknown_name
from wgjax._families.choices import Choice
from wgjax._families.lookup import Fixing, model_for
from wgjax._families.status import Status, status_name, tally
from wgjax._fitting.arguments import reads_arguments
from wgjax._fitting.mle import fit_rows
from wgjax._fitting.simulation import design_of
from wgjax._intervals import wald
from wgjax._intervals.runner import Refits, Runner
from wgjax._numerics import order_statistics, printing
from wgjax._numerics.arrays import namespace
from wgjax._quantities.vector import Quantities, by_parameter, in_brief, interval
from wgjax._types import ByParameter

T_FORMS = ("hall", "printed")


class Bootstrap(NamedTuple):
    """These are a bootstrap's results. The first six fields hold one entry a parameter.

    Attributes
    ----------
    replicates, mean, bias
        The refitted values, their mean, and that mean less the estimate.
    percentile, studentized
        The percentile and the bootstrap-t `Interval`.
    without_standard_error
        How many replicates had none; bootstrap-t uses the others.
    status_counts
        How many replicates ended with each `Status`, by code. The Weibull-geometric has no
        counts for the negative codes.
    """

    replicates: ByParameter
    mean: ByParameter
    bias: ByParameter
    percentile: ByParameter
    studentized: ByParameter
    without_standard_error: ByParameter
    status_counts: Array

    @printing.or_its_fields
    def __repr__(self) -> str:
        *batch, size = np.shape(self.replicates[0])
        totals = np.reshape(self.status_counts, (-1, np.shape(self.status_counts)[-1])).sum(0)
        what = f"{printing.batch(tuple(batch))} bootstraps" if batch else "Bootstrap"
        counts = tally(dict(zip(map(status_name, Status), totals, strict=False)))
        title = f"{what} of {size:,} replicates{', and their medians' * bool(batch)}\n  {counts}"
        columns = {
            "mean": [printing.middle(each, 3) for each in self.mean],
            "bias": [printing.middle(each, 2) for each in self.bias],
            "percentile": [*map(in_brief, self.percentile)],
            "studentized": [*map(in_brief, self.studentized)],
        }
        return printing.by_name(title, self.mean._fields, columns)


def _studentized(
    observed: wald.Evaluated, estimates: Array, errors: Array, level: ArrayLike, t_form: str
) -> tuple[Array, Array, Array]:
    xp, usable = namespace(estimates), errors < np.inf
    pivots = xp.where(
        usable, (estimates - observed.estimates) / xp.where(errors > 0, errors, 1), np.inf
    )
    low, high, enough = order_statistics.central_ends(
        order_statistics.sort(pivots.T), usable.sum(0), level
    )
    low, high = (-high, -low) if t_form == "hall" else (low, high)
    return (
        observed.estimates + observed.errors * low,
        observed.estimates + observed.errors * high,
        enough & (observed.errors < np.inf),
    )


@np.errstate(all="ignore")
def summarise(
    observed: wald.Evaluated,
    refits: Refits,
    quantities: Quantities,
    level: ArrayLike,
    t_form: str,
) -> Bootstrap:
    """Summarise what `Runner.refits` gives, with a last axis over the quantities. A replicate in
    which a quantity is undefined counts in both tails of its percentile interval."""
    ((values, estimates, errors), status, _), xp = refits, namespace(refits)
    valid = (status != Status.INVALID_SAMPLE)[:, None]
    ordered = order_statistics.sort(xp.where(valid, values, np.inf).T)
    undefined = valid & xp.isnan(values)
    percentile = order_statistics.central_ends(ordered, valid.sum(), level, undefined.sum(0))
    mean = xp.where(valid, values, 0).sum(0) / valid.sum().astype(values.dtype)
    return Bootstrap(
        replicates=values,
        mean=mean,
        bias=mean - observed.values,
        percentile=interval(*percentile),
        studentized=wald.from_wald_scale(
            *_studentized(observed, estimates, errors, level, t_form), quantities
        ),
        without_standard_error=(~xp.isfinite(errors)).sum(0),
        status_counts=(status[:, None] == np.array([quantities.model.hints.statuses])).sum(0),
    )


@reads_arguments
@functools.partial(
    jax.jit, static_argnames=("model", "replicates", "t_form", "second_pass", "fixed")
)
def bootstrap(
    key: Array,
    sample: Sample,
    model: Choice = "wg",
    *,
    replicates: int = 1000,
    level: float = 0.95,
    t_form: str = "hall",
    second_pass: bool = False,
    fixed: Fixing = None,
) -> Bootstrap:
    """Refit `replicates` resamples in one `vmap`.

    A sample with a plan is simulated from its fit under that plan's rule, and any other is
    reweighted. Replicates without a maximum are counted, and the rest give the results. Simulated
    causes are masked as the model says, as in "causes(seal=weibull, shaft=weibull, unknown=0.2)".

    Parameters
    ----------
    key
        A JAX key, or a whole number for `jax.random.key` of it.
    t_form
        "hall" subtracts the opposite studentised quantile from the estimate. "printed" adds the
        quantile, as equation 20 of El-Sayed and others (2017) does, and is there for comparison.
    second_pass, fixed
        As in `fit_mle`, for the fit and every replicate.
    """
    if t_form not in T_FORMS:
        raise unknown_name("t_form", t_form, T_FORMS)
    if replicates < 1:
        raise InputError(f"replicates must be 1 or more, not {replicates}")
    rows, fitted = to_log_sample(one_sample(sample)), model_for(sample, model, fixed)
    fit = fit_rows(rows, fitted, second_pass)
    quantities = Quantities.of(fitted)
    like = design_of(sample, rows)
    refits = Runner(second_pass).refits(key, replicates, like, has_plan(sample), fit, quantities)
    *found, counts = summarise(wald.evaluate(fit, quantities), refits, quantities, level, t_form)
    return Bootstrap._make([*(by_parameter(each, fitted) for each in found), counts])
