"""The built-in families from their textbook definitions, in mpmath and in NumPy."""

from collections.abc import Callable
from typing import NamedTuple

import mpmath as mp
import numpy as np
from scipy import optimize, special


class Reference(NamedTuple):
    """`sf` is in mpmath. `logs` gives log f and log S in NumPy. Those in `real` can be below 0."""

    truth: dict
    sf: Callable
    logs: Callable
    real: tuple = ()


def _log1mexp(x):
    return np.where(x > -0.7, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def _lognormal(t, mu, sigma):
    z = (np.log(t) - mu) / sigma
    return -z * z / 2 - np.log(np.sqrt(2 * np.pi) * sigma * t), special.log_ndtr(-z)


def _gamma(t, shape, rate):
    x = rate * t
    density = shape * np.log(x) - x - special.gammaln(shape) - np.log(t)
    return density, np.log(special.gammaincc(shape, x))


def _generalized_gamma(t, mu, sigma, q):
    if abs(q) < 1e-3:  # Nearer to 0, rounding would pass for likelihood.
        q = np.copysign(1e-3, q)
    a = q**-2
    log_x = np.log(a) + q * (np.log(t) - mu) / sigma
    density = np.log(abs(q) / (sigma * t)) + a * log_x - np.exp(log_x) - special.gammaln(a)
    lower = a * log_x - special.gammaln(a + 1)  # where x underflows
    if q > 0:
        return density, np.where(
            log_x < -600, _log1mexp(lower), np.log(special.gammaincc(a, np.exp(log_x)))
        )
    return density, np.where(log_x < -600, lower, np.log(special.gammainc(a, np.exp(log_x))))


def _generalized_gamma_sf(t, mu, sigma, q):
    a = 1 / q**2
    x = a * mp.exp(q * (mp.log(t) - mu) / sigma)
    return mp.gammainc(a, *((x, mp.inf) if q > 0 else (0, x)), regularized=True)


def _burr(t, c, k, scale):
    log_z = c * np.log(t / scale)
    survival = -k * np.logaddexp(0, log_z)
    return np.log(c * k / t) - np.logaddexp(0, -log_z) + survival, survival


def _exponentiated_weibull(t, shape, power, scale):
    log_z = shape * np.log(t / scale)
    log_g = np.where(log_z < -40, log_z, _log1mexp(-np.exp(log_z)))
    density = np.log(shape * power / t) + (log_z - log_g) - np.exp(log_z) + power * log_g
    return density, _log1mexp(power * log_g)


def _inverse_weibull(t, shape, scale):
    z = (scale / t) ** shape
    return np.log(shape * z / t) - z, _log1mexp(-z)


def _from_hazard(log_hazard, cumulative):
    return lambda *each: (log_hazard(*each) - cumulative(*each), -cumulative(*each))


FAMILIES = {
    "exponential": Reference(
        {"rate": 2.0},
        lambda t, rate: mp.exp(-rate * t),
        _from_hazard(lambda t, rate: np.log(rate), lambda t, rate: rate * t),
    ),
    "lognormal": Reference(
        {"mu": -0.5, "sigma": 0.8},
        lambda t, mu, sigma: mp.ncdf((mu - mp.log(t)) / sigma),
        _lognormal,
        ("mu",),
    ),
    "log_logistic": Reference(
        {"shape": 2.5, "scale": 3.0},
        lambda t, shape, scale: 1 / (1 + (t / scale) ** shape),
        lambda t, shape, scale: _burr(t, shape, 1, scale),
    ),
    "gamma": Reference(
        {"shape": 2.3, "rate": 1.5},
        lambda t, shape, rate: mp.gammainc(shape, rate * t, mp.inf, regularized=True),
        _gamma,
    ),
    "generalized_gamma": Reference(
        {"mu": 1.0, "sigma": 0.7, "q": -0.4}, _generalized_gamma_sf, _generalized_gamma, ("mu", "q")
    ),
    "gompertz": Reference(
        {"shape": 0.6, "rate": 0.5},
        lambda t, shape, rate: mp.exp(-rate * (mp.exp(shape * t) - 1) / shape),
        _from_hazard(
            lambda t, shape, rate: np.log(rate) + shape * t,
            lambda t, shape, rate: rate * t * special.exprel(shape * t),
        ),
    ),
    "inverse_weibull": Reference(
        {"shape": 3.0, "scale": 2.0},
        lambda t, shape, scale: 1 - mp.exp(-((scale / t) ** shape)),
        _inverse_weibull,
    ),
    "lomax": Reference(
        {"shape": 3.0, "scale": 2.0},
        lambda t, shape, scale: (1 + t / scale) ** -shape,
        lambda t, shape, scale: _burr(t, 1, shape, scale),
    ),
    "burr12": Reference(
        {"c": 2.0, "k": 1.5, "scale": 3.0},
        lambda t, c, k, scale: (1 + (t / scale) ** c) ** -k,
        _burr,
    ),
    "generalized_exponential": Reference(
        {"shape": 2.5, "rate": 1.2},
        lambda t, shape, rate: 1 - (1 - mp.exp(-rate * t)) ** shape,
        lambda t, shape, rate: _exponentiated_weibull(t, 1, shape, 1 / rate),
    ),
    "exponentiated_weibull": Reference(
        {"shape": 1.5, "power": 2.0, "scale": 3.0},
        lambda t, shape, power, scale: 1 - (1 - mp.exp(-((t / scale) ** shape))) ** power,
        _exponentiated_weibull,
    ),
    "chen": Reference(
        {"beta": 0.7, "lambda": 0.3},
        lambda t, beta, rate: mp.exp(-rate * (mp.exp(t**beta) - 1)),
        _from_hazard(
            lambda t, beta, rate: np.log(rate * beta / t) + beta * np.log(t) + t**beta,
            lambda t, beta, rate: rate * np.expm1(t**beta),
        ),
    ),
    "lindley": Reference(
        {"theta": 0.8},
        lambda t, theta: (1 + theta * t / (1 + theta)) * mp.exp(-theta * t),
        lambda t, theta: (
            2 * np.log(theta) + np.log1p(t) - np.log1p(theta) - theta * t,
            np.log1p(theta * t / (1 + theta)) - theta * t,
        ),
    ),
}


def log_likelihood(name, params, times, failed, censored):
    with np.errstate(all="ignore"):
        density, survival = FAMILIES[name].logs(times, *params)
        return (failed * density + np.where(censored > 0, censored * survival, 0)).sum(-1)


def quantile(name, u, params):
    """By bisection on log S."""
    low, high = np.full(np.shape(u), -60.0), np.full(np.shape(u), 60.0)
    for _ in range(62):
        middle = (low + high) / 2
        with np.errstate(all="ignore"):
            early = FAMILIES[name].logs(np.exp(middle), *params)[1] > np.log1p(-u)
        low, high = np.where(early, middle, low), np.where(early, high, middle)
    return np.exp(low)


def life_tests(name, rng, removals, count):
    """Rows of failure times at the family's truth, by exponential spacings."""
    on_test = np.cumsum((np.array(removals) + 1)[::-1])[::-1]
    hazards = np.cumsum(rng.exponential(size=(count, len(removals))) / on_test, axis=1)
    return quantile(name, -np.expm1(-hazards), FAMILIES[name].truth.values())


def search(name, data, starts=8, seed=0):
    """The highest log-likelihood that Nelder-Mead finds from the truth and around it, and where."""
    family, rng = FAMILIES[name], np.random.default_rng(seed)
    real = np.isin(list(family.truth), family.real)
    truth = np.array([*family.truth.values()])
    middle = np.where(real, truth, np.log(np.abs(truth)))

    def params(x):
        return np.where(real, x, np.exp(np.minimum(x, 700)))

    def loss(x):
        # Further out, these textbook forms round too coarsely to be believed.
        value = log_likelihood(name, params(x), *data) if np.abs(x).max() < 600 else np.nan
        return -value if np.isfinite(value) else 1e300

    options = {"xatol": 1e-7, "fatol": 1e-10, "maxfev": 1500}
    firsts = middle + rng.normal(size=(starts, len(truth))) * np.linspace(0, 3, starts)[:, None]
    runs = [optimize.minimize(loss, x, method="Nelder-Mead", options=options) for x in firsts]
    best = min(runs, key=lambda run: run.fun)
    return -best.fun, params(best.x)
