"""Find the one distribution that a typed formula can mean.

Each reading is compiled and tried on a grid of parameters and times. Its survival must fall from 1
to 0, and a density must integrate to 1. If no reading passes, or two do, it raises `InputError`. It
runs on the host, and compiles small functions outside any caller's trace.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._errors import InputError
from wgjax._families.contract import Likelihood
from wgjax._families.derived import probing, soundness, structure
from wgjax._families.formulas import compiling, integrated, syntax
from wgjax._families.formulas.syntax import Formula
from wgjax._unpromised.evaluation import outside_any_trace

_Z = np.sinh(np.linspace(-3.5, 3.5, 141))  # These are links of time in its support.
_NOTICEABLE = -12.0  # Beside a log below this, a formula may be no more than rounding.


def _require_integral(formula: Formula) -> None:
    """Refuse a density or a hazard that is negative, or that has no integral or the wrong one."""
    integrand = integrated.integrand_of(formula, compiling.parameters_of(formula))
    head, links = f"{formula.head}({formula.variable})", probing.probed_links(len(formula.ranges))

    def at_one(point: Array) -> tuple[Array, Array, Array]:
        each = integrand.integrals(tuple(point))
        is_complete = jnp.stack([x.is_complete for x in each]).all()
        logs = integrand.log_at(tuple(point), jnp.asarray(_Z)) + jnp.zeros(len(_Z))
        return jnp.stack([x.total for x in each]).sum(), is_complete, logs

    with outside_any_trace(), jax.enable_x64(True), jax.numpy_rank_promotion("allow"):
        found = jax.device_get(jax.jit(jax.vmap(at_one)).lower(links).compile()(links))
    for point, total, is_complete, logs in zip(links, *found, strict=True):
        each = zip(formula.ranges.items(), point, strict=True)
        where = ", ".join(f"{name} = {bounds.value(link):.3g}" for (name, bounds), link in each)
        matters = logs > _NOTICEABLE
        # Two neighbours count, since the nearer may be the very point at which it falls to 0.
        is_wrong = np.isnan(logs) & (np.convolve(matters, [1, 1, 0, 1, 1], "same") > 0)
        if is_wrong.any() or np.isnan(logs).all():
            time = formula.support.value(_Z[is_wrong.argmax() if is_wrong.any() else len(_Z) // 2])
            raise InputError(
                f"{head} is negative or undefined at {formula.variable} = {time:.3g}, {where}; "
                f"check the formula, or state its support and bounds, as in {formula.variable} < 1"
            )
        if integrand.is_density and integrated.is_whole(total, is_complete):
            continue
        if not is_complete:
            span = "over its support" if integrand.is_density else "from the start of its support"
            raise InputError(
                f"the integral of {head} {span} is infinite or cannot be found for {where}; check "
                f"the formula, its support and its bounds, or give F({formula.variable})"
            )
        if integrand.is_density:
            raise InputError(
                f"{head} integrates to {total:.7g}, not 1, for {where}; check its constant, its "
                "support and its bounds"
            )


def _checked(text: str, formula: Formula) -> Likelihood:
    likelihood = compiling.likelihood_of(text, formula)
    if likelihood.shortcuts.tabulated:
        _require_integral(formula)
    found, _ = probing.probe(likelihood)
    soundness.require_distribution(likelihood, found)
    return structure.with_structure(likelihood, found)


def understood(text: str) -> Likelihood:
    """Give the likelihood of the text. Of the ways to read that, exactly one must describe a
    distribution."""
    sound, errors = [], []
    for formula in syntax.readings(text, compiling.ARITIES):
        try:
            sound.append(_checked(text, formula))
        except InputError as error:
            reading = f" (the formula was read as {formula})" * formula.is_printed
            errors.append(InputError(f"{error}{reading}"))
        if len(sound) > 1:
            raise InputError(
                f"the formula can be read in two ways, as {sound[0].words.title} or as "
                f"{sound[1].words.title}; type the one that you mean, with its brackets, and list "
                "the parameters in its head, as in F(x; a, b) ="
            )
    if not sound:
        raise errors[0]
    return sound[0]
