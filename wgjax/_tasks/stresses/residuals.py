"""Move rows to the times that they would have had at the use condition, under a fit.

Each time moves to the one at which a unit in use has borne the same cumulative hazard (Cox and
Snell 1968). With one set of coefficients that is a change of scale.

Plots and goodness-of-fit tests then see one sample from one life. It runs on the host, and calls
compiled kernels.
"""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.log_sample import LogSample, on_host
from wgjax._data.sample import Sample
from wgjax._families.accelerated.model import Accelerated
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._runtime import kernels
from wgjax._tasks.stresses.conditions import shifts_of, stretched


def _in_use(item: tuple[LogSample, At], *, model: Model) -> LogSample:
    rows, at = item
    on_test, in_use = model.life(at, rows.columns), model.life(at)

    def moved(log_times: Array) -> Array:
        found = in_use.log_time_at(on_test.log_odds(jnp.where(log_times > -jnp.inf, log_times, 0)))
        # Where all that can fail have done so, any later time is as good as another.
        return jnp.where(found < jnp.inf, found, jnp.where(found < jnp.inf, found, -jnp.inf).max())

    ends = [moved(x) for x in (rows.log_times, rows.log_lower_ends, rows.log_entries)]
    distances = {
        name: jnp.where(before > 0, jnp.maximum(later - earlier, 1e-12), before)
        for name, later, earlier in zip(("widths", "leads"), ends, ends[1:], strict=False)
        if (before := rows.columns.get(name)) is not None
    }
    return rows._replace(log_times=ends[0]).with_columns(**distances)


def rows_in_use(batch: LogSample, at: At, model: Model) -> LogSample:
    """Move each of a batch of samples by its own fit, and put it in order of time. Call it inside
    `kernels.scope`."""
    if isinstance(model, Accelerated):
        each = zip(at.coefficients, batch.covariates, strict=True)
        batch = batch._replace(log_times=batch.log_times - sum(b[:, None] * x for b, x in each))
    else:
        batch = kernels.batch_kernel(_in_use, light=True, model=model)((batch, at))
    log_times, real = np.asarray(batch.log_times), np.asarray(batch.exits) > 0
    order = np.argsort(np.where(real, log_times, np.inf), kind="stable")
    last = np.where(real, log_times, -np.inf).max(1, keepdims=True)
    rows = batch._replace(log_times=np.where(real, log_times, last)).with_columns(covariates=None)  # type: ignore[arg-type]
    return rows.map(lambda x: np.take_along_axis(np.asarray(x), order, 1))._replace(used=batch.used)


def as_if_in_use(sample: Sample, at: At, model: Model) -> Sample:
    """Move one sample. The result has no plan and no stresses. Call it inside `kernels.scope`."""
    if not model.coefficients:
        return sample
    if isinstance(model, Accelerated):
        return stretched(sample, -shifts_of(sample, at.coefficients))
    rows = jax.device_get(kernels.kernel(_in_use, model=model)((on_host(sample), at)))
    return dataclasses.replace(
        stretched(sample, 0 * sample.times),
        times=np.exp(rows.log_times),
        after=None if sample.after is None else np.exp(rows.log_lower_ends),
        entry=None if sample.entry is None else np.exp(rows.log_entries),
        _columns=sample._columns,
    )
