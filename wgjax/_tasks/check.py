"""Check whether a model fits: test its goodness of fit, and rank it among other families.

The statistics are those of `_fitting.goodness`. Their p-values come from a parametric bootstrap
that runs the test again and refits it (Stute, Gonzalez Manteiga and Presedo Quindimil 1993). The
Weibull is tested against the Weibull-geometric in the same way, since p = 0 lies on an edge. It
starts threads, calls compiled kernels, and raises `InputError` for bad input.
"""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from jax import Array

from wgjax._data.log_sample import LogSample, within
from wgjax._data.sample import Sample, has_plan
from wgjax._errors import InputError
from wgjax._families.accelerated.model import Accelerated
from wgjax._families.choices import Choice, get_model
from wgjax._families.constraints import Pinned
from wgjax._families.lookup import Fixing
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._families.status import Status
from wgjax._fitting.goodness import STATISTICS, StepFunction, distances, product_limit
from wgjax._fitting.mle import Fit
from wgjax._numerics.arrays import pick, repeated
from wgjax._runtime import batching, kernels, progress, threads, validation
from wgjax._runtime.devices import current_kind
from wgjax._tasks import compiled, padding, placement, samples
from wgjax._tasks.analyze.compound_sentences import negative_share
from wgjax._tasks.analyze.json_form import JSON_FORMAT
from wgjax._tasks.compound_tests import mixture_test, remedies
from wgjax._tasks.models import describe_model
from wgjax._tasks.observation import Observation, about_watching
from wgjax._tasks.ranking import Ranked, about_ranking, ranking, rivals
from wgjax._tasks.replicates import MAX_ROWS_SIMULATED, p_values, rows_of_a_replicate
from wgjax._tasks.settings import MAX_REPLICATES
from wgjax._tasks.spacings import has_no_peak
from wgjax._tasks.stresses.conditions import at_use
from wgjax._tasks.stresses.level_tests import level_tests
from wgjax._tasks.stresses.residuals import rows_in_use
from wgjax._tasks.stresses.words import about_scale
from wgjax._tasks.subject import subject_of
from wgjax._tasks.turnbull import turnbull
from wgjax._types import Given, Numeric

REPLICATES, _FOR_A_REMEDY = 999, 199
_FIT_STREAM, _WEIBULL_STREAM = 10, 11
_PRICE_OF_A_PARAMETER = 2  # This is in AIC.


def _distances(item: tuple[LogSample | StepFunction, At], *, model: Model) -> Array:
    data, at = item
    life = model.life(at, {} if model.steps else None)
    return distances(product_limit(data) if isinstance(data, LogSample) else data, life)


def _padded_steps(rows: LogSample, model: Model) -> StepFunction:
    """Give Turnbull's estimate, padded. Each row's time and entry can end a step, and under late
    entry they can mark one too."""
    is_late = rows.leads is not None
    found = turnbull(within(rows, *model.support[:2]), skip_thin=is_late)
    spare = (0, (2 + 2 * is_late) * rows.exits.size + 1 - found.shares.size)
    return jax.tree.map(lambda each: np.pad(each, spare, "edge") if np.ndim(each) else each, found)


def _distances_of(batch: LogSample, at: At, model: Model, light: bool = False) -> np.ndarray:
    if model.terms:
        batch = rows_in_use(batch, at, model)
    if isinstance(model, Accelerated):
        at, model = at.baseline, model.baseline
    data: Any = batch
    if not batch.is_plain:
        data = batching.stacked(
            [_padded_steps(pick(batch, index), model) for index in range(len(batch.exits))]
        )
    return kernels.batch_kernel(_distances, light=light, model=model)((data, at))


def _as_a_rival(rows: LogSample, model: Model, is_refitted: bool) -> Ranked:
    fit = (compiled.fit if is_refitted else compiled.rare_fit)(rows, model)
    if not np.isfinite(fit.log_likelihood):
        return Ranked(fit, np.full(len(STATISTICS), np.nan))
    return _ranked(rows, fit, model, True)


def _ranked(rows: LogSample, fit: Fit, model: Model, light: bool = False) -> Ranked:
    (found,) = _distances_of(*repeated((rows, fit.coordinates), 1), model, light)
    return Ranked(fit, found, negative_share(fit.coordinates, model), has_no_peak(rows, fit, model))


def fit_distances(batch: LogSample, model: Model) -> tuple[Numeric, Numeric]:
    fits = compiled.fits(batch, model)
    found = np.full((len(fits.status), len(STATISTICS)), np.nan)
    if (which := np.flatnonzero(fits.status != Status.INVALID_SAMPLE)).size:
        found[which] = _distances_of(pick(batch, which), pick(fits.coordinates, which), model)
    return found, fits.status


def _sizes(sample: Sample) -> np.ndarray:
    """Give the order of size of each statistic. If a share f of n units fail, the three distances
    are of the order of sqrt(f / n), f^2 and f. Each is given relative to a test of 1,000 units of
    which 100 fail, and at most as 1."""
    units = (sample.failed + sample.censored).sum()
    share = sample.failed.sum() / units / 0.1
    return np.minimum([np.sqrt(share * 1000 / units), share**2, share], 1)


def _off_the_edge(ratio: Numeric, wide: Fit) -> Numeric:
    """Make a ratio exactly 0 on the edge, so that ties with the null's atom there are ties."""
    return np.where(wide.status == Status.WEIBULL_BOUNDARY, 0, ratio)


def weibull_ratio(batch: LogSample, model: Model) -> tuple[Numeric, Numeric]:
    """Give the deviance of the Weibull, which is where the link of p is -1, and each fit's
    status."""
    wide, count = compiled.fits(batch, model), len(batch.exits)
    held = repeated(Pinned.links(np.diag(np.arange(len(model.free)) == 2), -1.0), count)
    deviances, converged, *_ = compiled.deviances(
        compiled.peaks(batch, wide, model), np.arange(count), held, model
    )
    status = np.where(converged, wide.status, Status.NOT_CONVERGED)
    return _off_the_edge(deviances, wide)[:, None], status


@progress.stage("Checking the model")
def check(
    sample: Sample,
    model: Choice,
    models: Given,
    replicates: int,
    seed: int,
    device: str | None,
    at: Mapping[str, object] | None = None,
    fixed: Fixing = None,
) -> dict[str, Any]:
    """Give the JSON form of the check."""
    subject, seed = subject_of(sample, model, fixed, at), validation.seed(seed)
    sample, fitted = subject.sample, subject.fitted
    replicates = validation.whole("replicates", replicates, 19, MAX_REPLICATES)
    ranked = list(
        dict.fromkeys([*(_like(fitted, each, sample) for each in rivals(models, fitted)), fitted])
    )
    checked = at_use(samples.checked_sample(sample, fitted), at)
    with kernels.scope(device=placement.for_refits(device, checked, fitted, 3 * replicates)):
        form = _check_model(checked, fitted, ranked, replicates, seed)
        return form | {"warnings": subject.notes + form["warnings"], "device": current_kind()}


def _like(model: Model, family: Model, sample: Sample) -> Model:
    """Give another family this model's covariates, steps and causes."""
    if isinstance(model, Accelerated):
        return Accelerated(family, model.terms, model.known)
    held = {name: value for name, value in model.fixed.items() if name in model.coefficients}
    return subject_of(sample, family, held, None).fitted


def _wg_and_weibull(model: Model, sample: Sample) -> list[Model]:
    """Give the two models to compare. There is no such pair with causes or steps, where the tuned
    family has no part."""
    names = () if model.causes or model.steps else ("wg", "weibull")
    return [_like(model, get_model(name), sample) for name in names]


@progress.counted("Testing the Weibull against the Weibull-geometric")
def _weibull_test(
    sample: Sample, model: Model, fitted: dict[Model, Ranked], replicates: int, seed: int
) -> tuple[dict[str, Any], int]:
    """Give the test, and how many of its replicates had no fit."""
    if not (pair := _wg_and_weibull(model, sample)) or pair[0] not in fitted:
        return dict.fromkeys(("statistic", "p_value", "prefers")), 0
    wg, simplest = pair
    wide, weibull, key = fitted[wg].fit, fitted[simplest].fit, kernels.stream(seed, _WEIBULL_STREAM)
    ratio = abs(float(_off_the_edge(2 * (wide.log_likelihood - weibull.log_likelihood), wide)))
    (found,), usable = p_values(
        np.array([ratio]), weibull_ratio, wg, weibull, sample, replicates, key
    )
    # Under the Weibull the ratio is often 0, so a gain that AIC scorns can have a small p-value.
    prefers = "wg" if found <= 0.05 and ratio > _PRICE_OF_A_PARAMETER else "weibull"
    return {"statistic": ratio, "p_value": float(found), "prefers": prefers}, replicates - usable


def _about_replicates(sample: Sample, lost: int, total: int) -> list[str]:
    found, exact = [], samples.exact_failures(sample)
    if lost:
        found.append(
            f"{lost} of the {total} replicates ({lost / total:.1%}) could not be fitted, as with "
            "too few failures; the p-values use the others, and are conditional on a fit."
        )
    if samples.distinct_times(sample, exact > 0) < 0.8 * exact.sum():
        found.append(
            "Many failure times are tied. Rounding alone can make these tests reject, since "
            "the replicates have no ties."
        )
    return found + ([] if has_plan(sample) else [about_watching(sample)])


def _fittable(sample: Sample, models: list[Model]) -> tuple[list[Model], list[str]]:
    """Keep the models that have a maximum. Coarse data may be too little for a rival, which need
    not stop the check."""
    kept = [each for each in models if not samples.why_no_maximum(sample, each)]
    for each in kept:
        samples.checked_sample(sample, each)
    names = ", ".join(each.name for each in models if each not in kept)
    return kept, [f"Left out: {names}, for which these data give no single maximum."] * bool(names)


def _goodness(
    sample: Sample, model: Model, fit: Fit, replicates: int, seed: int
) -> tuple[Ranked, np.ndarray, int]:
    """Give the fit's distances from the data, their p-values, and how many replicates had a fit."""
    ranked = _ranked(padding.padded_rows(sample, "float64"), fit, model)
    key = kernels.stream(seed, _FIT_STREAM)
    with progress.counted(f"Refitting {replicates:,} simulated tests for the goodness of fit"):
        return ranked, *p_values(
            ranked.distances, fit_distances, model, fit, sample, replicates, key, _sizes(sample)
        )


def _check_model(
    sample: Sample, model: Model, ranked: list[Model], replicates: int, seed: int
) -> dict[str, Any]:
    sample = samples.merged_ties(sample)
    draws = rows_of_a_replicate(sample) if has_plan(sample) else Observation(sample).draws
    if replicates * draws > MAX_ROWS_SIMULATED:
        raise InputError(
            f"replicates x rows is beyond the limit of {MAX_ROWS_SIMULATED:,}; lower replicates"
        )
    rows, pair = padding.padded_rows(sample, "float64"), _wg_and_weibull(model, sample)
    needed, left_out = _fittable(sample, list(dict.fromkeys([*ranked, *pair])))
    needed.sort(key=lambda each: -each.memory_factor)  # Side by side, the slowest to compile first.
    with threads.side_by_side() as start:  # The tests by level have kernels of their own.
        fitting = start(compiled.fit, rows, model)
        levels = start(lambda: level_tests(sample, model, fitting.result(), replicates, seed))
        others = [each for each in needed if each != model]
        # Loading their kernels leaves the cores idle at times, and the replicates fill those.
        other_fits = start(
            threads.on_every_core,
            lambda x: _as_a_rival(rows, x, x in pair[:1]),
            others,
        )
        with progress.stage("Fitting the model"):
            fit = fitting.result()
        if fit.status == Status.INVALID_SAMPLE:
            raise InputError(model.likelihood.words.why_no_peak)
        its_rank, found, usable = _goodness(sample, model, fit, replicates, seed)
        with progress.stage(f"Fitting {len(needed)} models to rank them"):
            fitted = dict(zip(others, other_fits.result(), strict=True))
            fitted[model] = its_rank
        fits = {each: fitted[each] for each in ranked if each in fitted}
        weibull_test, lost = _weibull_test(sample, model, fitted, replicates, seed)
        further = levels.result() | mixture_test(sample, model, fit, replicates, seed)
    if found.min() <= 0.05:
        count = min(replicates, _FOR_A_REMEDY)
        further["try"] = remedies(  # type: ignore[assignment]
            sample,
            model,
            fit,
            lambda x, its: float(_goodness(sample, x, its, count, seed)[1].min()),
        )
    warnings = samples.reader_warnings(sample) + left_out + about_ranking(fits)
    warnings += [sentence for each in fits for sentence in about_scale(each)]
    warnings += _about_replicates(
        sample, lost + replicates - usable, replicates * (1 + (weibull_test["p_value"] is not None))
    )
    return {
        "format": JSON_FORMAT,
        **describe_model(model),
        **samples.describe(sample),
        "replicates": replicates,
        "seed": seed,
        "statistics": dict(zip(STATISTICS, its_rank.distances.tolist(), strict=True)),
        "p_values": dict(zip(STATISTICS, found.tolist(), strict=True)),
        "ranking": ranking(fits, float(sample.failed.sum())),
        "weibull_test": weibull_test,
        **further,
        "warnings": warnings,
    }
