"""This is the compiled baseline: Newton's method and Metropolis-within-Gibbs in parallel Numba.

The fit uses wgjax's regular coordinates and closed-form derivatives, with the information from
the last step.
"""

import math

import numpy as np
from numba import njit, prange

_FAST = {"contract", "reassoc", "arcp", "afn", "nsz"}  # all of fastmath that keeps NaN and infinity


@njit(fastmath=_FAST, error_model="numpy")
def _derivatives(a: float, c: float, theta: float, y: np.ndarray, exits: np.ndarray) -> tuple:
    m = len(y)
    value, g0, h00 = m * math.log(a), m / a, m / a**2
    g1 = g2 = h01 = h02 = h11 = h12 = h22 = 0.0
    for i in range(m):
        eta = a * y[i] + c
        w = math.exp(eta)
        z = theta * w
        decay = math.exp(-z)
        if z < 0.003:
            phi_3 = 1 / 6 - z * (1 / 24 - z / 120)
            phi_2 = 0.5 - z * phi_3
        else:
            phi_2 = (z - 1 + decay) / (z * z)
            phi_3 = (0.5 - phi_2) / z
        denominator, both = decay + w * (1 - z * phi_2), 1 + exits[i]
        hazard = w / denominator
        tilt = hazard * w * phi_2
        first, second, mixed = (
            1 + z - both * hazard,
            both * hazard * (1 - hazard + z) - z,
            both * hazard * (w - tilt) - w,
        )
        value += eta - exits[i] * z - both * math.log(denominator)
        g0, g1, g2 = g0 + first * y[i], g1 + first, g2 + w - both * tilt
        h00, h01, h11 = h00 + second * y[i] ** 2, h01 + second * y[i], h11 + second
        h02, h12 = h02 + mixed * y[i], h12 + mixed
        h22 += both * (hazard * w * w * (2 * phi_3 - phi_2) + tilt * (w - tilt))
    return value, g0, g1, g2, h00, h01, h02, h11, h12, h22


@njit(fastmath=_FAST, error_model="numpy")
def _newton(a: float, c: float, theta: float, y: np.ndarray, exits: np.ndarray) -> tuple:
    best = -math.inf
    da = dc = dt = var_a = var_c = var_t = 0.0
    for _ in range(80):
        value, g0, g1, g2, h00, h01, h02, h11, h12, h22 = _derivatives(
            a + da, c + dc, theta + dt, y, exits
        )
        if not value >= best - 1e-12:
            da, dc, dt = 0.3 * da, 0.3 * dc, 0.3 * dt
            continue
        a, c, theta, best = a + da, c + dc, theta + dt, value
        determinant = h00 * h11 - h01**2
        ua, uc = (h11 * g0 - h01 * g1) / determinant, (h00 * g1 - h01 * g0) / determinant
        va, vc = (h11 * h02 - h01 * h12) / determinant, (h00 * h12 - h01 * h02) / determinant
        slope, curvature, inner = (
            g2 - h02 * ua - h12 * uc,
            h22 - h02 * va - h12 * vc,
            (g0 * ua + g1 * uc) / 2,
        )
        dt = (
            min(max(slope / max(curvature, 1e-30), -0.5, -theta), 0.5, 1 - theta)
            if inner < 0.5
            else 0.0
        )
        da, dc, var_t = ua - va * dt, uc - vc * dt, 1 / curvature
        var_a, var_c = h11 / determinant + va**2 * var_t, h00 / determinant + vc**2 * var_t
        if inner + dt * (slope - curvature * dt / 2) < 1e-10:
            break
    return best, a, c, theta, var_a, var_c, var_t


@njit(parallel=True, fastmath=_FAST, error_model="numpy")
def fit_all(times: np.ndarray, removals: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """A row a sample: the log-likelihood, then a, c and theta and their variances."""
    results, exits, m = np.full((len(times), 7), -np.inf), removals + 1.0, len(removals)
    for row in prange(len(times)):
        y = np.log(times[row])
        center, spread, exposure = y.mean(), y.std(), 0.0
        for i in range(m):
            y[i] = (y[i] - center) / spread
            exposure += exits[i] * math.exp(1.15 * y[i])
        odds = math.expm1(m / exposure)
        for theta in starts:
            w = math.log1p(theta * odds) / theta if theta > 0 else odds
            found = _newton(
                1.15 * m / exposure * (1 + odds) / (w * (1 + theta * odds)),
                math.log(w),
                theta,
                y,
                exits,
            )
            if found[0] > results[row, 0]:
                for column in range(7):
                    results[row, column] = found[column]
        results[row, 0] -= m * (center + math.log(spread))
    return results


@njit(fastmath=_FAST, error_model="numpy")
def _log_posterior(
    x: np.ndarray, log_times: np.ndarray, removals: np.ndarray, prior: tuple
) -> float:
    alpha, beta, p = x[0], x[1], x[2]
    if alpha <= 0 or beta <= 0 or p <= 0 or p >= 1:
        return -math.inf
    log_beta, log_theta = math.log(beta), math.log1p(-p)
    total = (
        (len(removals) + prior[0] - 1) * math.log(alpha)
        - prior[1] * alpha
        + (prior[2] - 1) * log_beta
        - prior[3] * beta
    )
    for i in range(len(removals)):
        log_z = alpha * (log_beta + log_times[i])
        z = math.exp(log_z)
        total += (
            log_z
            + (removals[i] + 1) * (log_theta - z)
            - (removals[i] + 2) * math.log(1 - p * math.exp(-z))
        )
    return total


@njit(parallel=True, fastmath=_FAST, error_model="numpy")
def gibbs_all(times: np.ndarray, removals: np.ndarray, prior: tuple, sweeps: int) -> np.ndarray:
    draws, spreads = np.empty((len(times), sweeps, 3)), (0.6, 0.7, 0.3)
    for row in prange(len(times)):
        log_times, x = np.log(times[row]), np.array([1.5, 2.0, 0.6])
        current = _log_posterior(x, log_times, removals, prior)
        for sweep in range(sweeps):
            for j in range(3):
                old = x[j]
                x[j] += spreads[j] * np.random.standard_normal()
                proposed = _log_posterior(x, log_times, removals, prior)
                if math.log(np.random.random()) < proposed - current:
                    current = proposed
                else:
                    x[j] = old
                draws[row, sweep, j] = x[j]
    return draws
