"""Compute a design cell's performance measures, each with its Monte Carlo standard error.

They are the bias, the mean squared error, coverage, length and their like, as Morris, White and
Crowther (2019) define them. An unavailable interval counts as a miss. It runs on the host, and has
no side effects.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from wgjax._families.status import Status
from wgjax._intervals.joint_regions import parameter_sets, set_name
from wgjax._tasks.analyze.labels import quantity_indices
from wgjax._tasks.estimators import name_of
from wgjax._tasks.methods.table import ESTIMATORS, METHODS
from wgjax._tasks.settings import Settings
from wgjax._tasks.study.chunks import Arrays

Measured = tuple[float | None, float | None, int]  # a value, its error, and the count behind it

PREDICTED = ("from", "to", "median")
COURSE = ("failures", "duration")  # Chunks from before release 0.3.0 lack these arrays.
_FIRST = (
    "mle",
    "bootstrap_mean",
    "posterior_mean",
    *(name for row in reversed(METHODS.values()) for name in row.intervals),
)


class Figure(NamedTuple):
    """This is one row of a summary. `value` and `mcse` are None where too few replications define
    them."""

    quantity: str
    method: str
    measure: str
    value: float | None
    mcse: float | None
    used: int


def without_set(method: str) -> tuple[str, str]:
    """Part a name such as "lindley[vague]" from that of its set of priors, which may be empty."""
    name, _, label = method.removesuffix("]").partition("[")
    return name, label


def estimator_of(method: str, settings: Settings) -> str | None:
    """Name the further estimator that a result belongs to."""
    name, names = without_set(method)[0], [*map(name_of, settings.estimators)]
    owners = (x for x in names if name == x or (x in ESTIMATORS and name.startswith(f"{x}_")))
    return next(owners, None)


def methods_with(arrays: Arrays, suffix: str, settings: Settings) -> list[str]:
    """List the methods that stored such arrays, as papers do: the classical ones first, and each
    set of priors in its turn."""
    names, sets = [None, *map(name_of, settings.estimators)], ["", *dict(settings.prior_sets)]

    def place(method: str) -> tuple:
        (name, label), owner = without_set(method), estimator_of(method, settings)
        is_bayes = owner in ESTIMATORS and ESTIMATORS[owner].takes_priors
        is_bayes |= not owner and suffix == ".estimate" and name not in _FIRST[:2]
        part = name.removeprefix(f"{owner}_")
        rank = -1 if name == owner else _FIRST.index(part) if part in _FIRST else len(_FIRST)
        is_balanced = part.startswith("balanced")
        return (
            is_bayes or bool(label),
            sets.index(label),
            names.index(owner),
            rank,
            is_balanced,
            name,
        )

    return sorted((x.removesuffix(suffix) for x in arrays if x.endswith(suffix)), key=place)


def _defined(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def average(values: np.ndarray) -> Measured:
    error = math.nan
    if values.size > 1:
        size = np.abs(values).max() or 1  # Squared errors of 1e-200 have no variance in float64.
        error = size * (values / size).std(ddof=1) / math.sqrt(values.size)
    return _defined(values.mean()) if values.size else None, _defined(error), values.size


def _mean_of_the_finite(values: np.ndarray) -> Measured:
    return average(values[np.isfinite(values)])


def share(flags: np.ndarray) -> Measured:
    if not flags.size:
        return None, None, 0
    found = float(flags.mean())
    return found, math.sqrt(found * (1 - found) / flags.size), flags.size


def _median(values: np.ndarray) -> Measured:
    """Give the median. The error is a quarter of the distribution-free interval of two standard
    errors."""
    if values.size < 5:
        return (
            _defined(np.median(values)) if values.size else None,
            None,
            values.size,
        )
    low, high = np.quantile(values, 0.5 + np.array([-1, 1]) / math.sqrt(values.size))
    return _defined(np.median(values)), _defined((high - low) / 4), values.size


def _of_estimates(values: np.ndarray, truth: float, mean: Callable) -> dict[str, Measured]:
    """Measure an estimator. `mab` is the mean of the absolute errors, and `mrab` is that over the
    size of the truth."""
    errors = values - truth
    square, error, used = mse = mean(errors**2)
    root = square and math.sqrt(square)
    return {
        "mean": mean(values),
        "bias": mean(errors),
        "mse": mse,
        "rmse": (root, error and root and error / (2 * root), used),  # by the delta method
        "mab": mean(abs(errors)),
        "mrab": mean(abs(errors) / (abs(truth) or np.nan)),
        "median": _median(values),
    }


def lengths_of(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return np.where(np.isinf(upper) | np.isinf(lower), np.inf, upper - lower)


def _of_intervals(
    lower: np.ndarray, upper: np.ndarray, truth: float | np.ndarray, side: str, mean: Callable
) -> dict[str, Measured]:
    covers = (lower <= truth) & (truth <= upper)
    sizes = {"both": lengths_of(lower, upper), "lower": lower, "upper": upper}[side]
    sizes, size = sizes[~np.isnan(lower)], "length" if side == "both" else "bound"
    return {
        "coverage": share(covers[:0] if np.isnan(truth).any() else covers),
        f"mean_{size}": mean(sizes),
        f"median_{size}": _median(sizes),
        "unavailable": share(np.isnan(lower)),
    }


def _named(quantity: str, method: str, found: dict[str, Measured]) -> Iterator[Figure]:
    return (Figure(quantity, method, measure, *each) for measure, each in found.items())


def _of_predictions(arrays: Arrays, settings: Settings, mean: Callable) -> Iterator[Figure]:
    """Measure the predictions. A test that withdrew too few units has nothing to predict, and does
    not count. The bias and the MSE are those of the predictive median."""
    for index, name in enumerate(settings.predictions.names if settings.predictions else ()):
        actual = arrays["actual.time"][:, index].astype(float)
        for method in methods_with(arrays, ".from", settings):
            lower, upper, median, truth = (
                each[~np.isnan(actual)].astype(float)
                for each in (*(arrays[f"{method}.{x}"][:, index] for x in PREDICTED), actual)
            )
            errors = (median - truth)[~np.isnan(median)]
            found = {"bias": mean(errors), "mse": mean(errors**2)}
            yield from _named(
                name, method, _of_intervals(lower, upper, truth, "both", mean) | found
            )


def _figures(
    arrays: Arrays, settings: Settings, truths: np.ndarray, mean: Callable
) -> Iterator[Figure]:
    estimators, intervals = (methods_with(arrays, x, settings) for x in (".estimate", ".lower"))
    for name, index in quantity_indices(settings).items():
        for method in estimators:
            values = arrays[f"{method}.estimate"][:, index].astype(float)
            yield from _named(
                name, method, _of_estimates(values[~np.isnan(values)], truths[index], mean)
            )
        for method in intervals:
            lower, upper = (
                arrays[f"{method}.{x}"][:, index].astype(float) for x in ("lower", "upper")
            )
            yield from _named(
                name, method, _of_intervals(lower, upper, truths[index], settings.side, mean)
            )
    for index, which in enumerate(parameter_sets(settings.fitted)):
        for method in methods_with(arrays, ".joint", settings):
            inside = arrays[f"{method}.joint"][:, index]
            found = {"coverage": share(inside == 1), "unavailable": share(np.isnan(inside))}
            yield from _named(set_name(which, settings.fitted), method, found)
    yield from _of_predictions(arrays, settings, mean)


def with_a_maximum(arrays: Arrays) -> Arrays:
    kept = arrays["status"] != Status.INVALID_SAMPLE
    return arrays if kept.all() else {name: values[kept] for name, values in arrays.items()}


def performance(
    arrays: Arrays, settings: Settings, truths: np.ndarray, finite: bool = False
) -> list[Figure]:
    """Give the figures over the replications whose sample has a maximum. Among those an unavailable
    interval is a miss, and `used` shows any without an estimate. With `finite`, means leave out
    what is not."""
    arrays = with_a_maximum(arrays)
    with np.errstate(invalid="ignore", over="ignore"):  # infinite means and lengths
        return list(_figures(arrays, settings, truths, _mean_of_the_finite if finite else average))
