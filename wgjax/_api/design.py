"""Define the public `design`, which chooses a plan, the times of steps, or a number of units.

It checks that the arguments ask one question, and passes that to a module of `_tasks.design`. Each
of those minimises a function of the inverse Fisher information. It reads `data` if that is a file,
uses the cache of kernels, and raises `InputError` for bad input.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from wgjax._api.data import sample_and_rest
from wgjax._data.plans.plan import Plan
from wgjax._display.answer import Answer
from wgjax._display.design_tables import DESIGN
from wgjax._errors import MAX_UNITS, InputError, option
from wgjax._fitting.plan_information import MAX_GROUPS
from wgjax._quantities.custom import custom_quantity, read_custom
from wgjax._runtime import kernels, validation
from wgjax._runtime.devices import current_kind
from wgjax._tasks import placement, samples
from wgjax._tasks.design import best_plan, listed_plans, plan_search, sizes, step_times
from wgjax._tasks.settings import MAX_REPLICATES
from wgjax._types import Given, ModelLike, ParamsLike, SampleLike


def _sizes(n: int | None, m: int | None, parameters: int) -> tuple[int, int]:
    if n is None or m is None:
        raise InputError(
            f"give {option('n')} and {option('m')} for a search, {option('plans')} to rank, or "
            f"{option('precision_factor')} for the units needed"
        )
    n, m = validation.whole("n", n, 1, MAX_GROUPS), validation.whole("m", m, parameters, MAX_UNITS)
    if m > n:
        raise InputError(f"m = {m} failures cannot come from n = {n} groups")
    return n, m


def _require_a_plain_split(given: Mapping[str, Any]) -> None:
    for name in (name for name in ("m", "plans", "steps", "data") if given[name] is not None):
        raise InputError(
            f"{option(name).rstrip('=')} cannot be used with levels, whose units are planned from "
            f"{option('params')} and run to failure or to {option('stop_by')}"
        )
    if (given["n"] is None) == (given["precision_factor"] is None):
        raise InputError(f"with levels, give one of {option('n')} and {option('precision_factor')}")


def design(
    n: int | None = None,
    m: int | None = None,
    params: ParamsLike = None,
    model: ModelLike = "wg",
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
    data: SampleLike = None,
    replicates: int = 1000,
    steps: Given = None,
    covariates: str | Sequence[str] = (),
    at: Mapping[str, Any] | None = None,
    precision_factor: float | None = None,
    level: float = 0.95,
    levels: Mapping[str, Sequence[Given]] | None = None,
    least_share: float = 0.0,
) -> Answer:
    """Find the best plan for n groups of k units and m failures, or the units that a test needs,
    if `params` are true.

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
    precision_factor, level
        Find the units for which the `quantile`'s interval reaches no farther than this factor from
        its estimate. They run to failure or to `stop_by`, or under the best plan if one is sought.
    levels, least_share
        Split the units, `n` or those needed, between levels such as {"celsius": [80, 100, 120]},
        with at least this share at each. `covariates` and `at` are as in `analyze`.
    """
    wanted = sizes.Precision(
        None
        if precision_factor is None
        else validation.real("precision_factor", precision_factor, 1),
        validation.real("level", level, 0, 1),
    )
    stresses = sizes.read_levels(levels, covariates, at)
    is_sized = bool(stresses or (wanted.factor and (n, m, plans, steps) == (None,) * 4))
    if stresses:
        _require_a_plain_split(locals())
    elif least_share:
        raise InputError(f"{option('least_share')} is for a test with {option('levels')}")
    if wanted.factor or stresses:
        if quantities or criterion not in ("D", "quantile"):
            raise InputError(
                f"the units are chosen for a quantile; name it with {option('quantile')}"
            )
        criterion = "quantile"
    if is_sized and (max_duration is not None or information != "expected"):
        raise InputError(
            f"the units are found by expected information, and {option('stop_by')} ends the test"
        )
    schedule, has_times = (
        (None, False) if stresses else step_times.read_design_steps(steps, covariates, at)
    )
    if schedule and (data is not None or information != "expected"):
        raise InputError(
            f"the times of steps are chosen from {option('params')}, by expected information"
        )
    fitted = best_plan.model_for_design(params, model, fixed, schedule, tuple(stresses or ()))
    evidence = listed_plans.InformationSource(
        validation.choice("information", information, ("expected", "observed")),
        validation.whole("replicates", replicates, 1, MAX_REPLICATES),
        validation.seed(seed),
        None if data is None else samples.concrete(sample_and_rest(data, {})[0]),
    )
    if (params is None) == (data is None):
        raise InputError(f"give one of {option('params')} and {option('data')}, to plan for")
    custom = dict(read_custom(quantities, fitted))
    criterion = next(iter(custom)) if len(custom) == 1 and criterion == "D" else criterion
    criterion = criterion if criterion in custom else {"d": "D", "a": "A"}.get(criterion, criterion)
    goal = best_plan.Goal(
        validation.choice("criterion", criterion, custom or best_plan.CRITERIA),
        validation.real("quantile", quantile, 0, 1),
        None if max_duration is None else validation.real("max_duration", max_duration, 0),
        None if stop_by is None else validation.real("stop_by", stop_by, 0),
    )
    if is_sized:
        n = None if n is None else validation.whole("n", n, 1, MAX_UNITS)
    elif plans is None:
        n, m = _sizes(n, n if schedule and m is None else m, sum(fitted.free))
        plans = [*plan_search.usual_plans(n, m).values()] if information == "observed" else None  # type: ignore[list-item]
        plans = [[0] * (m - 1) + [n - m]] if schedule else plans
    k = validation.whole("k", k, 1, MAX_UNITS // (n if plans is None and n else 1))
    with kernels.scope(device=placement.small(device)):
        if evidence.data is not None:
            params = listed_plans.fitted_params(evidence.data, fitted)
        params = best_plan.checked_truth(params, fitted)
        aim = custom_quantity(criterion, custom[criterion], fitted) if custom else None
        if is_sized:
            least = validation.real("least_share", least_share)
            form = sizes.sized_test(params, fitted, goal, wanted, stresses, n, k, least)
        elif plans is None:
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
        if wanted.factor and not is_sized:
            form["size"] = sizes.scaled_up(form, wanted)
        return Answer(form | {"device": current_kind()}, DESIGN)
