"""Posterior summaries from a dense grid over (alpha, log beta, p)."""

import numpy as np

from tests.reference.formulas import log_likelihood


def posterior_grid(data, prior, alphas, betas, ps, p_density=np.ones_like):
    """The grid's axes and each cell's probability. `alphas` and `ps` are evenly spaced and
    `betas` geometrically."""
    a, b, c, d = prior
    alpha, beta, p = np.ix_(alphas, betas, ps)
    log_weight = log_likelihood(alpha, beta, p, *data)
    log_weight += (a - 1) * np.log(alpha) - b * alpha + c * np.log(beta) - d * beta
    weight = np.exp(log_weight - log_weight.max()) * p_density(p)
    return (alpha, beta, p), weight / weight.sum()


def moments(values, weight):
    mean = (values * weight).sum()
    return mean, np.sqrt(((values - mean) ** 2 * weight).sum())


def midpoints(lower, upper, count):
    return lower + (upper - lower) * (np.arange(count) + 0.5) / count
