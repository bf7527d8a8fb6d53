"""Does the model fit? Bootstrap tests, a ranking of models, and Weibull against WG."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.sample import LogSample, Sample
from wgjax._errors import InputError
from wgjax._families.contract import At, Model
from wgjax._families.lookup import get_model
from wgjax._families.status import Status
from wgjax._fitting.goodness import STATISTICS, distances
from wgjax._fitting.mle import Fit, fit_rows
from wgjax._fitting.simulation import simulate_censored, simulate_rows
from wgjax._runtime import kernels, validation
from wgjax._tasks import samples
from wgjax._tasks.analyze.inference import fit_with_second_pass
from wgjax._tasks.analyze.json_form import JSON_FORMAT
from wgjax._tasks.models import describe_model
from wgjax._tasks.ranking import about_ranking, ranking, rivals
from wgjax._tasks.settings import MAX_REPLICATES

_MAX_ROWS_SIMULATED = 200_000_000
REPLICATES = 999
_ROWS_A_CALL = 1_000_000
_FIT_STREAM, _WEIBULL_STREAM = 10, 11
Statistic = Callable[[LogSample, Model], tuple[Array, Array]]  # the values, and a status


def fit_distances(rows: LogSample, model: Model) -> tuple[Array, Array]:
    fit = fit_rows(rows, model)
    return distances(rows, fit.coordinates, model), fit.status


def _ratio(wide: Fit, weibull: Fit) -> Any:
    # Exactly 0 on the edge, so that ties with the null's atom there are ties.
    return (
        2
        * (wide.log_likelihood - weibull.log_likelihood)
        * (wide.status != Status.WEIBULL_BOUNDARY)
    )


def weibull_ratio(rows: LogSample, model: Model) -> tuple[Array, Array]:
    wide, weibull = fit_rows(rows, model), fit_rows(rows, get_model("weibull"))
    return _ratio(wide, weibull)[None], jnp.maximum(wide.status, weibull.status)


def _replicate(
    item: tuple[Array, Array | None],
    key: Array,
    rows: LogSample,
    at: At,
    *,
    statistic: Statistic,
    model: Model,
) -> tuple[Array, Array]:
    index, log_limits = item
    own_key = jax.random.fold_in(kernels.as_key(key), index)
    if log_limits is None:
        return statistic(simulate_rows(own_key, at, rows.failed, rows.exits, model), model)
    return statistic(simulate_censored(own_key, at, log_limits, model), model)


def _censoring_limits(sample: Sample, count: int, rng: np.random.Generator) -> np.ndarray:
    """Log censoring times of every unit, for `count` replicates of data without a plan.

    A censored unit keeps its own. A failed one draws from the product-limit estimate of the
    censoring times, given that its own came no earlier than its failure.
    """
    on_test = np.cumsum((sample.failed + sample.censored)[::-1])[::-1] - sample.failed
    uncensored = np.cumprod(1 - sample.censored / np.maximum(on_test, 1))
    before = np.repeat(np.append(1, uncensored[:-1]), sample.failed.astype(int))
    drawn = np.searchsorted(-uncensored, -before * rng.random((count, before.size)))
    kept = np.repeat(np.arange(sample.times.size), sample.censored.astype(int))
    return np.append(np.log(sample.times), np.inf)[np.hstack([drawn, np.tile(kept, (count, 1))])]


def p_values(
    observed: np.ndarray,
    statistic: Statistic,
    model: Model,
    null: Fit,
    sample: Sample,
    replicates: int,
    key: np.ndarray,
) -> tuple[np.ndarray, int]:
    """From replicates of the fit `null`, each refitted; and how many of them had a maximum."""
    rows, rng = samples.padded_rows(sample, "float64"), np.random.default_rng(key)
    calls = math.ceil(replicates * _rows_of_a_replicate(sample) / _ROWS_A_CALL)
    size = math.ceil(replicates / calls)
    run, parts = kernels.batch_kernel(_replicate, statistic=statistic, model=model), []
    for start in range(0, replicates, size):
        limits = _censoring_limits(sample, size, rng) if sample.k is None else None
        parts.append(
            run(
                (np.arange(start, start + size, dtype=np.uint32), limits),
                key,
                rows,
                null.coordinates,
            )
        )
    values, status = (np.concatenate(part)[:replicates] for part in zip(*parts, strict=True))
    usable = values[status < Status.NOT_CONVERGED]
    return (1 + (usable >= observed).sum(0)) / (1 + len(usable)), len(usable)


def _rows_of_a_replicate(sample: Sample) -> int:
    return sample.times.size if sample.k else int((sample.failed + sample.censored).sum())


def check(
    sample: Sample, model: Any, models: Any, replicates: int, seed: int, device: str | None
) -> dict[str, Any]:
    """The JSON form."""
    record, seed = get_model(model), validation.seed(seed)
    replicates = validation.whole("replicates", replicates, 19, MAX_REPLICATES)
    ranked = list(dict.fromkeys([*rivals(models), record]))
    for each in (get_model("wg"), *ranked):
        checked = samples.checked_sample(sample, each)
    with kernels.scope(device=device):
        return _check_model(checked, record, ranked, replicates, seed)


def _check_model(
    sample: Sample, model: Model, ranked: list[Model], replicates: int, seed: int
) -> dict[str, Any]:
    sample = samples.merged_ties(sample)
    if replicates * _rows_of_a_replicate(sample) > _MAX_ROWS_SIMULATED:
        raise InputError(
            f"replicates x units is beyond the limit of {_MAX_ROWS_SIMULATED:,}; lower replicates"
        )
    rows = samples.padded_rows(sample, "float64")
    fits = {each: fit_with_second_pass(rows, each) for each in ranked}
    observed = kernels.kernel(distances, model=model)(rows, fits[model].coordinates)
    found, usable = p_values(
        observed,
        fit_distances,
        model,
        fits[model],
        sample,
        replicates,
        kernels.stream(seed, _FIT_STREAM),
    )
    wg = get_model("wg")
    wide, weibull = (
        fits.get(each) or fit_with_second_pass(rows, each) for each in (wg, get_model("weibull"))
    )
    ratio = abs(float(_ratio(wide, weibull)))
    (ratio_p,), ratio_usable = p_values(
        np.array([ratio]),
        weibull_ratio,
        wg,
        weibull,
        sample,
        replicates,
        kernels.stream(seed, _WEIBULL_STREAM),
    )

    warnings = samples.reader_warnings(sample) + about_ranking(fits)
    if lost := 2 * replicates - usable - ratio_usable:
        warnings.append(
            f"{lost} of the {2 * replicates} replicates could not be fitted, as with too few "
            "failures; the p-values use the others."
        )
    if np.unique(sample.times[sample.failed > 0]).size < 0.8 * sample.failed.sum():
        warnings.append(
            "Many failure times are tied. Rounding alone can make these tests reject, since "
            "the replicates have no ties."
        )
    if sample.k is None:
        warnings.append(
            "The data have no plan, so each replicate's censoring times are drawn from "
            "their product-limit estimate."
        )
    return {
        "format": JSON_FORMAT,
        **describe_model(model),
        **samples.describe(sample),
        "replicates": replicates,
        "seed": seed,
        "statistics": dict(zip(STATISTICS, observed.tolist(), strict=True)),
        "p_values": dict(zip(STATISTICS, found.tolist(), strict=True)),
        "ranking": ranking(fits, float(sample.failed.sum())),
        "weibull_test": {"statistic": ratio, "p_value": float(ratio_p)},
        "warnings": warnings,
    }
