"""Samples simulated from a fit, and observed as the data were."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from jax import Array

from wgjax._data.log_sample import LogSample, on_host
from wgjax._data.rules import exponentials
from wgjax._data.sample import Sample, has_plan
from wgjax._families.contract import At, Model
from wgjax._fitting.simulation import hazard_by, log_time_at, rows_in
from wgjax._runtime import batching, kernels
from wgjax._tasks import padding, samples, steps
from wgjax._tasks.observation import Observation


def _log_lives(index: Array, key: Array, at: At, entries: Array, *, model: Model) -> Array:
    hazards = exponentials(kernels.own_key(key, index), entries)
    return log_time_at(hazard_by(entries, at, model) + hazards, at, model)


def _watched_alike(
    indices: np.ndarray, key: np.ndarray, at: At, observation: Observation, model: Model
) -> LogSample:
    simulate = kernels.batch_kernel(
        _log_lives, steps.group_size(observation.entries.size), model=model
    )
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):  # Such a sample is counted.
        lives = np.exp(simulate(indices, key, at, observation.entries))
        each = [on_host(samples.merged_ties(x)) for x in observation.samples(lives, indices, key)]
    room = max(rows.exits.size for rows in each)
    return batching.stacked([padding.padded(rows, "float64", room) for rows in each])


def rows_of_a_replicate(sample: Sample) -> int:
    units = int((sample.failed + sample.censored).sum())
    return samples.rows_to_refit(sample) if has_plan(sample) else units


def over_replicates(
    work: Callable[[LogSample], Any],
    count: int,
    key: np.ndarray,
    at: At,
    sample: Sample,
    model: Model,
) -> Any:
    """The results of `work` on batches of them, joined. Call it inside `kernels.scope`."""
    if plan := sample.plan:
        design = padding.padded_design(plan, "float64")
        draw = functools.partial(steps.simulated, key=key, at=at, rows=design, model=model)
        size = rows_in(design)
    else:
        watching = Observation(sample)
        draw = functools.partial(_watched_alike, key=key, at=at, observation=watching, model=model)
        size = max(rows_of_a_replicate(sample), 256)
    return steps.in_groups(lambda indices: work(draw(indices)), count, steps.group_size(size))
