"""Models, quantities and estimators as a study stores them.

A name or a formula is stored as its text. A `Family` or a function is code, which a study never
stores and never runs on opening. It is stored as a record that is enough to lay out the results,
and to notice that the function has changed.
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
from wgjax._quantities.own import Written
from wgjax._runtime import validation
from wgjax._tasks.estimators import Estimator, OwnEstimator

Record = Mapping[str, Any]  # This is JSON.


class AbsentFamily(Model):
    """A stored record in place of its `Family`."""

    def __init__(self, record: Record) -> None:
        def absent(*_: object) -> NoReturn:
            raise InputError(
                f"the family {record['python']} is a Python function, which a study does not "
                "store; pass it, as in open_study(path, model=family)"
            )

        try:
            ranges = {
                str(name): Range(float(lower), float(upper), (True, True))
                for name, lower, upper in record["parameters"]
            }
            name, tangled = str(record["python"]), tuple(map(str, record["tangled"]))
            np.array(record["values"].split(), float), record["program"], record["jax"]
        except (KeyError, TypeError, ValueError, AttributeError):
            raise InputError("model must be a name, a formula or a Family") from None
        check_names_and_ranges(ranges, Range())
        self.record = dict(record)
        likelihood = Likelihood(name, ranges, absent, shortcuts=Shortcuts(tangled=tangled))
        super().__init__(likelihood, json.dumps(self.record), (AbsentFamily, (self.record,)))


class AbsentQuantity(Written):
    """A stored record in place of a quantity's function."""

    def __init__(self, record: Record) -> None:
        try:
            self.range = Range(float(record["range"][0]), float(record["range"][1]))
            self.values = np.array(record["values"].split(), float)
        except (LookupError, TypeError, ValueError, AttributeError):
            raise InputError("a quantity must be text or a function") from None
        self.identity = json.dumps(record)

    def __call__(self, *_: object) -> NoReturn:  # type: ignore[override]
        raise InputError(
            "a quantity is a Python function, which a study does not store; pass it, as in "
            "open_study(path, quantities={name: function})"
        )


def read_model(given: Any) -> Any:
    """A table is a Python family's record, or else gives each competing cause its family."""
    if isinstance(given, Mapping) and "python" in given:
        return AbsentFamily(given)
    given = hashable(given)
    return tuple(map(read_model, given)) if isinstance(given, list | tuple) else given


def read_quantities(given: object) -> object:
    if not isinstance(given, Mapping):
        return given
    return {name: AbsentQuantity(x) if isinstance(x, Mapping) else x for name, x in given.items()}


def read_estimators(given: object) -> list[object]:
    def is_a_record(each: object) -> bool:
        keys = ("python", "jax", "program", "values")
        return isinstance(each, Mapping) and all(isinstance(each.get(key), str) for key in keys)

    return [
        OwnEstimator(each["python"], record=json.dumps(each)) if is_a_record(each) else each
        for each in validation.listed(given)
    ]


def estimator_record(estimator: Estimator, sample: Callable[[], Sample]) -> object:
    if isinstance(estimator, str):
        return estimator
    return json.loads(estimator.record) if estimator.record else estimator.fingerprint(sample())


def present_estimators(
    stored: Sequence[Estimator], given: Sequence[object], sample: Callable[[], Sample]
) -> tuple[Estimator, ...]:
    """Give each record its function, and refuse a function that has no record."""
    found = {x if isinstance(x, str) else x.name: x for x in stored}
    for each in (x for x in given if isinstance(x, OwnEstimator) and x.function):
        old = found.get(each.name)
        if not (
            isinstance(old, OwnEstimator)
            and is_same(*(estimator_record(x, sample) for x in (old, each)))
        ):
            raise InputError(
                f"the estimator {each.name} is not one that the study was run with, or has changed"
            )
        found[each.name] = OwnEstimator(each.name, each.function, old.record)
    return tuple(found.values())


def code_in(model: object) -> list[object]:
    """List the Python families inside a model, or the records that stand for them."""
    if isinstance(model, tuple):
        return [each for part in model for each in code_in(part)]
    return [model] * isinstance(model, Family | AbsentFamily)


def _as_text(values: np.ndarray) -> str:
    return " ".join(f"{value:.11g}" for value in values.ravel())


def record_of(given: object) -> object:
    match given:
        case tuple():
            return [*map(record_of, given)]
        case AbsentFamily():
            return given.record
        case Written():
            return {"range": [*map(repr, given.range[:2])], "values": _as_text(given.values)}
        case Family():
            each = given._model.likelihood.ranges.items()
            return {
                "python": given.name,
                "parameters": [[name, repr(x.lower), repr(x.upper)] for name, x in each],
                "tangled": list(given._model.tangled),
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


def present(given: Any, code: Sequence[object]) -> Any:
    """Give what a record stands for, if that is among `code`."""
    if isinstance(given, tuple):
        return tuple(present(each, code) for each in given)
    if not isinstance(given, AbsentFamily | AbsentQuantity):
        return given
    return next((each for each in code if is_same(record_of(given), record_of(each))), given)
