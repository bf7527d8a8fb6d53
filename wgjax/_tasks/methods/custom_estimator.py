"""Run a user's custom estimator on a batch.

Each sample is stripped of its padding, which the estimator might take for data. This calls the
user's code, and compiles it once for each number of rows.
"""

import numpy as np

from wgjax._data.log_sample import LogSample, with_extras
from wgjax._data.sample import Sample
from wgjax._numerics.arrays import pick
from wgjax._tasks.estimators import CustomEstimator
from wgjax._tasks.methods.batch import Batch, Outcome
from wgjax._unpromised.fusing import one_by_one

_ROWS_A_CALL = 2**12


def _as_samples(rows: LogSample, terms: tuple[str, ...]) -> Sample:
    sample = Sample(
        np.exp(rows.log_times),
        rows.failed,
        rows.exits - rows.failed,
        after=None if rows.widths is None else np.exp(rows.log_lower_ends),
        entry=None if rows.leads is None else np.exp(rows.log_entries),
        covariates=dict(zip(terms, rows.covariates, strict=True)) if terms else None,
    )
    return with_extras(sample, rows)


@np.errstate(over="ignore")
def custom_estimator(estimator: CustomEstimator, batch: Batch) -> Outcome:
    """Give the estimates. Samples with the same number of rows share a compiled function."""
    rows, quantities, is_real = batch.rows, batch.quantities, np.asarray(batch.rows.exits) > 0
    lengths = is_real.sum(1)
    found = np.full((len(lengths), len(quantities)), np.nan, rows.exits.dtype)
    for size in np.unique(lengths[lengths > 0]):
        which = np.flatnonzero(lengths == size)
        lanes = 1 if batch.details else max(_ROWS_A_CALL // size, 1)
        for part in np.resize(which, (-(-len(which) // lanes), lanes)):
            samples = pick(rows, part).map(
                lambda x, part=part: x[is_real[part]].reshape(len(part), -1)
            )
            with one_by_one(False):
                found[part] = estimator.over(
                    _as_samples(samples, quantities.model.terms), quantities
                )
    return Outcome({}, {"": found})
