"""`check`, `predict` and `design`: the questions that follow a fit."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

from wgjax._api.analysis import as_sample
from wgjax._data.plan import Plan
from wgjax._display import followup_tables, summaries
from wgjax._display.summaries import Form
from wgjax._display.tables import Block
from wgjax._errors import MAX_UNITS, InputError
from wgjax._families.models import MODELS, get_model
from wgjax._families.weibull_geometric.parameters import Params
from wgjax._fitting.plan_information import MAX_GROUPS
from wgjax._runtime import kernels, validation
from wgjax._tasks.check import check_model
from wgjax._tasks.design import best_plan
from wgjax._tasks.predict import Request, predict_failures
from wgjax._tasks.samples import checked_sample
from wgjax._tasks.settings import MAX_REPLICATES, Settings

BAYES_OPTIONS = ("prior", "p_prior", "sampler", "chains", "draws", "burn_in")


class Answer:
    """What `check`, `predict` and `design` return. It prints as their commands do."""

    def __init__(self, form: Form, render: Callable[[Form], list[Block]]) -> None:
        self._form, self._render = form, render

    def to_dict(self) -> Form:
        """What the command prints with `--json`."""
        return copy.deepcopy(self._form)

    def _blocks(self) -> list[Block]:
        read = [*summaries.what_was_read(self._form), ""] if "input" in self._form else []
        return [*read, *self._render(self._form), *summaries.notes(self._form["warnings"])]

    def __repr__(self) -> str:
        from wgjax._display import terminal

        return terminal.as_text(self._blocks())


def check(
    sample: Any,
    model: str = "wg",
    *,
    replicates: int = 999,
    seed: int = 0,
    device: str | None = None,
) -> Answer:
    """Test a model's fit by bootstrap, rank six models, and test Weibull against WG."""
    record, seed = get_model(model), validation.seed(seed)
    replicates = validation.whole("replicates", replicates, 19, MAX_REPLICATES)
    checked = checked_sample(as_sample(sample), MODELS["wg"])
    with kernels.scope(device=device):
        return Answer(check_model(checked, record, replicates, seed), followup_tables.check_blocks)


def _ranks(name: str, values: Any) -> tuple[int, ...]:
    return tuple(
        validation.whole(name, value, 1, MAX_UNITS) for value in validation.reals(name, values)
    )


def predict(
    sample: Any,
    model: str = "wg",
    *,
    stages: Sequence[int] = (),
    ranks: Sequence[int] = (),
    future: Plan | None = None,
    future_ranks: Sequence[int] = (),
    level: float = 0.95,
    seed: int = 0,
    device: str | None = None,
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
    **options
        `prior`, `p_prior`, `sampler`, `chains`, `draws` and `burn_in`, as in `sample_posterior`.
    """
    if future is not None and not isinstance(future, Plan):
        raise InputError("future must be a Plan, such as Plan.complete(10)")
    chosen = {
        validation.choice("option", name, BAYES_OPTIONS): value for name, value in options.items()
    }
    settings = Settings(model=model, methods=("bayes",), level=level, seed=seed, **chosen)
    request = Request(
        _ranks("stages", stages),
        _ranks("ranks", ranks),
        future,
        _ranks("future_ranks", future_ranks),
    )
    checked = checked_sample(as_sample(sample), settings.record)
    with kernels.scope(device=device):
        return Answer(
            predict_failures(checked, settings, request), followup_tables.prediction_blocks
        )


def design(
    n: int,
    m: int,
    params: Params,
    model: str = "wg",
    *,
    k: int = 1,
    criterion: str = "D",
    quantile: float = 0.1,
    max_duration: float | None = None,
    search: bool = False,
    seed: int = 0,
    device: str | None = None,
) -> Answer:
    """The best plan for n groups of k units and m failures, if `params` are true.

    Parameters
    ----------
    criterion
        Minimise the covariance's determinant ("D") or trace ("A"), or the variance of the log of
        the `quantile` ("quantile").
    max_duration
        A limit on the expected time of the last failure.
    search
        Search even where the plans are few enough to enumerate.
    """
    record = get_model(model)
    n, m = (
        validation.whole("n", n, 1, MAX_GROUPS),
        validation.whole("m", m, sum(record.free), MAX_UNITS),
    )
    if m > n:
        raise InputError(f"m = {m} failures cannot come from n = {n} groups")
    goal = best_plan.Goal(
        validation.choice(
            "criterion", {"d": "D", "a": "A"}.get(criterion, criterion), best_plan.CRITERIA
        ),
        validation.real("quantile", quantile, 0, 1),
        None if max_duration is None else validation.real("max_duration", max_duration, 0),
    )
    k, params = (
        validation.whole("k", k, 1, MAX_UNITS // n),
        best_plan.checked_params(params, record),
    )
    with kernels.scope(device=device):
        form = best_plan.best_plan(n, m, k, params, record, goal, search, validation.seed(seed))
    return Answer(form, followup_tables.design_blocks)
