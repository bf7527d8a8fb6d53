"""Report the estimators beside the MLE, as JSON and in sentences.

It only arranges what the pipeline has computed.
"""

from collections.abc import Callable, Iterator

import numpy as np

from wgjax._data.sample import Sample, has_plan
from wgjax._families.status import PLACES, Status, status_name
from wgjax._numerics.arrays import Numbers, pick
from wgjax._tasks.analyze.inference import Inference
from wgjax._tasks.analyze.labels import quantity_indices
from wgjax._tasks.analyze.method_sentences import about_priors, priors_of
from wgjax._tasks.methods.batch import Outcome
from wgjax._tasks.methods.checks import Withheld, outside_range
from wgjax._tasks.methods.importance import FEW_EFFECTIVE
from wgjax._tasks.methods.losses import loss_names
from wgjax._tasks.methods.table import ESTIMATORS, full_name
from wgjax._tasks.observation import about_watching
from wgjax._tasks.samples import finite
from wgjax._tasks.settings import Settings

Form = dict[str, object]

_FEW_TIMES = "its objective has no single optimum, as with too few distinct failure times"
_NO_EXPECTATION = "the posterior expectation does not exist, or the approximation fails for it"
_WHY_NONE = {
    "lindley": "it needs an interior MLE with standard errors, at which the prior is positive",
    "tierney_kadane": "it needs a posterior mode inside the range of the parameters",
    "importance": "too few of its draws have any weight",
}
_ABOUT_STATUS = {
    Status.NOT_CONVERGED: "did not converge, and its estimates are the best point found",
    Status.LOCAL_MAXIMUM: "is the best optimum found, though its objective improves elsewhere",
}


def _takes_priors(name: str) -> bool:
    return name in ESTIMATORS and ESTIMATORS[name].takes_priors


def _interval_rows(outcome: Outcome, row_of: Callable[..., Form], indices: dict) -> Iterator[Form]:
    for quantity, index in indices.items():
        for method, found in outcome.intervals.items():
            errors = outcome.errors[method][:, index] if method in outcome.errors else None
            yield row_of(quantity, index, method, pick(found, 0), errors)


def _form(name: str, outcome: Outcome, settings: Settings, row_of: Callable[..., Form]) -> Form:
    indices, estimates = quantity_indices(settings), pick(outcome.estimates, 0)

    def by_name(values: Numbers) -> dict[str, float | None]:
        return {quantity: finite(values[index]) for quantity, index in indices.items()}

    def flagged(flags: np.ndarray) -> list[str]:
        return [quantity for quantity, index in indices.items() if flags[index]]

    form: Form = {
        "estimates": by_name(estimates[""]),
        "infinite": flagged(np.isinf(estimates[""])),
        "out_of_range": flagged(outside_range(estimates[""], settings.estimands)),
    }
    if "status" in outcome.extras:
        form["status"] = status_name(outcome.extras["status"][0])
        if (errors := outcome.details) is not None:
            form["standard_errors"] = by_name(errors[0])
        form["intervals"] = [*_interval_rows(outcome, row_of, indices)]
    if (counts := outcome.extras.get("bootstrap_status_counts")) is not None:
        form["bootstrap"] = {
            "replicates": settings.replicates,
            "mean": by_name(estimates["bootstrap_mean"]),
            "mean_mcse": by_name(outcome.errors["bootstrap_mean"]),
            "status_counts": {
                status_name(x): int(counts[0, x]) for x in settings.fitted.hints.statuses
            },
        }
    if _takes_priors(name):
        form["losses"] = {loss: by_name(estimates[loss]) for loss in loss_names(settings)}
    if "effective_size" in outcome.extras:
        form["draws"] = settings.chains * settings.draws
        form["effective_size"] = finite(outcome.extras["effective_size"][0])
        form["mcse"] = {loss or "estimates": by_name(x) for loss, x in outcome.errors.items()}
    return form


def estimators_part(
    result: Inference, sample: Sample, settings: Settings, row_of: Callable[..., Form]
) -> Form:
    """Give their part of the JSON. `row_of` gives the JSON row of one interval."""
    forms = {name: _form(name, each, settings, row_of) for name, each in result.further.items()}
    for name in filter(_takes_priors, forms):
        priors, center = priors_of(result, sample, settings)
        forms[name]["priors"] = priors.stated(center, settings.prior)["priors"]
    return {"estimators": forms} if forms else {}


def _about_a_fit(name: str, outcome: Outcome) -> Iterator[str]:
    status = Status(int(outcome.extras["status"][0]))
    if status not in (Status.INTERIOR, Status.INVALID_SAMPLE):
        edge = f"lies {PLACES[status_name(status)]}"
        yield f"The {name} fit {_ABOUT_STATUS.get(status, edge)}."
    if (counts := outcome.extras.get("bootstrap_status_counts")) is not None:
        if count := counts[0, Status.NOT_CONVERGED]:
            yield f"{count} {name} replicates did not converge; their best points are used."
        if (count := counts[0, Status.INVALID_SAMPLE]) and status != Status.INVALID_SAMPLE:
            yield f"{count} {name} replicates had no optimum; its bootstrap is of the rest."


def _about_one(name: str, outcome: Outcome, result: Inference, settings: Settings) -> Iterator[str]:
    indices, estimates = quantity_indices(settings), pick(outcome.estimates, 0)
    if "status" in outcome.extras:
        yield from _about_a_fit(name, outcome)
    if name in ESTIMATORS and np.isnan(estimates[""][[*indices.values()]]).all():
        why = _WHY_NONE.get(name, _FEW_TIMES)
        yield f"The estimator {name} is undefined for these data: {why}."
        return
    if (size := outcome.extras.get("effective_size", [np.inf])[0]) < FEW_EFFECTIVE:
        yield f"Importance sampling has an effective size of only {size:.0f}; raise draws."
    is_expected = (
        (result.withheld == Withheld.NOT) & np.isfinite(result.estimates) & (name in ESTIMATORS)
    )
    for part, values in estimates.items():
        lacks = np.isnan(values) & is_expected
        outside, whole = outside_range(values, settings.estimands), full_name(name, part)
        why = _NO_EXPECTATION if _takes_priors(name) else "it is undefined at that fit"
        if names := ", ".join(x for x, index in indices.items() if lacks[index]):
            yield f"There is no {whole} estimate of {names}: {why}."
        if names := ", ".join(x for x, index in indices.items() if outside[index]):
            yield f"The {whole} estimate of {names} lies outside its range. Do not use it."


def about_estimators(result: Inference, sample: Sample, settings: Settings) -> list[str]:
    found = [] if result.chains else about_priors(result, sample, settings)
    for name, outcome in result.further.items():
        found += _about_one(name, outcome, result, settings)
    is_simulated = any("bootstrap_mean" in x.estimates for x in result.further.values())
    if is_simulated and not has_plan(sample):
        found.append(f"The other estimators' bootstraps are parametric. {about_watching(sample)}")
    return found
