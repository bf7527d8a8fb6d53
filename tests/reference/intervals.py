"""Rows of (lower, upper, count, entry): their likelihood as textbooks write it, and its maxima."""

import mpmath as mp
import numpy as np
from scipy import optimize


def log_likelihood(logs, lower, upper, count, entry, k=1):
    """`logs` gives log f and log S. With k, a row counts groups by their first failure."""
    with np.errstate(all="ignore"):
        first, last, entered = (
            np.where(
                t == 0, 0, np.where(t == np.inf, -np.inf, k * logs(np.clip(t, 1e-300, 1e300))[1])
            )
            for t in (lower, upper, entry)
        )
        between = first + np.log(-np.expm1(last - first))
        return (count * (np.where(lower == upper, logs(upper)[0], between) - entered)).sum(-1)


def precise_log_likelihood(sf, lower, upper, entry):
    """Of one unit, in 700 digits."""
    with mp.workdps(700):
        first, last, entered = (
            1 if t == 0 else 0 if t == np.inf else sf(mp.mpf(t)) for t in (lower, upper, entry)
        )
        return float(mp.log((first - last) / entered))


def weibull_geometric(alpha, log_scale, theta):
    """log f and log S, with theta = 1 - p and the scale theta^(1/alpha) / beta."""

    def logs(t):
        eta = alpha * (np.log(t) - log_scale)
        z = theta * np.exp(eta)
        log_odds = z + np.log(-np.expm1(-z) / theta) if theta else eta
        survival = -np.logaddexp(0, log_odds)
        return np.log(alpha / t) + eta + z + 2 * survival, survival

    return logs


def highest(value, starts):
    def loss(x):
        found = value(x)
        return -found if np.isfinite(found) else 1e300

    options = {"xatol": 1e-7, "fatol": 1e-10, "maxfev": 2000}
    runs = [optimize.minimize(loss, x, method="Nelder-Mead", options=options) for x in starts]
    best = min(runs, key=lambda run: run.fun)
    return -best.fun, best.x


def rows_of(sample):
    """(lower, upper, count, entry) of a wgjax sample with k = 1."""
    times = np.asarray(sample.times)
    entry = 0 * times if sample.entry is None else np.asarray(sample.entry)
    after = times if sample.after is None else np.maximum(sample.after, entry)
    count = np.append(sample.failed, sample.censored)
    rows = np.r_[after, times], np.r_[times, times + np.inf], count, np.r_[entry, entry]
    return tuple(column[count > 0] for column in rows)


def mixed_rows(rng, quantile, size, late=0.3):
    """Units that are watched, or inspected at spacings of their own; some enter late."""
    entry_share = np.where(rng.random(size) < late, rng.uniform(0, 0.5, size), 0)
    entry = np.where(entry_share > 0, quantile(np.maximum(entry_share, 1e-9)), 0)
    life, limit = (quantile(rng.uniform(entry_share, 1)), quantile(rng.uniform(0.6, 1, size)))
    step = quantile(np.array(0.5)) * rng.uniform(0.2, 1, size)
    upper = np.minimum(np.ceil(life / step) * step, limit)
    lower = np.maximum(np.floor(life / step) * step, entry)
    lower, upper = (np.where(np.arange(size) % 4, each, life) for each in (lower, upper))
    alive = life > limit
    return np.where(alive, limit, lower), np.where(alive, np.inf, upper), np.ones(size), entry


def self_consistent(lower, upper, count, rounds=20_000):
    """Turnbull's own iteration, with a mass at every end: the highest log-likelihood, and the share
    failed by each of those ends."""
    ends = np.unique(np.r_[lower, upper, np.inf])
    holds = (ends <= upper[:, None]) & ((ends > lower[:, None]) | (ends == upper[:, None]))
    mass = np.full(len(ends), 1 / len(ends))
    for _ in range(rounds):
        mass *= count / (holds @ mass) @ holds / count.sum()
    return count @ np.log(holds @ mass), ends, np.cumsum(mass)


def threshold_limit(kind, lower, upper, count, entry):
    """The highest log-likelihood of a Pareto or a power function, whose threshold is free."""
    ends = np.log(np.unique(np.r_[lower, upper, entry, 0, np.inf])[1:-1])

    def logs(t, shape, edge):
        x = np.log(t) - edge
        if kind == "pareto":
            return np.where(x < 0, -np.inf, np.log(shape / t) - shape * x), -shape * np.maximum(
                x, 0
            )
        density = np.where(x > 0, -np.inf, np.log(shape / t) + shape * x)
        return density, np.log(-np.expm1(shape * np.minimum(x, 0)))

    def value(x):
        return log_likelihood(lambda t: logs(t, np.exp(x[0]), x[1]), lower, upper, count, entry)

    bound = np.log(upper.min()) if kind == "pareto" else np.log(lower.max())
    edges = np.r_[ends, (ends[1:] + ends[:-1]) / 2, ends[0] - 0.3, ends[-1] + 0.3]
    edges = edges[edges <= bound if kind == "pareto" else edges >= bound]
    starts = sorted(
        ((shape, edge) for shape in (-1, 0, 1) for edge in edges),
        key=lambda x: -np.nan_to_num(value(x), nan=-np.inf),
    )
    with np.errstate(all="ignore"):
        # An exact failure at the bound makes a corner, which a free search can miss.
        corner = highest(lambda x: value((x[0], bound)), [(0.0,)])[0]
        return max(highest(value, starts[:3])[0], corner)
