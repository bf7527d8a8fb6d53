"""Check the arguments of `read_sample`, and hold them as one value that every stage may consult.

It does not look at the data. It runs on the host, and raises `InputError` for bad input.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from wgjax._data.columns import check_group_size
from wgjax._data.plans.notation import has_a_rule
from wgjax._data.plans.plan import Plan, is_fixed, is_inspected
from wgjax._data.schedule import Schedule
from wgjax._errors import MAX_UNITS, InputError, option
from wgjax._reading.table.status import Coding
from wgjax._runtime.validation import choice, listed, whole
from wgjax._tasks.stresses.schedules import read_steps

Choice = str | int | None  # A column or a sheet is chosen by its name, or by a number from 1.
KINDS = REPEATED, ONCE = "repeated", "once"
_ROLES = "time lower last_inspected inspected entry entered removed status censored count"
_ROLES += " failures at_risk censored_times start"
_AS_GIVEN = "drop_missing", "sheet", "delimiter", "decimal", "encoding", "cause_column"


class Options(NamedTuple):
    """This is what the user said of the data. Most fields are the arguments of the same name.

    Attributes
    ----------
    named, ignored
        These are the columns that were named, by role, and those to leave out.
    chosen
        These are the roles that the user settled, by a column, a plan or the values of a status.
    rule
        This is the plan, if it has time limits.
    steps
        These have taken the covariates, which then name no column of the data.
    """

    k: int
    n: int | None
    plan: str | Plan | Sequence[int] | None
    rule: Plan | None
    named: dict[str, str | int]
    ignored: list[str | int]
    chosen: set[str]
    coding: Coding
    left_censored: list[str]
    inspections: str | None
    covariates: str | Sequence[str]
    drop_missing: bool
    sheet: Choice
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    cause_column: Choice
    steps: Schedule | None

    @property
    def inspected_plan(self) -> bool:
        return is_inspected(self.rule)


def _plan_with_a_rule(plan: object, k: int, n: int | None) -> Plan | None:
    """Give None for a fixed plan, whose text is read once the failures are counted."""
    if isinstance(plan, str):
        return Plan.parse(plan, k, n=n) if has_a_rule(plan) else None
    if not isinstance(plan, Plan) or is_fixed(plan):
        return None
    require_one_group_size(plan, k)
    return Plan.parse(str(plan), max(k, plan.k))


def require_one_group_size(plan: object, k: int) -> None:
    if isinstance(plan, Plan) and k not in (1, plan.k):
        raise InputError(f"k is {k}, but the plan has k = {plan.k}")


def read_options(given: Mapping[str, Any]) -> Options:
    """Check the arguments of `read_sample`, which are given by name."""
    k, plan, kind = check_group_size(given["k"]), given["plan"], given["inspections"]
    n = None if given["n"] is None else whole("n", given["n"], 1, MAX_UNITS)
    steps = None if given["steps"] is None else read_steps(given["steps"], given["covariates"])
    columns = {role: given[f"{role}_column"] for role in _ROLES.split()}
    if given["upper_column"] is not None:
        if columns["time"] is not None or columns["lower"] is None:
            raise InputError(
                f"{option('upper_column')} replaces a time, and needs {option('lower_column')}"
            )
        columns["time"] = given["upper_column"]
    named = {role: column for role, column in columns.items() if column is not None}
    *coded, left = (
        [*map(str, listed(given[f"{x}_values"]))] for x in ("failed", "censored", "left_censored")
    )
    return Options(
        k,
        n,
        plan,
        _plan_with_a_rule(plan, k, None if listed(given["covariates"]) and not steps else n),
        named,
        listed(given["ignore_column"]),
        {*named, *["plan"] * (plan is not None), *["status"] * any(coded)},
        Coding(*coded),
        left,
        None if kind is None else choice("inspections", kind, KINDS),
        given["covariates"] if steps is None else (),
        **{name: given[name] for name in _AS_GIVEN},
        steps=steps,
    )
