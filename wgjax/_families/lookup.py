"""Find a sample's model, and one of its members, from a user's `model`, `fixed` and `params`.

The sample decides whether the model has causes, covariates or steps. Params from a fit remember
their model. Values that are not traced are checked, by raising `InputError`; nothing else is
touched.
"""

from collections.abc import Mapping

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wgjax._data.sample import Sample, cause_names, term_names
from wgjax._data.schedule import Schedule
from wgjax._errors import InputError, option, unknown_name
from wgjax._families import compound
from wgjax._families.accelerated.model import Accelerated
from wgjax._families.accelerated.search import Stressed
from wgjax._families.choices import Choice, get_model
from wgjax._families.compound import Fixed
from wgjax._families.contract import RESERVED
from wgjax._families.model import Model
from wgjax._families.named import At, Linked, Named
from wgjax._families.ranges import REAL, Range
from wgjax._families.weibull_geometric.parameters import Coordinates, Params
from wgjax._numerics.arrays import as_floats, is_traced
from wgjax._types import ByParameter, Numeric, ParamsLike

Fixing = Mapping[str, float] | Fixed | None


def read_fixed(given: Fixing) -> Fixed:
    """Give the values in a form that can be hashed."""
    try:
        pairs = dict(given or ())
        if not any(isinstance(value, bool) for value in pairs.values()):
            return tuple(sorted((str(name), float(value)) for name, value in pairs.items()))
    except (TypeError, ValueError):
        pass
    raise InputError(f"fixed must map parameters to numbers, such as {{'alpha': 2}}, not {given!r}")


def _require_fixable(values: Mapping[str, float], ranges: Mapping[str, Range]) -> None:
    for name, value in values.items():
        if name not in ranges:
            raise unknown_name("free parameter to fix", name, ranges)
        if not ranges[name].holds(np.array(value)):
            raise InputError(
                f"{name} cannot be fixed at {value:g}: it needs {ranges[name].text(name)}"
            )


def model_with(
    model: Choice,
    terms: tuple[str, ...] = (),
    fixed: Fixing = None,
    steps: Schedule | None = None,
    pair: compound.Pair | None = None,
) -> Model:
    """Give the model with a coefficient for each of the rows' terms or of the test's steps, and
    with some parameters fixed. With a `pair` of samples, the one term tells those apart."""
    family, values = get_model(model), dict(read_fixed(fixed))
    if pair:
        family, terms = compound.in_two_samples(family, pair, terms), ()
    elif isinstance(family, compound.Competing) and (terms or steps):
        family, terms = compound.in_competition(family.by_cause, family.masked, steps or terms), ()
    elif steps:
        family = compound.in_steps(family, steps)
    for name in set(terms) & {*family.parameters, *RESERVED}:
        raise InputError(
            f"the results use the word {name!r} already; write that covariate as ({name})"
        )
    _require_fixable(values, {**family.likelihood.ranges, **dict.fromkeys(terms, REAL)})
    known = tuple(values.pop(name, None) for name in terms)
    family = compound.with_fixed(family, tuple(values.items())) if values else family
    return Accelerated(family, terms, known) if terms else family


def for_causes(model: Choice, causes: tuple[str, ...]) -> Model:
    """Give the model for rows that name these causes. A single family serves every one."""
    read = get_model(model)
    if causes and not read.causes:
        return compound.in_competition(tuple((name, read) for name in causes))
    if read.causes and not causes:
        raise InputError(
            f"the model has competing causes, and the data name none; give {option('cause_column')}"
        )
    if read.causes != causes:
        raise InputError(
            f"the data's causes are {', '.join(causes)}, but the model has {', '.join(read.causes)}"
        )
    return read


def model_for(sample: Sample, model: Choice, fixed: Fixing = None) -> Model:
    """Give the model with whatever the sample has of causes, covariates and steps."""
    found, terms = for_causes(model, cause_names(sample)), term_names(sample)
    if found.terms and found.terms != terms:
        raise InputError(
            f"these params have coefficients for {', '.join(found.terms)}, but the sample's "
            f"covariates are {', '.join(terms) or 'none'}"
        )
    if found.steps and found.steps != sample._steps:
        raise InputError("these params are from a test whose steps are not the sample's")
    return found if found.coefficients else model_with(found, terms, fixed, sample._steps)


def _of_a_fit(params: ParamsLike) -> ParamsLike:
    """Let a whole `Fit` stand for its maximum."""
    is_a_fit = not isinstance(params, Named) and hasattr(params, "covariance_factor")
    return params.coordinates if is_a_fit else params


def model_of(params: ParamsLike, model: Choice | None = None) -> Model:
    """Give `model` if there is one, else the family that `params` came from, else the default."""
    found = get_model(getattr(_of_a_fit(params), "_model", "wg"))
    return found if model is None or found.unfixed == get_model(model) else get_model(model)


def model_unless_default(params: ParamsLike, model: Choice) -> Model:
    """Do as `model_of` does, for a function whose `model` is "wg" when it is not given."""
    return model_of(params, None if isinstance(model, str) and model == "wg" else model)


def ordered_values(params: ParamsLike, model: Model) -> tuple[Numeric, ...]:
    """Read a mapping, a named tuple or a plain sequence. Fixed parameters may be left out."""
    names = model.parameters
    wanted = f"the {model.title} model takes {', '.join(names)}"
    # A named tuple of the caller's own, with other names, counts by position.
    if isinstance(params, Params | Named) or set(getattr(params, "_fields", ())) == set(names):
        params = params._asdict()
    if isinstance(params, Mapping):
        for name in model.constants.keys() & params.keys():
            if np.any(np.asarray(params[name], float) != model.constants[name]):
                raise InputError(
                    f"{name} is fixed at {model.constants[name]:g}, not {params[name]}"
                )
        params = {name: value for name, value in params.items() if name not in model.constants}
        each = zip(names, model.ranges, model.free, strict=True)
        whole = {name: bounds.lower for name, bounds, free in each if not free} | params
        if set(whole) != set(names):
            given = ", ".join(map(str, params)) or "none"
            raise InputError(f"{wanted}, not {given}; is the model the one you mean?")
        return tuple(whole[name] for name in names)
    if isinstance(params, str) or not hasattr(params, "__len__") or len(params) != len(names):
        raise InputError(f"{wanted}: give params as a dict with those names")
    return tuple(params)


def with_fixed(params: Mapping[str, object], model: Choice, fixed: Fixing) -> dict[str, object]:
    """Complete some params with the fixed values, which they may not contradict."""
    found = model_with(model, (), fixed)
    ordered_values(params, found)
    return {**params, **found.fixed}


def require_within(values: tuple[Numeric, ...], model: Model) -> None:
    """Refuse concrete params of the family that this model leaves out."""
    for name, bounds, value in zip(model.parameters, model.ranges, values, strict=True):
        numbers = np.asarray(value, float)
        if (wrong := numbers[bounds.clip(numbers) != numbers]).size:
            raise InputError(f"{name} = {wrong[0]:g} is outside the {model.name} model")


def checked_params(params: ParamsLike, model: Model, within: bool = True) -> ByParameter:
    """Check one concrete member, and give it as floats by name."""
    try:
        values = tuple(map(float, ordered_values(params, model)))
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(
            f"params must be one number for each of {', '.join(model.parameters)}"
        ) from None
    model.require_member(values)
    if within:
        require_within(values, model)
    return model.pack(values)


def resolved(
    params: ParamsLike, model: Choice | None, *others: ArrayLike
) -> tuple[Model, At, list[Array]]:
    """Give the family, the coordinates of `params`, and the `others`, in one floating dtype."""
    family, params = model_of(params, model), _of_a_fit(params)
    if family.is_coordinates(params):
        leaves, tree = jax.tree.flatten(params)
        floats = as_floats(*leaves, *others)
        return family, jax.tree.unflatten(tree, floats[: len(leaves)]), floats[len(leaves) :]
    if isinstance(params, Linked | Coordinates | Stressed):
        raise InputError(f"these coordinates are not those of the {family.title} model")
    values = ordered_values(params, family)
    if not is_traced(values):
        family.require_member(values)
        if model is not None:
            require_within(values, family)
    floats = as_floats(*values, *others)
    return family, family.coordinates(floats[: len(values)]), floats[len(values) :]
