"""From what a user writes as `model` and `params` to a family and one of its members."""

import functools
import re
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wgjax._data.sample import Sample, term_names
from wgjax._errors import InputError, kind_of, unknown_name
from wgjax._families.accelerated.model import Accelerated
from wgjax._families.accelerated.search import Stressed
from wgjax._families.catalogue import CATALOGUE, WRAPPERS, built_in
from wgjax._families.contract import RESERVED
from wgjax._families.family import Family
from wgjax._families.formulas.printed import require_whole_commands
from wgjax._families.formulas.understanding import understood
from wgjax._families.model import Model
from wgjax._families.named import At, Linked, Named
from wgjax._families.ranges import REAL
from wgjax._families.weibull_geometric.model import MODELS
from wgjax._families.weibull_geometric.parameters import Coordinates, Params
from wgjax._families.wrappers.fixed import fixed as with_values
from wgjax._numerics.arrays import as_floats, is_traced

NAMES = (*MODELS, *CATALOGUE)

# A user gives a name, a formula, a Family, or a wrapper's name with any of these.
Choice = str | Family | Model | tuple[str, "Choice"]
Fixed = tuple[tuple[str, float], ...]
Fixing = Mapping[str, float] | Fixed | None


@functools.lru_cache(maxsize=256)
def _from_text(text: str) -> Model:
    if text in CATALOGUE:
        return Model(built_in(text), repr(text), (_from_text, (text,)))
    if (call := re.fullmatch(r"(\w\w+) ?\((.*)\)", text)) and (
        call[1] in WRAPPERS or call[2] in NAMES
    ):
        return _wrapped(call[1], get_model(call[2].strip()))
    if not re.search(r"[=(^*/]", text):
        error = unknown_name("model", text, NAMES)
        raise InputError(f"{error}; or type a formula, such as 'F(t) = 1 - exp(-rate*t)'")
    return Model(understood(text), repr(text), (_from_text, (text,)))


@functools.lru_cache(maxsize=256)
def _wrapped(name: str, family: Model) -> Model:
    if name not in WRAPPERS:
        raise unknown_name("kind of model", name, WRAPPERS)
    likelihood = WRAPPERS[name](family.likelihood)._replace(name=f"{name}({family.name})")
    model = Model(likelihood, f"{name}, {family}", (_wrapped, (name, family)))
    model.meanings = family.meanings
    return model


def get_model(model: Choice) -> Model:
    if isinstance(model, Model | Family):
        return model if isinstance(model, Model) else model._model
    if callable(model):
        raise InputError("to use a function as the model, wrap it: wgjax.Family(logsf)")
    if isinstance(model, tuple) and len(model) == 2 and isinstance(model[0], str):
        return _wrapped(model[0], get_model(model[1]))
    if not isinstance(model, str):
        raise InputError(
            f"model must be a name, a formula or a Family, not {kind_of(model)}. A status or a "
            "plan belongs to the data: Sample.from_status(times, status), or "
            "Sample.from_plan(times, plan)"
        )
    require_whole_commands(model)
    return MODELS.get(model) or _from_text(" ".join(model.split()))


def read_fixed(given: Fixing) -> Fixed:
    """Give the values in a form that can be hashed."""
    try:
        pairs = dict(given or ())
        if not any(isinstance(value, bool) for value in pairs.values()):
            return tuple(sorted((str(name), float(value)) for name, value in pairs.items()))
    except (TypeError, ValueError):
        pass
    raise InputError(f"fixed must map parameters to numbers, such as {{'alpha': 2}}, not {given!r}")


@functools.lru_cache(maxsize=256)
def _with_fixed(family: Model, fixed: Fixed) -> Model:
    values = dict(fixed)
    if len(values) == sum(family.free):
        raise InputError(f"every parameter of the {family.title} model is fixed; leave one free")
    model = Model(
        with_values(family.likelihood, values), f"{family}, {fixed}", (_with_fixed, (family, fixed))
    )
    every = zip(family.parameters, family.ranges, family.free, strict=True)
    model.constants = {name: bounds.lower for name, bounds, free in every if not free} | values
    model.fixed, model.unfixed, model.meanings = values, family, family.meanings
    return model


def model_with(model: Choice, terms: tuple[str, ...] = (), fixed: Fixing = None) -> Model:
    """Give the model with a coefficient for each term, and with some parameters fixed."""
    family, values = get_model(model), dict(read_fixed(fixed))
    for name in set(terms) & {*family.parameters, *RESERVED}:
        raise InputError(
            f"the results use the word {name!r} already; write that covariate as ({name})"
        )
    ranges = {**family.likelihood.ranges, **dict.fromkeys(terms, REAL)}
    for name, value in values.items():
        if name not in ranges:
            raise unknown_name("free parameter to fix", name, ranges)
        if not ranges[name].holds(np.array(value)):
            raise InputError(
                f"{name} cannot be fixed at {value:g}: it needs {ranges[name].text(name)}"
            )
    known = tuple(values.pop(name, None) for name in terms)
    family = _with_fixed(family, tuple(values.items())) if values else family
    return Accelerated(family, terms, known) if terms else family


def model_for(sample: Sample, model: Choice, fixed: Fixing = None) -> Model:
    """Give the model with a coefficient for each of the sample's covariates."""
    own, terms = get_model(model), term_names(sample)
    if own.terms and own.terms != terms:
        raise InputError(
            f"these params have coefficients for {', '.join(own.terms)}, but the sample's "
            f"covariates are {', '.join(terms) or 'none'}"
        )
    return own if own.terms else model_with(own, terms, fixed)


def _of_a_fit(params: Any) -> Any:
    """A whole `Fit` stands for its maximum."""
    is_a_fit = not isinstance(params, Named) and hasattr(params, "covariance_factor")
    return params.coordinates if is_a_fit else params


def model_of(params: Any, model: Choice | None = None) -> Model:
    """Give `model` if there is one, else the family that `params` came from, else the default."""
    own = get_model(getattr(_of_a_fit(params), "_model", "wg"))
    return own if model is None or own.unfixed == get_model(model) else get_model(model)


def model_unless_default(params: Any, model: Choice) -> Model:
    """Do as `model_of` does, for a function whose `model` is "wg" when it is not given."""
    return model_of(params, None if isinstance(model, str) and model == "wg" else model)


def ordered_values(params: Any, model: Model) -> tuple[Any, ...]:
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
    own = model_with(model, (), fixed)
    ordered_values(params, own)
    return {**params, **own.fixed}


def require_within(values: tuple[Any, ...], model: Model) -> None:
    """Refuse concrete params of the family that this model leaves out."""
    for name, bounds, value in zip(model.parameters, model.ranges, values, strict=True):
        numbers = np.asarray(value, float)
        if (wrong := numbers[bounds.clip(numbers) != numbers]).size:
            raise InputError(f"{name} = {wrong[0]:g} is outside the {model.name} model")


def checked_params(params: Any, model: Model, within: bool = True) -> Any:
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
    params: Any, model: Choice | None, *others: ArrayLike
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
