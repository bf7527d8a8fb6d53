"""`analyze`, and the forms in which its results can be shown."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any

from wgjax._api.data import sample_and_rest
from wgjax._data.sample import term_names
from wgjax._display import summaries, tables
from wgjax._errors import InputError, import_extra
from wgjax._tasks.analyze.findings import Findings
from wgjax._tasks.methods import METHODS
from wgjax._tasks.precision import why_sample_needs_float64
from wgjax._tasks.samples import checked_sample, rows_to_refit
from wgjax._tasks.settings import Settings
from wgjax._tasks.stresses.conditions import accelerations_of, at_use

# Beyond this many rows, the simulation methods take minutes and run only on request.
_MAX_ROWS_BY_DEFAULT = 5000


class Analysis(Findings):
    """The results of `analyze`. It prints as `wgjax fit` does, and displays in a notebook."""

    def __repr__(self) -> str:
        from wgjax._display import terminal

        return terminal.as_text(summaries.analysis_blocks(self.to_dict()))

    def _repr_html_(self) -> str:
        from wgjax._display import report

        return report.fragment(self)

    def to_frame(self) -> Any:
        """A pandas frame with a row for each interval. Unavailable ends are NaN, with a reason."""
        pandas, form = import_extra("pandas", "frames"), self.to_dict()
        infinity = float("inf")
        estimates = form["estimates"] | {
            name: summaries.infinite_estimate(form, name) for name in form["infinite"]
        }
        rows = [
            row
            | {"estimate": estimates[row["quantity"]]}
            | {
                end: -infinity if end in row.get("minus_infinity", ()) else infinity
                for end in ("lower", "upper")
                if row.get("unbounded") and row[end] is None
            }
            for row in form["intervals"]
        ]
        columns = ["quantity", "method", "level", "estimate", "lower", "upper", "reason"]
        columns += ["side"] * (form["side"] != "both")
        return pandas.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[2:6], float))

    def to_latex(self) -> str:
        """The estimates and the intervals as booktabs tables."""
        form = self.to_dict()
        estimates = summaries.estimates_table(form)._replace(
            title=" ".join(summaries.what_was_read(form))
        )
        return "\n".join(map(tables.latex, (estimates, summaries.intervals_table(form))))

    def to_arviz(self) -> Any:
        """The posterior draws as ArviZ's `InferenceData`, or from ArviZ 1 its `DataTree`."""
        columns = zip(self.draws._fields, self.draws, self._settings.record.free, strict=True)
        posterior = {name: draws for name, draws, free in columns if free}
        arviz = import_extra("arviz", "arviz")
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=posterior)
        return arviz.from_dict({"posterior": posterior})

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page."""
        from wgjax._display import report

        report.write(self, path)


def analyze(
    sample: Any,
    model: Any = "wg",
    *,
    methods: Sequence[str] | str | None = None,
    level: float = 0.95,
    quantiles: Sequence[float] = (0.1, 0.5),
    times: Sequence[float] = (),
    seed: int = 0,
    device: str | None = None,
    side: str = "both",
    at: Mapping[str, Any] | None = None,
    **options: Any,
) -> Analysis:
    """Fit one life test, with intervals by each of `methods`, in float64.

    Parameters
    ----------
    sample
        A `Sample`, or anything that `read_sample` takes.
    model
        A name from `wgjax models`, a formula such as "F(t) = 1 - (1 + t^c)^(-k)", or a `Family`.
    methods
        Any of "calibrated", "profile", "bayes", "bootstrap" and "wald". By default all of them,
        or beyond 5,000 rows only "profile" and "wald".
    quantiles, times
        Shares for which to estimate quantiles, and times for survival and hazard.
    device
        "cpu" or "gpu"; by default JAX's choice.
    side
        "lower" or "upper" for one-sided bounds, each of which holds with confidence `level`.
    at
        For a sample with covariates: the use condition, by column, such as {"celsius": 40}. A
        column that is left out takes its mean, or its first group.
    **options
        `mean` (True) for the mean life, `precision` ("float64"), and `simulations` for
        the calibration. `replicates` and `t_form` as in `bootstrap`. `priors`, `prior`,
        `p_prior`, `sampler`, `chains`, `draws` and `burn_in` as in `sample_posterior`. `linex` and
        `entropy` list the constants of further Bayes estimates. Any argument of `read_sample`,
        such as `plan`, `k` or `covariates`.
    """
    (sample, options), notes = sample_and_rest(sample, options), []
    if methods is None:
        methods = list(METHODS)
        if rows_to_refit(sample) > _MAX_ROWS_BY_DEFAULT:
            methods = ["profile", "wald"]
            notes = [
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
    }
    if "per_replication" in options:
        raise InputError("per_replication is for a study; an analysis takes simulations")
    settings = Settings.from_options({"mean": True} | options | common, term_names(sample))
    sample = at_use(checked_sample(sample, settings.record, settings.precision), at)
    settings = dataclasses.replace(settings, conditions=accelerations_of(sample))
    if reason := why_sample_needs_float64(sample, settings, device):
        settings = dataclasses.replace(settings, precision="float64")
        notes.append(f"The work was done in float64, because {reason}.")
    return Analysis(sample, settings, device, notes)
