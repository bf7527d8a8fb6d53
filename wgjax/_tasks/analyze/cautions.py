"""Warn of three things that a careful colleague would say of a fit, without any simulation.

A quantity may lie far beyond the data. Other families may fit as well, by AIC, and disagree on it.
And the fit may be plainly poor, by its observed and expected failures (Akritas 1988). It runs on
the host, and calls compiled kernels.
"""

import numpy as np

from wgjax._data.log_sample import LogSample, on_host
from wgjax._data.sample import Sample, group_size
from wgjax._errors import option
from wgjax._families.choices import get_model
from wgjax._families.lookup import model_with
from wgjax._families.model import Model
from wgjax._families.named import At
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit
from wgjax._numerics.arrays import repeated
from wgjax._quantities.custom import ReplacementAge
from wgjax._quantities.usual import Hazard, Mean, Quantile, Survival
from wgjax._quantities.vector import Quantities
from wgjax._runtime import threads
from wgjax._tasks import compiled, samples
from wgjax._tasks.analyze.compound_sentences import share_failed
from wgjax._tasks.analyze.inference import Inference
from wgjax._tasks.analyze.labels import in_words, listed, quantity_indices, rounded
from wgjax._tasks.hazards import columns_read, converted
from wgjax._tasks.settings import Settings
from wgjax._tasks.stresses.residuals import as_if_in_use

FAR = 2.0  # A time is far beyond the data at this multiple of the longest.
_FEW_UNITS = 0.1  # A quantile is far before them if so few of the units would have failed by it.
_RIVALS, _TIED_AIC, _DISAGREES = ("weibull", "lognormal", "log_logistic"), 2.0, 1.5
_MOST_BINS, _FAILURES_A_BIN, _MATERIAL = 8, 5, 1.5


def _beyond_the_data(result: Inference, in_use: Sample, settings: Settings) -> list[int]:
    """List the places of the quantities that the data hardly bear on."""
    longest, units = in_use.times.max(), (in_use.failed + in_use.censored).sum()
    found = []
    for index in quantity_indices(settings).values():
        quantity, estimate = settings.estimands.items[index], result.estimates[index]
        match quantity:
            case Survival() | Hazard():
                is_far = np.exp(quantity.argument) > FAR * longest
            case Quantile() if units < _FEW_UNITS * (1 + np.exp(-quantity.argument)):
                is_far = True
            case Mean() if estimate <= FAR * longest:
                is_far = share_failed(longest, result.fit.coordinates) < 0.5
            case Quantile() | Mean() | ReplacementAge():
                is_far = FAR * longest < estimate < np.inf
            case _:
                is_far = False
        found += [index] * bool(is_far)
    return found


def close_rivals(sample: Sample, rows: LogSample, fit: Fit, model: Model) -> dict[Model, Fit]:
    """Fit the usual families to a sample's rows, and keep those whose AIC is about as low or lower.
    Whoever fixes a parameter or builds a compound life has chosen the shape on other grounds."""
    if model.fixed or model.likelihood.parts or model.steps or model.has_threshold:
        return {}
    others = [model_with(x, model.terms) for x in _RIVALS if get_model(x) != model.baseline]
    others = [each for each in others if not samples.why_no_maximum(sample, each)]
    fits = threads.on_every_core(lambda each: compiled.fit(rows, each), others)
    bar = 2 * model.dimension - 2 * fit.log_likelihood + _TIED_AIC
    return {
        rival: rival_fit
        for rival, rival_fit in zip(others, fits, strict=True)
        if rival_fit.status == Status.INTERIOR
        and 2 * rival.dimension - 2 * rival_fit.log_likelihood <= bar
    }


@np.errstate(all="ignore")
def about_disagreement(
    label: str, estimate: float, rivals: dict[Model, float], as_odds: bool = False
) -> list[str]:
    """Warn if the rivals' values differ much from this one. A chance is judged `as_odds`, so that
    one near 1 counts by its complement."""
    sizes = np.array([estimate, *rivals.values()])
    sizes = sizes / (1 - sizes) if as_odds else sizes
    if not (abs(np.log(sizes / sizes[0])) > np.log(_DISAGREES)).any():
        return []
    each = (f"{rounded(value)} by the {rival.title}" for rival, value in rivals.items())
    return [
        f"Families that fit these data as well or better disagree on the {label}: it is "
        f"{rounded(estimate)} here, but {listed(each)}. The interval does not allow for that."
    ]


def _about_rivals(
    far: list[int], result: Inference, sample: Sample, settings: Settings
) -> list[str]:
    model, found = settings.fitted, []
    rivals = close_rivals(sample, result.rows, result.fit, model)
    for index in far:
        quantity = settings.estimands.items[index]
        values = {
            rival: compiled.evaluated(
                repeated(fit, 1), Quantities(rival, (quantity,))
            ).values.item()
            for rival, fit in rivals.items()
        }
        label, estimate = in_words(quantity, model, None)[0], result.estimates[index]
        found += about_disagreement(label, estimate, values, isinstance(quantity, Survival))
    return found


@np.errstate(all="ignore")
def _observed_and_expected(sample: Sample, at: At, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Count the failures in bins of the fitted cumulative hazard, and the hazard that the units
    bore there, which is the number expected (Akritas 1988). A failure in an interval is spread
    over that interval as the fit says."""
    columns, failed = columns_read(on_host(sample), model), sample.failed

    def hazard_by(times: np.ndarray) -> np.ndarray:
        return converted(times, columns, at, model).clip(max=700)

    high, entry = hazard_by(sample.times), 0.0 if sample.entry is None else hazard_by(sample.entry)
    low = high if sample.after is None else np.maximum(hazard_by(sample.after), entry)
    order = np.flatnonzero(failed)[np.argsort(high[failed > 0], kind="stable")]
    count = min(_MOST_BINS, int(failed.sum() // _FAILURES_A_BIN))
    shares = np.cumsum(failed[order]) / failed.sum()
    lasts = order[np.searchsorted(shares, np.arange(1, count) / count)]
    ends = np.unique(high[order])
    # Times may be rounded, so a bin ends halfway to the next exact failure.
    following = np.append(ends, np.inf)[np.searchsorted(ends, high[lasts], "right")]
    edges = np.where(low[lasts] < high[lasts], high[lasts], (high[lasts] + following) / 2)
    is_exact, chance, observed, expected = high - low < 1e-9 * high, -np.expm1(low - high), [], []
    for edge in np.unique(np.append(edges, np.inf)):
        reach = np.clip(edge, low, high) - low
        share = np.where(is_exact | (chance == 0), high <= edge, -np.expm1(-reach) / chance)
        borne = np.where(is_exact | (chance == 0), 0, share - reach * (1 - chance) / chance)
        observed.append(failed @ share)
        expected.append(
            failed @ ((np.minimum(low, edge) - entry).clip(0) + borne)
            + sample.censored @ (np.minimum(high, edge) - entry).clip(0)
        )
    return np.diff(observed, prepend=0), np.diff(expected, prepend=0)


def is_plainly_poor(sample: Sample, at: At, model: Model) -> bool:
    """Compare the counts by their Poisson deviance. Its degrees of freedom allow nothing for the
    fitting, so it errs towards silence. Some bin must also miss by much: in a huge sample any
    family is wrong. Call it inside `kernels.scope`."""
    is_grouped = sample.after is not None and group_size(sample) > 1
    if sample.failed.sum() < 2 * _FAILURES_A_BIN or is_grouped:
        return False
    observed, expected = _observed_and_expected(sample, at, model)
    observed, expected = observed.clip(1e-9), expected.clip(1e-9)
    deviances = 2 * (observed * np.log(observed / expected) - observed + expected)
    is_material = (abs(np.log(observed / expected)) > np.log(_MATERIAL)) & (deviances > 4)
    # This is Wilson and Hilferty's (1931) quantile of chi-squared, at a chance of 1 in 1,000.
    spread = 2 / (9 * len(observed))
    critical = len(observed) * (1 - spread + 3.09 * spread**0.5) ** 3
    return bool(deviances.sum() > critical and is_material.any())


def about_a_poor_fit(sample: Sample, at: At, model: Model) -> list[str]:
    return [
        f"The {model.title} model fits these data poorly: at some ages the failures are far more, "
        "or far fewer, than it expects. Do not rely on this answer. The command check "
        f"tests the fit, and ranks other families for {option('model')}."
    ] * is_plainly_poor(sample, at, model)


def cautions(result: Inference, sample: Sample, settings: Settings) -> list[str]:
    """Give all three kinds of warning. Call it inside `kernels.scope`."""
    model, at = settings.fitted, result.fit.coordinates
    if result.fit.status >= Status.NOT_CONVERGED:
        return []
    with np.errstate(over="ignore"):
        in_use = as_if_in_use(sample, at, model)
    found = about_a_poor_fit(sample, at, model)
    if far := _beyond_the_data(result, in_use, settings):
        labels = (in_words(settings.estimands.items[index], model, None)[0] for index in far)
        found.append(
            f"The data say little of the {listed(labels)}. They hold "
            f"{(sample.failed + sample.censored).sum():,.0f} units, of which the oldest reached "
            f"{rounded(in_use.times.max())}{' as if in use' * bool(model.coefficients)}, so "
            f"{'that rests' if len(far) == 1 else 'those rest'} on the family's shape beyond "
            "the data."
        )
        found += _about_rivals(far, result, sample, settings)
    return found
