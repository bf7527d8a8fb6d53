"""Accelerated failure time from its definition, S(t | x) = S0(t exp(-b . x)), with SciPy."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from tests.reference.families import FAMILIES, Reference, quantile


def _geometric(t, alpha, beta, p):
    z = (beta * t) ** alpha
    survival = np.log1p(-p) - z - np.log1p(-p * np.exp(-z))
    return np.log(alpha * z / t) - np.log1p(-p * np.exp(-z)) + survival, survival


LAWS = FAMILIES | {
    "weibull": Reference({"alpha": 1.5, "beta": 0.5}, None, lambda t, *own: _geometric(t, *own, 0)),
    "wg": Reference({"alpha": 1.5, "beta": 0.5, "p": 0.6}, None, _geometric),
}


def arrhenius(celsius):
    return 11604.518 / (np.asarray(celsius) + 273.15)


class Rows(NamedTuple):
    """`count` units ended in (lower, upper]. `x` has a column for each term, and is 0 at use."""

    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    x: np.ndarray
    entry: np.ndarray | float = 0.0

    def take(self, which):
        return Rows(*(each[which] if np.ndim(each) else each for each in self))


def from_removals(times, removed, x):
    ends = np.append(times, np.inf + 0 * times)
    rows = Rows(np.tile(times, 2), ends, np.append(1 + 0 * removed, removed), np.vstack([x, x]))
    return rows.take(rows.count > 0)


def log_likelihood(name, values, rows):
    """`values` are the family's parameters, and then the coefficients."""
    size, logs = len(LAWS[name].truth), LAWS[name].logs
    shifts = rows.x @ np.asarray(values[size:], float)

    def at(times):
        inside = np.where((times > 0) & (times < np.inf), times * np.exp(-shifts), 1)
        density, survival = logs(inside, *values[:size])
        return density - shifts, np.where(
            times == 0, 0, np.where(times < np.inf, survival, -np.inf)
        )

    with np.errstate(all="ignore"):
        (density, before), (_, after) = at(rows.lower), at(rows.upper)
        between = before + np.log(-np.expm1(after - before))
        own = np.where(rows.lower == rows.upper, density, between)
        return rows.count @ (own - at(rows.entry + 0 * shifts)[1])


def _links(name, count):
    """From values to numbers without bounds, and back."""
    names = [*LAWS[name].truth, *[None] * count]
    is_real = np.array([each is None or each in LAWS[name].real for each in names])
    is_share = np.array([each == "p" for each in names])

    def link(values):
        with np.errstate(all="ignore"):
            return np.select([is_real, is_share], [values, special.logit(values)], np.log(values))

    def unlink(x):
        return np.select([is_real, is_share], [x, special.expit(x)], np.exp(x.clip(max=700)))

    return link, unlink


def _minimum(loss, first):
    def guarded(x):
        value = loss(x) if abs(x).max() < 300 else np.nan
        return value if np.isfinite(value) else 1e100

    options = {"xatol": 1e-8, "fatol": 1e-11, "maxfev": 4000, "adaptive": True}
    with np.errstate(all="ignore"):
        first = optimize.minimize(guarded, first, method="BFGS").x
        return optimize.minimize(guarded, first, method="Nelder-Mead", options=options)


def fit(name, rows, near, starts=1):
    """The highest log-likelihood that is found from `near` and around it, and where."""
    link, unlink = _links(name, rows.x.shape[1])
    moves = np.random.default_rng(0).normal(size=(starts, len(near))) * np.arange(starts)[:, None]
    moves[:, len(LAWS[name].truth) :] = 0
    firsts = link(np.array(near, float)) + moves / 2
    runs = [_minimum(lambda x: -log_likelihood(name, unlink(x), rows), x) for x in firsts]
    best = min(runs, key=lambda run: run.fun)
    return -best.fun, unlink(best.x)


def standard_errors(name, rows, values):
    """By central differences."""
    steps = np.diag(1e-4 * np.maximum(abs(values), 1e-9))

    def bend(one, other):
        signs = [(a, b) for a in (1, -1) for b in (1, -1)]
        return sum(
            a * b * log_likelihood(name, values + a * one + b * other, rows) for a, b in signs
        )

    information = -np.array([[bend(one, other) for one in steps] for other in steps]) / 4
    return np.sqrt(np.diag(np.linalg.inv(information))) * np.diag(steps)


def held_height(name, rows, near, completed):
    """The highest log-likelihood over values that `completed` alters to meet a constraint."""
    link, unlink = _links(name, rows.x.shape[1])
    first = link(np.array(near, float))
    return -_minimum(lambda x: -log_likelihood(name, completed(unlink(x)), rows), first).fun


def lives(name, rng, shifts):
    """At the family's truth."""
    values, shares = list(LAWS[name].truth.values()), rng.random(np.shape(shifts))
    if name in FAMILIES:
        return quantile(name, shares, values) * np.exp(shifts)
    alpha, beta, p = (*values, 0)[:3]
    return np.log(p + (1 - p) / (1 - shares)) ** (1 / alpha) / beta * np.exp(shifts)


def weibull_posterior(rows, log_prior, best, count=400_000):
    """Weighted draws of (log alpha, log beta, b), for one covariate and no intervals."""
    rng, x, center = np.random.default_rng(0), rows.x[:, 0], np.average(rows.x[:, 0])
    middle = np.array([np.log(best[0]), np.log(best[1]) - best[2] * center, best[2]])
    scales = np.array([1, 1 / best[0], 1 / best[0] / x.std()]) * 1.5 / np.sqrt(30)
    steps = rng.standard_t(4, (count, 3))
    log_alpha, log_rate, b = (middle + scales * steps).T
    alpha, log_beta = np.exp(log_alpha), log_rate + b * center
    with np.errstate(all="ignore"):
        eta = alpha[:, None] * (log_beta[:, None] + np.log(rows.lower) - b[:, None] * x)
        heights = (eta + log_alpha[:, None]) @ (rows.count * (rows.upper < np.inf))
        heights += log_prior(alpha, np.exp(log_beta), b) - np.exp(eta) @ rows.count
    heights = np.nan_to_num(heights + log_alpha + log_beta, nan=-np.inf)
    heights += 2.5 * np.log1p(steps**2 / 4).sum(1)
    weights = np.exp(heights - heights.max())
    return np.array([log_alpha, log_beta, b]), weights / weights.sum()
