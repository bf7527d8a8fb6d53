"""Word what a reader must know of a compound life, and of a family that allows negative lives.

It builds text, and calls a few small kernels to evaluate the fit.
"""

import numpy as np

from wgjax._data.sample import Sample
from wgjax._errors import option
from wgjax._families import distribution
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._families.status import Status
from wgjax._runtime import kernels
from wgjax._tasks.analyze.inference import Inference

WORTH_SAYING = 1e-6
_NO_PEAK = (
    "The likelihood has no interior peak: it rises without bound as the threshold nears the first "
    "failure, so there is no maximum-likelihood estimate. The estimates are those of the product "
    "of spacings, mps, and so are all intervals but the posterior's."
)
_ONE_MAY_DO = (
    "At this level the data do not rule out a single population, so a component's parameters may "
    "have no bounds. `check` tests whether two populations are needed."
)


def share_failed(time: float, at: At) -> float:
    """Give a fit's F at a time in use. Call it inside `kernels.scope`."""
    return float(kernels.kernel(distribution.cdf)(np.float64(time), at))


def negative_share(at: At, model: Model) -> dict[str, float]:
    """Give the JSON of the weight on negative lives, for a family that has any."""
    return {"negative_share": share_failed(1e-200, at)} if model.likelihood.may_be_negative else {}


def _about_negative_lives(form: dict, title: str) -> list[str]:
    if not (share := form.get("negative_share", 0)) > WORTH_SAYING:
        return []
    return [
        f"The {title} fit gives {100 * share:.2g}% of its weight to negative lives."
        + " A quantile below that share is shown as 0, and a simulated life that is negative ends "
        "almost at once. Prefer a family for positive times." * (share > 1e-3)
    ]


def _medians(at: At, *, model: Model) -> list:
    return [part.log_time_at(0 * at.links[0]) for part in model.life(at).parts.values()]


def _about_a_mixture(result: Inference, model: Model) -> list[str]:
    if result.fit.status == Status.LIMIT and not np.isfinite(result.standard_errors[:-1]).all():
        return [
            "The data do not fix both populations: one of them is all but absent, fails only "
            "beyond the data, or is the same as the other. Try the single family, or limited(...)."
        ]
    first, second = kernels.kernel(_medians, model=model)(result.fit.coordinates)
    later = "Component 1 has the later median. Unlike components keep the order of the model."
    weights = [i for i, name in enumerate(model.parameters) if name == "1.fraction"]
    tested = (each for name, each in result.intervals.items() if name in ("profile", "calibrated"))
    is_weak = any(x.lower[i] == 0 or x.upper[i] == 1 for x in tested for i in weights)
    return [later] * bool(first > second + 1e-9) + [_ONE_MAY_DO] * is_weak


def _about_a_threshold(result: Inference, sample: Sample, model: Model) -> list[str]:
    first = sample.times[sample.failed > 0].min()
    if (
        result.by_spacings
        and result.fit.status == Status.LIMIT
        and result.fit.params.threshold > 0.999 * first
    ):
        tied = "Even that has no peak, as when the first failures are tied."
        return [_NO_PEAK, f"{tied} Give the threshold a value with {option('fixed')}."]
    if result.by_spacings:
        return [_NO_PEAK]
    return [
        "A threshold is no regular parameter unless the density starts gently, as a Weibull's does "
        "from a shape of 2. Its standard error and its Wald interval may mislead."
    ] * ("wald" in result.intervals or "log_wald" in result.intervals)


def about_compound_life(result: Inference, sample: Sample, model: Model) -> list[str]:
    """Give these warnings for a fit. Call it inside `kernels.scope`."""
    found = _about_negative_lives(negative_share(result.fit.coordinates, model), model.title)
    if model.has_threshold:
        found += _about_a_threshold(result, sample, model)
    if model.likelihood.parts and not model.causes:
        found += _about_a_mixture(result, model)
    return found
