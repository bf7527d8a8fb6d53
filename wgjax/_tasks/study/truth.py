"""Read the true parameters of a study's cells, and compute the true values of its quantities.

The truth may be of another family than the one that is fitted. Its quantities are taken by the
careful integrals. It runs on the host, calls compiled kernels, and raises `InputError` for bad
input.
"""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from jax import Array

from wgjax._errors import InputError
from wgjax._families.life import Accuracy
from wgjax._families.lookup import require_within, resolved
from wgjax._families.model import Model
from wgjax._families.named import Member, Named, Values
from wgjax._quantities.vector import Quantities
from wgjax._runtime import kernels, validation


def read_values(
    table: Mapping[str, object], model: Model, is_named: bool
) -> tuple[tuple[float, ...], ...]:
    """Read the values of each parameter. Unless its model `is_named`, a truth may be any member of
    the family, as when a Weibull is fitted to a Weibull-geometric."""
    columns = []
    for name, bounds, free in zip(model.parameters, model.ranges, model.free, strict=True):
        columns.append(
            validation.reals(f"truth.{name}", table.get(name, () if free else bounds.lower))
        )
        if not columns[-1]:
            raise InputError(f"the study needs a value for truth.{name}")
    try:
        model.require_member([*map(np.array, columns)])
        if is_named:
            require_within(tuple(columns), model)
    except InputError as error:
        raise InputError(f"truth.{str(error).partition(';')[0]}") from None
    return tuple(columns)


def combinations(columns: Sequence[Sequence[float]], model: Model) -> list[Named]:
    return list(map(model.pack, itertools.product(*columns)))


def _is_reversed(values: tuple, *, model: Model) -> Array:
    assert model.likelihood.symmetry
    return model.likelihood.symmetry.is_reversed(model.coordinates(values).links)


def require_order(truths: Sequence[Named], model: Model) -> None:
    """Refuse a mixture whose later component comes first, since its estimates have the earlier one
    first."""
    if not model.likelihood.symmetry:
        return
    with kernels.scope(), kernels.on_the_cpu():
        values = tuple(np.array([tuple(each) for each in truths], float).T)
        if np.any(kernels.kernel(_is_reversed, model=model)(values)):
            raise InputError("truth: component 1 must be the one with the earlier median")


def _of_the_truth(truth: Named, params: dict[str, Array], quantities: Quantities) -> Array:
    family, at, _ = resolved(truth, None)
    member = Member(Values(params), family.links(at), family.life(at), Accuracy.CHECKED)
    return quantities.unlink(quantities.links(member))


def true_values(truth: Named, params: dict[str, float], quantities: Quantities) -> np.ndarray:
    """Give the quantities' true values. `params` has the truth under the fitted model's names. Call
    it inside `kernels.scope`."""
    of_parameters = [params[name] for name in quantities.model.parameters]
    others = Quantities(quantities.model, quantities.items[quantities.parameters :])
    return np.append(
        of_parameters, kernels.kernel(_of_the_truth)(truth, params, others) if others else []
    )
