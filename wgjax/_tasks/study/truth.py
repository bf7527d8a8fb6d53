"""The families of a study, as they are read and stored, and the true parameters of its cells.

A name or a formula is stored as its text. A `Family` is code, which a study never stores and
never runs on opening. It is stored as a record that is enough to lay out the results, and to
notice that the function has changed.
"""

import itertools
import json
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np

from wgjax._errors import InputError
from wgjax._families.contract import Model
from wgjax._families.derived.definition import Definition, Law, check_names_and_ranges
from wgjax._families.derived.model import DerivedModel
from wgjax._families.family import Family
from wgjax._families.lookup import get_model, require_within
from wgjax._families.ranges import Range
from wgjax._runtime import validation


class AbsentFamily(DerivedModel):
    """A stored record in place of its `Family`."""

    def __init__(self, record: Mapping[str, Any]) -> None:
        def absent(*_: Any) -> Any:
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
        definition = Definition(name, name, ranges, Range(), Law(absent), tangled=tangled)
        super().__init__(definition, json.dumps(self.record), (AbsentFamily, (self.record,)))


def read_model(given: Any) -> Any:
    return AbsentFamily(given) if isinstance(given, Mapping) else given


def stored_model(model: Any) -> Any:
    if not isinstance(model, Family):
        return model.record if isinstance(model, AbsentFamily) else model
    own = get_model(model)
    each = zip(own.parameters, own.ranges, strict=True)
    return {
        "python": model.name,
        "parameters": [[name, repr(bounds.lower), repr(bounds.upper)] for name, bounds in each],
        "tangled": list(own.tangled),
        "jax": jax.__version__,
        "program": model._program,
        "values": " ".join(f"{value:.11g}" for value in model._values.ravel()),
    }


def is_same_model(old: Any, new: Any) -> bool:
    """Of stored forms. A function's program can be compared only within one version of JAX."""
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)):
        return old == new
    before, now = (np.array(each["values"].split(), float) for each in (old, new))
    return (
        old["parameters"] == new["parameters"]
        and (old["jax"] != new["jax"] or old["program"] == new["program"])
        and before.shape == now.shape
        and np.allclose(before, now, 1e-8, 1e-12, equal_nan=True)
    )


def present(model: Any, families: Sequence[Family]) -> Any:
    """The family that a record stands for, if it is among `families`."""
    if not isinstance(model, AbsentFamily):
        return model
    return next((f for f in families if is_same_model(model.record, stored_model(f))), model)


def read_values(
    table: Mapping[str, Any], model: Model, is_named: bool
) -> tuple[tuple[float, ...], ...]:
    """The values of each parameter. Unless its model `is_named`, a truth may be any member of the
    family, as when a Weibull is fitted to a Weibull-geometric."""
    columns = []
    for name, bounds, free in zip(model.parameters, model.ranges, model.free, strict=True):
        columns.append(
            validation.reals(f"truth.{name}", table.get(name, () if free else bounds.lower))
        )
        if not columns[-1]:
            raise InputError(f"the study needs a value for truth.{name}")
    try:
        model.require_member(columns)
        if is_named:
            require_within(tuple(columns), model)
    except InputError as error:
        raise InputError(f"truth.{str(error).partition(';')[0]}") from None
    return tuple(columns)


def combinations(columns: Sequence[Sequence[float]], model: Model) -> list[Any]:
    return list(map(model.pack, itertools.product(*columns)))
