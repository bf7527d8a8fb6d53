"""State a plan's rule in words, since authors disagree on the names of such schemes.

It only builds text.
"""

import numpy as np

from wgjax._data.plans.notation import format_number
from wgjax._data.plans.plan import ClockPlan, Plan
from wgjax._types import Numeric

_MOST_LISTED = 12


def _listed(values: Numeric, unit: str = "") -> str:
    words = [f"{value:.15g}{unit}" for value in values]
    if len(words) > _MOST_LISTED:
        words = [*words[: _MOST_LISTED - 2], "...", words[-1]]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _by_clock(plan: ClockPlan) -> list[str]:
    found = [
        f"Failures are only counted, at inspections at {_listed(plan.at)}."
        if plan.inspected
        else "Failures are seen as they happen."
    ]
    times = f"times {_listed(plan.at[:-1])}" if len(plan.at) > 2 else f"time {plan.at[0]:.15g}"
    if plan.remove is not None and np.any(plan.remove):
        leaving = f"{_listed(plan.remove)} are withdrawn, or as many as are left"
        found.append(f"At {times}, {leaving}.")
    if plan.share is not None and np.any(plan.share):
        leaving = f"{_listed(100 * plan.share, '%')} of the survivors are withdrawn, rounded down"
        found.append(f"At {times}, {leaving}.")
    return [*found, f"The test ends at time {format_number(plan.at[-1])}."]


def _removals(early: np.ndarray) -> str:
    (ranks,) = np.nonzero(early)
    counts, same = early[ranks], np.ptp(early[ranks]) == 0
    verb = "is" if counts.max() == 1 else "are"
    if same and len(ranks) > 2 and (np.diff(ranks) == 1).all():
        return (
            f"At each of failures {ranks[0] + 1} to {ranks[-1] + 1}, {counts[0]} {verb} withdrawn"
        )
    where = f"failure{'s' * (len(ranks) > 1)} {_listed(ranks + 1)}"
    if same:
        return f"At {'each of ' * (len(ranks) > 1)}{where}, {counts[0]} {verb} withdrawn"
    return f"At {where}, in turn {_listed(counts)} are withdrawn"


def _by_failures(plan: Plan) -> list[str]:
    found, early = [], np.asarray(plan.removals)[:-1]
    if early.any():
        until = plan.adapt_after and f", but none after time {format_number(plan.adapt_after)}"
        found.append(f"{_removals(early)}{until or ''}.")
    end = f"The test ends at failure {plan.m}"
    if plan.run_until:
        end += f" or at time {format_number(plan.run_until)}, whichever is later"
    if plan.stop_by:
        deadline = f"at time {format_number(plan.stop_by)}"
        end += (
            f", but {deadline} at the latest"
            if plan.run_until
            else f" or {deadline}, whichever is first"
        )
    if plan.at_least:
        end += f", and never before failure {plan.at_least}"
    return [*found, f"{end}."]


def in_words(plan: Plan) -> str:
    start = f"{plan.n:,} units go on test."
    if plan.k > 1:
        start = f"{plan.n:,} groups of {plan.k:,} go on test, and each leaves at its first failure."
    rule = _by_clock(plan) if isinstance(plan, ClockPlan) else _by_failures(plan)
    return " ".join([start, *rule, "Any that are left then are withdrawn."])
