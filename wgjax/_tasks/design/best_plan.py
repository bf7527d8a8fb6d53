"""Choosing the next test's plan from its expected information and duration."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.notation import format_removals
from wgjax._data.plan import Plan
from wgjax._errors import InputError, NumericalError
from wgjax._families.models import PARAMETERS, Model, get_model
from wgjax._families.weibull_geometric.parameters import Coordinates, Params
from wgjax._fitting.plan_information import MAX_GROUPS, order_expectations, plan_expectations
from wgjax._intervals.quantities import Quantities
from wgjax._runtime import kernels, validation
from wgjax._tasks.analyze.json_form import JSON_FORMAT
from wgjax._tasks.design import plan_search
from wgjax._tasks.samples import TIME_LIMITS, finite

CRITERIA = {"D": "determinant", "A": "trace", "quantile": "log_quantile_variance"}
_MOST_ENUMERATED, _ENUMERATION_WORK, _BATCH_WORK = 300_000, 3e8, 2e7
# The determinant of the scores' correlations. Below this, rounding decides between plans.
_LEAST_INDEPENDENCE = 1e-9


class Goal(NamedTuple):
    criterion: str
    quantile: float
    max_duration: float | None


def checked_params(params: Any, model: Model) -> Params:
    if len(validation.listed(params)) != 3:
        raise InputError("params must be alpha, beta and p")
    alpha, beta, p = (
        validation.real("alpha", params[0], 0),
        validation.real("beta", params[1], 1 / TIME_LIMITS["float64"], TIME_LIMITS["float64"]),
        validation.real("p", params[2], below=1),
    )
    if not model.theta_min <= 1 - p <= model.theta_max or not (model.free_alpha or alpha == 1):
        raise InputError(f"alpha = {alpha:g} and p = {p:g} are outside the {model.name} model")
    return Params(alpha, beta, p)


def _log_quantile_slope(at: Coordinates, share: float, *, model: Model) -> Array:
    return jnp.stack(jax.grad(lambda at: Quantities((share,)).linked(at, model)[3])(at))


class _Evaluator:
    """Figures of many plans with one n, m and k. It works at beta = 1, which removes the unit."""

    def __init__(self, params: Params, n: int, m: int, k: int, model: Model) -> None:
        alpha, self._beta, p = params
        self.at = Coordinates(alpha, math.log1p(-p) / alpha, 1 - p)
        self._free = np.flatnonzero(model.free)
        # Derivatives of (alpha, beta, p) in the coordinates.
        log_beta = np.array([-self.at.log_scale / alpha, -1, 1 / (alpha * (1 - p))])
        jacobian = np.array([[1, 0, 0], self._beta * log_beta, [0, 0, -1]])
        self.jacobian = jacobian[np.ix_(self._free, self._free)]
        self._table = kernels.kernel(order_expectations, n=n, family=model.family)(
            self.at, float(k)
        )
        self.batch = int(np.clip(_BATCH_WORK / (n * m), 128, 2048))

    def expectations(self, plans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The information about the free coordinates, and the duration."""
        size = 1 if len(plans) == 1 else self.batch
        batches = np.resize(plans, (math.ceil(len(plans) / size), size, plans.shape[1]))
        parts = [
            kernels.batch_kernel(plan_expectations)(batch.astype(float), *self._table)
            for batch in batches
        ]
        information, duration, weight_error = (
            np.concatenate(part)[: len(plans)] for part in zip(*parts, strict=True)
        )
        if not (weight_error < 1e-9).all() or not np.isfinite(information).all():
            raise NumericalError(
                "the expected information failed its own check at these parameters, so there is "
                "no result; this is a fault of wgjax"
            )
        return information[:, self._free[:, None], self._free], duration / self._beta

    def figures(self, plans: np.ndarray, slope: np.ndarray) -> dict[str, np.ndarray]:
        """Of the asymptotic covariance; infinite where rounding leaves the information singular."""
        information, duration = self.expectations(plans)
        if not (np.isfinite(duration) & (duration > 0)).all():
            raise InputError(
                "these parameters give durations that float64 cannot hold; raise alpha or "
                "change beta"
            )
        sizes = np.sqrt(np.diagonal(information, 0, 1, 2))
        outer = sizes[:, :, None] * sizes[:, None, :]
        independence = np.linalg.det(information / outer)
        regular = independence > _LEAST_INDEPENDENCE
        usable = np.where(regular[:, None, None], information / outer, np.eye(len(self._free)))
        covariance, slope = np.linalg.inv(usable) / outer, slope[self._free]
        found = (
            (np.diagonal(self.jacobian) / sizes).prod(1) ** 2 / np.where(regular, independence, 1),
            np.einsum("ij,njk,ik->n", self.jacobian, covariance, self.jacobian),
            covariance @ slope @ slope,
        )
        figures = {
            name: np.where(regular, values, np.inf)
            for name, values in zip(CRITERIA.values(), found, strict=True)
        }
        return figures | {"expected_duration": duration}


def expected_information(params: Params, plan: Plan, model: str = "wg") -> np.ndarray:
    """Fisher information of one test about those of alpha, beta and p that the model frees."""
    record = get_model(model)
    params, n = checked_params(params, record), validation.whole("n", plan.n, 1, MAX_GROUPS)
    with kernels.scope():
        evaluator = _Evaluator(params, n, plan.m, plan.k, record)
        (information,), _ = evaluator.expectations(np.asarray(plan.removals)[None])
    inverse = np.linalg.inv(evaluator.jacobian)
    return inverse.T @ information @ inverse


def best_plan(
    n: int, m: int, k: int, params: Params, model: Model, goal: Goal, search: bool, seed: int
) -> dict[str, Any]:
    """The JSON form. Call it inside `kernels.scope`."""
    evaluator, usual = _Evaluator(params, n, m, k, model), plan_search.usual_plans(n, m)
    slope = kernels.kernel(_log_quantile_slope, model=model)(evaluator.at, goal.quantile)
    limit, measure = goal.max_duration or math.inf, CRITERIA[goal.criterion]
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
        )
    power = 1 / sum(model.free) if goal.criterion == "D" else 1
    rows = [
        {"name": name, "plan": format_removals(plan), "removals": plan.tolist()}
        | {key: finite(values[index]) for key, values in figures.items()}
        | {
            "efficiency": float((figures[measure][0] / figures[measure][index]) ** power),
            "meets_duration": bool(figures["expected_duration"][index] <= limit),
        }
        for index, (name, plan) in enumerate(plans.items())
    ]
    return {
        "format": JSON_FORMAT,
        "model": model.name,
        "n": n,
        "m": m,
        "k": k,
        "params": dict(zip(PARAMETERS, params, strict=True)),
        **goal._asdict(),
        "method": "search" if search else "enumeration",
        "plans_tried": tried,
        "best": rows[0],
        "usual": rows[1:],
        "warnings": [
            "The plans are too many to list, so this was a search: a better plan may exist."
        ]
        * (search and tried < count),
    }
