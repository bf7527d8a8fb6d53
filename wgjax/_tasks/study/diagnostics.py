"""Count how often something went wrong in a design cell, and word what a reader must be told.

That is the share of fits without a maximum, of poorly mixed chains, and the like, each with its
Monte Carlo error. They are the rows of diagnostics.csv. It runs on the host, and has no side
effects.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from wgjax._families.status import status_name
from wgjax._tasks.analyze.labels import quantity_indices
from wgjax._tasks.calibration.constrained import Tally
from wgjax._tasks.methods.checks import outside_range
from wgjax._tasks.methods.importance import FEW_EFFECTIVE
from wgjax._tasks.methods.propriety import Propriety
from wgjax._tasks.methods.table import ESTIMATORS, full_name, under_set
from wgjax._tasks.settings import Settings
from wgjax._tasks.study.measures import (
    COURSE,
    Figure,
    average,
    estimator_of,
    methods_with,
    share,
    with_a_maximum,
    without_set,
)
from wgjax._tasks.study.replication import Arrays

_NO_MAXIMUM = (
    "had no maximum, as with too few failures. None was drawn again, so the other figures are "
    "conditional on a fit"
)
_ENDLESS = (
    "never ended, because too few of their units fail in a time that floats can hold. They count "
    "as samples without a maximum, and a stop_by in the plan would end them"
)
_AT_SUPREMUM = "had no maximum, as with too few failures"
_SUBJECTS = {
    ("mle", "not_converged"): "of the fits did not converge",
    ("mle", "limit"): "of the fits lie at a limit, where an estimate can be infinite",
    ("mle", "local_maximum"): "of the fits are peaks below an ascent that did not end",
    ("mle", "invalid_sample"): f"of the samples {_NO_MAXIMUM}",
    ("plan", "never_ended"): f"of the tests {_ENDLESS}",
    ("bootstrap", "not_converged"): "of the bootstrap replicates did not converge",
    ("bootstrap", "invalid_sample"): f"of the bootstrap replicates {_NO_MAXIMUM}",
    ("calibrated", "not_converged"): "of the calibrations' simulated tests did not converge",
    ("calibrated", "invalid_sample"): f"of the calibrations' simulated tests {_AT_SUPREMUM}",
    ("calibrated", "open_ends"): "of the replications left a calibrated end at its edge",
}
# These are by the measure alone, for any other method. Its name and its set of priors fill them in.
_OF_ANY = {
    "not_converged": "of the {method} fits did not converge",
    "limit": "of the {method} fits lie at a limit, where an estimate can be infinite",
    "poorly_mixed": "of the replications had poorly mixed chains{under}",
    "improper": "of the posteriors{under} are improper, so their Bayes figures mean nothing",
    "improper_far_out": "of the posteriors{under} are improper by a tail far below their peak",
    "perhaps_improper": "of the posteriors{under} could not be shown to be proper",
    "few_effective": "of the importance samples{under} have an effective size below {few}",
}
_OF_ESTIMATES = {
    "undefined": "are undefined in {share}, and their figures are of the rest",
    "out_of_range": "lie outside their range in {share}, and count as they are",
}
_VERDICTS = {
    "improper": Propriety.IMPROPER,
    "improper_far_out": Propriety.REMOTE,
    "perhaps_improper": Propriety.UNKNOWN,
}


def _of_fits(arrays: Arrays, settings: Settings, estimator: str) -> Iterator[Figure]:
    statuses = settings.fitted.hints.statuses
    if (codes := arrays.get(f"{estimator}_status")) is not None:
        yield from (Figure("fit", estimator, status_name(x), *share(codes == x)) for x in statuses)
    method = full_name(estimator, "bootstrap").lstrip("_")
    if (counts := arrays.get(f"{method}_status_counts")) is not None:
        shares = counts / settings.replicates
        yield from (Figure("fit", method, status_name(x), *average(shares[:, x])) for x in statuses)


def _of_calibration(counts: np.ndarray) -> Iterator[Figure]:
    tally = Tally(*counts.T)
    simulated = np.maximum(tally.simulated, 1)
    yield Figure("fit", "calibrated", "invalid_sample", *average(tally.without_maximum / simulated))
    yield Figure("fit", "calibrated", "not_converged", *average(tally.unconverged / simulated))
    yield Figure("fit", "calibrated", "open_ends", *share(tally.open_ends > 0))


def _of_posteriors(arrays: Arrays, label: str | None) -> Iterator[Figure]:
    bayes, importance = under_set("bayes", label), under_set("importance", label)
    if (is_mixed := arrays.get(under_set("well_mixed", label))) is not None:
        yield Figure("chains", bayes, "poorly_mixed", *share(~is_mixed))
    if (verdicts := arrays.get(under_set("propriety", label))) is not None:
        yield from (
            Figure("posterior", bayes, x, *share(verdicts == y)) for x, y in _VERDICTS.items()
        )
    if (sizes := arrays.get(under_set("importance_effective_size", label))) is not None:
        yield Figure("posterior", importance, "few_effective", *share(~(sizes >= FEW_EFFECTIVE)))
        yield Figure("weights", importance, "mean_effective_size", *average(np.nan_to_num(sizes)))


def _of_estimates(arrays: Arrays, settings: Settings) -> Iterator[Figure]:
    """Count the estimates that are undefined or out of range. A custom estimator may leave a
    quantity out altogether, which is no fault."""
    for method in methods_with(arrays, ".estimate", settings):
        if owner := estimator_of(method, settings):
            values = arrays[f"{method}.estimate"]
            lacks, outside = np.isnan(values), outside_range(values, settings.estimands)
            for name, index in quantity_indices(settings).items():
                if owner in ESTIMATORS or not lacks[:, index].all():
                    yield Figure(name, method, "undefined", *share(lacks[:, index]))
                    yield Figure(name, method, "out_of_range", *share(outside[:, index]))


def diagnostics(arrays: Arrays, settings: Settings) -> list[Figure]:
    figures = [
        Figure("fit", "mle", status_name(status), *share(arrays["status"] == status))
        for status in settings.fitted.hints.statuses
    ]
    course = {name: arrays[name][~np.isnan(arrays[name])].astype(float) for name in COURSE}
    arrays = with_a_maximum(arrays)
    figures += _of_fits(arrays, settings, "")
    fallbacks = arrays.get("bootstrap_fallbacks", np.empty(0)) / settings.replicates
    if (known := fallbacks[~np.isnan(fallbacks)]).size:
        figures.append(Figure("fit", "bootstrap", "fell_back", *average(known)))
    if "calibration_counts" in arrays:
        figures += _of_calibration(arrays["calibration_counts"])
    for estimator in (each for each in settings.estimators if isinstance(each, str)):
        figures += _of_fits(arrays, settings, estimator)
    for label in settings.by_prior_set:
        figures += _of_posteriors(arrays, label)
    figures += _of_estimates(arrays, settings)
    if (is_endless := np.isinf(course["duration"])).size:
        figures.append(Figure("test", "plan", "never_ended", *share(is_endless)))
    with np.errstate(invalid="ignore"):  # an infinite duration
        return figures + [
            Figure("test", "plan", f"mean_{name}", *average(values))
            for name, values in course.items()
            if values.size
        ]


def in_sentences(rows: Sequence[Mapping], settings: Settings) -> list[str]:
    """Word the warnings. `rows` are those of diagnostics.csv."""
    shares: dict[tuple[str, str], list[float]] = {key: [] for key in _SUBJECTS}
    worst: dict[tuple[str, str], float] = {}
    for row in (row for row in rows if row["value"] is not None):
        if row["measure"] in _OF_ESTIMATES:
            key = str(estimator_of(row["method"], settings)), row["measure"]
            worst[key] = max(worst.get(key, 0), row["value"])
        else:
            shares.setdefault((row["method"], row["measure"]), []).append(row["value"])
    found = []
    for (method, measure), values in shares.items():
        label = without_set(method)[1]
        general = _OF_ANY.get(measure, "") * (method != "bootstrap")
        subject = _SUBJECTS.get((method, measure), general)
        if subject and any(values):
            under = f" under the priors {label}" * bool(label)
            subject = subject.format(method=method, under=under, few=FEW_EFFECTIVE)
            found.append(f"{100 * np.mean(values):.3g}% {subject}")
    for (owner, measure), value in worst.items():
        often = f"up to {100 * value:.3g}% of a cell's replications"
        found += [f"Some {owner} estimates {_OF_ESTIMATES[measure].format(share=often)}"] * (
            value > 0
        )
    return [f"{each}; diagnostics.csv has the share in each cell." for each in found]
