"""Give models, quantities and estimators the form in which a study stores them.

A name or a formula is stored as its text. A `Family` or a function is code, which a study never
stores and never runs on opening. It is stored as a fingerprint: a digest of its program and some of
its values, which are enough to lay out the results and to notice a change. It runs on the host, and
raises `InputError` for bad input.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

import jax
import numpy as np

from wgjax._data.sample import Sample
from wgjax._errors import InputError
from wgjax._families.choices import hashable
from wgjax._families.contract import Likelihood, check_names_and_ranges
from wgjax._families.family import Family
from wgjax._families.model import Model
from wgjax._families.ranges import Range
from wgjax._families.shortcuts import Shortcuts
from wgjax._quantities.custom import Written
from wgjax._runtime import validation
from wgjax._tasks.estimators import CustomEstimator, Estimator
from wgjax._types import ModelLike

Fingerprint = Mapping[str, Any]  # This is JSON.


class AbsentFamily(Model):
    """This stands for a `Family` of which only the fingerprint is at hand."""

    def __init__(self, fingerprint: Fingerprint) -> None:
        def absent(*_: object) -> NoReturn:
            raise InputError(
                f"the family {fingerprint['python']} is a Python function, which a study does not "
                "store; pass it, as in open_study(path, model=family)"
            )

        try:
            ranges = {
                str(name): Range(float(lower), float(upper), (True, True))
                for name, lower, upper in fingerprint["parameters"]
            }
            name, unidentified = str(fingerprint["python"]), tuple(map(str, fingerprint["tangled"]))
            (
                np.array(fingerprint["values"].split(), float),
                fingerprint["program"],
                fingerprint["jax"],
            )
        except (KeyError, TypeError, ValueError, AttributeError):
            raise InputError("model must be a name, a formula or a Family") from None
        check_names_and_ranges(ranges, Range())
        self.fingerprint = dict(fingerprint)
        likelihood = Likelihood(
            name, ranges, absent, shortcuts=Shortcuts(unidentified=unidentified)
        )
        super().__init__(
            likelihood, json.dumps(self.fingerprint), (AbsentFamily, (self.fingerprint,))
        )


class AbsentQuantity(Written):
    """This stands for a quantity's function of which only the fingerprint is at hand."""

    def __init__(self, fingerprint: Fingerprint) -> None:
        try:
            self.range = Range(float(fingerprint["range"][0]), float(fingerprint["range"][1]))
            self.values = np.array(fingerprint["values"].split(), float)
        except (LookupError, TypeError, ValueError, AttributeError):
            raise InputError("a quantity must be text or a function") from None
        self.identity = json.dumps(fingerprint)

    def __call__(self, *_: object) -> NoReturn:  # type: ignore[override]
        raise InputError(
            "a quantity is a Python function, which a study does not store; pass it, as in "
            "open_study(path, quantities={name: function})"
        )


def read_model(given: ModelLike) -> ModelLike:
    """Read a stored model. A table is a Python family's fingerprint, or else gives each competing
    cause its family."""
    if isinstance(given, Mapping) and "python" in given:
        return AbsentFamily(given)
    given = hashable(given)
    return tuple(map(read_model, given)) if isinstance(given, list | tuple) else given


def read_quantities(given: object) -> object:
    if not isinstance(given, Mapping):
        return given
    return {name: AbsentQuantity(x) if isinstance(x, Mapping) else x for name, x in given.items()}


def read_estimators(given: object) -> list[object]:
    def is_a_fingerprint(each: object) -> bool:
        keys = ("python", "jax", "program", "values")
        return isinstance(each, Mapping) and all(isinstance(each.get(key), str) for key in keys)

    return [
        CustomEstimator(each["python"], stored=json.dumps(each)) if is_a_fingerprint(each) else each
        for each in validation.listed(given)
    ]


def stored_estimator(estimator: Estimator, sample: Callable[[], Sample]) -> object:
    if isinstance(estimator, str):
        return estimator
    return json.loads(estimator.stored) if estimator.stored else estimator.fingerprint(sample())


def present_estimators(
    stored: Sequence[Estimator], given: Sequence[object], sample: Callable[[], Sample]
) -> tuple[Estimator, ...]:
    """Give each fingerprint its function, and refuse a function that has no fingerprint."""
    found = {x if isinstance(x, str) else x.name: x for x in stored}
    for each in (x for x in given if isinstance(x, CustomEstimator) and x.function):
        old = found.get(each.name)
        if not (
            isinstance(old, CustomEstimator)
            and is_same(*(stored_estimator(x, sample) for x in (old, each)))
        ):
            raise InputError(
                f"the estimator {each.name} is not one that the study was run with, or has changed"
            )
        found[each.name] = CustomEstimator(each.name, each.function, old.stored)
    return tuple(found.values())


def code_in(model: object) -> list[object]:
    """List the Python families inside a model, or the fingerprints that stand for them."""
    if isinstance(model, tuple):
        return [each for part in model for each in code_in(part)]
    return [model] * isinstance(model, Family | AbsentFamily)


def _as_text(values: np.ndarray) -> str:
    return " ".join(f"{value:.11g}" for value in values.ravel())


def stored_form(given: object) -> object:
    match given:
        case tuple():
            return [*map(stored_form, given)]
        case AbsentFamily():
            return given.fingerprint
        case Written():
            return {"range": [*map(repr, given.range[:2])], "values": _as_text(given.values)}
        case Family():
            each = given._model.likelihood.ranges.items()
            return {
                "python": given.name,
                "parameters": [[name, repr(x.lower), repr(x.upper)] for name, x in each],
                "tangled": list(given._model.unidentified),
                "jax": jax.__version__,
                "program": given._program,
                "values": _as_text(given._values),
            }
    return given


def is_same(old: object, new: object) -> bool:
    """Compare stored forms. A function's program can be compared only within one version of JAX."""
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(is_same, old, new))
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)):
        return old == new
    before, now = (np.array(each["values"].split(), float) for each in (old, new))
    return (
        all(old.get(key) == new.get(key) for key in ("parameters", "range"))
        and (old.get("jax") != new.get("jax") or old.get("program") == new.get("program"))
        and before.shape == now.shape
        and np.allclose(before, now, 1e-8, 1e-12, equal_nan=True)
    )


def present(given: ModelLike, code: Sequence[object]) -> ModelLike:
    """Give what a fingerprint stands for, if that is among `code`."""
    if isinstance(given, tuple):
        return tuple(present(each, code) for each in given)
    if not isinstance(given, AbsentFamily | AbsentQuantity):
        return given
    return next((each for each in code if is_same(stored_form(given), stored_form(each))), given)
