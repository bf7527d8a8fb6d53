"""Performance measures of one design cell, each with its Monte Carlo standard error."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from wgjax._families.status import Status, status_name
from wgjax._intervals.joint_regions import parameter_sets, set_name
from wgjax._tasks.analyze.labels import quantity_indices
from wgjax._tasks.calibration.constrained import Tally
from wgjax._tasks.methods.table import METHODS
from wgjax._tasks.settings import Settings
from wgjax._tasks.study.chunks import Arrays

COURSE = ("failures", "duration")  # Chunks from before release 0.3.0 lack these arrays.
_FIRST = (
    "mle",
    "bootstrap_mean",
    "posterior_mean",
    *(name for own in reversed(METHODS.values()) for name in own.intervals),
)


class Figure(NamedTuple):
    """`value` and `mcse` are None where too few replications define them."""

    quantity: str
    method: str
    measure: str
    value: float | None
    mcse: float | None
    used: int


def methods_with(arrays: Arrays, suffix: str) -> list[str]:
    found = [name.removesuffix(suffix) for name in arrays if name.endswith(suffix)]
    return sorted(
        found, key=lambda name: (_FIRST.index(name) if name in _FIRST else len(_FIRST), name)
    )


def _defined(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _mean(values: np.ndarray) -> tuple[float | None, float | None, int]:
    error = math.nan
    if values.size > 1:
        size = np.abs(values).max() or 1  # Squared errors of 1e-200 have no variance in float64.
        error = size * (values / size).std(ddof=1) / math.sqrt(values.size)
    return _defined(values.mean()) if values.size else None, _defined(error), values.size


def _mean_of_the_finite(values: np.ndarray) -> tuple[float | None, float | None, int]:
    return _mean(values[np.isfinite(values)])


def _share(flags: np.ndarray) -> tuple[float | None, float | None, int]:
    if not flags.size:
        return None, None, 0
    share = float(flags.mean())
    return share, math.sqrt(share * (1 - share) / flags.size), flags.size


def _median(values: np.ndarray) -> tuple[float | None, float | None, int]:
    """The error is a quarter of the distribution-free interval of two standard errors."""
    if values.size < 5:
        return (
            _defined(np.median(values)) if values.size else None,
            None,
            values.size,
        )
    low, high = np.quantile(values, 0.5 + np.array([-1, 1]) / math.sqrt(values.size))
    return _defined(np.median(values)), _defined((high - low) / 4), values.size


def _figures(
    arrays: Arrays, settings: Settings, truths: np.ndarray, mean: Callable
) -> Iterator[Figure]:
    for name, index in quantity_indices(settings).items():
        truth = truths[index]
        for method in methods_with(arrays, ".estimate"):
            values = arrays[f"{method}.estimate"][:, index].astype(float)
            values = values[~np.isnan(values)]
            for measure, terms in (
                ("mean", values),
                ("bias", values - truth),
                ("mse", (values - truth) ** 2),
            ):
                yield Figure(name, method, measure, *mean(terms))
        for method in methods_with(arrays, ".lower"):
            lower, upper = (
                arrays[f"{method}.{end}"][:, index].astype(float) for end in ("lower", "upper")
            )
            lengths = np.where(np.isinf(upper) | np.isinf(lower), np.inf, upper - lower)[
                ~np.isnan(lower)
            ]
            covers = _share((lower <= truth) & (truth <= upper))
            yield Figure(
                name, method, "coverage", *((None, None, 0) if np.isnan(truth) else covers)
            )
            if settings.side == "both":
                yield Figure(name, method, "mean_length", *mean(lengths))
                yield Figure(name, method, "median_length", *_median(lengths))
            else:
                bounds = (lower if settings.side == "lower" else upper)[~np.isnan(lower)]
                yield Figure(name, method, "mean_bound", *mean(bounds))
                yield Figure(name, method, "median_bound", *_median(bounds))
            yield Figure(name, method, "unavailable", *_share(np.isnan(lower)))
    for index, which in enumerate(parameter_sets(settings.fitted)):
        for method in methods_with(arrays, ".joint"):
            inside = arrays[f"{method}.joint"][:, index]
            yield Figure(set_name(which, settings.fitted), method, "coverage", *_share(inside == 1))
            yield Figure(
                set_name(which, settings.fitted), method, "unavailable", *_share(np.isnan(inside))
            )


def _with_a_maximum(arrays: Arrays) -> Arrays:
    kept = arrays["status"] != Status.INVALID_SAMPLE
    return arrays if kept.all() else {name: values[kept] for name, values in arrays.items()}


def performance(
    arrays: Arrays, settings: Settings, truths: np.ndarray, finite: bool = False
) -> list[Figure]:
    """Over the replications whose sample has a maximum. Among those an unavailable interval is a
    miss, and `used` shows any without an estimate. With `finite`, means leave out what is not."""
    arrays = _with_a_maximum(arrays)
    with np.errstate(invalid="ignore", over="ignore"):  # infinite means and lengths
        return list(_figures(arrays, settings, truths, _mean_of_the_finite if finite else _mean))


def diagnostics(arrays: Arrays, settings: Settings) -> list[Figure]:
    figures = [
        Figure("fit", "mle", status_name(status), *_share(arrays["status"] == status))
        for status in settings.fitted.terrain.statuses
    ]
    course = {name: arrays[name][~np.isnan(arrays[name])].astype(float) for name in COURSE}
    arrays = _with_a_maximum(arrays)
    if "bootstrap_status_counts" in arrays:
        shares = arrays["bootstrap_status_counts"] / settings.replicates
        figures += [
            Figure("fit", "bootstrap", status_name(status), *_mean(shares[:, status]))
            for status in settings.fitted.terrain.statuses
        ]
    fallbacks = arrays.get("bootstrap_fallbacks", np.empty(0)) / settings.replicates
    if (recorded := fallbacks[~np.isnan(fallbacks)]).size:
        figures.append(Figure("fit", "bootstrap", "fell_back", *_mean(recorded)))
    if "calibration_counts" in arrays:
        tally = Tally(*arrays["calibration_counts"].T)
        simulated = np.maximum(tally.simulated, 1)
        figures += [
            Figure(
                "fit", "calibrated", "invalid_sample", *_mean(tally.without_maximum / simulated)
            ),
            Figure("fit", "calibrated", "not_converged", *_mean(tally.unconverged / simulated)),
            Figure("fit", "calibrated", "open_ends", *_share(tally.open_ends > 0)),
        ]
    if "well_mixed" in arrays:
        figures.append(Figure("chains", "bayes", "poorly_mixed", *_share(~arrays["well_mixed"])))
    if (is_endless := np.isinf(course["duration"])).size:
        figures.append(Figure("test", "plan", "never_ended", *_share(is_endless)))
    with np.errstate(invalid="ignore"):  # an infinite duration
        return figures + [
            Figure("test", "plan", f"mean_{name}", *_mean(values))
            for name, values in course.items()
            if values.size
        ]
