"""`check`, `predict` and `design`: the questions that follow a fit."""

from collections.abc import Mapping, Sequence
from typing import Any

from wgjax._api.data import sample_and_rest
from wgjax._data.plans.plan import Plan
from wgjax._data.sample import term_names
from wgjax._display import followup_tables
from wgjax._display.answer import Answer
from wgjax._errors import MAX_UNITS, InputError, unknown_name
from wgjax._fitting.plan_information import MAX_GROUPS
from wgjax._quantities.own import own_quantity, read_own
from wgjax._runtime import kernels, validation
from wgjax._runtime.devices import current_kind
from wgjax._tasks import check as checking
from wgjax._tasks import placement
from wgjax._tasks import predict as predicting
from wgjax._tasks.design import best_plan
from wgjax._tasks.settings import BAYES_OPTIONS, Settings


def check(
    sample: Any,
    model: Any = "wg",
    *,
    models: Any = None,
    replicates: int = checking.REPLICATES,
    seed: int = 0,
    device: str | None = None,
    at: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    **reading: Any,
) -> Answer:
    """Test a model's fit by bootstrap, rank it against others, and test Weibull against WG.

    With covariates the fit is tested on the residuals, and so are a common shape and the relation.

    Parameters
    ----------
    models
        Those to rank: names, formulas or families, or "all" for the catalogue. By default the
        Weibull-geometric's five, the log-logistic, the lognormal and the gamma.
    at
        The use condition, which matters here only to a family without a parameter of scale.
    fixed
        Parameters to hold, as in `analyze`. The rivals keep all of theirs but fixed coefficients.
    **reading
        Any argument of `read_sample`, such as `plan`.
    """
    sample, others = sample_and_rest(sample, reading)
    for name in others:
        raise unknown_name(
            "option", name, ("models", "replicates", "seed", "device", "at", "fixed", "plan")
        )
    form = checking.check(sample, model, models, replicates, seed, device, at, fixed)
    return Answer(form, followup_tables.check_blocks)


def predict(
    sample: Any,
    model: Any = "wg",
    *,
    stages: Sequence[int] = (),
    ranks: Sequence[int] = (),
    future: Plan | str | Sequence[int] | None = None,
    future_ranks: Sequence[int] = (),
    level: float = 0.95,
    seed: int = 0,
    device: str | None = None,
    at: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    **options: Any,
) -> Answer:
    """Predict failure times from the posterior predictive: medians and equal-tailed intervals.

    Parameters
    ----------
    stages, ranks
        The `ranks`-th failures among the units withdrawn at the `stages`-th rows, from 1. By
        default every stage, and every rank up to ten units, else the first, middle and last.
    future, future_ranks
        The plan of a future test, and which of its failures, with the same default.
    at
        With covariates, the condition of the future test. Withdrawn units keep their own.
    fixed
        Parameters to hold, as in `analyze`.
    **options
        `priors`, `prior`, `p_prior`, `sampler`, `chains`, `draws` and `burn_in`, as in
        `sample_posterior`. Any argument of `read_sample`, such as `plan`.
    """
    sample, options = sample_and_rest(sample, options)
    chosen = {
        validation.choice("option", name, BAYES_OPTIONS): value for name, value in options.items()
    }
    settings = Settings(
        model, ("bayes",), level, seed=seed, fixed=fixed, terms=term_names(sample), **chosen
    )
    request = predicting.read_request(stages, ranks, future, future_ranks)
    form = predicting.predict(sample, settings, request, device, at)
    return Answer(form, followup_tables.prediction_blocks)


def design(
    n: int,
    m: int,
    params: Any,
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
    """
    fitted = best_plan.model_for_design(params, model, fixed)
    n = validation.whole("n", n, 1, MAX_GROUPS)
    m = validation.whole("m", m, sum(fitted.free), MAX_UNITS)
    if m > n:
        raise InputError(f"m = {m} failures cannot come from n = {n} groups")
    own = dict(read_own(quantities, fitted))
    criterion = next(iter(own)) if len(own) == 1 and criterion == "D" else criterion
    criterion = criterion if criterion in own else {"d": "D", "a": "A"}.get(criterion, criterion)
    goal = best_plan.Goal(
        validation.choice("criterion", criterion, own or best_plan.CRITERIA),
        validation.real("quantile", quantile, 0, 1),
        None if max_duration is None else validation.real("max_duration", max_duration, 0),
        None if stop_by is None else validation.real("stop_by", stop_by, 0),
    )
    k = validation.whole("k", k, 1, MAX_UNITS // n)
    params = best_plan.checked_truth(params, fitted)
    with kernels.scope(device=placement.small(device)):
        aim = own_quantity(criterion, own[criterion], fitted) if own else None
        form = best_plan.best_plan(
            n, m, k, params, fitted, goal, search, validation.seed(seed), aim
        ) | {"device": current_kind()}
    return Answer(form, followup_tables.design_blocks)
