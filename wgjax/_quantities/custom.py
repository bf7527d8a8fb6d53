"""Read the argument `quantities`: custom quantities, from text or from Python functions.

Text goes to `text.Typed`. A function is traced when it is read, and is known by a digest of its
program. So this calls the user's code, and raises `InputError` for what cannot be used.
"""

import dataclasses
import functools
import hashlib
import inspect
import math
import re
from collections.abc import Callable, Iterator, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from wgjax._errors import InputError, kind_of
from wgjax._families.contract import RESERVED
from wgjax._families.life import Accuracy
from wgjax._families.model import Model
from wgjax._families.named import Identified, Values
from wgjax._families.ranges import REAL, Range, Scale
from wgjax._families.weibull_geometric.life import TunedLife
from wgjax._families.weibull_geometric.parameters import Coordinates
from wgjax._quantities.contract import Quantity
from wgjax._quantities.distribution import Distribution
from wgjax._quantities.text import Typed

MAX_QUANTITIES = 20
_TAKEN = (*RESERVED, "test", "characteristic_life")


def _ranges(model: Model) -> tuple[tuple[str, Range], ...]:
    """List every name that a quantity may use. A fixed parameter's true value may be another."""
    whole = {**model.unfixed.likelihood.ranges, **model.likelihood.ranges}
    return tuple((name, whole.get(name, REAL)) for name in (*model.parameters, *model.constants))


class Written(Identified):
    """This is a Python function of (params, life), or of the params alone. It is traced when it is
    read.

    Attributes
    ----------
    values
        These are its values at three made-up members, by which a study notices a change.
    """

    reads_parameters, has_integrals, may_reach_an_end = True, True, False
    only_call, safe_side, costs = "", "both", ()

    def __init__(self, function: Callable[..., ArrayLike], bounds: Range, model: Model) -> None:
        self._function, self.range, ranges = function, bounds, dict(_ranges(model))

        def at_a_made_up_member(x: Array) -> Array:
            params = Values({name: ranges[name].value(x + i / 7) for i, name in enumerate(ranges)})
            life = TunedLife(Coordinates(2 + x, 9 * x - 3, 0.7 + 0 * x))
            return jnp.asarray(self(params, Distribution(life, Accuracy.QUICK)), float).reshape(())

        points = np.array([0.1, 0.6, 1.3])
        try:
            with jax.enable_x64(True), jax.numpy_rank_promotion("allow"):
                lowered = jax.jit(jax.vmap(at_a_made_up_member)).lower(points)
        except Exception as error:
            cause = str(error).strip().partition("\n")[0]
            raise InputError(
                f"JAX cannot trace it ({type(error).__name__}: {cause}); it must take (params, "
                "life) and give one number, using jax.numpy, and jnp.where in place of if"
            ) from error
        with jax.enable_x64(True):
            self.values = np.asarray(lowered.compile()(points))
        self.identity = hashlib.sha256(lowered.as_text().encode()).hexdigest()

    def __call__(self, params: Values, life: Distribution) -> ArrayLike:
        arguments = inspect.signature(self._function).parameters.values()
        needed = sum(each.default is each.empty for each in arguments)
        return self._function(*(params, life)[: max(needed, 1)])


Source = str | Written
Sources = tuple[tuple[str, Source], ...]


@dataclasses.dataclass(frozen=True)
class Custom(Quantity):
    """This is a quantity that the user has defined."""

    function: Typed | Written = None  # type: ignore[assignment]

    def value(self, params: Values, life: Distribution) -> ArrayLike:
        return self.function(params, life)

    @property
    def reads_parameters(self) -> bool:
        return self.function.reads_parameters

    @property
    def has_integrals(self) -> bool:
        return self.function.has_integrals

    @property
    def safe_side(self) -> str:
        return self.function.safe_side

    @property
    def may_be_never(self) -> bool:
        return bool(self.function.costs)

    @property
    def scale(self) -> Scale:
        return Scale.straight(self.range) if self.function.may_reach_an_end else Scale(self.range)


class ReplacementAge(Custom):
    """This is text that asks for the best age of replacement, and for nothing else."""

    is_time = True

    @property
    def costs(self) -> dict[str, float]:
        return dict(zip(("planned", "failed"), self.function.costs, strict=True))


@functools.lru_cache(maxsize=256)
def custom_quantity(name: str, source: Source, model: Model) -> Custom:
    function = Typed(source, _ranges(model)) if isinstance(source, str) else source
    kind = ReplacementAge if function.only_call == "replacement_age" else Custom
    return kind(name, function.range, None, function)


def custom_quantities(sources: Sources, model: Model) -> Iterator[Custom]:
    """Give the custom quantities. An age of replacement is followed by its saving, unless that name
    is taken."""
    for name, source in sources:
        yield (quantity := custom_quantity(name, source, model))
        if isinstance(quantity, ReplacementAge) and f"{name}.saving" not in dict(sources):
            text = "replacement_saving({!r}, {!r})".format(*quantity.costs.values())
            yield custom_quantity(f"{name}.saving", text, model)


def _source(given: object, model: Model) -> Source:
    if isinstance(given, str | Written):
        return " ".join(given.split()) if isinstance(given, str) else given
    match given:
        case (function, (int() | float() | None as lower, int() | float() | None as upper)) if (
            callable(function)
        ):
            least = -math.inf if lower is None else float(lower)
            bounds = Range(least, math.inf if upper is None else float(upper))
            if not bounds.lower < bounds.upper:
                raise InputError(f"no value meets the bounds {bounds.text('x')}")
            return Written(function, bounds, model)
    if not callable(given):
        raise InputError(
            f"it must be text, a function, or (function, (lower, upper)), not {kind_of(given)}"
        )
    return Written(given, REAL, model)


def read_custom(given: object, model: Model) -> Sources:
    """Check the argument `quantities`, and give it in a form that can be hashed."""
    is_read = isinstance(given, tuple) and all(isinstance(x, tuple) and len(x) == 2 for x in given)
    if not (is_read or isinstance(given, Mapping | None)):
        raise InputError(
            f"quantities must map names to text, such as {{'cv': 'sd/mean'}}, not {given!r}"
        )
    sources = dict(given or ())  # type: ignore[call-overload]
    if len(sources) > MAX_QUANTITIES:
        raise InputError(f"there are {len(sources)} quantities; the limit is {MAX_QUANTITIES}")
    for name in sources:
        if not (isinstance(name, str) and re.fullmatch(r"[^\W\d_][\w. -]{0,39}", name)):
            raise InputError(
                f"a quantity's name is up to 40 letters, digits and spaces, not {name!r}"
            )
        if name in (*_TAKEN, *dict(_ranges(model)), *(f"{x}.share" for x in model.causes)):
            raise InputError(f"the results use the word {name!r}; give that quantity another name")
        try:
            sources[name] = _source(sources[name], model)
            custom_quantity(name, sources[name], model)
        except InputError as error:
            raise InputError(
                f"the quantity {name}: {str(error).removeprefix('in the formula, ')}"
            ) from None
    return tuple(sources.items())
