"""Ranking models by information criteria."""

import math
from typing import Any

from wgjax._families.derived.structure import about_tangle
from wgjax._families.lookup import NAMES, get_model
from wgjax._families.model import Model
from wgjax._families.status import Status, status_name
from wgjax._fitting.mle import Fit
from wgjax._runtime import validation

_RANKED = ("wg", "extended", "weibull", "eg", "eeg", "log_logistic", "lognormal", "gamma")


def ranking(fits: dict[Model, Fit], failures: float) -> list[dict[str, Any]]:
    """By AIC. The sample size in AICc and BIC is the number of failures."""
    rows: list[dict[str, Any]] = []
    for model, fit in fits.items():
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


def about_ranking(fits: dict[Model, Fit]) -> list[str]:
    return [
        f"The fit of {model.name} did not converge, so it may deserve a better rank."
        for model, fit in fits.items()
        if fit.status >= Status.NOT_CONVERGED
    ] + [sentence for model in fits for sentence in about_tangle(model.tangled)]
