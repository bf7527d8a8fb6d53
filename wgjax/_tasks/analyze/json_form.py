"""The fixed JSON form of an analysis."""

from typing import Any

import numpy as np

from wgjax._data.sample import Sample
from wgjax._families.models import PARAMETERS
from wgjax._families.weibull_geometric.priors import VAGUE
from wgjax._fitting.mle import Status
from wgjax._intervals.calibration import has_pivot
from wgjax._tasks import samples
from wgjax._tasks.analyze import sentences
from wgjax._tasks.analyze.inference import Inference
from wgjax._tasks.samples import finite
from wgjax._tasks.settings import Settings

JSON_FORMAT = 1


def _default_prior(sample: Sample) -> tuple[float, ...]:
    """The default gammas in the sample's own unit of time."""
    typical_time = np.exp(np.average(np.log(sample.times), weights=sample.failed))
    return VAGUE, VAGUE, VAGUE, float(VAGUE * typical_time)


def quantity_indices(settings: Settings) -> dict[str, int]:
    quantities = settings.quantities
    estimated = quantities.estimated(settings.record)
    return {name: index for index, name in enumerate(quantities.names) if estimated[index]}


def why_unavailable(name: str, method: str, result: Inference, settings: Settings) -> str:
    index = quantity_indices(settings)[name]
    if method in ("profile", "calibrated"):
        return "the search for its ends did not converge, as happens far beyond the data"
    if method == "wald" or (method == "bootstrap_t" and not result.has_standard_error[index]):
        return sentences.why_no_standard_error(name, result.estimates[index], result.fit)
    if method == "bootstrap_t":
        return "it lies outside the range, or too few replicates have a standard error"
    if method == "bootstrap_percentile":
        return "there are too few usable replicates for this level"
    return "there are too few usable draws for this level"


def _interval_row(
    name: str, index: int, method: str, result: Inference, settings: Settings
) -> dict[str, Any]:
    lower, upper, available = (column[index] for column in result.intervals[method])
    row: dict[str, Any] = {
        "quantity": name,
        "method": method,
        "level": settings.level,
        "lower": finite(lower),
        "upper": finite(upper),
    }
    if not available:
        return row | {"reason": why_unavailable(name, method, result, settings)}
    if np.isinf(upper):
        ends = "both ends are" if np.isinf(lower) else "the upper end is"
        row |= {"unbounded": True, "reason": f"{ends} infinite"}
    calibrated = result.calibration and has_pivot(settings.quantities)[index]
    if method == "calibrated" and not calibrated:
        row["fallback"] = "profile"
    edges = (1 - settings.record.theta_max, 1) if name == "p" else (0,)
    if (
        method in ("wald", "bootstrap_t")
        and name in PARAMETERS
        and (lower in edges or upper in edges)
    ):
        row["truncated"] = True
    return row


def _bootstrap_part(result: Inference, sample: Sample, settings: Settings) -> dict[str, Any]:
    bootstrap = result.bootstrap
    if bootstrap is None:
        return {}
    summary: dict[str, Any] = {
        "kind": "random_weights" if sample.k is None else "parametric",
        "replicates": settings.replicates,
        "t_form": settings.t_form,
        "status_counts": {
            status.name.lower(): int(bootstrap.status_counts[status]) for status in Status
        },
    }
    for field, convert in (("mean", finite), ("bias", finite), ("without_standard_error", int)):
        summary[field] = {
            name: convert(getattr(bootstrap, field)[index])
            for name, index in quantity_indices(settings).items()
        }
    summary["infinite_mean"] = [
        name
        for name, index in quantity_indices(settings).items()
        if np.isinf(bootstrap.mean[index])
    ]
    return {"bootstrap": summary}


def _posterior_part(result: Inference, sample: Sample, settings: Settings) -> dict[str, Any]:
    posterior = result.posterior
    if posterior is None or result.mixing is None:
        return {}
    rows = {}
    for name, index in quantity_indices(settings).items():
        row = {
            "mean": posterior.mean,
            "sd": np.sqrt(posterior.variance),
            "variance": posterior.variance,
        }
        if name == "mean":  # Its posterior has no moments: small alphas make it huge.
            row = {}
        if name in PARAMETERS:
            row |= {
                "ess": posterior.ess,
                "tail_ess": result.mixing.tail_ess,
                "rhat": posterior.rhat,
                "acceptance_rate": posterior.acceptance_rate,
            }
        row |= result.losses
        rows[name] = {"mean": None, "sd": None} | {
            key: finite(values[index]) for key, values in row.items()
        }
        rows[name]["median"] = finite(np.median(posterior.draws[..., index]))
    used = {
        key: getattr(settings, key) for key in ("sampler", "chains", "draws", "burn_in", "p_prior")
    }
    prior = list(settings.prior or _default_prior(sample))
    return {
        "posterior": rows,
        "bayes": used | {"prior": prior, "well_mixed": bool(posterior.well_mixed)},
    }


def to_json_form(
    result: Inference, sample: Sample, settings: Settings, warnings: list[str]
) -> dict[str, Any]:
    indices = quantity_indices(settings)
    fit, (method, advice) = result.fit, sentences.recommendation(result)
    mle: dict[str, Any] = dict(zip(PARAMETERS, map(finite, fit.params), strict=True))
    mle |= {
        "log_likelihood": finite(fit.log_likelihood),
        "status": sentences.status_name(fit.status),
    }
    if fit.status == Status.LOG_LOGISTIC_LIMIT:
        mle["log_logistic_scale"] = finite(np.exp(fit.coordinates.log_scale))
    known = np.isfinite(np.diagonal(fit.covariance)) & settings.record.free
    return {
        "format": JSON_FORMAT,
        "model": settings.model,
        **samples.describe(sample),
        "level": settings.level,
        "seed": settings.seed,
        "mle": mle,
        "standard_errors": {
            name: float(np.sqrt(fit.covariance[i, i])) if known[i] else None
            for i, name in enumerate(PARAMETERS)
        },
        "covariance": [
            [float(fit.covariance[i, j]) if known[i] and known[j] else None for j in range(3)]
            for i in range(3)
        ],
        "estimates": {name: finite(result.estimates[index]) for name, index in indices.items()},
        "infinite": [name for name, index in indices.items() if np.isinf(result.estimates[index])],
        **_bootstrap_part(result, sample, settings),
        **_posterior_part(result, sample, settings),
        "recommended": {"method": method, "advice": advice},
        "intervals": [
            _interval_row(name, index, method, result, settings)
            for name, index in indices.items()
            for method in result.intervals
        ],
        "warnings": list(warnings),
    }
