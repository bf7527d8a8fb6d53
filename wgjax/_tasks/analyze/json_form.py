"""Build the JSON form of an analysis, whose keys every later release keeps.

It arranges the pipeline's results, and adds their Monte Carlo errors. A value that is not finite
becomes null, with the reason beside it. It runs on the host, and has no side effects.
"""

import functools
from typing import Any

import numpy as np

from wgjax._data.sample import Sample, has_plan, time_unit
from wgjax._families.status import Status, status_name
from wgjax._intervals.sides import side_of
from wgjax._numerics.arrays import pick
from wgjax._quantities.custom import ReplacementAge
from wgjax._quantities.vector import Interval
from wgjax._tasks import monte_carlo, samples
from wgjax._tasks.analyze import method_sentences, sentences
from wgjax._tasks.analyze.inference import Inference
from wgjax._tasks.analyze.labels import quantity_indices, reported
from wgjax._tasks.analyze.other_estimators import estimators_part
from wgjax._tasks.calibration.choice import CONSTRAINED, TABLE
from wgjax._tasks.methods import bayes
from wgjax._tasks.methods.checks import Withheld
from wgjax._tasks.methods.losses import loss_names
from wgjax._tasks.methods.table import METHODS, by_interval
from wgjax._tasks.models import describe_model
from wgjax._tasks.samples import finite
from wgjax._tasks.settings import Settings
from wgjax._types import Numeric

JSON_FORMAT = 1
Errors = dict[int, dict[str, Any]]  # of the Monte Carlo, by a quantity's index and then by figure


def why_unavailable(
    name: str, index: int, method: str, result: Inference, settings: Settings
) -> str:
    if reason := sentences.WITHHELD.get(result.withheld[index]):
        return reason
    of_method = METHODS[by_interval()[method]]
    if method not in of_method.studentized or np.isfinite(result.standard_errors[index]):
        return of_method.intervals[method]
    return sentences.why_no_standard_error(
        name, result.estimates[index], result.fit, settings.fitted
    )


def _row_of(
    settings: Settings, name: str, index: int, method: str, found: Interval, errors: Numeric
) -> dict[str, Any]:
    """Give one interval's row. `errors` are the Monte Carlo errors of the two ends, if they are
    simulated."""
    (lower, upper, available), of_method = pick(found, index), METHODS[by_interval()[method]]
    quantity = settings.estimands.items[index]
    side = side_of(quantity, settings.side)
    row: dict[str, Any] = {
        "quantity": name,
        "method": method,
        "level": settings.central_level if side == "both" else settings.level,
        "side": side,
        "lower": finite(lower),
        "upper": finite(upper),
    }
    if sentences.is_never(quantity, settings.fitted):
        row["may_be_never"] = True
    if isinstance(quantity, ReplacementAge):
        row["costs"] = quantity.costs
    if not available:
        lacking = "there is no standard error, or " * (method in of_method.studentized)
        return row | {"reason": lacking + of_method.intervals[method]}
    if infinite := [end for end, value in (("lower", lower), ("upper", upper)) if np.isinf(value)]:
        ends = "both ends are" if len(infinite) == 2 else f"the {infinite[0]} end is"
        row |= {"unbounded": True, "reason": f"{ends} infinite"}
    if lower == -np.inf:
        row["minus_infinity"] = ["lower", "upper"][: 1 + (upper == -np.inf)]
    for end, error in zip(("lower", "upper"), () if errors is None else errors, strict=False):
        if side in ("both", end) and row[end] is not None:
            row[f"{end}_mcse"] = finite(error)
    is_cut = index < len(settings.fitted.free) or not quantity.scale.bounds.ends
    sought = {"lower": lower, "upper": upper}.get(side, (lower, upper))
    if is_cut and method in of_method.studentized and np.isin(sought, quantity.range[:2]).any():
        row["truncated"] = True
    return row


def _interval_row(
    name: str, index: int, method: str, result: Inference, settings: Settings, errors: Errors
) -> dict[str, Any]:
    found, notes = result.intervals[method], {}
    if not found.available[index]:
        notes = {"reason": why_unavailable(name, index, method, result, settings)}
    elif result.is_exact:
        notes = {"calibration": "exact"}
    elif method == "calibrated" and result.calibration:
        kind = result.calibration.kind_of(index)
        notes = {"calibration": kind} if kind else {"fallback": "profile"}
    of_ends = None if "fallback" in notes else errors[index].get(method)
    return _row_of(settings, name, index, method, found, of_ends) | notes


def _monte_carlo_errors(index: int, result: Inference, settings: Settings) -> dict[str, Any]:
    errors: dict[str, Any] = {name: ends[:, index] for name, ends in result.errors_of_ends.items()}
    if result.bootstrap:
        values = result.bootstrap.replicates[:, index].astype(float)
        errors["bootstrap_mean"] = monte_carlo.of_mean(values[~np.isnan(values)])
    if result.chains:
        estimates = {name: values[index] for name, values in result.estimators.items()}
        draws = result.chains.posterior.draws[..., index].ravel().astype(float)
        errors |= bayes.errors_of(draws, estimates, settings)
    return errors


def _answer(
    result: Inference, sample: Sample, settings: Settings, errors: Errors
) -> list[dict[str, Any]]:
    method = next(iter(result.intervals))
    return [
        {
            "quantity": name,
            "label": label,
            "unit": unit,
            "estimate": finite(result.estimates[index]),
            "standard_error": finite(result.standard_errors[index]),
        }
        | _interval_row(name, index, method, result, settings, errors)
        | {"method": result.name_of(method, index)}
        for name, index, label, unit in reported(settings, time_unit(sample))
    ]


def _calibration_part(result: Inference) -> dict[str, Any]:
    if not (result.calibration and result.calibration.is_used):
        return {}
    choice, table, tally, _ = result.calibration
    kinds: dict[str, Any] = {}
    if table:
        kinds[TABLE] = {"simulations": table.simulations, "unconverged": table.unconverged}
    if choice.constrained.any():
        counts = {name: int(count) for name, count in tally._asdict().items()}
        kinds[CONSTRAINED] = {"simulations": choice.simulations} | counts
    return {"calibration": kinds}


def _bootstrap_part(result: Inference, sample: Sample, settings: Settings) -> dict[str, Any]:
    bootstrap = result.bootstrap
    if bootstrap is None:
        return {}
    summary: dict[str, Any] = {
        "kind": "parametric" if has_plan(sample) or result.by_spacings else "random_weights",
        "replicates": settings.replicates,
        "t_form": settings.t_form,
        "status_counts": {
            status_name(status): int(bootstrap.status_counts[status])
            for status in settings.fitted.hints.statuses
        },
    }
    indices, mean = quantity_indices(settings), result.estimators["bootstrap_mean"]
    for field, values, convert in (
        ("mean", mean, finite),
        ("bias", mean - result.estimates, finite),
        ("without_standard_error", bootstrap.without_standard_error, int),
    ):
        summary[field] = {name: convert(values[index]) for name, index in indices.items()}
    summary["infinite_mean"] = [name for name, index in indices.items() if np.isinf(mean[index])]
    return {"bootstrap": summary}


def _posterior_part(result: Inference, sample: Sample, settings: Settings) -> dict[str, Any]:
    if result.chains is None:
        return {}
    (posterior, _, mixing), rows = result.chains, {}
    for name, index in quantity_indices(settings).items():
        row = {
            "mean": posterior.mean,
            "sd": np.sqrt(posterior.variance),
            "variance": posterior.variance,
        }
        if name == "mean":  # Its posterior has no moments: heavy tails make it huge.
            row = {}
        if name in settings.fitted.parameters:
            row |= {
                "ess": posterior.ess,
                "tail_ess": mixing.tail_ess,
                "rhat": posterior.rhat,
                "acceptance_rate": posterior.acceptance_rate,
            }
        row |= {loss: result.estimators[loss] for loss in loss_names(settings)}
        rows[name] = {"mean": None, "sd": None} | {
            key: finite(values[index]) for key, values in row.items()
        }
        rows[name]["median"] = finite(np.median(posterior.draws[..., index]))
        if result.withheld[index] not in (Withheld.NOT, Withheld.CONSTANT):
            rows[name] = dict.fromkeys(rows[name])
    used = {key: getattr(settings, key) for key in ("sampler", "chains", "draws", "burn_in")}
    priors, center = method_sentences.priors_of(result, sample, settings)
    return {
        "posterior": rows,
        "bayes": used
        | priors.stated(center, settings.prior)
        | {"well_mixed": bool(posterior.well_mixed)},
    }


@np.errstate(all="ignore")
def to_json_form(result: Inference, sample: Sample, settings: Settings) -> dict[str, Any]:
    """Give the whole form but for the warnings."""
    indices, model = quantity_indices(settings), settings.fitted
    errors = {i: _monte_carlo_errors(i, result, settings) for i in range(len(result.estimates))}
    fit, (method, advice) = result.fit, method_sentences.recommendation(result, settings.side)
    mle: dict[str, Any] = dict(zip(model.parameters, map(finite, fit.params), strict=True))
    mle |= {
        **model.constants,
        "log_likelihood": finite(fit.log_likelihood),
        "status": status_name(fit.status),
    }
    mle |= model.about_edges(Status(int(fit.status)), fit.coordinates)[1]
    if result.by_spacings:
        mle = dict.fromkeys(mle) | {**model.constants, "status": "no_peak", "limits": {}}
    known = np.isfinite(np.diagonal(fit.covariance)) & settings.fitted.free
    return {
        "format": JSON_FORMAT,
        **describe_model(model),
        **samples.describe(sample),
        "level": settings.level,
        "side": settings.side,
        "seed": settings.seed,
        "answer": _answer(result, sample, settings, errors),
        "mle": mle,
        **({"estimated_by": "mps"} if result.by_spacings else {}),
        "standard_errors": {
            name: float(np.sqrt(fit.covariance[i, i])) if known[i] else None
            for i, name in enumerate(model.parameters)
        }
        | dict.fromkeys(model.constants),
        "covariance": [
            [
                float(fit.covariance[i, j]) if known[i] and known[j] else None
                for j in range(len(known))
            ]
            for i in range(len(known))
        ],
        "estimates": {name: finite(result.estimates[index]) for name, index in indices.items()},
        "infinite": [name for name, index in indices.items() if np.isinf(result.estimates[index])],
        **_calibration_part(result),
        **_bootstrap_part(result, sample, settings),
        **_posterior_part(result, sample, settings),
        **estimators_part(result, sample, settings, functools.partial(_row_of, settings)),
        "recommended": {"method": method, "advice": advice},
        "intervals": [
            _interval_row(name, index, method, result, settings, errors)
            for name, index in indices.items()
            for method in result.intervals
        ],
        "mcse": {
            name: {
                figure: finite(error)
                for figure, error in errors[index].items()
                if figure not in result.intervals
            }
            for name, index in indices.items()
        },
    }
