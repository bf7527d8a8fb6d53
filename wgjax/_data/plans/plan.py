"""Define the censoring plans: those driven by failures, and those driven by the clock.

A `Plan` is progressive Type-II censoring (Balakrishnan and Aggarwala 2000) of groups that leave at
their first failure (Wu and Kus 2009). Its limits make it a hybrid plan (Kundu and Joarder 2006) or
an adaptive one (Ng, Kundu and Chan 2009). A `ClockPlan` is progressive Type-I censoring, with exact
times or with inspections (Aggarwala 2001).

Plans are pytrees, and are never changed. Values that are not traced are checked, by raising
`InputError`.
"""

from collections.abc import Hashable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from wgjax._data.columns import as_numbers, check_group_size, is_count, require_rows
from wgjax._data.plans import notation
from wgjax._errors import MAX_ROWS, MAX_UNITS, InputError, kind_of, unknown_name
from wgjax._numerics.arrays import is_traced, require_shape
from wgjax._types import Given, Numeric, PlanLike, Tree

LIMITS = ("stop_by", "run_until", "at_least", "adapt_after")
MAX_STAGES = 10_000
_CLOCK_ARGUMENTS = ("n", "at", "remove", "share", "k")
_WHOLE = "a removal must be a whole number of 0 or more"


def _is_a_number(value: Given) -> bool:
    is_scalar = isinstance(value, int | float) or getattr(value, "shape", None) == ()
    return is_scalar and np.asarray(value).dtype.kind in "iuf"


def _whole(name: str, value: Given) -> int:
    if not (_is_a_number(value) and is_count(np.asarray(value) - 1.0)):
        raise InputError(f"{name} must be a whole number of 1 or more, not {value!r}")
    return int(value)


def _limit(name: str, value: Given) -> Numeric:
    if value is None or is_traced(value):
        return value
    if name == "at_least":
        return _whole(name, value)
    if not (_is_a_number(value) and 0 < value < np.inf):
        raise InputError(f"{name} must be a finite time above 0, not {value!r}")
    return float(value)


def _require_units(groups: Numeric, k: Numeric) -> None:
    if not is_traced(k) and float(k) * groups > MAX_UNITS:
        raise InputError(f"the plan has more units than the limit of {MAX_UNITS:,}")


def _require_rows(count: int) -> int:
    if count > MAX_ROWS:
        raise InputError(f"the plan allows {count:,} failures; the limit is {MAX_ROWS:,}")
    return count


@jax.tree_util.register_pytree_node_class
class Plan:
    """n groups of `k` units go on test, and `removals[i]` groups leave at the i-th failure.

    k = 1 is progressive Type-II censoring, no removals is first-failure censoring, and both
    together give a complete sample. Plans of one length share a compiled function.

    Parameters
    ----------
    removals, k
        The groups withdrawn at each failure, and the units in a group. Each argument is also an
        attribute.
    stop_by, at_least
        The test ends at this time at the latest, but never before that many failures.
    run_until
        It goes on past the last listed failure, without withdrawals, until this time.
    adapt_after
        After this time nothing is withdrawn until the end.
    """

    removals: Numeric = None
    k: Numeric
    stop_by: Numeric = None
    run_until: Numeric = None
    at_least: Numeric = None
    adapt_after: Numeric = None
    _further = 0  # So many failures can follow the m-th. It sets a shape, so it is never traced.
    _leaves: tuple[str, ...] = ("removals", "k", *LIMITS)

    def __init__(
        self,
        removals: Given,
        k: Given = 1,
        *,
        stop_by: Given = None,
        run_until: Given = None,
        at_least: Given = None,
        adapt_after: Given = None,
    ) -> None:
        if isinstance(removals, str):
            raise InputError(f"for a plan as text, write Plan.parse({removals[:60]!r})")
        self.k = k if is_traced(k) else check_group_size(k)
        if is_traced(removals):
            self.removals = jnp.asarray(removals)
        else:
            counts = as_numbers(removals, "removals")
            require_rows(is_count(counts), counts, _WHOLE)
            _require_units(counts.size + np.minimum(counts, MAX_UNITS).sum(), self.k)
            self.removals = counts.astype(np.int64)
        for name, value in zip(LIMITS, (stop_by, run_until, at_least, adapt_after), strict=True):
            setattr(self, name, _limit(name, value))
        self._require_agreement()
        if run_until is not None:
            if is_traced(removals):
                raise InputError("with run_until the removals set a shape, and cannot be traced")
            spared = self.removals[-1] if adapt_after is None else self.removals.sum()
            self._further = _require_rows(self.m + int(spared)) - self.m

    def _require_agreement(self) -> None:
        known = {name: value for name, value in limits_of(self).items() if not is_traced(value)}
        if known.get("run_until", 0) > known.get("stop_by", np.inf):
            raise InputError(
                f"the limits contradict each other: run_until={self.run_until:g} is later than "
                f"stop_by={self.stop_by:g}"
            )
        if known.get("at_least", 0) > self.m:
            raise InputError(
                f"the limits contradict each other: at_least={self.at_least} is more than the "
                f"{self.m} failures that the plan lists"
            )

    @classmethod
    def parse(cls, text: str, k: int = 1, *, m: int | None = None, n: int | None = None) -> "Plan":
        """Read removals as `value*count` with any limits after them, `timed(...)` or
        `inspected(...)`. `m` and `n` are checked, and settle what `a^b` means."""
        if call := notation.clock_call(text, _CLOCK_ARGUMENTS):
            return _from_call(*call, k, n)
        removals, limits = notation.split_limits(text)
        for name in limits.keys() - LIMITS:
            raise unknown_name("limit", name, LIMITS)
        return cls(notation.parse_removals(removals, m, n), k, **limits)

    @classmethod
    def complete(cls, n: int, k: int = 1) -> "Plan":
        """Make the plan without removals, in which the first unit of every group fails."""
        return cls.parse(f"0*{n}", k)

    @property
    def m(self) -> Numeric:
        """This is the number of failures that it lists; None for a plan driven by the clock."""
        return None if self.removals is None else self.removals.shape[-1]

    @property
    def n(self) -> Numeric:
        """This is the number of groups."""
        total = self.m + self.removals.sum(-1)
        return int(total) if isinstance(total, np.integer) else total

    def tree_flatten(self) -> tuple[tuple[Numeric, ...], Hashable]:
        """Take the plan apart for JAX, to which it is a pytree."""
        return tuple(getattr(self, name) for name in self._leaves), self._further

    @classmethod
    def tree_unflatten(cls, _: Tree, leaves: tuple[Numeric, ...]) -> "Plan":
        """Put together what `tree_flatten` took apart."""
        plan = object.__new__(cls)
        plan.__dict__.update(zip(cls._leaves, leaves, strict=True), _further=_ or 0)
        return plan

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Plan) or type(self) is not type(other):
            return False
        (leaves, static), (others, other_static) = self.tree_flatten(), other.tree_flatten()
        return static == other_static and all(map(np.array_equal, leaves, others))

    def __hash__(self) -> int:
        return hash(tuple(np.asarray(leaf, float).tobytes() for leaf in jax.tree.leaves(self)))

    def __str__(self) -> str:
        if is_traced(self) or np.ndim(self.removals) != 1:
            return str(self.removals)
        removals = notation.format_removals(np.asarray(self.removals))
        return ", ".join([removals, *notation.format_arguments(limits_of(self))])

    def __repr__(self) -> str:
        return f"Plan({str(self)!r}, k={self.k})"


@jax.tree_util.register_pytree_node_class
class ClockPlan(Plan):
    """This is a plan from `timed` or `inspected`. At least one of `remove` and `share` is None."""

    at: Numeric
    remove: Numeric
    share: Numeric
    _leaves = ("at", "remove", "share", "k")

    def __init__(
        self, n: int, at: Given, remove: Given, share: Given, k: Given, inspected: bool
    ) -> None:
        if is_traced(n):
            raise InputError("n sets a shape, and cannot be traced")
        self._n, self.inspected = _whole("n", n), inspected
        self.k = k if is_traced(k) else check_group_size(k)
        _require_units(self._n, self.k)
        if not inspected:
            _require_rows(self._n)
        self.at = jnp.atleast_1d(jnp.asarray(at)) if is_traced(at) else _clock_times(at)
        if remove is not None and share is not None:
            raise InputError("give either remove or share, not both")
        self.remove, self.share = self._staged("remove", remove), self._staged("share", share)

    def _staged(self, name: str, given: Given) -> Numeric:
        stages = len(self.at) - 1
        if given is None:
            return None
        values: Any = jnp.asarray(given) if is_traced(given) else _stage_values(given, name)
        if values.shape not in ((), (stages,)):
            raise InputError(
                f"{name} needs a value for each time but the last, when all the rest leave: "
                f"{stages}, not {values.size}"
            )
        values = values + np.zeros(stages, values.dtype)
        if is_traced(given):
            return values
        if name == "share":
            require_rows((values >= 0) & (values <= 1), values, "a share is from 0 to 1", _stage)
            return values
        require_rows(is_count(values), values, _WHOLE, _stage)
        if values.sum() > self._n:
            raise InputError(f"remove withdraws {values.sum():,.0f} groups, but n is {self._n:,}")
        return values.astype(np.int64)

    @property
    def n(self) -> int:
        return self._n

    def tree_flatten(self) -> tuple[tuple[Numeric, ...], Hashable]:
        return super().tree_flatten()[0], (self._n, self.inspected)

    @classmethod
    def tree_unflatten(cls, static: Tree, leaves: tuple[Numeric, ...]) -> "Plan":
        plan = super().tree_unflatten(0, leaves)
        plan.__dict__.update(zip(("_n", "inspected"), static, strict=True))
        return plan

    def __str__(self) -> str:
        given = {"n": self.n, "at": self.at, "remove": self.remove, "share": self.share}
        shown = ["..."] if is_traced(self) else notation.format_arguments(given)
        return f"{'inspected' if self.inspected else 'timed'}({', '.join(shown)})"


def _stage(index: int) -> str:
    return f"time {index + 1} of the plan"


def _stage_values(given: Given, name: str) -> np.ndarray:
    if _is_a_number(given) or (hasattr(given, "__len__") and not len(given)):
        return np.asarray(given if _is_a_number(given) else (), float)
    return as_numbers(given, name)


def _clock_times(at: Given) -> np.ndarray:
    times = as_numbers([at] if _is_a_number(at) else at, "at")
    if times.size > MAX_STAGES:
        raise InputError(f"at has {times.size:,} times; the limit is {MAX_STAGES:,}")
    rising = np.isfinite(times) & (times > np.append(0, times[:-1]))
    require_rows(rising, times, "it must be finite, above 0 and later than the last", _stage)
    return times


def timed(n: int, at: Given, remove: Given = None, share: Given = None, k: Given = 1) -> Plan:
    """Make a progressive Type-I plan: n groups of `k` units, watched until the last time in `at`.

    At each earlier time `remove` groups leave, or all that are left if those are fewer; or else
    a `share` of the survivors, rounded down.
    """
    return ClockPlan(n, at, remove, share, k, inspected=False)


def inspected(n: int, at: Given, remove: Given = None, share: Given = None, k: Given = 1) -> Plan:
    """Make a plan as `timed` does, in which the failed groups are only counted at each time."""
    return ClockPlan(n, at, remove, share, k, inspected=True)


def _from_call(name: str, arguments: dict[str, Any], k: int, n: int | None) -> Plan:
    for key in arguments.keys() - _CLOCK_ARGUMENTS:
        raise unknown_name(f"argument of {name}", key, _CLOCK_ARGUMENTS)
    if not {"n", "at"} <= arguments.keys():
        raise InputError(f"write the plan as {name}(n=20, at=[1, 2, 3], remove=[2, 2])")
    if k not in (1, arguments.get("k", k)):
        raise InputError(f"k is {k}, but the plan has k = {arguments['k']}")
    plan = (inspected if name == "inspected" else timed)(**{"k": k} | arguments)
    if n not in (None, plan.n):
        raise InputError(f"n is {n}, but the plan has n = {plan.n}")
    return plan


def plan_from(given: PlanLike, failures: int | None = None) -> Plan:
    """Read a plan, its text, or a list of removals. `failures` settles what `a^b` means."""
    if isinstance(given, Plan):
        return given
    if isinstance(given, str):
        return Plan.parse(given, m=None if notation.has_a_rule(given) else failures)
    if isinstance(given, list | tuple | range) or np.ndim(given):
        return Plan(given)
    raise InputError(
        f"a plan is a Plan, text such as '5, 0*14', or a list of removals, not {kind_of(given)}; "
        "for n units that all fail, write Plan.complete(n)"
    )


def require_one_plan(plan: Plan, rule: str) -> None:
    """Refuse a batch of plans, by stating the `rule`."""
    lists = plan.at if isinstance(plan, ClockPlan) else plan.removals
    require_shape(lists, np.shape(lists)[-1:], rule)
    require_shape((plan.k, limits_of(plan)), (plan.m,) if is_fixed(plan) else (), rule)


def limits_of(plan: Plan) -> dict[str, Any]:
    return {name: value for name in LIMITS if (value := getattr(plan, name)) is not None}


def is_fixed(plan: Plan) -> bool:
    """Say whether the clock has no say, so that every test has the same withdrawals."""
    return not (isinstance(plan, ClockPlan) or limits_of(plan))


def is_inspected(plan: Plan | None) -> bool:
    return isinstance(plan, ClockPlan) and plan.inspected


def most_failures(plan: Plan) -> int:
    return plan.n if isinstance(plan, ClockPlan) else plan.m + plan._further


def most_rows(plan: Plan) -> int:
    """Give the number of rows that a sample simulated under the plan needs."""
    if not isinstance(plan, ClockPlan):
        return most_failures(plan)
    return np.shape(plan.at)[-1] + (0 if plan.inspected else plan.n - 1)
