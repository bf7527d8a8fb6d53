"""How time and memory grow, and how close the kernels are to their exp and log calls."""

import jax
import jax.numpy as jnp
import numpy as np

import wgjax
from experiments.bench import samplers
from experiments.bench.harness import PLAN, Section, Target, fit_with_errors, simulated_times, timed
from experiments.common import table
from wgjax._data.sample import to_log_sample
from wgjax._families.lookup import get_model
from wgjax._fitting import search
from wgjax._numerics.elementary import fast_log
from wgjax._runtime import kernels


def _fit_seconds(times: np.ndarray, plan: wgjax.Plan, devices: list | None = None) -> float:
    return timed(lambda: kernels.batch_kernel(fit_with_errors, devices)(times, plan), 2).seconds


def _working_mib(times: np.ndarray, plan: wgjax.Plan) -> str:
    """XLA's scratch space on one device, apart from the inputs and outputs."""
    compiled = jax.jit(jax.vmap(fit_with_errors, (0, None))).lower(times, plan).compile()
    return f"{compiled.memory_analysis().temp_size_in_bytes / 2**20:.0f}"  # type: ignore[union-attr]


def growth() -> Section:
    rows, cost = [], {}
    sizes = [(25, count) for count in (1000, 10_000, 100_000, 1_000_000)] + [
        (m, 2_000_000 // m) for m in (1000, 100_000, 1_000_000)
    ]
    for m, count in sizes:
        plan = wgjax.Plan(np.tile(PLAN.removals, m // 25))
        times = simulated_times(count, plan)
        cost[m, count] = 1e9 * _fit_seconds(times, plan) / times.size
        rows.append(
            [
                f"{m:,}",
                f"{count:,}",
                f"{cost[m, count]:.0f}",
                f"{times.nbytes / 2**20:.0f}",
                _working_mib(times, plan),
            ]
        )
    targets = [
        Target(
            "Time a failure: the most at m up to 1e6 over that at m = 25",
            max(cost[size] for size in sizes[4:]) / cost[25, 100_000],
            1,
            False,
        ),
        Target(
            "Time a fit: batch of 1e6 over batch of 1e3",
            cost[25, 1_000_000] / cost[25, 1000],
            1,
            False,
        ),
    ]
    devices, times = kernels.find_devices(), simulated_times(100_000)
    if len(devices) > 1:
        one, two = (_fit_seconds(times, PLAN, devices[:count]) for count in (1, 2))
        targets.append(Target("Speed of two devices over one", one / two, 1.7))
    return table(
        "Scaling of the fit", ["m", "samples", "ns a failure", "data, MiB", "scratch, MiB"], rows, 0
    ), targets


def _exp_and_log_alone(y: jax.Array) -> jax.Array:
    """1,000 times the two exps and the log that one row of the likelihood needs."""
    return jax.lax.fori_loop(0, 1000, lambda _, x: fast_log(1 + jnp.exp(-jnp.exp(x))), y)


def _evaluations(times: jax.Array, steps: jax.Array) -> jax.Array:
    """How many of the two ascents are still going after this many evaluations."""
    model = get_model("wg")
    data = model.standardize(to_log_sample(wgjax.Sample.from_plan(times, PLAN)))
    ascents = jax.vmap(lambda start: search.climb(start, data, steps, model))(model.starts(data))
    return (~ascents.converged).sum()


def floor() -> Section:
    devices, times = kernels.find_devices(), simulated_times(20_000)
    points = np.zeros((len(devices), 2000 if devices[0].platform == "cpu" else 2**22))
    once = (
        1e9
        * timed(lambda: kernels.batch_kernel(_exp_and_log_alone)(points), 5).seconds
        / (1000 * points.size)
        * PLAN.m
    )
    # One more evaluation gives the information.
    needed = 1 + sum(
        kernels.batch_kernel(_evaluations)(times[:2000], steps).mean() for steps in range(30)
    )
    fit, (update, _) = 1e9 * _fit_seconds(times, PLAN) / len(times), samplers.update_nanoseconds()
    rows = [
        [
            name,
            f"{count:.1f}",
            f"{count * once:.0f}",
            f"{measured:.0f}",
            f"{measured / count / once:.1f}",
        ]
        for name, count, measured in (
            ("fit with standard errors", needed, fit),
            ("Metropolis update", 1, update),
        )
    ]
    return table(
        "Against the exp and log calls alone",
        ["kernel", "evaluations", "exp and log, ns", "kernel, ns", "ratio"],
        rows,
    ), []
