"""Decisions by SciPy alone."""

import numpy as np
from scipy import integrate, optimize, stats

LAWS = {
    "weibull": lambda log_shape, log_scale: stats.weibull_min(
        np.exp(log_shape), 0, np.exp(log_scale)
    ),
    "lognormal": lambda log_shape, log_scale: stats.lognorm(
        np.exp(-log_shape), 0, np.exp(log_scale)
    ),
    "gamma": lambda log_shape, log_scale: stats.gamma(np.exp(log_shape), 0, np.exp(log_scale)),
}


def log_likelihood(law, sample):
    times, failed, censored = sample.times, sample.failed, sample.censored
    after = times if sample.after is None else sample.after
    with np.errstate(all="ignore"):
        each = np.where(after < times, np.log(law.sf(after) - law.sf(times)), law.logpdf(times))
    entry = 0 if sample.entry is None else (failed + censored) @ law.logsf(sample.entry)
    return failed[failed > 0] @ each[failed > 0] + censored @ law.logsf(times) - entry


def maximum(family, samples, common_scale=False):
    """The samples share a shape. Give the height and the point."""

    def loss(x):
        scales = np.resize(x[1:], len(samples))
        return -sum(
            log_likelihood(LAWS[family](x[0], y), z) for y, z in zip(scales, samples, strict=True)
        )

    start = [0, *(np.log(each.times.max()) for each in samples[: 1 if common_scale else None])]
    options = {"xatol": 1e-8, "fatol": 1e-11, "maxfev": 9999}
    found = optimize.minimize(loss, start, method="Nelder-Mead", options=options)
    return -found.fun, found.x


def outlives(first, second):
    return integrate.quad(lambda p: first.sf(second.ppf(p)), 0, 1, epsabs=1e-12, limit=200)[0]


def replacement(law, planned, failed):
    """Give the best age and its saving, by minimising the cost itself."""

    def cost(log_age):
        age, start = np.exp(log_age), law.support()[0]
        use = start + integrate.quad(law.sf, start, age, epsabs=0, epsrel=1e-12, limit=200)[0]
        return (planned * law.sf(age) + failed * law.cdf(age)) / use

    grid = np.log(law.ppf(1 / (1 + np.exp(-np.linspace(-14, 12, 40)))))
    best = np.clip(np.argmin([*map(cost, grid)]), 1, len(grid) - 2)
    found = optimize.minimize_scalar(
        cost, bounds=grid[[best - 1, best + 1]], options={"xatol": 1e-9}
    )
    return np.exp(found.x), 1 - found.fun * law.mean() / failed


def weibull_information(mu, sigma, stop_by):
    """That of one unit about (mu, sigma), from the scores of its log life and of its survival."""
    last = (np.log(stop_by) - mu) / sigma

    def square(z):
        score = np.array([np.exp(z) - 1, z * np.exp(z) - z - 1])
        return np.outer(score, score) * np.exp(z - np.exp(z))

    survivor = np.exp(last) * np.array([1, last])
    whole = integrate.quad_vec(square, -40, min(last, 5), epsabs=1e-13)[0]
    return (whole + np.outer(survivor, survivor) * np.exp(-np.exp(last))) / sigma**2
