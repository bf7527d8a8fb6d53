"""Read the key `predictions` of a study, which says what failure times each replication predicts.

`_bayes.prediction` draws them. It runs on the host, and raises `InputError` for bad input.
"""

from collections.abc import Mapping, Sequence

from wgjax._bayes.prediction import LAST, Targets
from wgjax._data.plans.plan import Plan, is_fixed, is_inspected, most_rows, plan_from
from wgjax._errors import MAX_ROWS, MAX_UNITS, InputError
from wgjax._runtime import validation
from wgjax._tasks.study.cells import Cell

_HIGHEST_RANK, _MOST_TARGETS = 1000, 50


def _counts(name: str, given: object, most: int) -> tuple[int, ...]:
    values = validation.listed(given)
    is_last = [name == "stages" and each == "last" for each in values]
    each = zip(values, is_last, strict=True)
    found = (
        LAST if last else validation.whole(f"predictions.{name}", x, 1, most) for x, last in each
    )
    return tuple(dict.fromkeys(found))


def read_targets(given: Mapping[str, object]) -> Targets:
    """Read the targets. By default the target is the first failure among the units withdrawn last.
    With a `future` test it is that test's first, middle and last."""
    future = plan_from(given["future"]) if given.get("future") else None
    if future and not is_fixed(future):
        raise InputError("predictions.future takes a plan without time limits, such as '0*10'")
    if not future and given.get("future_ranks"):
        raise InputError("predictions.future_ranks needs a plan under predictions.future")
    m = min(future.m, _HIGHEST_RANK) if future else 0
    of_the_withdrawn = not future or "ranks" in given
    found = Targets(
        _counts("stages", given.get("stages", ["last"] * of_the_withdrawn), MAX_ROWS),
        _counts("ranks", given.get("ranks", 1), _HIGHEST_RANK),
        str(future) if future else None,
        validation.whole(
            "predictions.future_k", given.get("future_k", future.k if future else 1), 1, MAX_UNITS
        ),
        _counts("future_ranks", given.get("future_ranks") or [1, (m + 1) // 2, m] * bool(m), m),
    )
    if not (found.ranks and 0 < len(found.names) <= _MOST_TARGETS):
        raise InputError(f"predictions needs 1 to {_MOST_TARGETS} failure times to predict")
    return found


def to_mapping(targets: Targets) -> dict[str, object]:
    return targets._asdict() | {"stages": [stage or "last" for stage in targets.stages]}


def _most_withdrawn(plan: Plan, stage: int) -> int:
    if not is_fixed(plan):
        return plan.k * plan.n * (stage <= most_rows(plan) or is_inspected(plan))
    survivors = plan.k * (plan.removals + 1) - 1
    withdrawn = survivors[survivors > 0][-1:] if stage == LAST else survivors[stage - 1 : stage]
    return int(withdrawn.sum())


def require_units(targets: Targets, cells: Sequence[Cell]) -> None:
    """Refuse a stage at which no plan withdraws enough units for any of the ranks."""
    if any(cell.levels or cell.probability is not None for cell in cells):
        return
    for stage in targets.stages:
        if max(_most_withdrawn(cell.plan, stage) for cell in cells) < min(targets.ranks):
            raise InputError(
                f"predictions: no plan withdraws {min(targets.ranks)} unit(s) at "
                f"{f'stage {stage}' if stage else 'its last stage'}"
            )
