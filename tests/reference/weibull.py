"""The Weibull fit and its likelihood-ratio statistics, from the classical estimating equation."""

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import logsumexp


def profile(alpha, log_times, failed, exits):
    """The highest log-likelihood at a shape, and the log rate that gives it; rows last."""
    count, shape = failed.sum(-1), np.asarray(alpha)[..., None]
    log_power = np.log(count) - logsumexp(shape * log_times, axis=-1, b=exits)  # alpha log beta
    value = count * (np.log(alpha) + log_power - 1) + (alpha - 1) * (failed * log_times).sum(-1)
    return value, log_power / alpha


def shapes(log_times, failed, exits):
    """The fitted shape of each sample, by Newton's method in its logarithm."""
    centred = log_times - ((failed * log_times).sum(-1) / failed.sum(-1))[..., None]
    alpha = 1 / centred.std(-1)
    for _ in range(60):
        weights = exits * np.exp(alpha[..., None] * (centred - centred.max(-1, keepdims=True)))
        first, second = ((weights * centred**j).sum(-1) / weights.sum(-1) for j in (1, 2))
        step = (1 / alpha - first) / (1 / alpha + alpha * (second - first**2))
        alpha = alpha * np.exp(np.clip(step, -1, 1))
        if np.abs(step).max() < 1e-13:
            break
    return alpha


def shape_interval(cutoff, *rows):
    best = float(shapes(*rows))

    def excess(alpha):
        return 2 * (profile(best, *rows)[0] - profile(alpha, *rows)[0]) - cutoff

    return brentq(excess, best / 100, best, xtol=1e-12), brentq(excess, best, 100 * best)


def deviance_at(log_time, log_hazard, log_times, failed, exits):
    """Of the claim that the log of -log S is `log_hazard` at `log_time`."""

    def loss(alpha):
        log_z = alpha * (log_times - log_time) + log_hazard
        return (exits * np.exp(log_z) - failed * (np.log(alpha) + log_z - log_times)).sum()

    best = float(shapes(log_times, failed, exits))
    grid = best * np.geomspace(0.02, 20, 4000)
    with np.errstate(over="ignore"):
        at = np.argmin([loss(alpha) for alpha in grid])
    least = minimize_scalar(loss, bracket=grid[at - 1 : at + 2], tol=1e-13).fun
    return 2 * (profile(best, log_times, failed, exits)[0] + least)
