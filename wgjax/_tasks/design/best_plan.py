"""Choose the next test's removals, from each plan's expected information and duration.

With V the inverse of the Fisher information, a plan minimises det V, the trace of V, or the
large-sample variance of a log quantile or of a custom quantity (Ng, Chan and Balakrishnan 2004).
All the plans are tried if they are few, and else `plan_search` looks for the best. It runs on the
host, calls compiled kernels, and raises `InputError` for bad input.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.plans.plan import Plan, limits_of, plan_from
from wgjax._data.schedule import Schedule
from wgjax._errors import InputError, NumericalError, option
from wgjax._families.choices import Choice
from wgjax._families.derived.structure import about_unidentified
from wgjax._families.lookup import Fixing, checked_params, model_unless_default, model_with
from wgjax._families.model import Model
from wgjax._families.named import At, Named
from wgjax._fitting.plan_information import MAX_GROUPS, order_expectations, plan_expectations
from wgjax._quantities.contract import Quantity
from wgjax._quantities.usual import Quantile
from wgjax._quantities.vector import Quantities
from wgjax._runtime import kernels, progress, validation
from wgjax._tasks.analyze.json_form import JSON_FORMAT
from wgjax._tasks.design import plan_search
from wgjax._tasks.models import describe_model
from wgjax._tasks.precision import require_unit
from wgjax._tasks.samples import finite
from wgjax._types import ByParameter, ParamsLike, PlanLike

CRITERIA = {"D": "determinant", "A": "trace", "quantile": "log_quantile_variance"}
OF_THE_AIM = "quantity_variance"
_MOST_ENUMERATED, _ENUMERATION_WORK, _BATCH_WORK = 300_000, 3e8, 2e7
# Below this determinant of the scores' correlations, rounding decides between plans.
_LEAST_INDEPENDENCE = 1e-9


class Goal(NamedTuple):
    criterion: str
    quantile: float
    max_duration: float | None
    stop_by: float | None


def checked_truth(params: ParamsLike, model: Model) -> ByParameter:
    if model.unidentified:
        raise InputError(
            f"the information is singular. {about_unidentified(model.unidentified)[0]}"
        )
    params = checked_params(params, model)
    require_unit(model.time_scales([np.array([each]) for each in params])[0], "float64", "params")
    return params


def _links_and_slopes(at: At, quantities: Quantities) -> tuple[Array, Array]:
    model = quantities.model

    def links(vector: Array) -> tuple[Array, Array]:
        return (quantities.links(model.member(model.moved(at, tuple(vector)))),) * 2

    return jax.jacfwd(links, has_aux=True)(jnp.stack(quantities.model.vector(at)))[::-1]


def slopes_of(at: At, model: Model, goal: Goal, aim: Quantity | None) -> dict[str, np.ndarray]:
    """Give the gradients in the coordinates of the log quantile, and of the aim itself."""
    quantities = Quantities(model, (Quantile.at(goal.quantile, model), *[aim] * bool(aim)))  # type: ignore[arg-type]
    links, slopes = kernels.kernel(_links_and_slopes)(at, quantities)
    if not aim:
        if goal.criterion == "quantile" and not np.isfinite(links[0]):
            raise InputError(f"the quantile {goal.quantile:g} is infinite at these params")
        return {CRITERIA["quantile"]: slopes[0]}
    if not np.isfinite([links[1], *slopes[1]]).all():
        raise InputError(f"the quantity {aim.name} is undefined or infinite at these params")
    least = 1e-5 if aim.scale.bounds.ends else 1e-7 * abs(links[1])
    if abs(slopes[1][list(model.free)]).max() <= least:
        raise InputError(f"the quantity {aim.name} does not change with the free parameters here")
    return {
        CRITERIA["quantile"]: slopes[0],
        OF_THE_AIM: slopes[1] * aim.scale.bounds.slope(links[1]),
    }


def _about_the_truth(params: Named, *, model: Model) -> tuple[At, Array, Array]:
    """Give its coordinates, the params' Jacobian in those, and whether some lives never end."""
    at = model.coordinates(params)
    late, later = map(model.life(at).hazard_by, jnp.array([1e200, 1e300]))

    def values(vector: Array) -> Array:
        return jnp.stack(tuple(model.to_params(model.moved(at, tuple(vector)))))

    return at, jax.jacfwd(values)(jnp.stack(model.vector(at))), (late == later) & (late < 36)


def truth_of(params: ParamsLike, model: Model, stop_by: float | None) -> tuple[At, np.ndarray]:
    """Give the params' coordinates, and the Jacobian of the free params in the free coordinates."""
    if model.has_threshold:
        raise InputError(
            "a threshold has no regular expected information; compare plans with "
            f"{option('information', 'observed')}, or in a study"
        )
    at, jacobian, is_endless = kernels.kernel(_about_the_truth, model=model)(params)
    if is_endless and stop_by is None:
        raise InputError("some of these units never fail, so a test may not end; give stop_by")
    jacobian = jacobian[np.ix_(*[np.flatnonzero(model.free)] * 2)]
    if not (np.abs(np.diagonal(jacobian)) > 1e-150).all():
        raise InputError("the information is not defined on a bound; move params just inside it")
    return at, jacobian


@np.errstate(invalid="ignore", divide="ignore")
def criteria(
    information: np.ndarray, jacobian: np.ndarray, slopes: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Give each criterion for a batch of information about the free coordinates. It is infinite
    where rounding leaves that singular."""
    sizes = np.sqrt(np.diagonal(information, 0, 1, 2))
    outer = sizes[:, :, None] * sizes[:, None, :]
    independence = np.linalg.det(information / outer)
    regular = independence > _LEAST_INDEPENDENCE
    usable = np.where(regular[:, None, None], information / outer, np.eye(len(jacobian)))
    covariance = np.linalg.inv(usable) / outer
    found = {
        CRITERIA["D"]: (np.diagonal(jacobian) / sizes).prod(1) ** 2
        / np.where(regular, independence, 1),
        CRITERIA["A"]: np.einsum("ij,njk,ik->n", jacobian, covariance, jacobian),
    }
    found |= {name: covariance @ x @ x for name, x in slopes.items()}
    return {name: np.where(regular, values, np.inf) for name, values in found.items()}


class Evaluator:
    """It evaluates many plans with one n, m and k. `jacobian` is of the params in the
    coordinates."""

    def __init__(
        self, params: ParamsLike, n: int, m: int, k: int, model: Model, stop_by: float | None
    ) -> None:
        self.at, self.jacobian = truth_of(params, model, stop_by)
        self._free = np.flatnonzero(model.free)
        self._table = kernels.kernel(order_expectations, light=False, n=n, model=model)(
            self.at, float(k), stop_by
        )
        self.batch = int(np.clip(_BATCH_WORK / (n * m), 128, 2048))

    def expectations(self, plans: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the information about the free coordinates, the duration and the number of
        failures."""
        size = 1 if len(plans) == 1 else self.batch
        batches = np.resize(plans, (math.ceil(len(plans) / size), size, plans.shape[1]))
        parts = [
            kernels.batch_kernel(plan_expectations)(batch.astype(float), *self._table)
            for batch in batches
        ]
        information, duration, failures, weight_error = (
            np.concatenate(part)[: len(plans)] for part in zip(*parts, strict=True)
        )
        if not (weight_error < 1e-9).all() or not np.isfinite(information).all():
            raise NumericalError(
                "the expected information failed its own check at these parameters, so there is "
                "no result; this is a fault of wgjax"
            )
        return information[:, self._free[:, None], self._free], duration, failures

    def figures(self, plans: np.ndarray, slopes: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Give each criterion, which is infinite where rounding leaves the information singular."""
        information, duration, failures = self.expectations(plans)
        if not (duration > 0).all():
            raise InputError(
                "these parameters give durations that float64 cannot hold; change the unit, or "
                "make the tails lighter"
            )
        figures = criteria(
            information, self.jacobian, {x: y[self._free] for x, y in slopes.items()}
        )
        return figures | {"expected_duration": duration, "expected_failures": failures}


def model_for_design(
    params: object,
    model: Choice,
    fixed: Fixing,
    steps: Schedule | None = None,
    terms: tuple[str, ...] = (),
) -> Model:
    family = model_unless_default(params, model).baseline
    if terms:
        return model_with(family.unfixed, terms, fixed or family.fixed)
    if family.coefficients and not steps:
        raise InputError(
            "these params have coefficients; for a test at one stress give the params of life "
            f"there, and for a step-stress test give {option('steps')}"
        )
    return (
        model_with(family.unfixed, (), fixed or family.fixed, steps) if fixed or steps else family
    )


def require_expectation(plan: Plan, is_random: bool = False) -> None:
    if is_random or plan.m is None or limits_of(plan).keys() - {"stop_by"}:
        raise InputError(
            "of the rules, only stop_by has an expected information here; compare others by "
            f"design with {option('information', 'observed')}, or under the plans of a study"
        )
    validation.whole("n", plan.n, 1, MAX_GROUPS)


def expected_information(
    params: ParamsLike, plan: PlanLike, model: Choice = "wg", *, fixed: Fixing = None
) -> np.ndarray:
    """Give the Fisher information of one test about the free parameters that are not `fixed`."""
    fitted, plan = model_for_design(params, model, fixed), plan_from(plan)
    require_expectation(plan)
    params = checked_truth(params, fitted)
    with kernels.scope():
        evaluator = Evaluator(params, plan.n, plan.m, plan.k, fitted, plan.stop_by)
        (information,), *_ = evaluator.expectations(np.asarray(plan.removals)[None])
    inverse = np.linalg.inv(evaluator.jacobian)
    return inverse.T @ information @ inverse


def about_few_failures(expected: float, m: int, model: Model) -> list[str]:
    return [
        f"The best plan expects only {expected:.3g} failures by the deadline. Such a test may have "
        "no fit, and these large-sample figures flatter it; a study shows what it delivers."
    ] * bool(expected < min(3 * model.dimension, 0.9 * m))


def beside_the_best(
    figures: dict[str, np.ndarray], index: int, best: int, measure: str, goal: Goal, model: Model
) -> dict[str, float | None]:
    """Give one plan's figures, with its efficiency. A determinant's is that for each parameter."""
    power = 1 / sum(model.free) if measure == CRITERIA["D"] else 1
    return {key: finite(values[index]) for key, values in figures.items()} | {
        "efficiency": float((figures[measure][best] / figures[measure][index]) ** power),
        "meets_duration": bool(
            figures["expected_duration"][index] <= (goal.max_duration or np.inf)
        ),
    }


@progress.stage("Comparing plans")
def best_plan(
    n: int,
    m: int,
    k: int,
    params: ParamsLike,
    model: Model,
    goal: Goal,
    search: bool,
    seed: int,
    aim: Quantity | None = None,
) -> dict[str, Any]:
    """Give the JSON form of the design. Call it inside `kernels.scope`."""
    evaluator = Evaluator(params, n, m, k, model, goal.stop_by)
    usual = plan_search.usual_plans(n, m)
    slope = slopes_of(evaluator.at, model, goal, aim)
    limit, measure = goal.max_duration or math.inf, OF_THE_AIM if aim else CRITERIA[goal.criterion]
    # Keeping every group to the end is the quickest plan.
    quickest = evaluator.figures(np.array(list(usual.values())), slope)["expected_duration"].min()
    if quickest > limit:
        raise InputError(
            f"no plan meets an expected duration of {limit:g}: the shortest, withdrawing all at "
            f"the last failure, is {quickest:.6g}"
        )

    def cost(plans: np.ndarray) -> np.ndarray:
        figures = evaluator.figures(plans, slope)
        return np.where(figures["expected_duration"] <= limit, figures[measure], np.inf)

    count = math.comb(n - 1, m - 1)
    search = search or count > min(_MOST_ENUMERATED, _ENUMERATION_WORK / (n * m))
    if search:
        best, tried = plan_search.search_best(
            n, m, cost, evaluator.batch, np.random.default_rng(seed)
        )
    else:
        best, tried = plan_search.enumerate_best(n, m, cost)
    plans = {"best": best} | usual
    figures = evaluator.figures(np.array(list(plans.values())), slope)
    if not (0 < figures[measure][0] < math.inf and figures["expected_duration"][0] <= limit):
        raise InputError(
            "the information is singular at these parameters for every allowed plan; raise m"
            + " or stop_by" * bool(goal.stop_by)
        )
    rows = [
        {"name": name, "plan": str(Plan(plan, stop_by=goal.stop_by)), "removals": plan.tolist()}
        | beside_the_best(figures, index, 0, measure, goal, model)
        for index, (name, plan) in enumerate(plans.items())
    ]
    return {
        "format": JSON_FORMAT,
        **describe_model(model),
        "n": n,
        "m": m,
        "k": k,
        "params": params._asdict(),
        **goal._asdict(),
        "method": "search" if search else "enumeration",
        "plans_tried": tried,
        "best": rows[0],
        "usual": rows[1:],
        "warnings": [
            "The plans are too many to list, so this was a search: a better plan may exist."
        ]
        * (search and tried < count)
        + ["The tail is so heavy that some expected durations are infinite."]
        * bool(np.isinf(figures["expected_duration"]).any())
        + about_few_failures(figures["expected_failures"][0], m, model),
    }
