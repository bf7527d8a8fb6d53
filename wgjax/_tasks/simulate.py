"""Simulate one life test from a seed, and write it as the text of a CSV file.

This is the command `simulate`; `_fitting.simulation` has the method. It calls one kernel, raises
`InputError` for bad input, and writes no file itself.
"""

import csv
import dataclasses
import io

import numpy as np
from jax import Array

from wgjax._data.plans.plan import Plan
from wgjax._data.plans.random_removals import is_binomial, parse_binomial
from wgjax._data.sample import CAUSE, UNKNOWN, Sample, cause_names, time_unit, without_padding
from wgjax._data.schedule import Schedule
from wgjax._errors import InputError
from wgjax._families.lookup import Fixing, checked_params, model_with, with_fixed
from wgjax._fitting.simulation import simulate, simulate_binomial
from wgjax._runtime import kernels, validation
from wgjax._tasks import placement
from wgjax._types import ModelLike, Numeric, ParamsLike


def _sample(key: Array, params: ParamsLike, plan: Plan, probability: Numeric) -> Sample:
    if probability is None:
        return simulate(kernels.as_key(key), params, plan)
    return simulate_binomial(kernels.as_key(key), params, plan, probability)


def simulate_test(
    params: ParamsLike,
    model: ModelLike,
    notation: str,
    k: int,
    n: int | None,
    seed: int,
    fixed: Fixing = None,
    steps: Schedule | None = None,
) -> Sample:
    family = model_with(model, steps=steps)
    params = checked_params(
        with_fixed(params, family, fixed), family, within=model != "wg" or bool(steps)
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


def _by_cause(sample: Sample, row: int) -> list[tuple[int, str]]:
    """Give a row's failures of each cause that it has."""
    total, columns = sample.failed[row], sample._columns or {}
    counts = {name: round(total * columns[CAUSE + name][row]) for name in cause_names(sample)}
    counts[UNKNOWN] = int(total) - sum(counts.values())
    return [(count, name) for name, count in counts.items() if count]


def as_csv(sample: Sample) -> str:
    """Give the text, with counts in groups, as the reader takes them."""
    assert sample.plan
    removed = (sample.failed + sample.censored).astype(int) // int(sample.plan.k)
    header = f"time ({unit})" if (unit := time_unit(sample) or "").isalpha() else "time"
    names = (header, "removed") if sample.k else (header, "failures", "removed")
    rows: list[tuple] = [
        (*(names if sample.after is None else ("lower", "upper", "count")), "cause")
    ]
    for row, time in enumerate(sample.times.tolist()):
        failures, left = _by_cause(sample, row), removed[row] - int(sample.failed[row])
        if sample.after is None:  # A row has one failure at most.
            count, cause = failures[0] if failures else (0, "")
            rows.append((time, left, cause) if sample.k else (time, count, left, cause))
        else:
            rows += [(sample.after[row].item(), time, *each) for each in failures]
            rows += [(time, "inf", left, "")] * bool(left)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        x if cause_names(sample) else x[:-1] for x in rows
    )
    return text.getvalue()
