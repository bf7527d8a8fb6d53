"""Hold the levels at which units were tested, and the use condition that lives are referred to.

A level is one combination of the stresses. Each term is counted from its value in use, so that the
family's parameters describe life there. It runs on the host, and raises `InputError` for bad input.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jax.typing import ArrayLike

from wgjax._data.columns import Where, row_name
from wgjax._data.plans.plan import is_inspected
from wgjax._data.sample import Covariates, Sample, plans_of
from wgjax._errors import InputError, option
from wgjax._families.accelerated.likelihood import MAX_COEFFICIENTS
from wgjax._families.model import Model
from wgjax._runtime import validation
from wgjax._tasks.stresses.terms import KELVIN, Groups, Term, as_it_is, find_column, read_terms
from wgjax._types import Given

# With more, a covariate counts as continuous: no level has a plan of its own.
MAX_LEVELS = 24
MAX_COMPARED = 12  # levels that each get an acceleration factor, a line, and a place in a test
MOST_NAMED = 3  # columns, in the name of a factor for one among many levels
Conditions = tuple[tuple[str, tuple[float, ...]], ...]  # labels, with covariates from use


class Stresses(NamedTuple):
    """These are a test's stresses. `table` has each column's value at each level, or its group's
    index. `use` has those at the use condition once that is chosen, and `assumed` names the columns
    that the user left out."""

    terms: tuple[Term, ...]
    table: dict[str, np.ndarray]
    groups: Groups
    use: Any = None
    assumed: tuple[str, ...] = ()

    def values(self, table: Mapping[str, Any], where: Where) -> dict[str, np.ndarray]:
        """Give the values of each coefficient's term."""
        found: dict[str, np.ndarray] = {}
        for term in self.terms:
            for part in term.arguments_of("arrhenius"):
                celsius = np.atleast_1d(term.evaluate(table, part))
                for row in np.flatnonzero(celsius <= -KELVIN)[:1]:
                    raise InputError(
                        f"{where(row)}: in {term.text}, {celsius[row]:g} degrees Celsius is not "
                        "above absolute zero"
                    )
            for name, values in term.values(table, self.groups).items():
                for row in np.flatnonzero(~(abs(values) < 1e100))[:1]:
                    condition = {column: table[column][row] for column in term.columns.values()}
                    raise InputError(
                        f"{where(row)}: {term.text} has no usable value at {self.label(condition)}"
                    )
                found[name] = values
        return found

    def from_use(self, table: Mapping[str, Any], where: Where = row_name) -> dict[str, np.ndarray]:
        use = {name: np.array([value]) for name, value in self.use.items()}
        origin = self.values(use, lambda _: "the use condition")
        return {name: column - origin[name] for name, column in self.values(table, where).items()}

    def condition(self, level: int) -> dict[str, float]:
        return {name: float(column[level]) for name, column in self.table.items()}

    def readable(self, condition: Mapping[str, float]) -> dict[str, float | str]:
        return {
            name: self.groups[name][int(value)] if name in self.groups else float(value)
            for name, value in condition.items()
        }

    def label(self, condition: Mapping[str, float]) -> str:
        return in_words(self.readable(condition))

    def accelerations(self, levels: Sequence[int]) -> Conditions:
        """Give the conditions that get an acceleration factor: each of a few levels, or the first
        and last of many. Use itself has none."""
        if len(levels) > MAX_COMPARED and len(self.table) > MOST_NAMED:
            return ()
        levels = list(levels) if len(levels) <= MAX_COMPARED else [levels[0], levels[-1]]
        terms = self.from_use({name: column[levels] for name, column in self.table.items()})
        return tuple(
            (self.label(self.condition(level)), tuple(row.tolist()))
            for level, row in zip(levels, np.column_stack([*terms.values()]), strict=True)
            if row.any()
        )


def in_words(condition: Mapping[str, float | str]) -> str:
    return ", ".join(
        f"{name}={value if isinstance(value, str) else format(value, '.12g')}"
        for name, value in condition.items()
    )


def tabulated(
    terms: tuple[Term, ...], columns: dict[str, np.ndarray], groups: Groups, where: Where = row_name
) -> Covariates:
    """Make the covariates from each row's value in every column that the terms name."""
    for name, labels in groups.items():
        if not 1 < len(labels) <= MAX_COEFFICIENTS + 1:
            raise InputError(
                f"{name!r} has {len(labels):,} group(s); a covariate needs 2 to "
                f"{MAX_COEFFICIENTS + 1}"
            )
    sizes = [[len(groups[x]) - 1 for x in {*t.columns.values()} & {*groups}] for t in terms]
    if (count := sum(map(math.prod, sizes))) > MAX_COEFFICIENTS:
        raise InputError(
            f"the covariates give {count} coefficients; the limit is {MAX_COEFFICIENTS}"
        )
    distinct, level = np.unique(np.column_stack([*columns.values()]), axis=0, return_inverse=True)
    stresses = Stresses(terms, dict(zip(columns, distinct.T + 0.0, strict=True)), groups)
    return Covariates(stresses.values(columns, where), stresses, level.ravel())


def from_cells(
    covariates: Sequence[str], cells: Mapping[str, Sequence], where: Where
) -> Covariates:
    """Evaluate some terms on columns that a user typed, of numbers or of the names of groups."""
    terms, columns, groups = read_terms(covariates, list(cells)), {}, {}
    for name, typed in cells.items():
        if not any(name in term.columns.values() for term in terms):
            raise InputError(f"no covariate uses {name}")
        if any(isinstance(cell, str) for cell in typed) or any(name in x.grouped for x in terms):
            if any(name in term.numeric for term in terms):
                raise InputError(f"{name} must be a number")
            labels = [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in typed]
            groups[name] = tuple(dict.fromkeys(labels))
            typed = list(map(groups[name].index, labels))
        columns[name] = np.array([validation.real(name, cell) for cell in typed])
    return tabulated(terms, columns, groups, where)


def described(columns: Mapping[str, np.ndarray]) -> Covariates:
    """Make covariates of plain columns of numbers, each of which is its own stress."""
    return tabulated(tuple(map(as_it_is, columns)), dict(columns), {})


def use_value(name: str, value: Given, groups: Groups) -> float:
    if name in groups:
        text = f"{value:.15g}" if isinstance(value, float) else str(value).strip()
        return groups[name].index(validation.choice(f"group of {name}", text, groups[name]))
    try:
        value = float(value) if isinstance(value, str) else value
    except ValueError:
        raise InputError(f"at the use condition {name} must be a number, not {value!r}") from None
    return validation.real(f"{name} at the use condition", value)


def with_use(stresses: Stresses, at: Given, units: np.ndarray) -> Stresses:
    """Choose the use condition. A column that `at` leaves out takes its mean over the `units` at
    each level, or its first group."""
    if not isinstance(at, Mapping | None):
        example = {next(iter(stresses.table)): 40}
        raise InputError(f"at must map columns to values, such as {example}, not {at!r}")
    given: dict[str, float] = {}
    for key, value in (at or {}).items():
        try:
            name = find_column(str(key), list(stresses.table))
        except InputError as error:
            raise InputError(f"{option('at').rstrip('=')}: among the stresses, {error}") from None
        if name in given:
            raise InputError(f"the use condition gives {name} twice")
        given[name] = use_value(name, value, stresses.groups)
    usual = {
        name: 0 if name in stresses.groups else float(f"{np.average(column, weights=units):.12g}")
        for name, column in stresses.table.items()
    }
    return stresses._replace(use=usual | given, assumed=tuple(x for x in usual if x not in given))


def by_level(sample: Sample, weights: np.ndarray) -> np.ndarray:
    covariates = sample.covariates
    return np.bincount(
        covariates.level, weights, len(next(iter(covariates.stresses.table.values())))
    )


def referred(sample: Sample, stresses: Stresses) -> Sample:
    level = sample.covariates.level
    columns = {name: column[level] for name, column in stresses.from_use(stresses.table).items()}
    return dataclasses.replace(sample, covariates=Covariates(columns, stresses, level))


def at_use(sample: Sample, at: Given) -> Sample:
    """Give a checked sample with its covariates counted from the use condition. Without `at`, one
    that has a use condition keeps it."""
    if sample.covariates is None:
        if at and not sample._steps:
            raise InputError(
                f"{option('at').rstrip('=')} is a use condition, and needs stresses: read the data "
                f"with {option('covariates')}"
            )
        return sample
    stresses = sample.covariates.stresses
    if at is None and stresses.use:
        return sample
    units = by_level(sample, sample.failed + sample.censored)
    return referred(sample, with_use(stresses, at, units))


def accelerations_of(covariates: Covariates | None, model: Model) -> Conditions:
    """Give a model's acceleration factors. A level has one factor only if one set of coefficients
    serves every failure."""
    if (
        not covariates
        or model.likelihood.parts
        or not model.coefficients.keys() <= set(model.parameters)
    ):
        return ()
    return covariates.stresses.accelerations(np.unique(covariates.level).tolist())


def shifts_of(sample: Sample, coefficients: Sequence[ArrayLike]) -> np.ndarray:
    """Give each row's log life less that at use."""
    return np.column_stack([*sample.covariates.values()]) @ np.array(coefficients, float)


def mean_shift(sample: Sample, coefficients: Sequence[ArrayLike]) -> float:
    """Give the failures' mean log life, less that at use."""
    return float(np.average(shifts_of(sample, coefficients), weights=sample.failed))


def stretched(sample: Sample, log_factors: np.ndarray) -> Sample:
    """Multiply every time of each row by a factor. The result has no plan and no covariates."""
    times, after, entry = (
        None if each is None else each * np.exp(log_factors)
        for each in (sample.times, sample.after, sample.entry)
    )
    rule = next((plan for plan in plans_of(sample) if is_inspected(plan)), None)  # for its k
    return Sample(times, sample.failed, sample.censored, None, sample.source, after, entry, rule)
