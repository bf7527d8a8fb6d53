"""The estimators as their sources define them, a failure at a time.

A test is a pair of arrays: the failure times in order, and the units withdrawn at each.
"""

import itertools

import mpmath as mp
import numpy as np
from scipy import optimize


@np.errstate(divide="ignore")
def log_spacings(logs, times, removed):
    """`logs(t)` gives log f and log S."""
    density, survival = logs(times)
    before = np.append(0, survival[:-1])
    spacings = before + np.log(-np.expm1(survival - before))
    is_tied = np.append(False, np.diff(times) == 0)
    return np.where(is_tied, density, spacings).sum() + survival[-1] + (removed * survival).sum()


def squares(logs, times, removed, is_weighted):
    on_test = np.cumsum(removed[::-1] + 1)[::-1]
    first, second = np.cumprod(on_test / (on_test + 1)), np.cumprod(on_test / (on_test + 2))
    errors = (np.exp(logs(times)[1]) - first) ** 2
    return (errors / (second - first**2) if is_weighted else errors).sum()


def cost(name, logs, tests):
    """This is what an estimator minimises, over tests that each have their own `logs`."""
    with np.errstate(all="ignore"):
        total = sum(
            -log_spacings(own, *test) if name == "mps" else squares(own, *test, name == "wls")
            for own, test in zip(logs, tests, strict=True)
        )
    return total if np.isfinite(total) else 1e100


def least(function, starts):
    options = {"xatol": 1e-9, "fatol": 1e-13, "maxfev": 4000}
    found = (optimize.minimize(function, x, method="Nelder-Mead", options=options) for x in starts)
    return min(found, key=lambda each: each.fun)


def _derivative(function, point, *which):
    return mp.diff(function, tuple(point), tuple(which.count(i) for i in range(len(point))))


def _peak(function, start):
    axes = range(len(start))
    slopes = [lambda *x, i=i: _derivative(function, x, i) for i in axes]
    point = list(mp.findroot(slopes, tuple(start), tol=1e-20))
    return point, mp.matrix([[-_derivative(function, point, i, j) for j in axes] for i in axes])


@mp.workdps(30)
def lindley(log_likelihood, log_prior, functions, start):
    """Give the expectation of each function. All take the parameters as arguments, in mpmath."""
    (mle, information), axes = _peak(log_likelihood, start), range(len(start))
    sigma, found = information**-1, []
    third = {x: _derivative(log_likelihood, mle, *x) for x in itertools.product(axes, repeat=3)}
    rho = [_derivative(log_prior, mle, i) for i in axes]
    for u in functions:
        slope, total = [_derivative(u, mle, i) for i in axes], u(*mle)
        for i, j in itertools.product(axes, repeat=2):
            total += (_derivative(u, mle, i, j) / 2 + slope[i] * rho[j]) * sigma[i, j]
            for k, h in itertools.product(axes, repeat=2):
                total += third[i, j, k] * sigma[i, j] * sigma[k, h] * slope[h] / 2
        found.append(float(total))
    return np.array(found)


@mp.workdps(30)
def tierney_kadane(log_likelihood, log_prior, functions, start):
    def integral(u):
        def height(*x):
            return log_likelihood(*x) + log_prior(*x) + mp.log(u(*x))

        mode, information = _peak(height, start)
        return mp.exp(height(*mode)) / mp.sqrt(mp.det(information))

    whole = integral(lambda *_: 1)
    return np.array([float(integral(u) / whole) for u in functions])
