"""Say in plain words where a maximum lies: on a bound, in a limit, on a ridge, or on a lower peak.

It only builds text.
"""

from wgjax._families.contract import Likelihood
from wgjax._families.named import Linked
from wgjax._families.status import Status

_ABOUT_LOCAL = (
    "This is the highest peak found, but not the supremum. Towards extreme parameters the "
    "likelihood climbs higher and the search did not end, as when a family can put a spike or a "
    "threshold on one failure. Estimates and intervals describe this peak."
)
_ABOUT_RIDGE = (
    "The likelihood is highest all along a ridge, as when two parts of a family coincide. The "
    "parameters without a standard error are at an arbitrary place on it. Survival and quantiles "
    "are still well defined."
)
_ABOUT_BOUND = (
    "The data pull beyond it, so a simpler family fits as well, and this one may lack the shape of "
    "hazard that they have."
)


def _limits(likelihood: Likelihood, at: Linked) -> dict[str, str]:
    each = zip(likelihood.ranges.items(), at.headings, strict=True)
    ends = {name: bounds[int(side > 0)] for (name, bounds), side in each if side}
    return {name: f"{end:.15g}".replace("inf", "infinity") for name, end in ends.items()}


def about_edges(
    likelihood: Likelihood, status: Status, at: Linked
) -> tuple[list[str], dict[str, object]]:
    limits = _limits(likelihood, at) if status < 0 else {}
    found = [_ABOUT_LOCAL] * (status == Status.LOCAL_MAXIMUM)
    if not (limits or status == Status.LIMIT):
        return found, {"limits": limits}
    if not limits:
        return [_ABOUT_RIDGE], {"limits": limits}
    if status == Status.BOUNDARY:
        where = " and ".join(f"{name} = {end}" for name, end in limits.items())
        meaning = likelihood.words.about_bound or _ABOUT_BOUND
        place = f"The maximum lies on the bound {where}. {meaning}"
    else:
        where = " and ".join(f"{name} tends to {end}" for name, end in limits.items())
        place = f"The likelihood is highest in the limit where {where}."
    rest = (
        " Survival and quantiles are still well defined. Standard errors treat the limit as "
        "known, and Wald and bootstrap intervals are unreliable here."
    )
    return [*found, place + rest], {"limits": limits}


def why_no_error(likelihood: Likelihood, name: str, at: Linked) -> str | None:
    if name in (unidentified := likelihood.shortcuts.unidentified):
        return f"{', '.join(unidentified)} cannot be told apart"
    at_limit = name in _limits(likelihood, at)
    return f"{name} is at an end of its range and has no standard error" if at_limit else None
