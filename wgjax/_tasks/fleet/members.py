"""Draw members of the family that stand for the uncertainty of a fit, for a fleet of any size.

They are posterior draws. Many plain rows are first put in narrow bins, and many rows of any other
kind get the normal approximation to the fit instead. It runs on the host, and calls compiled
kernels.
"""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np

from wgjax._data.sample import Sample, carried
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._fitting.mle import Fit
from wgjax._numerics.arrays import repeated
from wgjax._quantities.vector import Quantities
from wgjax._tasks.analyze import method_sentences
from wgjax._tasks.analyze.compound_sentences import about_compound_life
from wgjax._tasks.analyze.inference import infer
from wgjax._tasks.analyze.sentences import about_status
from wgjax._tasks.settings import Settings

MOST_ROWS = 5000  # A chain on more would take minutes.
_EDGES = 512


class Members(NamedTuple):
    """`center` is the fit that the `draws` scatter around, and `method` says how they were made."""

    draws: At
    center: At
    method: str
    warnings: list[str]


def from_the_posterior(sample: Sample, settings: Settings, device: str | None) -> Members:
    """Draw by running the chains. Call it inside `kernels.scope`."""
    result = infer(sample, settings, Quantities.of(settings.fitted), device)
    assert result.chains
    warnings = about_compound_life(result, sample, settings.fitted)
    warnings += method_sentences.about_mixing(result, settings.fitted)
    warnings += method_sentences.about_priors(result, sample, settings)
    draws = jax.tree.map(np.ravel, result.chains.coordinates)
    return Members(draws, result.fit.coordinates, "posterior", warnings)


def _binned(sample: Sample) -> Sample:
    """Put the failures, and the survivors, of each narrow bin at their mean log time. A bin is
    narrow both in log time and in its share of the units."""
    parts = []
    for counts in (sample.failed, sample.censored):
        logs, counts = np.log(sample.times[counts > 0]), counts[counts > 0]
        bins = np.arange(len(logs))
        if len(logs) > 2 * _EDGES:
            by_time = np.floor(_EDGES * (logs - logs.min()) / np.ptp(logs))
            bins = (by_time + np.floor(_EDGES * counts.cumsum() / counts.sum())).astype(int)
        totals, sums = np.bincount(bins, counts), np.bincount(bins, counts * logs)
        parts.append((np.exp(sums[totals > 0] / totals[totals > 0]), totals[totals > 0]))
    (failures, failed), (ages, censored) = parts
    return Sample(
        np.append(failures, ages), np.append(failed, 0 * censored), np.append(0 * failed, censored)
    )


def _from_the_normal(fit: Fit, model: Model, count: int, rng: np.random.Generator) -> Members:
    scores = rng.standard_normal((len(model.free), count))
    vectors = np.array(model.vector(fit.coordinates))[:, None] + fit.covariance_factor @ scores
    draws = model.moved(repeated(fit.coordinates, count), tuple(vectors))
    warning = (
        f"With more than {MOST_ROWS:,} different rows of this kind, the fit's uncertainty is taken "
        "from its normal approximation, which needs many failures."
    )
    return Members(draws, fit.coordinates, "normal", [warning, *about_status(fit, model)])


def members_for(
    sample: Sample, fit: Fit, settings: Settings, device: str | None, rng: np.random.Generator
) -> Members:
    """Draw by the method that suits the sample, which is in order of time. Call it inside
    `kernels.scope`."""
    if len(sample.times) <= MOST_ROWS:
        return from_the_posterior(sample, settings, device)
    if not carried(sample):
        binned = dataclasses.replace(_binned(sample), _steps=sample._steps)
        return from_the_posterior(binned, settings, device)
    return _from_the_normal(fit, settings.fitted, settings.chains * settings.draws, rng)
