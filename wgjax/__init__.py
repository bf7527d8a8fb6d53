"""Weibull-geometric lifetime inference under progressive and first-failure censoring, in JAX.

The names in `__all__`, and those of `wgjax.plots`, are the public interface. Each is imported on
first use, so that `wgjax --help` does not wait for JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

from wgjax._errors import InputError
from wgjax._version import __version__

if TYPE_CHECKING:
    from wgjax._core.distribution import (
        cdf,
        draw,
        hazard,
        logpdf,
        logsf,
        mode,
        moment,
        pdf,
        quantile,
        sf,
    )
    from wgjax._core.likelihood import log_likelihood
    from wgjax._core.mle import Fit, Status, fit_mle
    from wgjax._core.parameters import Coordinates, Params
    from wgjax._core.plan import Plan
    from wgjax._core.posterior import Posterior, sample_posterior
    from wgjax._core.profile import profile_intervals
    from wgjax._core.quantities import Interval
    from wgjax._core.resampling import Bootstrap, bootstrap
    from wgjax._core.sample import Sample
    from wgjax._core.simulation import simulate
    from wgjax._core.wald import wald_distance, wald_intervals
    from wgjax._edges.analysis import Analysis, analyze
    from wgjax._edges.followups import Answer, check, design, predict
    from wgjax._edges.reading.reader import read_sample
    from wgjax._edges.studies.running import open_study, run_study
    from wgjax._host.designing import expected_information
    from wgjax._host.study.results import Study

__all__ = [
    "Analysis",
    "Answer",
    "Bootstrap",
    "Coordinates",
    "Fit",
    "InputError",
    "Interval",
    "Params",
    "Plan",
    "Posterior",
    "Sample",
    "Status",
    "Study",
    "__version__",
    "analyze",
    "bootstrap",
    "cdf",
    "check",
    "design",
    "draw",
    "expected_information",
    "fit_mle",
    "hazard",
    "log_likelihood",
    "logpdf",
    "logsf",
    "mode",
    "moment",
    "open_study",
    "pdf",
    "predict",
    "profile_intervals",
    "quantile",
    "read_sample",
    "run_study",
    "sample_posterior",
    "sf",
    "simulate",
    "wald_distance",
    "wald_intervals",
]

_HOMES = {
    "_core.distribution": "cdf draw hazard logpdf logsf mode moment pdf quantile sf",
    "_core.likelihood": "log_likelihood",
    "_core.mle": "Fit Status fit_mle",
    "_core.parameters": "Coordinates Params",
    "_core.plan": "Plan",
    "_core.posterior": "Posterior sample_posterior",
    "_core.profile": "profile_intervals",
    "_core.quantities": "Interval",
    "_core.resampling": "Bootstrap bootstrap",
    "_core.sample": "Sample",
    "_core.simulation": "simulate",
    "_core.wald": "wald_distance wald_intervals",
    "_edges.analysis": "Analysis analyze",
    "_edges.followups": "Answer check design predict",
    "_edges.reading.reader": "read_sample",
    "_edges.studies.running": "open_study run_study",
    "_host.designing": "expected_information",
    "_host.study.results": "Study",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module("wgjax.plots")
    for home, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(importlib.import_module(f"wgjax.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'wgjax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
