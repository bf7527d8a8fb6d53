"""The maximum likelihood by brute force: a fit at every p of a fine grid, then two zooms."""

import numpy as np
from scipy.optimize import brentq


def _terms(log_z, theta, failed, exits):
    """Each row's log-likelihood with two derivatives in log z; theta = 0 is the logistic."""
    z = np.exp(log_z)
    safe = np.where(theta > 0, theta, 1)
    rest = -np.expm1(-z) + safe * np.exp(-z)
    pull = (1 - safe) * z * np.exp(-z) / rest
    both = failed + exits
    general = (
        failed * log_z + exits * (np.log(safe) - z) - both * np.log(rest),
        failed - exits * z - both * pull,
        -exits * z - both * pull * (1 - z - pull),
    )
    logistic = (
        failed * log_z - both * np.log1p(z),
        failed - both * z / (1 + z),
        -both * z / (1 + z) ** 2,
    )
    return [np.where(theta > 0, one, other) for one, other in zip(general, logistic, strict=True)]


def _fit_at(theta, y, failed, exits, slope, intercept, free_slope):
    count = failed.sum()

    def evaluate(slope, intercept):
        terms = _terms(slope[:, None] * y + intercept[:, None], theta[:, None], failed, exits)
        return terms[0].sum(1) + count * np.log(slope), terms[1], terms[2]

    best, share = np.full(len(theta), -np.inf), np.ones(len(theta))
    step = np.zeros((2, len(theta)))
    for _ in range(200):
        trial = slope + share * step[0], intercept + share * step[1]
        value, first, second = evaluate(*trial)
        g0, g1 = (first * y).sum(1) + count / trial[0], first.sum(1)
        h00 = np.abs(count / trial[0] ** 2 - (second * y * y).sum(1))
        h01, h11 = -(second * y).sum(1), np.abs(second.sum(1))
        d0 = free_slope * (h11 * g0 - h01 * g1) / np.abs(h00 * h11 - h01**2)
        better = value >= best - 1e-13
        slope, intercept = np.where(better, trial, (slope, intercept))
        step = np.where(better, (d0, (g1 - h01 * d0) / h11), step)
        best, share = np.where(better, value, best), np.where(better, 1, share / 3)
        if np.abs(share * step).max() < 1e-7:
            break
    return best, slope, intercept


def profile(thetas, times, failed, censored, free_alpha=True):
    """The highest log-likelihood at each theta = 1 - p."""
    log_times = np.log(times)
    spread = log_times.std() if free_alpha else 1.0
    y = (log_times - log_times.mean()) / spread
    exits = failed + censored
    odds = failed.sum() / (exits * np.exp(y)).sum()
    intercept = np.log(np.where(thetas > 0, np.log1p(thetas * odds), odds))
    with np.errstate(all="ignore"):
        best = _fit_at(thetas, y, failed, exits, np.ones(len(thetas)), intercept, free_alpha)[0]
    return best - (failed * log_times).sum() - failed.sum() * np.log(spread)


def maximum(times, failed, censored, theta_max=1.0, free_alpha=True):
    thetas = np.concatenate([[0], np.geomspace(1e-7, 0.02, 20), np.linspace(0.03, 1, 45)])
    if theta_max > 1:
        thetas = np.append(thetas, np.geomspace(1.1, theta_max, 40))
    best = -np.inf
    for _ in range(3):
        values = profile(thetas, times, failed, censored, free_alpha)
        top = int(np.argmax(values))
        best = max(best, values[top])
        thetas = np.linspace(thetas[max(top - 1, 0)], thetas[min(top + 1, len(thetas) - 1)], 21)
    return best


def weibull_shape(times, failed, censored):
    def score(alpha):
        exposure = (failed + censored) * times**alpha
        return 1 / alpha + np.log(times) @ (failed / failed.sum() - exposure / exposure.sum())

    return brentq(score, 0.05, 50)
