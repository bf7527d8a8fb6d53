"""Fit the Weibull-geometric with SciPy, lifelines and SurPyval. Each gives its log-likelihood."""

import numpy as np
import surpyval
from autograd import numpy as anp
from lifelines.exceptions import ConvergenceError
from lifelines.fitters import ParametricUnivariateFitter
from scipy.optimize import approx_fprime, minimize

BOUNDS = ((0, None), (0, None), (0, 1))


def _loss(x: np.ndarray, log_times: np.ndarray, removals: np.ndarray) -> tuple[float, np.ndarray]:
    """In (log alpha, log beta, p), with its gradient."""
    alpha, p = np.exp(x[0]), x[2]
    log_z = alpha * (x[1] + log_times)
    z = np.exp(log_z)
    decay = np.exp(-z)
    ratio = (removals + 2) * decay / (1 - p * decay)
    value = np.sum(
        x[0]
        + log_z
        - log_times
        + (removals + 1) * (np.log1p(-p) - z)
        - (removals + 2) * np.log1p(-p * decay)
    )
    slope = 1 - (removals + 1 + p * ratio) * z
    return -value, -np.array(
        [len(z) + slope @ log_z, alpha * slope.sum(), ratio.sum() - (removals + 1).sum() / (1 - p)]
    )


def _start(times: np.ndarray) -> np.ndarray:
    logs = np.log(times)
    return np.array([1 / logs.std(), np.exp(-logs.mean() - logs.std()), 0.5])


def fit_scipy(times: np.ndarray, removals: np.ndarray) -> float:
    data = np.log(times), removals
    found = minimize(
        _loss,
        [*np.log(_start(times)[:2]), 0.5],
        data,
        "L-BFGS-B",
        jac=True,
        bounds=[(None, None)] * 2 + [(0, 1 - 1e-6)],
    )
    np.linalg.pinv(approx_fprime(found.x, lambda x: _loss(x, *data)[1]))
    return -found.fun


def _cumulative_hazard(times: np.ndarray, alpha: float, beta: float, p: float) -> np.ndarray:
    z = (beta * times) ** alpha
    return z + anp.log1p(-p * anp.exp(-z)) - anp.log1p(-p)


def _rows(times: np.ndarray, removals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times, whether each is censored, and counts."""
    counts = np.append(np.ones_like(removals), removals)
    return (
        np.tile(times, 2)[counts > 0],
        np.repeat([0, 1], len(times))[counts > 0],
        counts[counts > 0],
    )


class _WGFitter(ParametricUnivariateFitter):
    _fitted_parameter_names = ("alpha_", "beta_", "p_")
    _bounds = BOUNDS

    def _cumulative_hazard(self, params: np.ndarray, times: np.ndarray) -> np.ndarray:
        return _cumulative_hazard(times, params[0], params[1], params[2])


def fit_lifelines(times: np.ndarray, removals: np.ndarray) -> float:
    durations, censored, counts = _rows(times, removals)
    try:
        return (
            _WGFitter()
            .fit(durations, 1 - censored, weights=counts, initial_point=_start(times))
            .log_likelihood_
        )
    except ConvergenceError:
        return -np.inf


_SURPYVAL_WG = surpyval.CustomDistribution(
    "WG",
    lambda x, *params: _cumulative_hazard(x, *params),
    ["alpha", "beta", "mix"],
    BOUNDS,
    (0, np.inf),
)


def fit_surpyval(times: np.ndarray, removals: np.ndarray) -> float:
    return -_SURPYVAL_WG.fit(*_rows(times, removals), init=_start(times)).neg_ll()
