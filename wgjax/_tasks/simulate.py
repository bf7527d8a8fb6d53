"""One simulated life test from a seed."""

import numpy as np
from jax import Array

from wgjax._data.plan import Plan
from wgjax._data.sample import Sample
from wgjax._errors import InputError
from wgjax._families.weibull_geometric.parameters import Params, check_params
from wgjax._fitting.simulation import simulate
from wgjax._runtime import kernels, validation


def _times(key: Array, params: Params, plan: Plan) -> Array:
    return simulate(kernels.as_key(key), params, plan).times


def simulate_test(
    params: tuple[float, float, float], notation: str, k: int, n: int | None, seed: int
) -> Sample:
    check_params(Params(*params))
    plan = Plan.parse(notation, k, n=n)
    with kernels.scope():
        times = kernels.kernel(_times)(kernels.stream(validation.seed(seed)), Params(*params), plan)
    if not (np.isfinite(times) & (times > 0)).all():
        raise InputError(
            "these parameters give times that float64 cannot hold; raise alpha or change beta"
        )
    return Sample.from_plan(np.maximum.accumulate(times), plan)
