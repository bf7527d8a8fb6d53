"""One simulated life test from a seed."""

import dataclasses
import itertools
from typing import Any

import numpy as np
from jax import Array

from wgjax._data.plans.plan import Plan
from wgjax._data.plans.random_removals import is_binomial, parse_binomial
from wgjax._data.sample import Sample, time_unit, without_padding
from wgjax._errors import InputError
from wgjax._families.choices import get_model
from wgjax._families.lookup import Fixing, checked_params, with_fixed
from wgjax._fitting.simulation import simulate, simulate_binomial
from wgjax._runtime import kernels, validation
from wgjax._tasks import placement


def _sample(key: Array, params: Any, plan: Plan, probability: Any) -> Sample:
    if probability is None:
        return simulate(kernels.as_key(key), params, plan)
    return simulate_binomial(kernels.as_key(key), params, plan, probability)


def simulate_test(
    params: Any, model: Any, notation: str, k: int, n: int | None, seed: int, fixed: Fixing = None
) -> Sample:
    params = checked_params(
        with_fixed(params, model, fixed), get_model(model), within=model != "wg"
    )
    plan, probability = parse_binomial(notation, k) if is_binomial(notation) else (None, None)
    plan = Plan.parse(notation if plan is None else str(plan), k, n=n)
    with kernels.scope(device=placement.small(None)):
        sample = kernels.kernel(_sample)(
            kernels.stream(validation.seed(seed)), params, plan, probability
        )
    sample = without_padding(sample)
    times = sample.times
    if not (np.isfinite(times) & (times > 0)).all():
        raise InputError(
            "these parameters give times that float64 cannot hold, or a test that never ends; "
            "change the unit, make the tails lighter, or give the plan a stop_by"
        )
    return dataclasses.replace(sample, times=np.maximum.accumulate(times))


def as_csv(sample: Sample) -> str:
    """In groups, as the reader takes them."""
    assert sample.plan
    times, failed = sample.times.tolist(), sample.failed.astype(int)
    removed = (sample.failed + sample.censored).astype(int) // int(sample.plan.k) - failed
    header = f"time ({unit})" if (unit := time_unit(sample) or "").isalpha() else "time"
    rows: Any = [(header, "failures", "removed"), *zip(times, failed, removed, strict=True)]
    if sample.k:
        rows = [row[::2] for row in rows]
    elif sample.after is not None:
        intervals = zip(sample.after.tolist(), times, failed, strict=True)
        survivors = ((time, "inf", count) for time, count in zip(times, removed, strict=True))
        both = itertools.chain(*zip(intervals, survivors, strict=True))
        rows = [("lower", "upper", "count"), *(row for row in both if row[2])]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)
