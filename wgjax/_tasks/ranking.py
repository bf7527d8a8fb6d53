"""Set rival models side by side: their estimates, information criteria and distances from the data.

With L the log-likelihood and d parameters, AIC is -2 L + 2 d (Akaike 1974). AICc, BIC and HQIC
count the failures as the sample size (Volinsky and Raftery 2000). It runs on the host, and raises
`InputError` for bad input.
"""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from wgjax._families.choices import NAMES, get_model, outside_brackets
from wgjax._families.derived.structure import about_unidentified
from wgjax._families.model import Model
from wgjax._families.on_the_line import ON_THE_LINE
from wgjax._families.status import Status, status_name
from wgjax._fitting.goodness import STATISTICS
from wgjax._fitting.mle import Fit
from wgjax._runtime import validation
from wgjax._tasks.analyze.compound_sentences import WORTH_SAYING
from wgjax._tasks.samples import finite
from wgjax._types import Given

_RANKED = ("wg", "extended", "weibull", "eg", "eeg", "log_logistic", "lognormal", "gamma")
_RANKED += tuple(ON_THE_LINE)  # type: ignore[assignment]
_RANKED_IF_COMPOUND = ("exponential", "weibull", "lognormal", "log_logistic")


class Ranked(NamedTuple):
    """This is a model's fit, with its value of each of the `STATISTICS`, the JSON of any weight
    on negative lives, and whether its threshold leaves the likelihood without a peak."""

    fit: Fit
    distances: np.ndarray
    negative: Mapping[str, float] = MappingProxyType({})
    has_no_peak: bool = False


def _by_name(values: tuple, model: Model) -> dict[str, float | None]:
    each = zip(model.parameters, values, model.free, strict=True)
    return {name: finite(value) for name, value, free in each if free}


def ranking(fits: dict[Model, Ranked], failures: float) -> list[dict[str, Any]]:
    """Give the JSON rows, in order of AIC."""
    rows: list[dict[str, Any]] = []
    for model, (fit, distances, negative, has_no_peak) in fits.items():
        count, deviance = (
            model.dimension,
            math.inf if has_no_peak else -2 * float(fit.log_likelihood),
        )
        spare = failures - count - 1
        rows.append(
            {
                "model": model.name,
                "title": model.title,
                "parameters": count,
                "log_likelihood": -deviance / 2,
                "status": "no_peak" if has_no_peak else status_name(fit.status),
                "aic": deviance + 2 * count,
                "aicc": deviance + 2 * count * failures / spare if spare > 0 else None,
                "bic": deviance + count * math.log(failures),
                "hqic": deviance + 2 * count * math.log(math.log(failures))
                if failures > 2
                else None,
                "estimates": _by_name(fit.params, model),
                "standard_errors": _by_name(fit.standard_errors, model),
                "statistics": dict(zip(STATISTICS, map(finite, distances), strict=True)),
            }
            | dict(negative)
            | ({"fixed": dict(model.fixed)} if model.fixed else {})
        )
    rows.sort(key=lambda row: row["aic"])
    # A formula that overflows at every start has no likelihood at all.
    return [
        {key: None if value in (math.inf, -math.inf) else value for key, value in row.items()}
        for row in rows
    ]


def rivals(models: Given, model: Model) -> list[Model]:
    """Read the models to rank. Text without an = is a list of names, among which "all" is the
    catalogue."""
    found = []
    for each in validation.listed(models) or (
        _RANKED_IF_COMPOUND if model.causes or model.steps else _RANKED
    ):
        is_a_list = isinstance(each, str) and "=" not in each
        words = [x for x in outside_brackets(each, ", ") if x] if is_a_list else [each]
        found += [
            get_model(name) for word in words for name in (NAMES if word == "all" else [word])
        ]
    return found


def about_ranking(fits: dict[Model, Ranked]) -> list[str]:
    found = []
    for model, (fit, _, _, has_no_peak) in fits.items():
        if fit.status >= Status.NOT_CONVERGED:
            found.append(
                f"The fit of {model.name} did not converge, so it may deserve a better rank."
            )
        if has_no_peak:
            found.append(
                f"The likelihood of {model.name} has no interior peak, so it has no rank. Its "
                "distances are for a threshold just before the first failure."
            )
        found += about_unidentified(model.unidentified)
    shares = {x.title: ranked.negative.get("negative_share", 0) for x, ranked in fits.items()}
    if listed := ", ".join(f"{x} {100 * y:.2g}%" for x, y in shares.items() if y > WORTH_SAYING):
        found.append(f"Some fits give weight to negative lives: {listed}.")
    return found
