"""Test whether a mixture needs its second population, and find a compound life to mend a bad fit.

The test is a parametric bootstrap of the likelihood ratio (McLachlan 1987). A remedy is a mixture,
a threshold or a limited population that gains in AIC and passes the goodness-of-fit test. It runs
on the host, and calls compiled kernels.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from wgjax._data.log_sample import LogSample
from wgjax._data.sample import Sample
from wgjax._errors import InputError
from wgjax._families.choices import get_model
from wgjax._families.compound import wrapped
from wgjax._families.lookup import model_with
from wgjax._families.model import Model
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit
from wgjax._numerics.arrays import Numbers
from wgjax._runtime import kernels, progress, threads
from wgjax._tasks import compiled, padding, samples
from wgjax._tasks.replicates import p_values

_MIXTURE_STREAM = 14
_CLEAR_GAIN, _LEVEL = 2.0, 0.05  # A remedy gains so much AIC, and is not rejected at this level.


@progress.counted("Testing one population against two")
def mixture_test(
    sample: Sample, model: Model, fit: Fit, replicates: int, seed: int
) -> dict[str, Any]:
    """Give the JSON of the likelihood-ratio test, with a p-value simulated from the single family
    that fits better (McLachlan 1987). One population lies on the edge of the mixture, where its
    other parameters mean nothing, so chi-squared does not hold."""
    if model.causes or len(model.families) != 2:
        return {}
    rows, singles = padding.padded_rows(sample, "float64"), list(dict.fromkeys(model.families))
    null, family = max(
        ((compiled.fit(rows, x), x) for x in singles), key=lambda x: x[0].log_likelihood
    )

    def ratio(batch: LogSample, _: Model) -> tuple[Numbers, Numbers]:
        wide, narrow = compiled.fits(batch, model), [compiled.fits(batch, each) for each in singles]
        gain = wide.log_likelihood - np.fmax.reduce([each.log_likelihood for each in narrow])
        return np.fmax(2 * gain, 0)[:, None], narrow[singles.index(family)].status

    observed = max(2 * float(fit.log_likelihood - null.log_likelihood), 0)
    key, tied = kernels.stream(seed, _MIXTURE_STREAM), np.array([observed - 1e-4])
    (found,), used = p_values(tied, ratio, family, null, sample, replicates, key)
    test = {"against": family.name, "statistic": observed, "p_value": float(found)}
    return {"mixture_test": test | {"replicates": used}}


def _candidates(sample: Sample, model: Model) -> Iterator[Model]:
    """Give the compound lives to try. A family with more than two parameters would make too many,
    so the Weibull stands in."""
    family = model.unfixed
    if family.families:
        return
    base = family if family.dimension <= 2 else get_model("weibull")
    outlives_all = sample.censored[sample.times >= sample.times[sample.failed > 0].max()].any()
    for wrapper in (
        ("mixture", base, base),
        ("shifted", base),
        *[("limited", base)] * int(outlives_all),
    ):
        with contextlib.suppress(InputError):  # Not every one goes with covariates or steps.
            candidate = model_with(wrapped(*wrapper), model.terms, None, model.steps)
            if sample.failed.sum() > 2 * candidate.dimension and not samples.why_no_maximum(
                sample, candidate
            ):
                yield candidate


@progress.stage("Trying compound lives")
def remedies(
    sample: Sample, model: Model, fit: Fit, least_p_value: Callable[[Model, Fit], float]
) -> list[dict[str, Any]]:
    """Give the JSON of the compound life with the least AIC that is not itself rejected, if any
    does clearly better than `model`."""
    rows, candidates = padding.padded_rows(sample, "float64"), list(_candidates(sample, model))
    fits = threads.on_every_core(lambda each: compiled.fit(rows, each), candidates)
    gains = [
        2 * float(its_fit.log_likelihood - fit.log_likelihood - each.dimension + model.dimension)
        for each, its_fit in zip(candidates, fits, strict=True)
    ]
    for index in np.argsort(gains)[::-1]:
        is_better = fits[index].status == Status.INTERIOR and gains[index] > _CLEAR_GAIN
        if is_better and (chance := least_p_value(candidates[index], fits[index])) > _LEVEL:
            return [{"model": candidates[index].name, "aic_gain": gains[index], "p_value": chance}]
    return []
