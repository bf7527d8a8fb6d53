"""Work out who was withdrawn when, from a test's failure times and its plan.

The plan's rule is replayed on the observed failures. Traced times are taken on trust; others raise
`InputError` if they contradict the plan.
"""

from typing import NamedTuple

import numpy as np

from wgjax._data.columns import Where
from wgjax._data.plans.notation import format_number
from wgjax._data.plans.plan import Plan
from wgjax._data.plans.rules import (
    ADAPT_AFTER,
    AT_A_FAILURE,
    RUN_UNTIL,
    STOP_BY,
    ByClock,
    ByFailures,
    rule_of,
)
from wgjax._errors import InputError
from wgjax._numerics.arrays import is_traced, namespace
from wgjax._types import Numeric


class Course(NamedTuple):
    """These are a test's rows in order of time, some perhaps empty. Counts are of groups."""

    times: Numeric
    failed: Numeric
    withdrawn: Numeric


def _surplus(where: Where, row: int, times: np.ndarray, reason: str) -> InputError:
    return InputError(
        f"{where(row)}: the failure at {format_number(times[row])} contradicts the plan, {reason}"
    )


def _check_by_failures(
    rule: ByFailures, times: np.ndarray, left: np.ndarray, ending: tuple, where: Where
) -> None:
    count, stage = ending
    if len(spent := np.flatnonzero(left[: count + 1] < 0)):
        raise _surplus(where, spent[0], times, "under which nothing was left on test by then")
    if count < len(times):
        end = f"failure {count}" if stage == AT_A_FAILURE else format_number(rule.times[stage])
        raise _surplus(where, count, times, f"under which the test had ended at {end}")
    if count > len(times):
        raise InputError(
            f"under the plan the test runs on to failure {count}, but there are only "
            f"{len(times)} failure times"
        )


def _by_failures(rule: ByFailures, times: Numeric, where: Where) -> Course:
    xp, size = namespace(rule, times), len(times)
    removals = xp.pad(rule.removals, (0, size))[:size] * (times <= rule.times[ADAPT_AFTER])
    left = rule.groups - xp.cumsum(removals + 1)
    # Without a deadline, the failures that are not listed would have come in time.
    by_stop = xp.where(
        rule.times[STOP_BY] < np.inf, (times <= rule.times[STOP_BY]).sum(), rule.rows
    )
    count, stage = rule.ending(by_stop, (times <= rule.times[RUN_UNTIL]).sum())
    if not is_traced(left):
        _check_by_failures(rule, times, left, (count, stage), where)
    at_a_failure = stage == AT_A_FAILURE
    last = xp.stack([removals[-1] + left[-1] * at_a_failure, left[-1] * ~at_a_failure])
    return Course(
        xp.append(times, xp.where(at_a_failure, times[-1], xp.asarray(rule.times)[stage])),
        xp.append(xp.ones_like(times), 0),
        xp.append(removals[:-1], last),
    )


def _stage_by_stage(rule: ByClock, times: Numeric, counts: Numeric, where: Where) -> Course:
    xp = namespace(rule, times, counts)
    stages, totals = xp.searchsorted(times, rule.times, "right"), xp.append(0, xp.cumsum(counts))
    failed, alive, withdrawn = xp.diff(totals[stages], prepend=0), rule.groups, []
    for stage in range(len(stages)):
        alive = alive - failed[stage]
        if not is_traced(alive) and alive < 0:
            row = int(np.searchsorted(totals, totals[stages[stage]] + alive, "right")) - 1
            raise _surplus(where, row, times, "under which fewer were left on test by then")
        withdrawn.append(rule.leaving(alive, stage))
        alive = alive - withdrawn[-1]
    if not is_traced(stages) and stages[-1] < len(times):
        end = format_number(rule.times[-1])
        raise _surplus(where, stages[-1], times, f"under which the test had ended at {end}")
    return Course(rule.times, failed, xp.stack(withdrawn))


def course_of(plan: Plan, times: Numeric, where: Where, counts: Numeric = None) -> Course:
    """Replay a plan on some failure times. `times` are in order, and `where` names their rows.
    Under inspection they are the times at which the failures were found, with `counts` of them at
    each."""
    rule, xp = rule_of(plan, times.dtype), namespace(plan, times)
    if isinstance(rule, ByFailures):
        return _by_failures(rule, times, where)
    ones = xp.ones_like(times)
    if rule.inspected and not is_traced(plan, times):
        for row in np.flatnonzero(~np.isin(times, rule.times))[:1]:
            reason = "which has no inspection then; for exact times, write timed(...)"
            raise _surplus(where, row, times, reason)
    stages = _stage_by_stage(rule, times, ones if counts is None else counts, where)
    if rule.inspected:
        return stages
    # A failure at the time of a stage comes before it.
    order = xp.argsort(xp.append(times, stages.times), stable=True)
    pairs = (times, stages.times), (ones, 0 * stages.failed), (0 * ones, stages.withdrawn)
    return Course._make(xp.append(*pair)[order] for pair in pairs)
