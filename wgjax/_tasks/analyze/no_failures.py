"""Give exact bounds from a test in which no unit failed, for a model with one free parameter.

The likelihood of such a test is the chance that no unit fails, and no outcome speaks more for a
long life. So a member is rejected if that chance is below the level's tail, which needs no
simulation. A quantity's interval is its range over the other members. For a Weibull of known shape
this is the Weibayes bound (Nelson 1985).

It runs on the host, calls compiled kernels, and raises `InputError` for bad input.
"""

import dataclasses
from collections.abc import Callable

import jax
import numpy as np
from jax import Array

from wgjax._data.log_sample import LogSample
from wgjax._data.sample import Sample
from wgjax._errors import InputError
from wgjax._families.life import Accuracy
from wgjax._families.model import Model
from wgjax._families.named import At, Linked
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit
from wgjax._intervals.sides import opened
from wgjax._quantities.vector import Quantities, interval
from wgjax._runtime import kernels
from wgjax._tasks.analyze.inference import Inference
from wgjax._tasks.methods.checks import Flaws, Withheld
from wgjax._tasks.padding import padded_rows
from wgjax._tasks.settings import Settings

_FIRST_TRIALS, _HALVINGS, _MEMBERS = 81, 56, 256


def _member(link: Array, model: Model) -> At:
    each = zip(model.ranges, model.free, strict=True)
    return model.coordinates([x.value(link) if free else x.lower + 0 * link for x, free in each])


def _log_chance(link: Array, rows: LogSample, *, model: Model) -> tuple[Array, At]:
    return model.objective(_member(link, model), rows), _member(link, model)


def _link_of_a_quantity(link: Array, block: Quantities) -> Array:
    return block.links(block.model.member(_member(link, block.model), Accuracy.CHECKED))


def _last_accepted(
    log_chance: Callable[[float], float], goal: float, reach: float
) -> tuple[float, int]:
    """Give the link at which the log chance is `goal`, and the side on which it is higher. The
    link is sinh(z), and may be as large as `reach`."""
    trials = np.arcsinh(reach) * np.linspace(-1, 1, _FIRST_TRIALS)
    heights = np.array([log_chance(np.sinh(z)) for z in trials])
    trials, accepted = trials[~np.isnan(heights)], heights[~np.isnan(heights)] >= goal
    if len(changes := np.flatnonzero(np.diff(accepted))) != 1:
        raise InputError(
            "without a failure, the one free parameter must lengthen or shorten life, as a rate or "
            "a scale does, and this one does not; fix the shape instead"
        )
    side = 1 if accepted[-1] else -1
    outside, inside = trials[changes[0] :][:2][::side]
    for _ in range(_HALVINGS):
        middle = (outside + inside) / 2
        is_accepted = log_chance(np.sinh(middle)) >= goal
        outside, inside = (outside, middle) if is_accepted else (middle, inside)
    return np.sinh(inside), side


def _with_its_limit(links: np.ndarray) -> np.ndarray:
    """Follow a quantity's links along the accepted members by their limit, where the likelihood
    is highest. One that is still moving at the last members runs off to an end of its range."""
    known = links[~np.isnan(links)]
    if len(known) < 2 or np.isnan(links[0]):
        return np.array([np.nan])
    change = 0 if np.isinf(known[-1]) else known[-1] - known[-2]
    return np.append(known, np.sign(change) * np.inf if abs(change) > 1e-4 else known[-1])


def _heading_off(at: At, side: int) -> At:
    def marked(node: object) -> object:
        if not isinstance(node, Linked):
            return node
        return dataclasses.replace(node, headings=(np.float64(side),))  # type: ignore[arg-type]

    return jax.tree.map(marked, at, is_leaf=lambda each: isinstance(each, Linked))


@np.errstate(all="ignore")
def without_failures(sample: Sample, settings: Settings, quantities: Quantities) -> Inference:
    """Do as `infer` does. Call it inside `kernels.scope`."""
    model, rows = settings.fitted, padded_rows(sample, "float64")
    bounds, kernel = model.ranges[model.free.index(True)], kernels.kernel(_log_chance, model=model)
    reach = 600.0 if bounds.ends else 1e100
    first, side = _last_accepted(
        lambda link: kernel(np.float64(link), rows)[0], np.log(settings.tail), reach
    )
    span = 200 if bounds.ends else 1e9 * (1 + abs(first))
    members = first + side * np.sinh(np.linspace(0, np.arcsinh(span), _MEMBERS))
    along = kernels.batch_kernel(_link_of_a_quantity, light=True)
    links = np.hstack([along(members, block) for block in quantities.blocks()])
    each = [_with_its_limit(column) for column in links.T]
    ends = np.array(
        [[along_members.min(), along_members.max(), along_members[-1]] for along_members in each]
    ).T
    lower, upper, estimates = quantities.unlink(ends)  # type: ignore[arg-type]
    withheld = np.select(
        [np.isnan(lower), lower == np.inf, np.isclose(lower, upper, 1e-6, 0)],
        [Withheld.UNDEFINED, Withheld.INFINITE, Withheld.CONSTANT],
        Withheld.NOT,
    )
    found = opened(interval(lower, upper, withheld == Withheld.NOT), quantities, settings.side)
    at = _heading_off(kernel(members[_MEMBERS * 2 // 3], rows)[1], side)
    unknown = np.diag(np.where(model.free, np.inf, 0))
    params = model.pack([*estimates[: len(model.free)]])
    none = np.zeros(len(quantities), bool)
    return Inference(
        Fit(params, np.float64(0), unknown, np.int32(Status.LIMIT), at, unknown),  # type: ignore[arg-type]
        estimates,
        {"mle": estimates},
        np.full(len(quantities), np.inf),
        withheld,
        {"calibrated": found},
        {"calibrated": Flaws(none, none)},
        rows,
    )
