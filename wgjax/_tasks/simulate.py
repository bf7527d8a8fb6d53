"""One simulated life test from a seed."""

from typing import Any

import numpy as np
from jax import Array

from wgjax._data.plan import Plan
from wgjax._data.sample import Sample
from wgjax._errors import InputError
from wgjax._families.lookup import checked_params, get_model
from wgjax._fitting.simulation import simulate
from wgjax._runtime import kernels, validation


def _times(key: Array, params: Any, plan: Plan) -> Array:
    return simulate(kernels.as_key(key), params, plan).times


def simulate_test(
    params: Any, model: Any, notation: str, k: int, n: int | None, seed: int
) -> Sample:
    params = checked_params(params, get_model(model), within=model != "wg")
    plan = Plan.parse(notation, k, n=n)
    with kernels.scope():
        times = kernels.kernel(_times)(kernels.stream(validation.seed(seed)), params, plan)
    if not (np.isfinite(times) & (times > 0)).all():
        raise InputError(
            "these parameters give times that float64 cannot hold; change the unit, or "
            "make the tails lighter"
        )
    return Sample.from_plan(np.maximum.accumulate(times), plan)
