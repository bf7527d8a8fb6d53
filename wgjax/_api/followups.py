"""Define the public `check` and `predict`, the two questions that follow a fit.

Each reads its sample and checks its options. `_tasks.check` then tests the fit by the parametric
bootstrap, and `_tasks.predict` inverts the posterior predictive distribution. They read the file
that they are given, use the cache of kernels, and raise `InputError` for bad input.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from wgjax._api.data import sample_and_rest
from wgjax._data.plans.plan import Plan
from wgjax._data.sample import term_names
from wgjax._display import followup_tables
from wgjax._display.answer import Answer
from wgjax._display.decisions.predictions import PREDICTION
from wgjax._errors import unknown_name
from wgjax._runtime import validation
from wgjax._tasks import check as checking
from wgjax._tasks import predict as predicting
from wgjax._tasks.fleet.forecast import read_horizon
from wgjax._tasks.settings import BAYES_OPTIONS, Settings
from wgjax._tasks.subject import subject_of
from wgjax._types import Given, ModelLike, SampleLike


def check(
    sample: SampleLike,
    model: ModelLike = "wg",
    *,
    models: Given = None,
    replicates: int = checking.REPLICATES,
    seed: int = 0,
    device: str | None = None,
    at: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    **reading: Any,
) -> Answer:
    """Test a model's fit by bootstrap, rank it against others, and test Weibull against WG.

    With covariates the fit is tested on the residuals, and so are a common shape and the relation.
    A mixture is tested against one population. If a plain family is rejected, the compound lives
    that are made of it are tried.

    Parameters
    ----------
    models
        Those to rank: names, formulas or families, or "all" for the catalogue. By default the
        Weibull-geometric's five, the log-logistic, the lognormal, the gamma, the normal, the
        logistic and the smallest extreme value. With causes or steps, only the exponential, the
        Weibull, the lognormal and the log-logistic.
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
    return Answer(form, followup_tables.CHECK)


def predict(
    sample: SampleLike,
    model: ModelLike = "wg",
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
    within: float | None = None,
    periods: int | None = None,
    side: str = "both",
    **options: Any,
) -> Answer:
    """Predict failure times, or a fleet's number of failures, from the posterior predictive.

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
    within, periods, side
        Forecast the failures among all the units that have not failed, each from its own age,
        within this time and in so many equal periods. "upper", or "safe", gives an upper bound.
    **options
        `priors`, `prior`, `p_prior`, `sampler`, `chains`, `draws` and `burn_in`, as in
        `sample_posterior`. Any argument of `read_sample`, such as `plan`.
    """
    sample, options = sample_and_rest(sample, options)
    chosen = {
        validation.choice("option", name, BAYES_OPTIONS): value for name, value in options.items()
    }
    sample, model, held, notes = subject_of(sample, model, fixed, at)
    chosen |= {"seed": seed, "fixed": held, "terms": term_names(sample), "steps": sample._steps}
    settings = Settings(model, ("bayes",), level, **chosen)
    request = predicting.read_request(stages, ranks, future, future_ranks)
    request = request._replace(horizon=read_horizon(within, periods, side))
    form = predicting.predict(sample, settings, request, device, at)
    return Answer(form | {"warnings": notes + form["warnings"]}, PREDICTION)
