"""Rival models side by side: their estimates, information criteria and distances from the data."""

import math
from typing import Any, NamedTuple

import numpy as np

from wgjax._families.choices import NAMES, get_model
from wgjax._families.derived.structure import about_tangle
from wgjax._families.model import Model
from wgjax._families.status import Status, status_name
from wgjax._fitting.goodness import STATISTICS
from wgjax._fitting.mle import Fit
from wgjax._runtime import validation
from wgjax._tasks.samples import finite

_RANKED = ("wg", "extended", "weibull", "eg", "eeg", "log_logistic", "lognormal", "gamma")


class Ranked(NamedTuple):
    """This is a model's fit, with its value of each of the `STATISTICS`."""

    fit: Fit
    distances: np.ndarray


def _by_name(values: tuple, model: Model) -> dict[str, float | None]:
    each = zip(model.parameters, values, model.free, strict=True)
    return {name: finite(value) for name, value, free in each if free}


def ranking(fits: dict[Model, Ranked], failures: float) -> list[dict[str, Any]]:
    """By AIC. The sample size in the other criteria is the number of failures."""
    rows: list[dict[str, Any]] = []
    for model, (fit, distances) in fits.items():
        count, deviance = model.dimension, -2 * float(fit.log_likelihood)
        spare = failures - count - 1
        rows.append(
            {
                "model": model.name,
                "title": model.title,
                "parameters": count,
                "log_likelihood": -deviance / 2,
                "status": status_name(fit.status),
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
            | ({"fixed": dict(model.fixed)} if model.fixed else {})
        )
    rows.sort(key=lambda row: row["aic"])
    # A formula that overflows at every start has no likelihood at all.
    return [
        {key: None if value in (math.inf, -math.inf) else value for key, value in row.items()}
        for row in rows
    ]


def rivals(models: Any) -> list[Model]:
    """Text without an = is a list of names, among which "all" is the catalogue."""
    found = []
    for each in validation.listed(models) or _RANKED:
        words = (
            each.replace(",", " ").split() if isinstance(each, str) and "=" not in each else [each]
        )
        found += [
            get_model(name) for word in words for name in (NAMES if word == "all" else [word])
        ]
    return found


def about_ranking(fits: dict[Model, Ranked]) -> list[str]:
    return [
        f"The fit of {model.name} did not converge, so it may deserve a better rank."
        for model, (fit, _) in fits.items()
        if fit.status >= Status.NOT_CONVERGED
    ] + [sentence for model in fits for sentence in about_tangle(model.tangled)]
