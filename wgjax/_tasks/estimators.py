"""Read the argument `estimators`: names from the table, and custom functions of a sample.

A custom estimator is traced and run under `vmap`, so this calls the user's code. It raises
`InputError` if JAX cannot trace that.
"""

import dataclasses
import functools
import hashlib
import re
from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.sample import Sample
from wgjax._errors import InputError, kind_of, unknown_name
from wgjax._families.lookup import ordered_values
from wgjax._fitting.mle import Fit
from wgjax._quantities.vector import Quantities
from wgjax._runtime import validation
from wgjax._tasks.methods.table import ESTIMATORS, METHODS, by_interval

_TAKEN = ("mle", "posterior", "linex", "entropy", "balanced", "predictive", "propriety", "plan")


@dataclasses.dataclass(frozen=True, eq=False)
class CustomEstimator:
    """This is a user's estimator, whose `function` takes one `Sample` without padding. A study that
    is opened again has only what it `stored` of it, as JSON. No two are equal, so each call traces
    the function anew, and sees any change in the variables that it reads."""

    name: str
    function: Callable[[Sample], object] | None = None
    stored: str | None = None

    def _by_name(self, sample: Sample, quantities: Quantities) -> dict[str, Array]:
        if self.function is None:
            raise InputError(
                f"the estimator {self.name} is a Python function, which a study does not store; "
                "pass it, as in open_study(path, estimators={name: function})"
            )
        model, found = quantities.model, self.function(sample)
        found = found.params if isinstance(found, Fit) else found
        free = np.array(model.parameters)[list(model.free)].tolist()
        if hasattr(found, "_fields"):
            found = dict(zip(model.parameters, ordered_values(found, model), strict=True))
        if not isinstance(found, Mapping):
            values = jnp.atleast_1d(jnp.asarray(found))
            if values.shape != (len(free),):
                raise InputError(f"it must give a number for each of {', '.join(free)}, or a dict")
            found = dict(zip(free, values, strict=True))
        for name in found.keys() - {*quantities.names}:
            raise unknown_name("quantity", name, quantities.names)
        return {name: jnp.asarray(x, sample.times.dtype).reshape(()) for name, x in found.items()}

    def estimates(self, sample: Sample, quantities: Quantities) -> Array:
        """Give every quantity's estimate. If it gives every free parameter, the other quantities
        are theirs. Any that it leaves undetermined is NaN."""
        given, model = self._by_name(sample, quantities), quantities.model
        values = jnp.full(len(quantities), jnp.nan, sample.times.dtype)
        each = [*zip(model.parameters, model.ranges, model.free, strict=True)]
        if all(name in given for name, _, free in each if free):
            params = [
                given[x] if free else jnp.full_like(values[0], r.lower) for x, r, free in each
            ]
            inside = jnp.stack([bounds.holds(given[x]) for x, bounds, free in each if free]).all()
            values = jnp.where(inside, quantities.values(model.coordinates(params)), values)
        return jnp.stack([given.get(x, values[i]) for i, x in enumerate(quantities.names)])

    def _explained(self, error: Exception) -> InputError:
        cause = str(error).strip().partition("\n")[0]
        if not isinstance(error, InputError):
            cause = (
                f"JAX cannot trace it ({type(error).__name__}: {cause}); it must take a Sample and "
                "use jax.numpy, with jnp.where in place of if"
            )
        return InputError(f"the estimator {self.name}: {cause}" if self.function else cause)

    def over(self, samples: Sample, quantities: Quantities) -> np.ndarray:
        """Give the estimates for a batch of samples of one length."""
        try:
            return np.asarray(
                _compiled(self, quantities.model, *quantities.names)(samples, quantities)
            )
        except (TypeError, ValueError, LookupError, AttributeError) as error:
            raise self._explained(error) from error

    def fingerprint(self, sample: Sample) -> dict[str, str]:
        """Give its program and its values for a made-up sample, by which a study notices a
        change."""
        assert self.function
        function = self.function
        try:
            with jax.enable_x64(True), jax.numpy_rank_promotion("allow"):
                lowered = jax.jit(lambda given: jax.tree.leaves(function(given))).lower(sample)
                values = np.hstack([*map(np.ravel, lowered.compile()(sample))])
        except Exception as error:
            raise self._explained(error) from error
        return {
            "python": self.name,
            "jax": jax.__version__,
            "program": hashlib.sha256(lowered.as_text().encode()).hexdigest(),
            "values": " ".join(f"{value:.11g}" for value in values),
        }


@functools.lru_cache(maxsize=32)
def _compiled(estimator: CustomEstimator, _: object, *names: str) -> Callable:
    def one(sample: Sample, quantities: Quantities) -> Array:
        # Inside a program the quantities have lost their names.
        each = zip(quantities.items, names, strict=True)
        named = tuple(dataclasses.replace(item, name=name) for item, name in each)
        return estimator.estimates(sample, Quantities(quantities.model, named))

    return jax.jit(jax.vmap(one, (0, None)))


Estimator = str | CustomEstimator


def name_of(estimator: Estimator) -> str:
    return estimator if isinstance(estimator, str) else estimator.name


def _custom(name: object, function: object) -> CustomEstimator:
    if not callable(function):
        raise InputError(f"the estimator {name} must be a function, not {kind_of(function)}")
    if not (isinstance(name, str) and re.fullmatch(r"[^\W\d_][\w -]{0,29}", name)):
        raise InputError(
            f"an estimator's name is up to 30 letters, digits and spaces, not {name!r}; name it, "
            "as in {'moments': function}"
        )
    if any(
        f"{name}_".startswith(f"{x}_") for x in (*_TAKEN, *ESTIMATORS, *METHODS, *by_interval())
    ):
        raise InputError(f"the results use the word {name!r}; give that estimator another name")
    return CustomEstimator(name, function)


def read_estimators(given: object) -> tuple[Estimator, ...]:
    """Give those of the table in its order, and then the custom ones."""
    named, custom = set(), []
    for each in validation.listed(given):
        if isinstance(each, CustomEstimator):
            custom.append(each)
        elif isinstance(each, Mapping):
            custom += [_custom(*pair) for pair in each.items()]
        elif callable(each):
            custom.append(_custom(getattr(each, "__name__", None), each))
        elif each != "mle":  # That is always there.
            named.add(validation.choice("estimator", each, ESTIMATORS))
    if len({each.name for each in custom}) < len(custom):
        raise InputError("two of the estimators have the same name")
    return *(name for name in ESTIMATORS if name in named), *custom
