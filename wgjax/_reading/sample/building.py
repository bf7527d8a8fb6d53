"""Build a sample from the outcomes in a table's rows, under any plan that was given.

The plan is run on the listed failures, and its withdrawals must agree with any that the table
lists. Without one, data in which every unit left at a failure imply a progressive plan. It may add
a warning to the table, and raises `InputError` for a contradiction.
"""

import numpy as np

from wgjax._data.plans.notation import format_number
from wgjax._data.plans.plan import Plan, is_inspected
from wgjax._data.plans.withdrawals import Course, course_of
from wgjax._data.sample import Sample, check_ends, from_course, simplest, without_padding
from wgjax._errors import MAX_ROWS, InputError, option
from wgjax._reading.options import require_one_group_size
from wgjax._reading.sample.outcomes import Outcomes
from wgjax._reading.table.table import Roles, Table
from wgjax._tasks.samples import check_units
from wgjax._types import PlanLike


def _fixed_plan(plan: PlanLike, k: int, m: int, n: int | None) -> Plan:
    if isinstance(plan, str):
        return Plan.parse(plan, k, m=m, n=n)
    require_one_group_size(plan, k)
    return Plan(plan.removals, max(k, plan.k)) if isinstance(plan, Plan) else Plan(plan, k)


def _in_order(found: Outcomes) -> Outcomes:
    return found.take(np.argsort(found.times, kind="stable"))


def _require_ends_of_the_plan(table: Table, found: Outcomes, plan: PlanLike) -> None:
    if found.entry is not None and found.entry.any():
        raise InputError(
            f"{table.where(found.rows[found.entry.argmax()])}: a unit that entered late "
            "contradicts the plan, under which all are new at the start"
        )
    if found.after is None:
        return
    expected = found.times
    rule = "failures are seen as they happen; for counts, write inspected(...)"
    if is_inspected(plan):
        expected = np.append(0, plan.at)[np.searchsorted(plan.at, found.times)]
        rule = "an interval runs from one inspection to the next"
    for at in np.flatnonzero((found.failed > 0) & (found.after != expected))[:1]:
        ends = f"({format_number(found.after[at])}, {format_number(found.times[at])}]"
        raise InputError(
            f"{table.where(found.rows[at])}: the interval {ends} contradicts the plan, under which "
            f"{rule}"
        )


def _require_withdrawals_of_the_plan(table: Table, found: Outcomes, course: Course, k: int) -> None:
    times, index = np.unique(np.append(found.times, course.times), return_inverse=True)
    of_data, others = index[: len(found.times)], index[len(found.times) :]
    planned, in_units = (
        np.bincount(others, each, len(times))
        for each in (course.withdrawn, k * course.withdrawn + (k - 1) * course.failed)
    )
    listed = np.bincount(of_data, found.censored + found.removed, len(times))
    if not found.removed.any() and np.array_equal(listed, in_units):
        return
    wrong = listed != planned
    if (found.failed > 0).all() and not found.censored.any():
        wrong &= np.bincount(of_data, minlength=len(times)) > 0  # It has no row for other times.
    for at in np.flatnonzero(wrong)[:1]:
        nearest = max(np.searchsorted(of_data, at, "right") - 1, 0)
        raise InputError(
            f"{table.where(found.rows[nearest])}: the data withdraw {listed[at]:.0f} at "
            f"{format_number(times[at])}, but the plan withdraws {planned[at]:.0f} then; correct "
            f"one of them, or leave out {option('plan')} or the withdrawals"
        )


def under_a_rule(table: Table, roles: Roles, found: Outcomes, plan: Plan) -> Sample:
    found = _in_order(found)
    _require_ends_of_the_plan(table, found, plan)
    failing, counts = found.take(found.failed > 0), None
    if is_inspected(plan):
        counts = failing.failed
    elif failing.failed.sum() > min(plan.n, MAX_ROWS):
        raise InputError(
            f"the data hold {failing.failed.sum():,.0f} failures, but the plan has n = {plan.n:,}"
        )
    else:
        failing = failing.take(np.repeat(np.arange(len(failing.rows)), failing.failed.astype(int)))
    course = course_of(plan, failing.times, lambda at: table.where(failing.rows[at]), counts)
    if "removed" in roles or found.censored.any():
        _require_withdrawals_of_the_plan(table, found, course, plan.k)
    return without_padding(from_course(course, plan))


def without_a_rule(
    table: Table, roles: Roles, found: Outcomes, plan: PlanLike, k: int, n: int | None
) -> Sample:
    check_ends(
        found.times, found.failed, found.after, found.entry, lambda at: table.where(found.rows[at])
    )
    _, times, failed, censored, removed, _, after, entry = _in_order(found)
    check_units(k * (failed.sum() + censored.sum() + removed.sum()))
    sample = simplest(Sample(times, failed, censored + removed, after=after, entry=entry))
    is_plain = sample.after is None and sample.entry is None
    if not is_plain or censored.any() or removed[failed == 0].any() or failed.sum() > MAX_ROWS:
        if plan is not None or k > 1:
            raise InputError(
                f"{option('plan')} and {option('k')} describe a test that lists failures only, but "
                f"these data have {'censored rows' if is_plain else 'intervals or late entries'}. "
                "If the clock had a say, write the plan with stop_by, timed(...) or inspected(...)"
            )
        return sample

    # Every unit left at a failure, so this is a plan. Tied failures get a row each.
    repeats = failed.astype(int)
    removals = np.zeros(repeats.sum())
    removals[np.cumsum(repeats)[repeats > 0] - 1] = removed[repeats > 0]
    fixed = Plan(removals, k) if plan is None else _fixed_plan(plan, k, removals.size, n)
    if "removed" in roles and not np.array_equal(fixed.removals, removals):
        raise InputError(
            f"{option('plan')} differs from the column {roles['removed']}; drop it, or pass "
            f"{table.offer('ignore', roles['removed'])}"
        )
    if plan is not None and "removed" not in roles and (falls := np.diff(found.times) < 0).any():
        table.warnings.append(
            f"The times were out of order, first at {table.where(found.rows[falls.argmax() + 1])}. "
            "They were sorted, and the plan applies to the sorted times."
        )
    return Sample.from_plan(np.repeat(times, repeats), fixed)


def with_entries(table: Table, found: Outcomes, entered: np.ndarray) -> Outcomes:
    """Give each unit an entry age, from the number that entered at each row's time. The likelihood
    does not depend on which of them left when, so the first in are the first out."""
    order = np.argsort(found.times, kind="stable")
    found, arrivals = found.take(order), np.cumsum(entered[order])
    counts = np.column_stack([found.failed, found.censored + found.removed]).ravel()
    departures = np.cumsum(counts)
    short = departures[1::2] > arrivals
    if short.any() or arrivals[-1] != departures[-1]:
        at = short.argmax() if short.any() else -1
        raise InputError(
            f"{table.where(found.rows[at])}: by then {arrivals[at]:.0f} units had entered, but "
            f"{departures[1::2][at]:.0f} had failed or left"
        )
    cuts = np.setdiff1d(np.union1d(arrivals, departures), 0)
    row, is_alive = np.divmod(np.searchsorted(departures, cuts), 2)
    size = np.diff(cuts, prepend=0)
    return found.take(row)._replace(
        failed=size * (1 - is_alive),
        censored=size * is_alive,
        removed=0 * size,
        entry=found.times[np.searchsorted(arrivals, cuts)],
    )
