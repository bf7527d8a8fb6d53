"""Find when to change the stress in a step-stress test, by its expected information.

For exponential lives and two steps this is the problem of Miller and Nelson (1983), and with a
deadline that of Bai, Kim and Lee (1989). Here the steps' lengths are searched for any family: at
random on a log scale, and then by Nelder and Mead's simplex from the best of those.

It runs on the host, calls compiled kernels, and raises `InputError` for bad input.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.plans.plan import Plan
from wgjax._data.schedule import FROM, Schedule
from wgjax._errors import InputError
from wgjax._families.model import Model
from wgjax._families.named import At, Named
from wgjax._families.wrappers.stepped import STARTS
from wgjax._fitting.plan_information import rank_weights, stepped_expectations
from wgjax._quantities.contract import Quantity
from wgjax._runtime import kernels, progress
from wgjax._tasks.analyze.json_form import JSON_FORMAT
from wgjax._tasks.design import best_plan
from wgjax._tasks.design.best_plan import CRITERIA, OF_THE_AIM, Goal
from wgjax._tasks.models import describe_model
from wgjax._tasks.stresses.existence import why_collinear
from wgjax._tasks.stresses.schedules import describe_schedule, stated_steps, stresses_of

MAX_STEPS = 8
_TRIES_A_STEP, _POLISHED, _FEW_FAILURES = 60, 3, 2


def read_design_steps(
    steps: object, covariates: object, at: object
) -> tuple[Schedule | None, bool]:
    """Give the steps, and whether they came with times of their own to compare."""
    lacks_times = isinstance(steps, Mapping) and FROM not in steps and bool(steps)
    if isinstance(steps, Mapping) and lacks_times:
        steps = {FROM: np.arange(np.size(next(iter(steps.values())))), **steps}
    schedule = stated_steps(steps, covariates, at)
    if schedule and len(schedule.starts) > MAX_STEPS:
        raise InputError(f"a design has 2 to {MAX_STEPS} steps, not {len(schedule.starts)}")
    return schedule, not lacks_times


def _lives_in_each_step(at: At, hazard: Array, *, model: Model) -> Array:
    """Give the log time to a cumulative hazard, for a test that stays in each step but the last."""
    assert model.steps
    places = np.arange(len(model.steps.starts))
    starts = (np.where(places > step, 1e100, 1e-100) * places for step in places[:-1])
    return jnp.stack([model.life(at, {STARTS: tuple(x)}).log_time_by(hazard) for x in starts])


class _Evaluator:
    """It gives the figures of one plan, for any times of its steps."""

    def __init__(
        self, plan: Plan, params: Named, model: Model, goal: Goal, aim: Quantity | None
    ) -> None:
        self.plan, self._model, self.end = plan, model, plan.stop_by or np.inf
        self._at, self._jacobian = best_plan.truth_of(params, model, plan.stop_by)
        self._slopes = best_plan.slopes_of(self._at, model, goal, aim)
        self._weights = kernels.kernel(rank_weights, n=plan.n)(plan.removals.astype(float))

    def figures(self, starts: np.ndarray) -> dict[str, Any]:
        information, failures, duration = kernels.kernel(
            stepped_expectations, light=False, model=self._model
        )(starts, self._at, float(self.plan.k), self.end, self._weights)
        found = best_plan.criteria(information[None], self._jacobian, self._slopes)
        totals = {"expected_duration": duration, "expected_failures": failures.sum()}
        return {x: float(y[0]) for x, y in found.items()} | totals | {"by_step": failures}

    def usual_lengths(self, count: int) -> np.ndarray:
        """Give log lengths at which each of `count` steps would have its share of the failures."""
        hazard = np.float64(self.plan.m / self.plan.n / self.plan.k / count)
        lives = kernels.kernel(_lives_in_each_step, model=self._model)(self._at, hazard)
        return np.minimum(lives, np.log(self.end / count))


def _starts(log_lengths: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum(np.exp(log_lengths)))


def _best_starts(
    evaluator: _Evaluator, count: int, measure: str, longest: float, seed: int
) -> np.ndarray:
    from scipy.optimize import minimize  # Slow to import.

    usual = evaluator.usual_lengths(count)

    def cost(log_lengths: np.ndarray) -> float:
        """Give the log of the criterion. A test that is too long costs more than any that is not,
        and the more the longer."""
        found = evaluator.figures(_starts(np.clip(log_lengths, usual - 14, usual + 14)))
        if not 0 < found[measure] < np.inf:
            return 1e6
        excess = found["expected_duration"] / longest
        return 1e4 + np.log(excess) if excess > 1 else np.log(found[measure])

    tries = usual + np.random.default_rng(seed).normal(0, 1.5, (_TRIES_A_STEP * count, count - 1))
    ends = []
    for first in tries[np.argsort([*map(cost, tries)])[:_POLISHED]]:
        simplex = first + 0.3 * np.eye(count, count - 1, -1)
        options = {"initial_simplex": simplex, "xatol": 1e-5, "fatol": 1e-10}
        ends.append(minimize(cost, first, method="Nelder-Mead", options=options))
    return _starts(np.clip(min(ends, key=lambda end: end.fun).x, usual - 14, usual + 14))


def _about_idle_steps(failures: np.ndarray) -> list[str]:
    return [
        f"Step {index + 1} expects only {count:.2g} failures. The criterion trusts the relation, "
        "and values no step for checking it. A test with failures in too few steps has no fit."
        for index, count in enumerate(failures)
        if count < _FEW_FAILURES
    ]


@progress.stage("Choosing the times of the steps")
def best_times(
    plans: Sequence[Plan],
    params: Named,
    model: Model,
    goal: Goal,
    aim: Quantity | None,
    has_times: bool,
    seed: int,
) -> dict[str, Any]:
    """Give the JSON form of the design: each plan with its best times, and with any of the user's
    own. Call it inside `kernels.scope`."""
    assert model.steps
    schedule, longest = model.steps, goal.max_duration or np.inf
    free = {term for name, term in model.coefficients.items() if name in model.parameters}
    if free and (
        reason := why_collinear({x: stresses_of(schedule)[x] for x in free}, "in the steps")
    ):
        raise InputError(reason)
    measure, tried = OF_THE_AIM if aim else CRITERIA[goal.criterion], []
    for plan in plans:
        evaluator = _Evaluator(plan, params, model, goal, aim)
        times = {
            "best times": _best_starts(evaluator, len(schedule.starts), measure, longest, seed)
        }
        times |= {"your times": np.array(schedule.starts)} if has_times else {}
        tried += [
            (name, plan, its_starts, evaluator.figures(its_starts))
            for name, its_starts in times.items()
        ]
    tried.sort(key=lambda each: (each[3]["expected_duration"] > longest, each[3][measure]))
    by_step = [each[3].pop("by_step") for each in tried]
    figures = {name: np.array([each[3][name] for each in tried]) for name in tried[0][3]}
    if not (figures[measure][0] < np.inf and figures["expected_duration"][0] <= longest):
        raise InputError("no times of the steps give a regular information within the limits")
    rows = [
        {"name": name, "plan": str(plan), "removals": plan.removals.tolist()}
        | {FROM: starts.tolist(), "failures_by_step": by_step[index].tolist()}
        | best_plan.beside_the_best(figures, index, 0, measure, goal, model)
        for index, (name, plan, starts, _) in enumerate(tried)
    ]
    best = tried[0][1]
    return {
        "format": JSON_FORMAT,
        **describe_model(model),
        **describe_schedule(dataclasses.replace(schedule, starts=tuple(tried[0][2].tolist()))),
        **{"n": best.n, "m": best.m, "k": int(best.k), "params": params._asdict()},
        **goal._asdict(),
        "method": "search",
        "plans_tried": len(plans),
        "best": rows[0],
        "usual": rows[1:],
        "warnings": _about_idle_steps(by_step[0]),
    }
