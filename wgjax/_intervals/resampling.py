"""The bootstrap: parametric under a plan, and by fractional random weights without one."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from wgjax._data.log_sample import LogSample, to_log_sample
from wgjax._data.plans.rules import exponentials
from wgjax._data.sample import Sample, has_plan, one_sample
from wgjax._errors import InputError, unknown_name
from wgjax._families.contract import At
from wgjax._families.lookup import model_for
from wgjax._families.status import Status, tally
from wgjax._fitting.arguments import reads_arguments
from wgjax._fitting.mle import Fit, fit_rows
from wgjax._fitting.simulation import Design, design_of, rows_in, simulate_rows
from wgjax._intervals import wald
from wgjax._intervals.quantities import Quantities, by_parameter, in_brief, interval
from wgjax._numerics import order_statistics, printing
from wgjax._numerics.arrays import indexed_keys
from wgjax._numerics.fusing import one_by_one
from wgjax._numerics.tiling import tiled

T_FORMS = ("hall", "printed")


class Bootstrap(NamedTuple):
    """A bootstrap's results; the first six fields hold one entry a parameter.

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

    replicates: Any
    mean: Any
    bias: Any
    percentile: Any
    studentized: Any
    without_standard_error: Any
    status_counts: Array

    @printing.or_its_fields
    def __repr__(self) -> str:
        *batch, size = np.shape(self.replicates[0])
        totals = np.reshape(self.status_counts, (-1, np.shape(self.status_counts)[-1])).sum(0)
        what = f"{printing.batch(tuple(batch))} bootstraps" if batch else "Bootstrap"
        counts = tally(dict(zip(Status, totals, strict=False)))
        title = f"{what} of {size:,} replicates{', and their medians' * bool(batch)}\n  {counts}"
        columns = {
            "mean": [printing.middle(each, 3) for each in self.mean],
            "bias": [printing.middle(each, 2) for each in self.bias],
            "percentile": [*map(in_brief, self.percentile)],
            "studentized": [*map(in_brief, self.studentized)],
        }
        return printing.by_name(title, self.mean._fields, columns)


def _gammas(key: Array, shapes: Array) -> Array:
    """0 for a shape of 0. Most are 0 or 1, and need none of JAX's rejection sampling."""
    quick, slow = jax.random.split(key)
    simple = jnp.where(shapes > 0, exponentials(quick, shapes), 0)

    def draw(item: tuple[Array, Array, Array]) -> Array:
        index, shape, ready = item
        needed = (shape > 0) & (shape != 1)
        shape = jnp.where(needed, shape, 1)
        return lax.cond(
            needed,
            lambda: jax.random.gamma(jax.random.fold_in(slow, index), shape, dtype=shape.dtype),
            lambda: ready,
        )

    items = jnp.arange(shapes.size, dtype=jnp.uint32), shapes, simple
    return lax.map(draw, items) if one_by_one.value else jax.vmap(draw)(items)


def reweighted(key: Array, rows: LogSample) -> LogSample:
    """Dirichlet weights over the units; a row of j units gets a gamma(j) share."""
    counts = jnp.stack([rows.failed, rows.exits - rows.failed], 1)  # Padding then moves no draw.
    draws = _gammas(key, counts.ravel()).reshape(-1, 2).T
    failed, censored = draws * counts.sum() / draws.sum()
    return rows._replace(failed=failed, exits=failed + censored)


def _studentized(
    estimate: Array, error: Array, estimates: Array, errors: Array, level: Any, t_form: str
) -> tuple[Array, Array, Array]:
    usable = jnp.isfinite(errors)
    pivots = (estimates - estimate) / jnp.where(errors > 0, errors, 1)
    ordered = order_statistics.sort(jnp.where(usable, pivots, jnp.inf))
    low, high, enough = order_statistics.central_ends(ordered, usable.sum(), level)
    low, high = (-high, -low) if t_form == "hall" else (low, high)
    return estimate + error * low, estimate + error * high, enough & jnp.isfinite(error)


@functools.partial(jax.jit, static_argnames=("replicates", "parametric", "t_form", "second_pass"))
def bootstrap_rows(
    key: Array,
    like: Design,
    fit: Fit,
    quantities: Quantities,
    level: Any,
    *,
    replicates: int,
    parametric: bool,
    t_form: str,
    second_pass: bool,
) -> Bootstrap:
    """The bootstrap with a last axis over `quantities` in place of the parameters.

    `like` is what to simulate if it is `parametric`, and else the rows to reweight.
    """
    model = quantities.model

    def replicate(key: Array, rows: Any, at: At, quantities: Quantities) -> tuple:
        new = simulate_rows(key, at, rows, model) if parametric else reweighted(key, rows)
        refit = fit_rows(new, model, second_pass)
        return wald.evaluate(refit, quantities)[:3], refit.status

    keys = indexed_keys(key, jnp.arange(replicates))
    found, status = jax.vmap(tiled(replicate, rows_in(like)), (0, None, None, None))(
        keys, like, fit.coordinates, quantities
    )
    own = wald.evaluate(fit, quantities)
    return summarise(own, found, status, quantities, level, t_form=t_form)


def summarise(
    own: wald.Evaluated,
    replicates: tuple[Array, ...],
    status: Array,
    quantities: Quantities,
    level: Any,
    *,
    t_form: str,
) -> Bootstrap:
    """`replicates` has the first three fields of `wald.Evaluated`, with a row for each."""
    (values, estimates, errors), model = replicates, quantities.model
    valid = (status != Status.INVALID_SAMPLE)[:, None]
    ordered = order_statistics.sort(jnp.where(valid, values, jnp.inf).T)
    percentile = jax.vmap(order_statistics.central_ends, (0, None, None))(
        ordered, valid.sum(), level
    )
    studentized = jax.vmap(
        functools.partial(_studentized, level=level, t_form=t_form), (0, 0, 1, 1)
    )(own.estimates, own.errors, estimates, errors)
    mean = jnp.mean(values, axis=0, where=valid)
    return Bootstrap(
        replicates=values,
        mean=mean,
        bias=mean - own.values,
        percentile=interval(*percentile),
        studentized=wald.from_wald_scale(*studentized, quantities),
        without_standard_error=(~jnp.isfinite(errors)).sum(0),
        status_counts=(status[:, None] == jnp.array(model.statuses)).sum(0),
    )


@reads_arguments
@functools.partial(jax.jit, static_argnames=("model", "replicates", "t_form", "second_pass"))
def bootstrap(
    key: Array,
    sample: Sample,
    model: Any = "wg",
    *,
    replicates: int = 1000,
    level: float = 0.95,
    t_form: str = "hall",
    second_pass: bool = False,
) -> Bootstrap:
    """Refit `replicates` resamples in one `vmap`.

    A sample with a plan is simulated from its fit under that plan's rule, and any other is
    reweighted. Replicates without a maximum are counted, and the rest give the results.

    Parameters
    ----------
    key
        A JAX key, or a whole number for `jax.random.key` of it.
    t_form
        "hall" subtracts the opposite studentised quantile from the estimate. "printed" adds the
        quantile, as equation 20 of El-Sayed et al. (2017) does, and is there for comparison.
    second_pass
        As in `fit_mle`, for the fit and every replicate.
    """
    if t_form not in T_FORMS:
        raise unknown_name("t_form", t_form, T_FORMS)
    if replicates < 1:
        raise InputError(f"replicates must be 1 or more, not {replicates}")
    rows, record = to_log_sample(one_sample(sample)), model_for(sample, model)
    result = bootstrap_rows(
        key,
        design_of(sample, rows),
        fit_rows(rows, record, second_pass),
        Quantities(record),
        level,
        replicates=replicates,
        parametric=has_plan(sample),
        t_form=t_form,
        second_pass=second_pass,
    )
    return Bootstrap._make(
        [*(by_parameter(each, record) for each in result[:-1]), result.status_counts]
    )
