"""Rank a user's list of plans, by their expected or their observed information.

The criteria are those of `best_plan`. Observed information comes from the simulated tests of
`observed`, and so serves plans with any time limits. It runs on the host, calls compiled kernels,
and raises `InputError` for bad input.
"""

from typing import Any, NamedTuple

import numpy as np

from wgjax._data.plans.plan import Plan, most_failures, most_rows
from wgjax._data.plans.random_removals import Chance
from wgjax._data.sample import Sample, cause_names
from wgjax._errors import InputError, option
from wgjax._families.lookup import for_causes
from wgjax._families.model import Model
from wgjax._families.named import Named
from wgjax._families.status import Status
from wgjax._quantities.contract import Quantity
from wgjax._quantities.usual import Quantile
from wgjax._quantities.vector import Quantities
from wgjax._runtime import progress, validation
from wgjax._tasks import compiled, padding, samples
from wgjax._tasks.analyze.json_form import JSON_FORMAT
from wgjax._tasks.censoring import read_plan
from wgjax._tasks.design import best_plan, observed
from wgjax._tasks.design.best_plan import CRITERIA, OF_THE_AIM, Goal
from wgjax._tasks.models import describe_model
from wgjax._tasks.replicates import MAX_ROWS_SIMULATED
from wgjax._tasks.study.cells import label_of


class Candidate(NamedTuple):
    label: str
    plan: Plan
    chance: Chance | None  # of a random removal


class InformationSource(NamedTuple):
    """Observed information comes from so many `replicates`, which censor any `data`."""

    information: str
    replicates: int
    seed: int
    data: Sample | None


def read_candidates(
    given: object, k: int, sizes: dict[str, int | None], stop_by: float | None, model: Model
) -> list[Candidate]:
    """Read the list. Every plan must have those of the `sizes` n and m that are given."""
    plans, found = validation.listed(given), {}
    if not 0 < len(plans) <= validation.MAX_LIST or any(
        np.isscalar(x) and not isinstance(x, str) for x in plans
    ):
        raise InputError(
            f"plans is a list of 1 to {validation.MAX_LIST} plans, such as ['5, 0*4', '1*5']"
        )
    for each in plans:
        label = str(each) if isinstance(each, Plan) else label_of(each)
        label += f", stop_by={stop_by!r}" * (stop_by is not None)
        try:
            plan, chance = read_plan(label, each.k if isinstance(each, Plan) and k == 1 else k)
            for name in (
                name for name, size in sizes.items() if size not in (None, getattr(plan, name))
            ):
                raise InputError(f"it has {name} = {getattr(plan, name)}, not {sizes[name]}")
            if most_failures(plan) < sum(model.free):
                raise InputError(f"it has too few failures for the {model.title} model")
        except InputError as error:
            raise InputError(f"plans: {label[:40]!r}: {error}") from None
        found[label, plan.k] = Candidate(label if chance is not None else str(plan), plan, chance)
    return list(found.values())


def fitted_params(data: Sample, model: Model) -> Named:
    """Fit the data, to give the params to plan for. Call it inside `kernels.scope`."""
    if model.causes:
        for_causes(model, cause_names(data))
    if data.covariates or data._steps:
        raise InputError(
            f"a plan is for one condition, and these data have covariates; give {option('params')} "
            "for life at that condition"
        )
    fit = compiled.fit(padding.padded_rows(samples.checked_sample(data, model), "float64"), model)
    if fit.status not in (Status.INTERIOR, Status.WEIBULL_BOUNDARY):
        raise InputError(
            f"the {model.title} fit to the data has no interior maximum to plan for; give "
            f"{option('params')}, or another model"
        )
    return fit.params


def _expected(
    each: Candidate, params: Named, model: Model, goal: Goal, aim: Quantity | None
) -> dict[str, float]:
    plan = each.plan
    best_plan.require_expectation(plan, each.chance is not None)
    evaluator = best_plan.Evaluator(params, plan.n, plan.m, plan.k, model, plan.stop_by)
    slopes = best_plan.slopes_of(evaluator.at, model, goal, aim)
    return {name: x[0] for name, x in evaluator.figures(plan.removals[None], slopes).items()}


def _observed(
    each: Candidate, params: Named, quantities: Quantities, evidence: InformationSource
) -> observed.Observed:
    _, count, seed, data = evidence
    if count * most_rows(each.plan) > MAX_ROWS_SIMULATED:
        raise InputError(f"replicates x rows is beyond the limit of {MAX_ROWS_SIMULATED:,}")
    if data is None:
        tests = observed.simulated(each.plan, each.chance, params, seed)
    else:
        tests = observed.censorings(each.plan, each.chance, data, seed)
    return observed.observed(tests, each.plan, quantities, count)


def _about_simulation(rows: list[dict[str, Any]], measure: str) -> list[str]:
    found = []
    if share := max(row["without_standard_errors"] for row in rows):
        found.append(
            f"Up to {share:.1%} of a plan's tests give no standard errors. Their criteria count "
            "as infinite."
        )
    first, *others = (row for row in rows if row["meets_duration"] and row[measure])
    errors = [row["mcse"][measure] or np.inf for row in (first, *others[:1])]
    if others and others[0][measure] - first[measure] < 2 * np.linalg.norm(errors):
        found.append(
            f"The first two plans are within Monte Carlo error of each other; raise "
            f"{option('replicates')} to tell them apart."
        )
    return found


@progress.stage("Comparing plans")
def ranked_plans(
    plans: list[Candidate],
    params: Named,
    model: Model,
    goal: Goal,
    aim: Quantity | None,
    evidence: InformationSource,
) -> dict[str, Any]:
    """Give the JSON form of the design. Call it inside `kernels.scope`."""
    measure, is_observed = (
        OF_THE_AIM if aim else CRITERIA[goal.criterion],
        evidence.information == "observed",
    )
    extras: list[dict] = [{}] * len(plans)
    if is_observed:
        quantities = Quantities(model, (Quantile.at(goal.quantile, model), *([aim] if aim else [])))
        found = [_observed(each, params, quantities, evidence) for each in plans]
        of_each = [each.figures for each in found]
        extras = [
            {
                "mcse": {name: samples.finite(x) for name, x in errors.items()},
                "without_standard_errors": share,
            }
            for _, errors, share in found
        ]
    else:
        of_each = [_expected(each, params, model, goal, aim) for each in plans]
    figures = {
        name: np.array([figures_of_one[name] for figures_of_one in of_each]) for name in of_each[0]
    }
    is_too_long = figures["expected_duration"] > (goal.max_duration or np.inf)
    best, *_ = order = np.lexsort((figures[measure], is_too_long)).tolist()
    if is_too_long[best]:
        raise InputError(
            f"no plan meets an expected duration of {goal.max_duration:g}: the shortest is "
            f"{figures['expected_duration'].min():.6g}"
        )
    if not 0 < figures[measure][best] < np.inf:
        raise InputError(
            "the information is singular for every allowed plan, or for most of its tests"
        )
    rows = [
        {"name": str(rank), "plan": label, "n": plan.n, "m": plan.m, "k": int(plan.k)}
        | {"removals": None if chance is not None or plan.m is None else plan.removals.tolist()}
        | best_plan.beside_the_best(figures, index, best, measure, goal, model)
        | extras[index]
        for rank, index in enumerate(order, 1)
        for label, plan, chance in [plans[index]]
    ]
    sizes = {name: {row[name] for row in rows} for name in "nmk"}
    return {
        "format": JSON_FORMAT,
        **describe_model(model),
        **{name: values.pop() if len(values) == 1 else None for name, values in sizes.items()},
        "params": params._asdict(),
        **goal._asdict(),
        "method": "list",
        "information": evidence.information,
        **(
            {"replicates": evidence.replicates, "from_data": evidence.data is not None}
            if is_observed
            else {}
        ),
        "plans_tried": len(rows),
        "best": rows[0],
        "usual": [],
        "plans": rows,
        "warnings": _about_simulation(rows, measure)
        if is_observed
        else best_plan.about_few_failures(
            figures["expected_failures"][best], plans[best].plan.m, model
        ),
    }
