"""Suit a sample and a model to each other, before a task begins.

Steps get their use condition here, and competing causes their families. A cause whose failures are
too few for its family is given a simpler one, so that the others still get answers.

It runs on the host, and raises `InputError` for bad input.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from wgjax._data.sample import CAUSE, UNKNOWN, Sample, cause_names, rows_of, term_names
from wgjax._errors import InputError, option
from wgjax._families.choices import Choice, get_model
from wgjax._families.compound import Competing, in_competition
from wgjax._families.lookup import Fixing, for_causes, model_with, read_fixed
from wgjax._families.model import Model
from wgjax._numerics.arrays import Numbers
from wgjax._tasks import samples
from wgjax._tasks.stresses.existence import why_collinear
from wgjax._tasks.stresses.schedules import with_use

_FEW = 5  # A cause with fewer failures than this gets a warning.


class Subject(NamedTuple):
    """This is the sample and the model that a task is about. `notes` say what was done about any
    cause with few failures."""

    sample: Sample
    model: Choice
    fixed: Fixing
    notes: list[str]

    @property
    def fitted(self) -> Model:
        return model_with(self.model, term_names(self.sample), self.fixed, self.sample._steps)


def of_one_cause(sample: Sample, shares: Numbers) -> Sample:
    """Keep these shares of each row's failures. The rest are censored when last seen working."""
    size, others = len(sample.times), sample.failed * (1 - shares)
    seen = sample.times if sample.after is None else sample.after
    times, none = np.append(sample.times, seen), 0 * others
    both = dataclasses.replace(
        rows_of(sample, np.tile(np.arange(size), 2)),
        times=times,
        failed=np.append(sample.failed - others, none),
        censored=np.append(sample.censored, others),
        k=None,
        _rule=None,
        _levels=None,
        _columns=None,
    )
    is_watched = times >= (0 if both.entry is None else both.entry)
    kept = np.flatnonzero((both.failed + both.censored > 1e-9) & (times > 0) & is_watched)
    return rows_of(both, kept[np.argsort(times[kept], kind="stable")])


def _suited(
    name: str, family: Model, sample: Sample, fixed: dict[str, float]
) -> tuple[Model, dict[str, float], list[str]]:
    """Give a cause's family, any further values to fix, and what must be said of it."""
    of_cause = of_one_cause(sample, (sample._columns or {})[CAUSE + name])
    terms = sample._steps.terms if sample._steps else term_names(sample)
    given = {x.removeprefix(f"{name}."): y for x, y in fixed.items() if x.startswith(f"{name}.")}
    count = f"{of_cause.failed.sum():g} failure{'s' * bool(of_cause.failed.sum() != 1)}"

    def obstacle(family: Model, held: dict[str, float]) -> str | None:
        if held.keys() >= set(family.likelihood.ranges):
            return None
        return samples.why_no_maximum(
            of_cause, model_with(family, term_names(of_cause), held, of_cause._steps)
        )

    if not (reason := obstacle(family, given)):
        few = f"The cause {name} has only {count}, too few to say much of its own life."
        return family, {}, [few] * bool(of_cause.failed.sum() < _FEW)
    simplest, held = get_model("exponential"), {x: y for x, y in given.items() if x in terms}
    if held != given:
        raise InputError(f"for the cause {name}, {reason}")
    more = dict.fromkeys(set(terms) - set(held), 0.0) if obstacle(simplest, held) else {}
    note = (
        f"The cause {name} has {count}, too few for a maximum of the {family.title} model"
        f"{' with its relation to stress' * bool(terms)}. It is given a constant hazard"
        f"{', the same at every stress' * bool(more)}. Its share and the system's life rest on "
        "that; the other causes' own lives do not."
    )
    return simplest, {f"{name}.{term}": value for term, value in more.items()}, [note]


def _families(model: Model, counts: dict[str, float]) -> tuple[dict[str, Model], list[str]]:
    """Give each cause that has failures its family."""
    seen = [name for name, count in counts.items() if count and name != UNKNOWN]
    named = dict(model.by_cause) if isinstance(model, Competing) else dict.fromkeys(counts, model)
    for name in (name for name in seen if name not in named):
        raise InputError(
            f"the data have the cause {name!r}, and the model has families only for "
            + ", ".join(named)
        )
    if len(seen) < 2:
        raise InputError(
            f"competing causes need failures of two causes or more, and the data have "
            f"{'only those of ' + seen[0] if seen else 'none'}; leave out {option('cause_column')}"
        )
    notes = [
        f"The cause {name} has no failures, so its hazard is estimated as 0 and it is left out."
        for name in named
        if name not in (*seen, UNKNOWN)
    ]
    return {name: named[name] for name in seen}, notes


def subject_of(sample: Sample, model: Choice, fixed: Fixing, at: object) -> Subject:
    sample = with_use(sample, at)
    if not cause_names(sample):
        for_causes(model, ())
        return Subject(sample, model, fixed, [])
    sample, values = samples.concrete(sample), dict(read_fixed(fixed))
    counts = samples.failures_by_cause(sample)
    families, notes = _families(get_model(model), counts)
    columns = {
        x: y for x, y in (sample._columns or {}).items() if y.any() or not x.startswith(CAUSE)
    }
    sample = dataclasses.replace(sample, _columns=columns)
    if sample.covariates and (reason := why_collinear(sample.covariates)) and not values:
        raise InputError(reason)
    for name, family in families.items():
        families[name], more, said = _suited(name, family, sample, values)
        values, notes = values | more, notes + said
    masked = min(round(counts.get(UNKNOWN, 0) / sample.failed.sum(), 3), 0.999)
    return Subject(sample, in_competition(tuple(families.items()), float(masked)), values, notes)
