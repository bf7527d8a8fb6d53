"""Define a study's design cells, each of which is one plan with one truth, and label their plans.

A plan whose limits are lists stands for every combination of them. It runs on the host, and raises
`InputError` for bad input.
"""

import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from wgjax._data.plans import notation
from wgjax._data.plans.plan import LIMITS, Plan, is_fixed, is_inspected, most_failures, most_rows
from wgjax._data.plans.random_removals import Chance, is_binomial, parse_binomial
from wgjax._data.sample import Sample
from wgjax._errors import InputError
from wgjax._families.lookup import model_of
from wgjax._families.model import Model
from wgjax._runtime import validation
from wgjax._types import ByParameter, PlanLike, RowValues

MAX_CELLS = 10_000
# A parameter with one of these names, such as the Burr XII's k, is headed truth.k in the tables.
_COLUMNS: tuple[str, ...] = ("plan", "k", "quantity", "method", "measure", "value", "mcse", "used")
_COLUMNS += ("cell", "replication", "well_mixed", "failures", "duration")


def digest(value: Any) -> int:
    return int.from_bytes(
        hashlib.sha256(json.dumps(value, sort_keys=True).encode()).digest()[:8], "big"
    )


class Cell(NamedTuple):
    """This is one plan and one truth. With a `probability`, the removals are drawn anew each time.

    An accelerated test has a plan for each of its `levels`, the first of which is `plan`, and a row
    of `covariates` for each.
    """

    label: str
    plan: Plan
    probability: Chance | None
    truth: ByParameter
    levels: tuple[Plan, ...] = ()
    covariates: RowValues = None

    @property
    def plans(self) -> tuple[Plan, ...]:
        return self.levels or (self.plan,)

    @property
    def rows(self) -> int:
        return sum(map(most_rows, self.plans))

    @property
    def is_fixed(self) -> bool:
        """Give a fixed cell has one plan, without time limits."""
        return not self.levels and is_fixed(self.plan)

    def has_parameters_of(self, model: Model) -> bool:
        """Say whether the truth gives true values of the parameters of that model's family."""
        fitted, true = (
            model_of(x.unfixed.pack((0,) * len(x.unfixed.free)))
            for x in (model, model_of(self.truth))
        )
        return fitted == true or (
            bool(fitted.causes) and (fitted.causes, fitted.families) == (true.causes, true.families)
        )

    def true_params(self, model: Model) -> dict[str, float]:
        """They are NaN under a truth of another family, where only coefficients mean the same."""
        names = (*model.parameters, *model.constants)
        known = (
            names
            if self.has_parameters_of(model)
            else model.coefficients.keys() & self.truth._fields
        )
        return {name: self.truth._asdict()[name] if name in known else math.nan for name in names}

    def plan_digest(self) -> int:
        return digest(
            [self.label if self.levels else str(self.plan), self.plan.k, self.probability]
        )

    def columns(self) -> dict[str, Any]:
        named = self.truth._asdict().items()
        truth = {f"truth.{name}" if name in _COLUMNS else name: value for name, value in named}
        return {"plan": self.label, "k": self.plan.k, **truth}

    def made_up_sample(self) -> Sample:
        """Give a sample of about this cell's shape, which depends on no random numbers."""
        counts = [min(most_failures(plan), most_rows(plan)) for plan in self.plans]
        times = np.concatenate([np.arange(1, count + 1) / (count + 1) for count in counts]) ** 1.5
        censored = self.plan.k * (self.plan.removals + 1.0) - 1 if self.is_fixed else 0 * times + 1
        after = times / 2 if any(map(is_inspected, self.plans)) else None
        covariates = self.covariates and {
            x: np.repeat(each, counts) for x, each in self.covariates.items()
        }
        return Sample(times, np.ones_like(times), censored, after=after, covariates=covariates)


def parse_plan(label: str, k: int) -> tuple[Plan, Chance | None]:
    try:
        return parse_binomial(label, k) if is_binomial(label) else (Plan.parse(label, k), None)
    except InputError as error:
        raise InputError(f"plans: {label[:40]!r}: {error}") from None


def label_of(plan: PlanLike) -> str:
    if isinstance(plan, Plan) and plan.k != 1:
        raise InputError("plans: give the group size under k")
    if isinstance(plan, str):
        return " ".join(plan.split())
    return str(plan if isinstance(plan, Plan) else Plan(plan))


def _with_limits(label: str, shared: dict[str, Any]) -> Iterator[str]:
    """Give a plan once for each combination of its limits that are lists."""
    takes_limits = not (is_binomial(label) or label.startswith(("timed", "inspected")))
    if shared and not takes_limits:
        raise InputError(f"plans: {label[:40]!r} cannot take the study's {min(shared)}")
    try:
        removals, limits = notation.split_limits(label) if takes_limits else (label, {})
    except InputError:  # `parse_plan` will say what is wrong.
        removals, limits = label, {}
    for name in limits.keys() & shared.keys():
        raise InputError(f"plans: {label[:40]!r} has a {name}, and so has the study; keep one")
    if not (shared or any(isinstance(each, list | tuple) for each in limits.values())):
        yield label
        return
    lists = {name: validation.reals(name, each, 0) for name, each in (limits | shared).items()}
    for name in (name for name, values in lists.items() if not values):
        raise InputError(f"{name} is an empty list")
    for values in itertools.product(*lists.values()):
        yield ", ".join(
            [removals, *notation.format_arguments(dict(zip(lists, values, strict=True)))]
        )


def read_plans(top: Mapping[str, Any]) -> tuple[str, ...]:
    """Cross a study's plans with its time limits, and give their labels."""
    shared = {name: top[name] for name in LIMITS if name in top}
    each = (_with_limits(label_of(plan), shared) for plan in validation.listed(top["plans"]))
    return tuple(dict.fromkeys(itertools.islice(itertools.chain(*each), 100 * MAX_CELLS)))
