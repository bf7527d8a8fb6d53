"""Build the models that are made of other models.

They are wrapped, in competition, under steps of stress, in two samples, or partly fixed. The
likelihoods are in `wrappers`; this module gives each its name, its identity and its attributes as a
`Model`, and remembers it for the life of the process. It runs on the host, and raises `InputError`
for bad input.
"""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import NamedTuple

from wgjax._data.sample import UNKNOWN
from wgjax._data.schedule import Schedule
from wgjax._errors import InputError, unknown_name
from wgjax._families.accelerated.likelihood import accelerated
from wgjax._families.catalogue import WRAPPERS
from wgjax._families.contract import Likelihood
from wgjax._families.model import Model
from wgjax._families.wrappers.causes import competing
from wgjax._families.wrappers.composing import require_plain
from wgjax._families.wrappers.fixed import fixed as with_values
from wgjax._families.wrappers.stepped import stepped
from wgjax._families.wrappers.two_samples import two_samples

CAUSES = "causes"
Causes = tuple[tuple[str, Model], ...]
Fixed = tuple[tuple[str, float], ...]


def _meanings(parts: Iterable[tuple[object, Model]]) -> dict[str, str]:
    return {f"{label}.{x}": word for label, part in parts for x, word in part.meanings.items()}


@functools.lru_cache(maxsize=256)
def wrapped(name: str, *families: Model) -> Model:
    if name not in WRAPPERS:
        raise unknown_name("kind of model", name, (*WRAPPERS, CAUSES))
    if len(families) != (count := len(inspect.signature(WRAPPERS[name]).parameters)):
        example = f"{name}({', '.join(['weibull'] * count)})"
        raise InputError(
            f"{name} takes {count} famil{'ies' if count > 1 else 'y'}, as in {example}"
        )
    first = families[0]  # Equal families are passed as one object, so that a wrapper can tell.
    likelihood = WRAPPERS[name](*((first if x == first else x).likelihood for x in families))
    likelihood = likelihood._replace(name=f"{name}({', '.join(x.name for x in families)})")
    model = Model(likelihood, ", ".join(map(str, (name, *families))), (wrapped, (name, *families)))
    model.meanings = first.meanings if len(families) == 1 else _meanings(enumerate(families, 1))
    model.families = families
    return model


def _under(stress: tuple[str, ...] | Schedule) -> Callable[[Likelihood], Likelihood]:
    if isinstance(stress, Schedule):
        return lambda family: stepped(family, stress)
    return lambda family: accelerated(family, stress) if stress else family


class Competing(Model):
    """Each cause has a family, and under `stress` coefficients of its own. That is a test's steps,
    or the names of the rows' covariates. Simulated tests have the share `masked` of their causes
    unknown."""

    def __init__(
        self, families: Causes, masked: float = 0.0, stress: tuple[str, ...] | Schedule = ()
    ) -> None:
        require_plain("a competing cause", [part.likelihood for _, part in families], limited=True)
        likelihood = competing({x: _under(stress)(part.likelihood) for x, part in families}, masked)
        items = [f"{x}={part.name}" for x, part in families] + [f"{UNKNOWN}={masked:g}"] * (
            masked > 0
        )
        arguments = families, masked, stress
        super().__init__(
            likelihood._replace(name=f"{CAUSES}({', '.join(items)})"),
            repr(arguments),
            (in_competition, arguments),
        )
        self.causes, self.families = zip(*families, strict=True)
        self.by_cause, self.masked, self.meanings = families, masked, _meanings(families)
        if isinstance(stress, Schedule):
            self.steps, terms = stress, stress.terms
        else:
            self.terms = terms = stress
        self.coefficients = {f"{cause}.{term}": term for cause in self.causes for term in terms}
        self.unfixed = in_competition(families, masked) if stress else self


@functools.lru_cache(maxsize=256)
def in_competition(
    families: Causes, masked: float = 0.0, stress: tuple[str, ...] | Schedule = ()
) -> Competing:
    return Competing(families, masked, stress)


@functools.lru_cache(maxsize=256)
def in_steps(family: Model, schedule: Schedule) -> Model:
    arguments = family, schedule
    model = Model(stepped(family.likelihood, schedule), repr(arguments), (in_steps, arguments))
    model.steps, model.coefficients = schedule, {term: term for term in schedule.terms}
    model.meanings, model.unfixed = family.meanings, family
    return model


class Pair(NamedTuple):
    """These are the names of a study's two samples, and the parameters that they share."""

    names: tuple[str, ...]
    shared: tuple[str, ...] = ()


@functools.lru_cache(maxsize=256)
def in_two_samples(family: Model, pair: Pair, terms: tuple[str, ...]) -> Model:
    arguments = family, pair, terms
    if family.unidentified:
        raise InputError(f"the {family.title} model has parameters that cannot be told apart")
    model = Model(
        two_samples(family.likelihood, *pair), repr(arguments), (in_two_samples, arguments)
    )
    model.samples, model.terms = pair.names, terms
    return model


@functools.lru_cache(maxsize=256)
def with_fixed(family: Model, fixed: Fixed) -> Model:
    values = dict(fixed)
    if len(values) == sum(family.free):
        raise InputError(f"every parameter of the {family.title} model is fixed; leave one free")
    model = Model(
        with_values(family.likelihood, values), f"{family}, {fixed}", (with_fixed, (family, fixed))
    )
    every = zip(family.parameters, family.ranges, family.free, strict=True)
    model.constants = {name: bounds.lower for name, bounds, free in every if not free} | values
    for name in (
        "unfixed",
        "meanings",
        "terms",
        "coefficients",
        "causes",
        "masked",
        "steps",
        "samples",
    ):
        setattr(model, name, getattr(family, name))
    model.fixed = values
    return model
