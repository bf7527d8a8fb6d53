"""`design`."""

from collections.abc import Mapping, Sequence
from typing import Any

from wgjax._api.data import sample_and_rest
from wgjax._data.plans.plan import Plan
from wgjax._display.answer import Answer
from wgjax._display.design_tables import design_blocks
from wgjax._errors import MAX_UNITS, InputError, option
from wgjax._fitting.plan_information import MAX_GROUPS
from wgjax._quantities.own import own_quantity, read_own
from wgjax._runtime import kernels, validation
from wgjax._runtime.devices import current_kind
from wgjax._tasks import placement, samples
from wgjax._tasks.design import best_plan, listed_plans, plan_search, step_times
from wgjax._tasks.settings import MAX_REPLICATES


def _sizes(n: int | None, m: int | None, parameters: int) -> tuple[int, int]:
    if n is None or m is None:
        raise InputError(
            f"give {option('n')} and {option('m')} for a search, or {option('plans')} to rank"
        )
    n, m = validation.whole("n", n, 1, MAX_GROUPS), validation.whole("m", m, parameters, MAX_UNITS)
    if m > n:
        raise InputError(f"m = {m} failures cannot come from n = {n} groups")
    return n, m


def design(
    n: int | None = None,
    m: int | None = None,
    params: Any = None,
    model: Any = "wg",
    *,
    k: int = 1,
    criterion: str = "D",
    quantile: float = 0.1,
    max_duration: float | None = None,
    search: bool = False,
    seed: int = 0,
    device: str | None = None,
    stop_by: float | None = None,
    fixed: Mapping[str, float] | None = None,
    quantities: Mapping[str, object] | None = None,
    plans: Sequence[Plan | str | Sequence[int]] | None = None,
    information: str = "expected",
    data: Any = None,
    replicates: int = 1000,
    steps: Any = None,
    covariates: str | Sequence[str] = (),
    at: Mapping[str, Any] | None = None,
) -> Answer:
    """Find the best plan for n groups of k units and m failures, if `params` are true.

    Parameters
    ----------
    criterion
        Minimise the covariance's determinant ("D") or trace ("A"), or the variance of the log of
        the `quantile` ("quantile").
    max_duration
        A limit on the expected duration.
    stop_by
        A time at which every plan is stopped, if its m-th failure has not come.
    search
        Search even where the plans are few enough to enumerate.
    fixed
        Parameters that will be known, as in `analyze`. `params` may leave them out.
    quantities
        One of your own, as in `analyze`, whose variance is then the criterion. Among several,
        `criterion` names it.
    plans
        Rank these in place of a search. They may differ in n and m, which can then be left out.
    information, replicates
        "observed" ranks the `plans`, or the usual three, by the median of the criterion over so
        many tests. It takes plans with any rule.
    data
        A `Sample`, or anything that `read_sample` takes, whose fit stands in for `params`. For
        observed information it must be complete, and the tests are censorings of it.
    steps, covariates, at
        Choose the times of these steps, such as {"volts": [2, 4]}, as in `analyze`. Any times that
        they have are compared with the best. The test ends at its m-th failure or at `stop_by`, or
        runs under each of the `plans`.
    """
    schedule, has_times = step_times.read_design_steps(steps, covariates, at)
    if schedule and (data is not None or information != "expected"):
        raise InputError(
            f"the times of steps are chosen from {option('params')}, by expected information"
        )
    fitted = best_plan.model_for_design(params, model, fixed, schedule)
    evidence = listed_plans.Evidence(
        validation.choice("information", information, ("expected", "observed")),
        validation.whole("replicates", replicates, 1, MAX_REPLICATES),
        validation.seed(seed),
        None if data is None else samples.concrete(sample_and_rest(data, {})[0]),
    )
    if (params is None) == (data is None):
        raise InputError(f"give one of {option('params')} and {option('data')}, to plan for")
    own = dict(read_own(quantities, fitted))
    criterion = next(iter(own)) if len(own) == 1 and criterion == "D" else criterion
    criterion = criterion if criterion in own else {"d": "D", "a": "A"}.get(criterion, criterion)
    goal = best_plan.Goal(
        validation.choice("criterion", criterion, own or best_plan.CRITERIA),
        validation.real("quantile", quantile, 0, 1),
        None if max_duration is None else validation.real("max_duration", max_duration, 0),
        None if stop_by is None else validation.real("stop_by", stop_by, 0),
    )
    if plans is None:
        n, m = _sizes(n, n if schedule and m is None else m, sum(fitted.free))
        plans = [*plan_search.usual_plans(n, m).values()] if information == "observed" else None  # type: ignore[list-item]
        plans = [[0] * (m - 1) + [n - m]] if schedule else plans
    k = validation.whole("k", k, 1, MAX_UNITS // (n if plans is None and n else 1))
    with kernels.scope(device=placement.small(device)):
        if evidence.data is not None:
            params = listed_plans.fitted_params(evidence.data, fitted)
        params = best_plan.checked_truth(params, fitted)
        aim = own_quantity(criterion, own[criterion], fitted) if own else None
        if plans is None:
            assert n and m
            form = best_plan.best_plan(n, m, k, params, fitted, goal, search, evidence.seed, aim)
        else:
            listed = listed_plans.read_candidates(plans, k, {"n": n, "m": m}, goal.stop_by, fitted)
            if schedule:
                for each in listed:
                    best_plan.require_expectation(each.plan, each.chance is not None)
                chosen = [each.plan for each in listed]
                form = step_times.best_times(
                    chosen, params, fitted, goal, aim, has_times, evidence.seed
                )
            else:
                form = listed_plans.ranked_plans(listed, params, fitted, goal, aim, evidence)
        return Answer(form | {"device": current_kind()}, design_blocks)
