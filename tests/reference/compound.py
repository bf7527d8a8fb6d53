"""Compound lives in NumPy: their samples, their likelihoods, and searches from many starts.

A Weibull has the links (log shape, log rate), and a lognormal (mu, log sigma).
"""

import numpy as np
from scipy import optimize, special


def weibull(t, a, b):
    """Give the log hazard and the cumulative hazard."""
    z = np.exp(a) * (b + np.log(t))
    return a + z - np.log(t), np.exp(z)


def lognormal(t, mu, s):
    z = (np.log(t) - mu) / np.exp(s)
    cumulative = -special.log_ndtr(-z)
    return cumulative - z * z / 2 - s - np.log(t * np.sqrt(2 * np.pi)), cumulative


def log_quantile(law, share, a, b):
    if law is weibull:
        return np.log(-np.log1p(-share)) / np.exp(a) - b
    return a + np.exp(b) * special.ndtri(share)


def draw(law, rng, size, *links):
    return np.exp(log_quantile(law, rng.random(size), *links))


def random_links(law, rng, times):
    """Give a member whose centre is among the times."""
    centre, spread = np.log(rng.choice(times)), np.log(times).std() * np.exp(rng.uniform(-2, 0.7))
    return [-np.log(spread), -centre] if law is weibull else [centre, np.log(spread)]


def peaks(height, starts):
    """Climb from each start, and give the heights and the places of those that end on a peak."""

    def loss(x):
        with np.errstate(all="ignore"):
            value = -height(x)
        return value if np.isfinite(value) else 1e12

    found = []
    for start in starts:
        with np.errstate(all="ignore"):
            end = optimize.minimize(loss, start, method="BFGS", options={"maxiter": 300})
        if end.fun < 1e11 and abs(end.jac).max() < 1e-2:
            found.append((-end.fun, end.x))
    return sorted(found, key=lambda each: -each[0])


def causes_height(x, times, failed, censored, causes, laws):
    """`causes` has each row's index among the laws, or -1 if that is unknown."""
    logs, cumulative = np.transpose(
        [law(times, *x[2 * j : 2 * j + 2]) for j, law in enumerate(laws)], (1, 0, 2)
    )
    own = np.where(causes < 0, np.logaddexp.reduce(logs), logs[causes, np.arange(len(times))])
    return failed @ own - (failed + censored) @ cumulative.sum(0)


def _weighted_logs(x, times, laws):
    weights = special.log_expit([x[0], -x[0]])
    each = [law(times, *x[1 + 2 * j : 3 + 2 * j]) for j, law in enumerate(laws)]
    survivals = [w - cumulative for w, (_, cumulative) in zip(weights, each, strict=True)]
    return [s + log for s, (log, _) in zip(survivals, each, strict=True)], survivals


def mixture_height(x, times, failed, censored, laws):
    """The links begin with the log odds of the first component."""
    densities, survivals = (np.logaddexp(*each) for each in _weighted_logs(x, times, laws))
    return failed[failed > 0] @ densities[failed > 0] + censored @ survivals


@np.errstate(all="ignore")
def has_collapsed(x, times, failed, laws):
    """This is the rule of the manual."""
    links, (first, second) = (x[1:3], x[3:5]), _weighted_logs(x, times, laws)[0]
    quartiles = [
        log_quantile(law, np.array([0.25, 0.5, 0.75]), *own)
        for law, own in zip(laws, links, strict=True)
    ]
    for own, odds in enumerate((first - second, second - first)):
        ratio = np.ptp(quartiles[1 - own]) / np.ptp(quartiles[own])
        other = -np.expm1(-laws[1 - own](np.exp(quartiles[own][1]), *links[1 - own])[1])
        least = 10 if 0.001 < other < 0.999 else 3
        if ratio > 1e4 or (ratio > 10 and failed @ special.expit(odds) < least - 0.5):
            return True
    return False


def shifted_height(x, times, failed, censored, law):
    """The last link is the log odds of the threshold between 0 and the first failure."""
    later = times - times[failed > 0].min() * special.expit(x[2])
    log, cumulative = law(later[later > 0], *x[:2])
    return failed[later > 0] @ log - (failed + censored)[later > 0] @ cumulative


def limited_height(x, times, failed, censored, law):
    log, cumulative = law(times, *x[:2])
    can_fail = special.log_expit(x[2])
    survivals = np.logaddexp(can_fail - x[2], can_fail - cumulative)
    return failed @ (can_fail + log - cumulative) + censored @ survivals


def exposure(times, starts, factors):
    """Give the time in use that each time on test amounts to, and the factor that holds then."""
    spent = np.clip(np.subtract.outer(times, starts), 0, np.diff(starts, append=np.inf))
    return spent @ factors, factors[np.searchsorted(starts, times).clip(1) - 1]


def steps_height(x, times, failed, censored, law, starts, terms):
    """`terms` has a row for each step."""
    own, factors = exposure(times, starts, np.exp(-terms @ x[2:]))
    log, cumulative = law(own, *x[:2])
    return failed @ (log + np.log(factors)) - (failed + censored) @ cumulative


def profile_end(height, x, top, quantity, value):
    """Give the deviance of a quantity's value, by a constrained search from the links `x`."""
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda x: -height(x),
            x,
            method="SLSQP",
            constraints={"type": "eq", "fun": lambda x: quantity(x) - value},
            options={"ftol": 1e-11, "maxiter": 500},
        )
    return 2 * (top + found.fun)
