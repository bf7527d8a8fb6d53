"""Does the model fit? Bootstrap tests, a ranking of models, and Weibull against WG."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jax import Array

from wgjax._data.sample import LogSample, Sample
from wgjax._errors import InputError
from wgjax._families.contract import At, Model
from wgjax._families.lookup import get_model
from wgjax._families.status import Status
from wgjax._fitting.goodness import STATISTICS, distances
from wgjax._fitting.mle import Fit
from wgjax._fitting.simulation import simulate_censored
from wgjax._runtime import kernels, threads, validation
from wgjax._tasks import samples, steps
from wgjax._tasks.analyze.json_form import JSON_FORMAT
from wgjax._tasks.models import describe_model
from wgjax._tasks.ranking import about_ranking, ranking, rivals
from wgjax._tasks.settings import MAX_REPLICATES

_MAX_ROWS_SIMULATED = 200_000_000
REPLICATES = 999
_FIT_STREAM, _WEIBULL_STREAM = 10, 11
Statistic = Callable[[LogSample, Model], tuple[Any, Any]]  # of a batch: values, and statuses


def _distances(item: tuple[LogSample, At], *, model: Model) -> Array:
    return distances(*item, model)


def fit_distances(batch: LogSample, model: Model) -> tuple[Any, Any]:
    fits = steps.fits(batch, model)
    return kernels.batch_kernel(_distances, model=model)((batch, fits.coordinates)), fits.status


def _off_the_edge(ratio: Any, wide: Fit) -> Any:
    """Exactly 0 on the edge, so that ties with the null's atom there are ties."""
    return np.where(wide.status == Status.WEIBULL_BOUNDARY, 0, ratio)


def weibull_ratio(batch: LogSample, model: Model) -> tuple[Any, Any]:
    """The Weibull has the link of p at 1."""
    wide, count = steps.fits(batch, model), len(batch.exits)
    index = np.full(count, model.parameters.index("p"), np.int32)
    held = steps.constraints(index, np.zeros(count), np.ones(count), model)
    table = steps.peaks(batch, wide, model)
    lost, converged, _ = steps.deviances(table, np.arange(count), held, model)
    status = np.where(converged, wide.status, Status.NOT_CONVERGED)
    return _off_the_edge(lost, wide)[:, None], status


def _censored(item: tuple[Array, Array], key: Array, at: At, *, model: Model) -> LogSample:
    return simulate_censored(kernels.own_key(key, item[0]), at, item[1], model)


def _censoring_limits(sample: Sample, indices: np.ndarray, key: np.ndarray) -> np.ndarray:
    """Log censoring times of every unit, for these consecutive replicates of data without a plan.

    A censored unit keeps its own. A failed one draws from the product-limit estimate of the
    censoring times, given that its own came no earlier than its failure.
    """
    on_test = np.cumsum((sample.failed + sample.censored)[::-1])[::-1] - sample.failed
    uncensored = np.cumprod(1 - sample.censored / np.maximum(on_test, 1))
    before = np.repeat(np.append(1, uncensored[:-1]), sample.failed.astype(int))
    # Each replicate has its own place in the stream, however they are grouped.
    rng = np.random.Generator(np.random.PCG64(key).advance(int(indices[0]) * before.size))
    count = len(indices)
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
    rows, at = samples.padded_rows(sample, "float64"), null.coordinates

    def replicate(indices: np.ndarray) -> tuple[Any, Any]:
        if sample.k:
            return statistic(steps.simulated(indices, key, at, rows, model), model)
        limits = _censoring_limits(sample, indices, key)
        batch = kernels.batch_kernel(_censored, model=model)((indices, limits), key, at)
        return statistic(samples.padded(batch, "float64"), model)

    size = steps.group_size(max(_rows_of_a_replicate(sample), rows.exits.size))
    values, status = steps.in_groups(replicate, replicates, size)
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
    wg, simplest = get_model("wg"), get_model("weibull")
    # Side by side, the slowest to compile first.
    needed = sorted({*ranked, wg, simplest}, key=lambda each: -each.bulk)
    all_fits = threads.on_every_core(
        lambda each: (steps.fit if each in (model, wg) else steps.bare_fit)(rows, each), needed
    )
    fitted = dict(zip(needed, all_fits, strict=True))
    fits, wide, weibull = {each: fitted[each] for each in ranked}, fitted[wg], fitted[simplest]
    (observed,) = kernels.batch_kernel(_distances, model=model)(
        steps.repeated((rows, fits[model].coordinates), 1)
    )
    found, usable = p_values(
        observed,
        fit_distances,
        model,
        fits[model],
        sample,
        replicates,
        kernels.stream(seed, _FIT_STREAM),
    )
    ratio = abs(float(_off_the_edge(2 * (wide.log_likelihood - weibull.log_likelihood), wide)))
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
