"""Test the pipeline's results, and replace or withhold any that fail, with the reason.

A quantity that rests on a quick integral is computed again by a careful one. Intervals must hold
their estimates and be in order, if their method promises that. It runs on the host, and calls
compiled kernels.
"""

import enum
from typing import NamedTuple

import numpy as np
from jax import Array

from wgjax._families.life import Accuracy
from wgjax._families.named import At
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit
from wgjax._intervals import coherence
from wgjax._intervals.wald import Evaluated
from wgjax._numerics.arrays import Numbers
from wgjax._quantities.usual import Mean
from wgjax._quantities.vector import Interval, Quantities
from wgjax._runtime import kernels
from wgjax._tasks.methods.table import Method


class Withheld(enum.IntEnum):
    """This is why a quantity has no standard error and no interval."""

    NOT = 0
    UNDEFINED = 1
    INFINITE = 2
    CONSTANT = 3
    NO_INTEGRAL = 4
    ROUGH_INTEGRAL = 5
    NEVER = 6


class Flaws(NamedTuple):
    """These mark the intervals that lay to one side of their estimates, or were out of order."""

    missed: np.ndarray
    disordered: np.ndarray


def at_the_fit(found: Evaluated, quantities: Quantities) -> np.ndarray:
    """Say which quantities no search should be spent on."""
    is_custom = ~quantities.where(lambda each: each.has_closed_form)
    reasons = {
        Withheld.UNDEFINED: is_custom & np.isnan(found.values),
        Withheld.NEVER: quantities.where(lambda each: each.may_be_never) & np.isinf(found.links),
        Withheld.INFINITE: is_custom & np.isinf(found.values),
        Withheld.CONSTANT: np.asarray(found.is_constant),
    }
    return np.select([*reasons.values()], [*reasons], Withheld.NOT)


def outside_range(values: Numbers, quantities: Quantities) -> np.ndarray:
    """Mark the estimates that no member of the model can have, along the last axis."""
    least, most = quantities.range_ends
    return np.less(values, least) | np.greater(values, most)


def _checked_link(at: At, block: Quantities) -> Array:
    return block.links(block.model.member(at, Accuracy.CHECKED))[0]


def integrals(fits: Fit, quantities: Quantities, is_alone: bool) -> dict[int, np.ndarray]:
    """Give the careful links of the quantities that rest on a quick integral, by index. They are
    NaN where an integral misses its own error estimate. A fit that `is_alone` takes far less time
    than optimising this code would."""
    kernel = kernels.batch_kernel(_checked_link, light=is_alone)
    is_exact = quantities.model.likelihood.shortcuts.exact_moments
    is_rough = quantities.where(lambda x: x.has_integrals) | (quantities.are(Mean) & (not is_exact))
    return {
        i: kernel(fits.coordinates, quantities.block(i)[0])
        for i in np.flatnonzero(is_rough).tolist()
    }


@np.errstate(invalid="ignore")
def examined(
    fits: Fit, found: Evaluated, quantities: Quantities, is_alone: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Check each quick integral by a careful one. Give the estimates, and what is withheld."""
    estimates, withheld = np.array(found.values), at_the_fit(found, quantities)
    for index, careful in integrals(fits, quantities, is_alone).items():
        scale = quantities.items[index].scale
        quick, error = np.asarray(found.links[:, index]), found.link_errors[:, index]
        fails = coherence.differ(scale.value(careful), scale.value(quick))
        fails &= ~((abs(careful - quick) < 1e-4 * error) & (error < np.inf))
        fails &= fits.status != Status.INVALID_SAMPLE
        reasons = np.where(np.isnan(careful), Withheld.NO_INTEGRAL, Withheld.ROUGH_INTEGRAL)
        estimates[fails, index] = scale.value(careful)[fails]
        withheld[fails, index] = reasons[fails]
    return estimates, withheld


def coherent(
    found: Interval, estimates: np.ndarray, quantities: Quantities, method: Method
) -> tuple[Interval, Flaws]:
    """Mend the intervals of a method that cannot rightly have these flaws, and mark any flaws. Any
    other keeps its own."""
    missed = coherence.misses(found, estimates)
    found = coherence.only(found, ~missed) if method.holds_estimate else found
    wider = coherence.in_order(found, quantities)
    moved = coherence.differ(wider.lower, found.lower) | coherence.differ(wider.upper, found.upper)
    return wider if method.is_ordered else found, Flaws(np.asarray(missed), moved)
