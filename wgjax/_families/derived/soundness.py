"""Check that a new formula or function is a distribution, and say in one line if it is not.

On the grid from `probing`, S must fall from 1 to 0 over a support that no parameter moves, and must
agree with any density or quantile given beside it. It runs on the host, and raises `InputError` for
bad input.
"""

import math

import numpy as np

from wgjax._errors import InputError
from wgjax._families.contract import Likelihood
from wgjax._families.derived.probing import Probe
from wgjax._families.formulas.bounds import MOVING_SUPPORT

_ORDINARY = 25.0  # Beyond this log time, a law that breaks down has only overflowed.


def _where(likelihood: Likelihood, found: Probe, point: int, time: int | None = None) -> str:
    each = zip(likelihood.ranges.items(), found.links[point], strict=True)
    values = {name: bounds.value(link) for (name, bounds), link in each}
    at = {} if time is None else {likelihood.words.head[2:-1]: np.exp(found.log_times[time])}
    return ", ".join(f"{name} = {value:.3g}" for name, value in (at | values).items())


def _require_direction(likelihood: Likelihood, found: Probe) -> None:
    inside = np.isfinite(found.log_survival + found.rate) & (found.log_survival <= 0)
    rising = (inside & (found.rate < 0)).any(1) & ~(inside & (found.rate > 1e-9)).any(1)
    head, variable = likelihood.words.head, likelihood.words.head[1:]
    if rising.mean() > 0.9:
        if likelihood.words.formula is None:
            raise InputError("logsf rises with time, as the log of a CDF does; it must be log S")
        raise InputError(
            {
                "S": f"{head} rises with time, as a CDF does; if so, write F{variable} =",
                "F": f"{head} falls with time, as survival does; if so, write S{variable} =",
                "H": f"{head} falls with time, and a cumulative hazard must rise from 0",
            }[head[0]]
        )


def _require_fixed_support(likelihood: Likelihood, found: Probe, valid: np.ndarray) -> None:
    """Look for a time at which the law starts or stops abruptly."""
    points = np.flatnonzero(valid.any(1))
    for end, order in enumerate((1, -1)):
        inward = valid[points, ::order].argmax(1)
        log_times = found.log_times[::order][inward]
        heights = found.log_survival[:, ::order][points, inward]
        abrupt = (inward > 0) & (np.abs(log_times) < _ORDINARY)
        abrupt &= heights > -12 if end else heights < -1e-5
        if abrupt.sum() <= len(points) / 4:
            continue
        edge, head = np.exp(log_times[abrupt][0]), likelihood.words.head
        fault = f"{head} is a probability only {'below' if end else 'above'} about {edge:.2g}"
        if np.ptp(log_times[abrupt]) > 0:
            where = _where(likelihood, found, points[abrupt][0])
            raise InputError(f"{fault} at {where}: {MOVING_SUPPORT}, or check the formula")
        bound = f"{head[2:-1]} {'<' if end else '>'} {float(f'{edge:.1g}'):g}"
        raise InputError(f"{fault}; state the support as a bound, such as {bound}")


def _require_ends(likelihood: Likelihood, found: Probe, valid: np.ndarray) -> None:
    hint = "check the formula and the parameters' bounds"
    for point, row in enumerate(found.log_survival):
        if not valid[point].any():
            where = _where(likelihood, found, point)
            raise InputError(f"S is not between 0 and 1 at any time for {where}; {hint}")
        first, last = np.flatnonzero(valid[point])[[0, -1]]
        flat = np.abs(found.rate[point]) < 1e-12
        if likelihood.support.lower:
            flat[0] = row[0] < 0.99 * row[20]
        if math.isfinite(likelihood.support.upper):
            flat[-1] = row[-1] > 1.001 * row[-21]
        for time, wrong, rule in (
            (first, row[first] < -1e-6, "start at 1"),
            (last, row[last] > -12, "fall to 0"),
        ):
            if wrong and flat[time]:
                raise InputError(
                    f"S must {rule}, but it levels off at {np.exp(row[time]):.4g} for "
                    f"{_where(likelihood, found, point)}; {hint}"
                )


def _require_agreement(likelihood: Likelihood, found: Probe) -> None:
    log_times = np.broadcast_to(found.log_times, found.rate.shape)
    density = found.log_survival + np.log(found.rate) - log_times
    for name, given, expected in (
        ("logpdf", found.log_density, density),
        ("quantile", None if likelihood.words.formula else found.guess, log_times),
    ):
        if given is not None:
            wrong = found.central & ~(np.abs(given - expected) < 1e-5 * (1 + np.abs(expected)))
            if wrong.any():
                where = _where(likelihood, found, *np.argwhere(wrong)[0])
                raise InputError(f"{name} disagrees with logsf at {where}")


@np.errstate(all="ignore")
def require_distribution(likelihood: Likelihood, found: Probe) -> None:
    _require_direction(likelihood, found)
    valid = np.isfinite(found.log_survival) & (found.log_survival < 0)
    _require_fixed_support(likelihood, found, valid)
    falling = valid & (found.rate < -1e-9) & (found.log_survival > -25)
    between = np.maximum.accumulate(valid, 1) & np.maximum.accumulate(valid[:, ::-1], 1)[:, ::-1]
    ordinary = np.abs(found.log_times) < _ORDINARY
    for wrong, problem in (
        (found.log_survival > 1e-9, "S is above 1"),
        (falling, "the density is negative"),
        (between & np.isnan(found.log_survival) & _has_neighbour(found), "S is not a number"),
    ):
        if (wrong & ordinary).any():
            where = _where(likelihood, found, *np.argwhere(wrong & ordinary)[0])
            raise InputError(f"{problem} at {where}; check the formula and the parameters' bounds")
    _require_ends(likelihood, found, valid)
    if not found.central.any():
        raise InputError(f"{likelihood.words.head} has no density; check the formula")
    _require_agreement(likelihood, found)


def _has_neighbour(found: Probe) -> np.ndarray:
    """Mark the times next to one at which S is far from 0 and 1, where rounding is no excuse."""
    return np.roll(found.central, 1, 1) | np.roll(found.central, -1, 1)
