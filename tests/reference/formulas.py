"""The textbook formulas in (alpha, beta, p), and a life test carried out unit by unit."""

import mpmath as mp
import numpy as np

PUBLISHED_PLANS = [
    [15] + [0] * 14,
    [1] * 15,
    [0] * 14 + [15],
    [10] + [0] * 19,
    [1, 0] * 10,
    [0] * 19 + [10],
    [30] + [0] * 29,
    [1] * 30,
    [0] * 29 + [30],
]


def precise(name, t, alpha, beta, p):
    """A function of the distribution, in 700-digit arithmetic."""
    with mp.workdps(700):
        t, alpha, beta, p = map(mp.mpf, (t, alpha, beta, p))
        z = (beta * t) ** alpha
        sf = (1 - p) * mp.exp(-z) / (1 - p * mp.exp(-z))
        hazard = alpha * z / (t * (1 - p * mp.exp(-z)))
        values = {"sf": sf, "cdf": 1 - sf, "hazard": hazard, "pdf": hazard * sf}
        return mp.log(values[name[3:]]) if name.startswith("log") else values[name]


def sf(t, alpha, beta, p):
    decay = np.exp(-((beta * t) ** alpha))
    return (1 - p) * decay / (1 - p * decay)


def hazard(t, alpha, beta, p):
    z = (beta * t) ** alpha
    return alpha * z / (t * (1 - p * np.exp(-z)))


def quantile(u, alpha, beta, p):
    return np.log1p((1 - p) * u / (1 - u)) ** (1 / alpha) / beta


def log_likelihood(alpha, beta, p, times, failed, censored):
    """Broadcasts over the parameters."""
    total = 0
    for t, d, c in zip(times, failed, censored, strict=True):
        z = (beta * t) ** alpha
        log_rest = np.log(-np.expm1(-z) + (1 - p) * np.exp(-z))
        log_sf = np.log1p(-p) - z - log_rest
        log_hazard = np.log(alpha / t) + alpha * np.log(beta * t) - log_rest
        total = total + d * log_hazard + (d + c) * log_sf
    return total


def score(alpha, beta, p, times, removals):
    """The score under progressive censoring, differentiated by hand."""
    z, log_time = (beta * times) ** alpha, np.log(beta * times)
    ratio = np.exp(-z) / (1 - p * np.exp(-z))
    per_log_z = 1 - (removals + 1) * z - (removals + 2) * p * z * ratio
    return np.array(
        [
            np.sum(1 / alpha + log_time * per_log_z),
            np.sum(alpha / beta * per_log_z),
            np.sum((removals + 2) * ratio - (removals + 1) / (1 - p)),
        ]
    )


def lifetimes(rng, size, alpha, beta, p):
    """For 0 <= p < 1, the definition: the least of a geometric number of Weibull lives."""
    if p < 0:
        return quantile(rng.random(size), alpha, beta, p)
    return rng.weibull(alpha, size) / beta / rng.geometric(1 - p, size) ** (1 / alpha)


def life_test(rng, removals, k, alpha, beta, p):
    """The failure times, and the lifetimes of the units withdrawn at each of them."""
    groups = list(lifetimes(rng, (len(removals) + sum(removals), k), alpha, beta, p))
    times, withdrawn = [], []
    for removal in removals:
        first = np.sort(groups.pop(int(np.argmin([group.min() for group in groups]))))
        leaving = [groups.pop(rng.integers(len(groups))) for _ in range(removal)]
        times.append(first[0])
        withdrawn.append(np.sort(np.concatenate([first[1:], *leaving])))
    return np.array(times), withdrawn


def on_test(removals, k=1):
    return k * np.cumsum((np.asarray(removals) + 1.0)[::-1])[::-1]


def spent_hazards(rng, count, removals, k=1):
    """-log S at each failure of `count` tests: sums of independent exponential spacings."""
    return np.cumsum(rng.exponential(size=(count, len(removals))) / on_test(removals, k), axis=1)


def hazard_scores(spent, alpha, beta, p):
    """The gradient of the log hazard where -log S is `spent`, differentiated by hand."""
    z, tilt = np.log1p((1 - p) * np.expm1(spent)), np.exp(-spent) / (1 - p)
    per_log_z = 1 - p * z * tilt
    return np.stack([(1 + np.log(z) * per_log_z) / alpha, alpha / beta * per_log_z, tilt])


def precise_log_likelihood(alpha, beta, p, times, failed, censored):
    return sum(
        d * precise("logpdf", t, alpha, beta, p) + c * precise("logsf", t, alpha, beta, p)
        for t, d, c in zip(*(column.tolist() for column in (times, failed, censored)), strict=True)
    )
