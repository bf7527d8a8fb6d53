"""Read a study's tests that have several plans: one for each level of stress, or for each sample.

These are the keys `levels`, `covariates`, `at`, `samples` and `shared`. It runs on the host, and
raises `InputError` for bad input.
"""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from wgjax._data.plans.plan import Plan
from wgjax._data.sample import Covariates
from wgjax._errors import InputError
from wgjax._families.compound import Pair
from wgjax._runtime import validation
from wgjax._tasks.stresses import conditions
from wgjax._tasks.stresses.existence import why_collinear
from wgjax._types import Given

KEYS = ("covariates", "at", "levels")
_EXAMPLE = 'levels = [{ celsius = 80, plan = "0*9, 10" }, { celsius = 120, plan = "0*9, 5" }]'
Level = tuple[str, tuple[tuple[str, Any], ...]]  # its plan, and its value in each column


@dataclasses.dataclass(frozen=True)
class Designs:
    """Each design is one test, with several levels. A `pair` of samples are the two levels of a
    column of groups."""

    covariates: tuple[str, ...]
    at: tuple[tuple[str, Any], ...]
    designs: tuple[tuple[Level, ...], ...]
    pair: Pair | None = None

    @functools.cached_property
    def _all(self) -> Covariates:
        """These are the covariates, with a row for each level of each design."""
        rows = [dict(values) for design in self.designs for _, values in design]
        cells = {name: [row[name] for row in rows] for name in rows[0]}
        try:
            return conditions.from_cells(self.covariates, cells, lambda row: f"entry {row + 1}")
        except InputError as error:
            raise InputError(f"levels: {error}") from None

    @functools.cached_property
    def stresses(self) -> conditions.Stresses:
        found = conditions.with_use(self._all.stresses, dict(self.at), np.bincount(self._all.level))
        if found.assumed:
            raise InputError(
                f"the study needs a value for at.{found.assumed[0]}, the use condition"
            )
        return found

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(self._all)

    @property
    def every_level(self) -> Covariates:
        return Covariates(self._all, self.stresses, self._all.level)

    def covariates_of(self, design: int) -> Covariates:
        """Give a design's covariates, counted from the use condition, with a row for each of its
        levels."""
        first = sum(map(len, self.designs[:design]))
        level, stresses = self._all.level[first:][: len(self.designs[design])], self.stresses
        terms = {name: column[level] for name, column in stresses.from_use(stresses.table).items()}
        return Covariates(terms, stresses, level)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(
            "; ".join(
                f"{values[0][1] if self.pair else conditions.in_words(dict(values))}: {plan}"
                for plan, values in design
            )
            for design in self.designs
        )

    def plans_of(self, design: int, k: int) -> tuple[Plan, ...]:
        try:
            return tuple(Plan.parse(plan, k) for plan, _ in self.designs[design])
        except InputError as error:
            raise InputError(f"levels: {error}") from None

    def to_mapping(self) -> dict[str, Any]:
        if self.pair:
            samples = [[[values[0][1], plan] for plan, values in design] for design in self.designs]
            return {"samples": samples, "shared": self.pair.shared}
        levels = [
            [{"plan": plan, **dict(values)} for plan, values in design] for design in self.designs
        ]
        return {"covariates": self.covariates, "at": dict(self.at), "levels": levels}


def _value(name: str, value: Given) -> Any:
    return value if isinstance(value, str) else validation.real(name, value)


def _design(given: Given, columns: list[str], label: Callable) -> tuple[Level, ...]:
    levels = validation.listed(given)
    if not 1 < len(levels) <= conditions.MAX_LEVELS:
        raise InputError(f"a test has 2 to {conditions.MAX_LEVELS} levels, not {len(levels)}")
    if not all(isinstance(each, Mapping) and set(each) == {"plan", *columns} for each in levels):
        raise InputError(f"every level needs a plan and the same stresses, as in {_EXAMPLE}")
    found = tuple(
        (label(each["plan"]), tuple((x, _value(f"levels.{x}", each[x])) for x in columns))
        for each in levels
    )
    if len({values for _, values in found}) < len(found):
        raise InputError("levels: a test lists one level twice")
    return found


def _two_samples(top: Mapping[str, Any], label: Callable) -> Designs:
    """Read two samples. `samples` is a table of two plans by name, or a list of such tables. A
    study stores each as a list of pairs, whose order no writer of JSON can change."""
    for key in (key for key in (*KEYS, "plans", "steps", "predictions") if key in top):
        raise InputError(f"a study of two samples cannot have {key}")
    try:
        tests = [dict(each) for each in validation.listed(top["samples"])]
    except (TypeError, ValueError):
        tests = []
    names = tuple(tests[0]) if tests else ()
    is_named = all(isinstance(x, str) and x.isidentifier() for x in names)
    if len(names) != 2 or not is_named or any(set(each) != set(names) for each in tests):
        raise InputError(
            "samples names two samples, by a word each, with their plans, as in "
            'samples = { old = "0*9, 10", new = "5, 0*9" }'
        )
    designs = (tuple((label(each[x]), (("sample", x),)) for x in names) for each in tests)
    pair = Pair(names, tuple(dict.fromkeys(map(str, validation.listed(top.get("shared"))))))
    return Designs(("sample",), (("sample", names[0]),), tuple(dict.fromkeys(designs)), pair)


def read_designs(top: Mapping[str, Any], label: Callable) -> Designs | None:
    """Read the designs, if there are any. `label` gives a plan's text. `levels` is a list of
    levels, or a list of such lists."""
    if "samples" in top:
        return _two_samples(top, label)
    if "shared" in top:
        raise InputError(
            "shared lists the parameters that two samples have in common; give samples"
        )
    if not top.keys() & set(KEYS) or ("steps" in top and "levels" not in top):
        return None
    for key in (key for key in KEYS if not top.get(key)):
        raise InputError(f"an accelerated study needs covariates, at and levels, and lacks {key}")
    if "steps" in top:
        raise InputError("steps cannot be combined with levels; give the stresses in one of them")
    if "plans" in top:
        raise InputError("give either plans, or a plan in each of the levels")
    if not isinstance(top["at"], Mapping):
        raise InputError("at must be a table, such as at = { celsius = 40 }")
    given = validation.listed(top["levels"])
    tests = [given] if isinstance(given[0], Mapping) else given
    first = next(iter(validation.listed(tests[0])), None)
    columns = [name for name in first if name != "plan"] if isinstance(first, Mapping) else []
    if not columns:
        raise InputError(f"a level needs a plan and its stresses, as in {_EXAMPLE}")
    designs = Designs(
        tuple(map(str, validation.listed(top["covariates"]))),
        tuple((name, _value(f"at.{name}", value)) for name, value in top["at"].items()),
        tuple(dict.fromkeys(_design(each, columns, label) for each in tests)),
    )
    for index in range(len(designs.designs)):
        if reason := why_collinear(designs.covariates_of(index)):
            raise InputError(f"levels: {reason}")
    return designs
