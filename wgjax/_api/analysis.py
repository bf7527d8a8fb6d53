"""Define the public `analyze`, and `Analysis`, which shows its results in each form.

`analyze` reads the sample, checks the settings, and runs the pipeline of `_tasks.methods`. It reads
the file that it is given, and uses the cache of kernels. Only `write_csv` and `write_report` write
files. Bad input raises `InputError`.
"""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wgjax import _errors
from wgjax._api.data import sample_and_rest
from wgjax._data.sample import Sample, term_names
from wgjax._display import (
    estimator_tables,
    figures,
    layout,
    method_tables,
    opening,
    spreadsheet,
    summaries,
    tables,
    waiting,
)
from wgjax._errors import InputError, import_extra, option
from wgjax._runtime import validation
from wgjax._tasks import placement
from wgjax._tasks.analyze.findings import Findings
from wgjax._tasks.analyze.weibayes import require_known_shape
from wgjax._tasks.methods.table import METHODS
from wgjax._tasks.precision import why_sample_needs_float64
from wgjax._tasks.samples import checked_sample, concrete, rows_to_refit
from wgjax._tasks.settings import BAYES_OPTIONS, LOSS_OPTIONS, OF_A_STUDY, Settings
from wgjax._tasks.stresses.conditions import accelerations_of, at_use
from wgjax._tasks.stresses.schedules import stresses_of
from wgjax._tasks.subject import subject_of
from wgjax._types import ModelLike, SampleLike

# Beyond this many rows, the simulation methods take minutes and run only on request.
_MAX_ROWS_BY_DEFAULT = 5000


class Analysis(Findings):
    """These are the results of `analyze`. It prints as `wgjax fit` does, and displays in a
    notebook.

    Attributes
    ----------
    sample
        The data, as a `Sample` without padding.
    warnings
        What a reader must know, in plain sentences.
    """

    _wants_details = False

    def _blocks(self, details: bool | None = None) -> list[tables.Block]:
        hint = "--details" if _errors.speaks_in_flags else "to_text(details=True)"
        details = self._wants_details if details is None else details
        return opening.analysis_blocks(self.to_dict(), details, f"{hint} compares the methods.")

    def to_text(self, details: bool | None = None) -> str:
        """Give the answer as text, and with `details` every method's results. By default those
        follow if the analysis was given several methods, or a setting of the bootstrap or of
        Bayes."""
        return layout.as_text(self._blocks(details))

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        from wgjax._display import page

        return page.fragment(self._blocks())

    def to_frame(self) -> Any:
        """Give a pandas frame with a row for each interval. An unavailable end is NaN, with a
        reason. It needs the extra `frames`."""
        pandas, form = import_extra("pandas", "frames"), self.to_dict()
        answers = figures.answers(form)
        rows = [
            row
            | {"estimate": figures.estimate_of(form, answers[row["quantity"]])}
            | {end: figures.end_of(row, end) for end in ("lower", "upper")}
            for row in form["intervals"]
        ]
        columns = ["quantity", "method", "level", "estimate", "lower", "upper", "reason"]
        columns += ["side"] * (form["side"] != "both")
        return pandas.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[2:6], float))

    def to_latex(self) -> str:
        """Give every method's estimates and intervals, as tables that need the package booktabs."""
        form = self.to_dict()
        title = " ".join(summaries.what_was_read(form))
        both = (
            method_tables.estimates_table(form)._replace(title=title),
            method_tables.intervals_table(form),
            *estimator_tables.tables_of(form),
        )
        return "\n".join(tables.latex(table.used()) for table in both)

    def write_csv(self, path: str | os.PathLike[str], details: bool = False) -> None:
        """Write the answer's table for a spreadsheet, with `details` a row for every method. An
        existing file is replaced only if it is such a table."""
        spreadsheet.write(self.to_dict(), Path(path), details)

    def to_arviz(self) -> Any:
        """Give the posterior draws as ArviZ's `InferenceData`, or from ArviZ 1 as its `DataTree`.
        It needs the extra `arviz`."""
        columns = zip(self.draws._fields, self.draws, self._settings.fitted.free, strict=True)
        posterior = {name: draws for name, draws, free in columns if free}
        arviz = import_extra("arviz", "arviz")
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=posterior)
        return arviz.from_dict({"posterior": posterior})

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page. It needs the extra `plots`."""
        from wgjax._display import report

        report.write(self, path)


def is_large(sample: Sample) -> bool:
    return rows_to_refit(sample) > _MAX_ROWS_BY_DEFAULT and bool(np.any(sample.failed))


def _without_failures(settings: Settings, named: bool) -> Settings:
    if settings.estimators or (named and settings.methods != ("calibrated",)):
        raise InputError(
            "a test with no failures has no estimate, and only the calibrated method bounds it; "
            f"leave out {option('methods')} and {option('estimators')}"
        )
    return dataclasses.replace(settings, methods=("calibrated",), precision="float64")


def sets_up_a_method(options: Mapping[str, Any]) -> bool:
    """Say whether a setting of the bootstrap or of Bayes was changed. Whoever does that wants to
    see what it does."""
    return any(
        validation.listed(options[name])
        not in ([], [{}], validation.listed(getattr(Settings, name)))
        for name in options.keys() & {*BAYES_OPTIONS, *LOSS_OPTIONS, "replicates", "t_form"}
    )


def analyze(
    sample: SampleLike,
    model: ModelLike = "wg",
    *,
    methods: Sequence[str] | str | None = None,
    level: float = 0.95,
    quantiles: Sequence[float | str] = (0.1, 0.5),
    times: Sequence[float] = (),
    seed: int = 0,
    device: str | None = None,
    side: str = "both",
    at: Mapping[str, Any] | None = None,
    progress: bool = False,
    fixed: Mapping[str, float] | None = None,
    quantities: Mapping[str, object] | None = None,
    estimators: Sequence[object] | Mapping[str, object] | str = (),
    **options: Any,
) -> Analysis:
    """Fit one life test, with intervals by each of `methods`, in float64.

    Parameters
    ----------
    sample
        A `Sample`, or anything that `read_sample` takes.
    model
        A name from `wgjax models`, a formula such as "F(t) = 1 - (1 + t^c)^(-k)", or a `Family`.
        Any of these may be wrapped, as in "limited(weibull)", "shifted(weibull)",
        "mixture(weibull, weibull)" or ("limited", family). With `cause_column` it serves every
        cause, unless it is a dict such as {"seal": "weibull", "shaft": "lognormal"}.
    methods
        Any of "calibrated", "profile", "bayes", "bootstrap", "log_wald" and "wald". By default all
        but "log_wald", or beyond 5,000 rows only "profile" and "wald".
    quantiles, times
        Shares failed, or names such as "B10", for quantiles; and times for survival and hazard.
    device
        "cpu" or "gpu". By default it is the CPU, unless the simulations would take it minutes.
    side
        "lower" or "upper" for one-sided bounds, each of which holds with confidence `level`. "safe"
        takes each on its pessimistic side: lower for life and survival, and upper for hazard.
    at
        For a sample with covariates: the use condition, by column, such as {"celsius": 40}. A
        column that is left out takes its mean, or its first group; with `steps`, its first value.
    progress
        Show each stage of the work on standard error.
    fixed
        Parameters or coefficients to hold at known values, such as {"alpha": 2}. A test with no
        failure needs all but one of them held, and then gets exact bounds.
    quantities
        Each of your own goes by a name, and is text such as {"cv": "sd/mean"} or {"swap":
        "replacement_age(1, 5)"}, a JAX function of (params, life), or such a function with its
        range, as (function, (lower, upper)).
    estimators
        Any of "mps", "ls", "wls", "lindley", "tierney_kadane" and "importance", to stand beside
        the MLE. Your own is {name: function}, for a JAX function from a `Sample` to the params.
    **options
        `mean` (True) for the mean life, `precision` ("float64"), and `simulations` for
        the calibration. `replicates` and `t_form` as in `bootstrap`. `priors`, `prior`,
        `p_prior`, `sampler`, `chains`, `draws` and `burn_in` as in `sample_posterior`. `linex` and
        `entropy` list the constants of further Bayes estimates, and `balanced` the weights of the
        MLE in their balanced forms. Any argument of `read_sample`, such as `plan`, `k`,
        `cause_column` or `steps`.
    """
    sample, options = sample_and_rest(sample, options)
    sample, model, fixed, notes = subject_of(sample, model, fixed, at)  # type: ignore[assignment]
    named = methods is not None
    if methods is None:
        methods = [name for name, each in METHODS.items() if each.by_default]
        if is_large(sample):
            methods = ["profile", "wald"]
            notes += [
                f"Beyond {_MAX_ROWS_BY_DEFAULT:,} rows, calibrated, bayes and "
                "bootstrap run only on request."
            ]
    common = {
        "model": model,
        "methods": methods,
        "level": level,
        "quantiles": quantiles,
        "times": times,
        "seed": seed,
        "side": side,
        "fixed": fixed,
        "quantities": quantities,
        "estimators": estimators,
    }
    for name, instead in zip(OF_A_STUDY, ("simulations", "priors", "wgjax.predict"), strict=True):
        if name in options:
            raise InputError(f"{name} is for a study; an analysis takes {instead}")
    settings = Settings.from_options(
        {"mean": True} | options | common, term_names(sample), sample._steps
    )
    sample = concrete(sample)
    require_known_shape(sample, settings)
    if all_survived := bool(sample.censored.any() and not sample.failed.any()):
        settings = _without_failures(settings, named)
    sample = at_use(
        checked_sample(sample, settings.fitted, settings.precision, not all_survived), at
    )
    settings = dataclasses.replace(
        settings,
        conditions=accelerations_of(
            stresses_of(sample._steps) if sample._steps else sample.covariates, settings.fitted
        ),
        characteristic_life=settings.fitted.baseline.has_characteristic_life,
    )
    device = placement.for_an_analysis(device, sample, settings)
    if reason := why_sample_needs_float64(sample, settings, device):
        settings = dataclasses.replace(settings, precision="float64")
        notes.append(f"The work was done in float64, because {reason}.")
    with waiting.shown(validation.flag("progress", progress)):
        analysis = Analysis(sample, settings, device, notes)
    several = sum(len(METHODS[method].intervals) for method in settings.methods) > 1
    analysis._wants_details = several and (named or sets_up_a_method(options))
    return analysis
