"""Turn a user's Python functions, bounds and starts into the parts of a likelihood.

Each function is traced once, when its `Family` is defined, so what it reads from outside cannot
change later. This calls the user's code, and raises `InputError` if JAX cannot trace it.
"""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.log_sample import LogSample
from wgjax._data.sample import Sample
from wgjax._errors import InputError, unknown_name
from wgjax._families.contract import Likelihood, Links
from wgjax._families.formulas.bounds import MOVING_SUPPORT
from wgjax._families.ranges import Range
from wgjax._families.shortcuts import Curve, Shortcuts
from wgjax._types import Given
from wgjax._unpromised.evaluation import outside_any_trace


def argument_names(logsf: Callable) -> list[str]:
    rule = "logsf must be a function of the time and then each parameter, as in logsf(t, rate)"
    try:
        arguments = list(inspect.signature(logsf).parameters.values())
    except (TypeError, ValueError):
        raise InputError(rule) from None
    positional = [each.name for each in arguments if each.kind <= each.POSITIONAL_OR_KEYWORD]
    if len(positional) < 2 or any(each.kind == each.VAR_POSITIONAL for each in arguments):
        raise InputError(rule)
    return positional


def read_bounds(bounds: Given, variable: str, names: list[str]) -> dict[str, Range]:
    if not isinstance(bounds, Mapping):
        raise InputError(f"bounds must map names to pairs, such as {{{names[0]!r}: (0, 1)}}")
    found = {}
    for name, pair in bounds.items():
        if name not in (variable, *names):
            raise unknown_name("name in bounds", name, (*names, variable))
        try:
            lower, upper = pair
            if name == variable and {lower, upper} & set(names):
                raise InputError(MOVING_SUPPORT)
            floor = 0 if name == variable else -math.inf
            ends = (
                float(floor if lower is None else lower),
                float(math.inf if upper is None else upper),
            )
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(f"the bounds of {name} must be (lower, upper), not {pair!r}") from None
        found[name] = Range(*ends)
    return found


def _frozen(role: str, function: Callable, size: int) -> Callable[..., Array]:
    """Give the function as it is now, traced for one time and one value of each parameter. What it
    reads from outside can then never change under a compiled kernel."""
    programs = {}
    for dtype in ("float64", "float32"):

        def typed(*arguments: Array, dtype: str = dtype) -> Array:
            return jnp.asarray(function(*arguments)).reshape(()).astype(dtype)

        try:
            with outside_any_trace(), jax.enable_x64(dtype == "float64"):
                programs[dtype], _ = jax.closure_convert(typed, *np.ones(size + 1, dtype))
        except Exception as error:
            cause = str(error).strip().partition("\n")[0]
            raise InputError(
                f"JAX cannot trace {role} ({type(error).__name__}: {cause}); it must give one "
                "number for one time, using jax.numpy, and jnp.where in place of if"
            ) from error
    return jnp.vectorize(lambda *each: programs[each[0].dtype.name](*each))


def traced(
    functions: Mapping[str, Callable | None], ranges: Sequence[Range]
) -> tuple[Curve, Shortcuts]:
    """Give log S, and the shortcuts that the other functions are."""
    frozen = {role: each and _frozen(role, each, len(ranges)) for role, each in functions.items()}

    def call(role: str, links: Links, first: Array) -> Array:
        values = (bounds.value(link) for bounds, link in zip(ranges, links, strict=True))
        return frozen[role](first, *values)  # type: ignore[misc]

    def at_log_time(role: str) -> Callable[[Links, Array], Array]:
        return lambda links, log_time: call(role, links, jnp.exp(log_time))

    def guess(links: Links, loglog: Array) -> Array:
        return jnp.log(call("quantile", links, -jnp.expm1(-jnp.exp(loglog))))

    return at_log_time("logsf"), Shortcuts(
        guess=guess if frozen["quantile"] else None,
        log_density=at_log_time("logpdf") if frozen["logpdf"] else None,
    )


def with_closed_ends(likelihood: Likelihood, logsf: Callable) -> Likelihood:
    """Let a parameter take any bound at which the formula is still a distribution."""
    support = likelihood.support
    top = min(support.upper, support.lower + 2)
    times = support.lower + (top - support.lower) * np.array([0.3, 0.6])
    ranges = dict(likelihood.ranges)
    with outside_any_trace(), jax.enable_x64(True):
        middle = {name: bounds.value(jnp.asarray(0.1)) for name, bounds in ranges.items()}

        def takes(name: str, end: float) -> bool:
            values = (middle | {name: jnp.asarray(end)}).values()
            early, late = (float(logsf(jnp.asarray(time), *values)) for time in times)
            return -math.inf < late < early < 0

        for name, bounds in ranges.items():
            below, above = (math.isfinite(end) and takes(name, end) for end in bounds[:2])
            ranges[name] = bounds._replace(closed=(below, above))
    return likelihood._replace(ranges=ranges)


def start_rows(starts: Given, ranges: Mapping[str, Range], sample: Sample) -> Array:
    given = starts(sample) if callable(starts) else starts
    rule = f"starts must give a value for each of {', '.join(ranges)}, as a dict or a list of dicts"
    try:
        several = not isinstance(given, Mapping) and (
            isinstance(given[0], Mapping) or np.ndim(given[0])
        )
        rows = [
            [row[name] for name in ranges] if isinstance(row, Mapping) else list(row)
            for row in (given if several else [given])
        ]
        return jnp.array(rows, sample.times.dtype).reshape(len(rows), len(ranges))
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(rule) from None


def start_links(starts: object, ranges: Mapping[str, Range], rows: LogSample) -> Array:
    sample = Sample(jnp.exp(rows.log_times), rows.failed, rows.exits - rows.failed)
    columns = zip(ranges.values(), start_rows(starts, ranges, sample).T, strict=True)
    return jnp.stack([bounds.link(column) for bounds, column in columns], 1)
