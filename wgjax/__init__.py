"""wgjax gives lifetime inference under progressive and first-failure censoring, in JAX.

The names in `__all__`, and those of `wgjax.plots`, are the public interface. Each is imported on
first use, so that `wgjax --help` does not wait for JAX.

Importing it changes no setting of JAX's.
"""

import importlib
from typing import TYPE_CHECKING, Any

from wgjax._errors import InputError
from wgjax._version import __version__

if TYPE_CHECKING:
    from wgjax._api.analysis import Analysis, analyze
    from wgjax._api.batching import batched
    from wgjax._api.censoring import censor
    from wgjax._api.comparison import Comparison, compare
    from wgjax._api.demonstration import Demonstration, demonstrate
    from wgjax._api.design import design
    from wgjax._api.followups import check, predict
    from wgjax._api.studies import open_study, run_study, study_tables
    from wgjax._bayes.posterior import Posterior, sample_posterior
    from wgjax._data.plans.plan import Plan, inspected, timed
    from wgjax._data.sample import Sample
    from wgjax._display.answer import Answer
    from wgjax._families.distribution import (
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
    from wgjax._families.family import Family
    from wgjax._families.status import Status
    from wgjax._families.weibull_geometric.parameters import Coordinates, Params
    from wgjax._fitting.likelihood import log_likelihood
    from wgjax._fitting.mle import Fit, fit_mle
    from wgjax._fitting.simulation import simulate
    from wgjax._intervals.profile import profile_intervals
    from wgjax._intervals.resampling import Bootstrap, bootstrap
    from wgjax._intervals.wald import wald_distance, wald_intervals
    from wgjax._quantities.vector import Interval
    from wgjax._reading.reader import read_sample
    from wgjax._tasks.design.best_plan import expected_information
    from wgjax._tasks.study.results import Study

__all__ = [
    "Analysis",
    "Answer",
    "Bootstrap",
    "Comparison",
    "Coordinates",
    "Demonstration",
    "Family",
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
    "batched",
    "bootstrap",
    "cdf",
    "censor",
    "check",
    "compare",
    "demonstrate",
    "design",
    "draw",
    "expected_information",
    "fit_mle",
    "hazard",
    "inspected",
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
    "study_tables",
    "timed",
    "wald_distance",
    "wald_intervals",
]

_HOMES = {
    "_families.distribution": "cdf draw hazard logpdf logsf mode moment pdf quantile sf",
    "_fitting.likelihood": "log_likelihood",
    "_fitting.mle": "Fit fit_mle",
    "_families.status": "Status",
    "_families.family": "Family",
    "_families.weibull_geometric.parameters": "Coordinates Params",
    "_data.plans.plan": "Plan inspected timed",
    "_bayes.posterior": "Posterior sample_posterior",
    "_intervals.profile": "profile_intervals",
    "_quantities.vector": "Interval",
    "_intervals.resampling": "Bootstrap bootstrap",
    "_data.sample": "Sample",
    "_fitting.simulation": "simulate",
    "_intervals.wald": "wald_distance wald_intervals",
    "_api.analysis": "Analysis analyze",
    "_api.batching": "batched",
    "_api.censoring": "censor",
    "_api.followups": "check predict",
    "_api.design": "design",
    "_api.comparison": "Comparison compare",
    "_api.demonstration": "Demonstration demonstrate",
    "_display.answer": "Answer",
    "_reading.reader": "read_sample",
    "_api.studies": "open_study run_study study_tables",
    "_tasks.design.best_plan": "expected_information",
    "_tasks.study.results": "Study",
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
