"""Give posterior predictive intervals for withdrawn units, for a future test and for a fleet.

One failure time is simulated for each posterior draw. On the scale of the cumulative hazard, the
r-th failure among units that were alive together follows by an order statistic of standard
exponentials (Renyi 1953). `fleet` forecasts the counts. It runs on the host, calls compiled
kernels, and raises `InputError` for bad input.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax import _errors
from wgjax._data.log_sample import Columns, on_host
from wgjax._data.plans.plan import Plan, is_fixed, most_failures, plan_from
from wgjax._data.sample import Sample, has_plan
from wgjax._errors import MAX_UNITS, InputError, option
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._numerics.arrays import length
from wgjax._runtime import kernels, progress, validation
from wgjax._runtime.devices import current_kind
from wgjax._tasks import future_tests, placement, samples
from wgjax._tasks.analyze.json_form import JSON_FORMAT
from wgjax._tasks.fleet.forecast import Horizon, forecast
from wgjax._tasks.fleet.members import from_the_posterior
from wgjax._tasks.models import describe_model
from wgjax._tasks.settings import Settings
from wgjax._tasks.stresses.conditions import at_use
from wgjax._tasks.stresses.words import about_scale, about_use
from wgjax._types import Given, PlanLike

MAX_PREDICTIONS = 2000
MAX_FUTURE_FAILURES = 10_000
_ALL_RANKS_UP_TO = 10
_PREDICTION_STREAM = 20


class Request(NamedTuple):
    """This says what to predict. Stages and ranks count from 1, and an empty tuple means the
    default."""

    stages: tuple[int, ...]
    ranks: tuple[int, ...]
    future: Plan | None
    future_ranks: tuple[int, ...]
    horizon: Horizon | None = None


def _future_options() -> str:
    return "--future-n or --future-plan" if _errors.speaks_in_flags else "future=Plan(...)"


def _default_ranks(count: int) -> list[int]:
    return list(range(1, count + 1)) if count <= _ALL_RANKS_UP_TO else [1, (count + 1) // 2, count]


def _stages(sample: Sample) -> Sample:
    """Keep only the units that are known to have been alive when they left."""
    if has_plan(sample):
        return dataclasses.replace(sample, censored=on_host(sample).survivors)
    return samples.merged_ties(dataclasses.replace(sample, after=None, entry=None))


def _withdrawn_targets(sample: Sample, request: Request) -> list[dict[str, Any]]:
    """List the failures to predict, in a sample as `_stages` gives it."""
    if request.horizon and not (request.stages or request.ranks):
        return []
    occupied = (np.flatnonzero(sample.censored) + 1).tolist()
    if not occupied and request.future is None:
        raise InputError(
            "no unit was withdrawn, so there is nothing to predict; for a future test give "
            + _future_options()
        )
    if empty := set(request.stages) - set(occupied):
        raise InputError(f"no unit was withdrawn at stage {min(empty)}")
    targets = []
    for stage in request.stages or occupied:
        time, count = float(sample.times[stage - 1]), int(sample.censored[stage - 1])
        ranks = [rank for rank in request.ranks or _default_ranks(count) if rank <= count]
        targets += [
            {"stage": stage, "withdrawn_at": time, "units": count, "rank": rank} for rank in ranks
        ]
        if len(targets) > MAX_PREDICTIONS:
            raise InputError(
                f"that is more than the limit of {MAX_PREDICTIONS:,} predictions; choose "
                f"some with {option('stages')} and {option('ranks')}"
            )
    if beyond := set(request.ranks) - {target["rank"] for target in targets}:
        raise InputError(f"no stage withdrew enough units to have a failure of rank {min(beyond)}")
    return targets


def _future_ranks(request: Request) -> list[int]:
    if request.future is None:
        if request.future_ranks:
            raise InputError(
                f"{option('future_ranks')} needs a future test: give {_future_options()}"
            )
        return []
    plan = request.future
    most = most_failures(plan)
    ranks = sorted(request.future_ranks) or _default_ranks(plan.m or min(most, MAX_FUTURE_FAILURES))
    if ranks[-1] > most:
        raise InputError(
            f"the future test has {'at most ' * (not is_fixed(plan))}{most} failures, so none of "
            f"rank {ranks[-1]}"
        )
    if ranks[-1] > MAX_FUTURE_FAILURES:
        raise InputError(
            "the limit for a future failure's rank is "
            f"{MAX_FUTURE_FAILURES:,}; choose {option('future_ranks')}"
        )
    return ranks


def _future_hazards(
    plan: Plan, ranks: list[int], rng: np.random.Generator, size: int
) -> Iterator[np.ndarray]:
    total = np.zeros(size)
    on_test = plan.k * np.cumsum(plan.removals[::-1] + 1)[::-1]
    for rank in range(1, ranks[-1] + 1):
        total = total + rng.exponential(size=size) / on_test[rank - 1]
        if rank in ranks:
            yield total


def _times_after(
    at: At, start: Array, further_hazard: Array, columns: Columns | None, *, model: Model
) -> Array:
    """Give the time by which -log S has grown by `further_hazard` since `start`, which may be 0."""
    life = model.life(at, columns)
    return jnp.exp(life.log_time_by(life.hazard_by(start) + further_hazard))


def _ranks(name: str, values: Given) -> tuple[int, ...]:
    return tuple(
        validation.whole(name, value, 1, MAX_UNITS) for value in validation.reals(name, values)
    )


def read_request(
    stages: Given = (), ranks: Given = (), future: PlanLike = None, future_ranks: Given = ()
) -> Request:
    return Request(
        _ranks("stages", stages),
        _ranks("ranks", ranks),
        None if future is None else plan_from(future),
        _ranks("future_ranks", future_ranks),
    )


@progress.stage("Predicting failures")
def predict(
    sample: Sample, settings: Settings, request: Request, device: str | None, at: Given = None
) -> dict[str, Any]:
    """Give the JSON form of the predictions."""
    checked = at_use(samples.checked_sample(sample, settings.fitted), at)
    with kernels.scope(device=placement.small(device)):
        return _predict_failures(checked, settings, request, device) | {"device": current_kind()}


def _predict_failures(
    sample: Sample, settings: Settings, request: Request, device: str | None
) -> dict[str, Any]:
    """One failure time is simulated for each posterior draw."""
    sample = samples.merged_ties(sample)
    stages = _stages(sample)
    targets, ranks = _withdrawn_targets(stages, request), _future_ranks(request)
    fleet, members, notes = None, None, []  # type: ignore[var-annotated]
    if request.horizon:
        fleet, members = forecast(sample, stages, request.horizon, settings, device)
        notes = members.warnings
    # Single failures lie in the tails, where a normal approximation does not serve.
    if not members or (members.method != "posterior" and (targets or request.future)):
        members = from_the_posterior(sample, settings, device)
    at, size = members.draws, length(members.draws)
    rng = np.random.default_rng(kernels.stream(settings.seed, _PREDICTION_STREAM))

    model, covariates = settings.fitted, stages.covariates
    columns = on_host(stages).conditions if model.likelihood.given else {}

    def prediction(start: float, hazard: np.ndarray, stage: int = 0) -> dict[str, float | None]:
        """Predict one time. Without a stage, it is for the use condition."""
        of_stage = jax.tree.map(lambda column: column[stage - 1], columns) if stage else None
        times = kernels.kernel(_times_after, light=False, model=model)(at, start, hazard, of_stage)
        never = {"may_be_never": True} if model.likelihood.may_never_fail else {}
        return future_tests.summary(times, settings.level) | never  # type: ignore[return-value]

    for target in targets:
        # This is the order statistic of that many standard exponentials.
        rank, count = target["rank"], target["units"]
        hazard = np.log1p(rng.gamma(rank, size=size) / rng.gamma(count - rank + 1, size=size))
        target.update(prediction(target["withdrawn_at"], hazard, target["stage"]))
        if covariates:
            stresses, level = covariates.stresses, covariates.level[target["stage"] - 1]
            target["condition"] = stresses.readable(stresses.condition(level))
    future: dict[str, Any] | None = None
    if plan := request.future:
        future = {"plan": str(plan), "n": plan.n, "m": plan.m, "k": plan.k, "rule": None}
        if is_fixed(plan):
            hazards = _future_hazards(plan, ranks, rng, size)
            future["failures"] = [
                {"rank": rank, **prediction(0.0, hazard)}
                for rank, hazard in zip(ranks, hazards, strict=True)
            ]
        else:
            future |= future_tests.under_a_rule(plan, ranks, at, settings)
    return {
        "format": JSON_FORMAT,
        **describe_model(settings.fitted),
        **samples.describe(sample),
        "level": settings.level,
        "seed": settings.seed,
        "withdrawn": targets,
        "future": future,
        "fleet": fleet,
        "warnings": samples.reader_warnings(sample)
        + [*dict.fromkeys(notes + members.warnings)]
        + (about_use(sample, model) if future else about_scale(model)),
    }
