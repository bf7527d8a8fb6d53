"""Word what can be said of a test with no failure, or one, which cannot show the shape of a life.

If a Weibull's shape a is known, the times t^a are exponential. With r failures, the scale is then
at least (sum of t^a / g)^(1 / a), where g is the quantile of a gamma variable of shape r + 1 at the
confidence level, or of shape r if the test stopped at a failure. This is the Weibayes bound
(Nelson 1985; Abernethy 2006).

It runs on the host, and raises `InputError` for bad input.
"""

import numpy as np

from wgjax._data.sample import Sample
from wgjax._errors import InputError, option
from wgjax._tasks.analyze.labels import listed, percent, rounded
from wgjax._tasks.samples import why_no_maximum
from wgjax._tasks.settings import Settings

_USUAL_SHAPES = (1, 2, 3)


def _b10_bound(sample: Sample, shape: float, level: float) -> float:
    """Give the lower bound on the B10 life. A failure in an interval is taken at its start, which
    can only lower the bound."""
    from scipy.special import gammaincinv  # Slow to import.

    unit, entry = sample.times.max(), 0 if sample.entry is None else sample.entry
    lasted = np.maximum(sample.times if sample.after is None else sample.after, entry)
    exposure = sum(
        counts @ ((times / unit) ** shape - (entry / unit) ** shape)
        for counts, times in ((sample.failed, lasted), (sample.censored, sample.times))
    )
    most = gammaincinv(sample.failed.sum() + (sample.k is None), level)
    return unit * (exposure / most * -np.log1p(-0.1)) ** (1 / shape)


def _remedy(sample: Sample, settings: Settings) -> str:
    flags = option("model", "weibull"), option("fixed", {"alpha": 2}), option("side", "lower")
    advice = f"give a known one, as with {listed(flags)}"
    if settings.fitted.coefficients:
        return f"{advice}, and fix each coefficient too"
    bounds = ((_b10_bound(sample, shape, settings.level), shape) for shape in _USUAL_SHAPES)
    each = (f"{rounded(bound)} for a shape of {shape}" for bound, shape in bounds)
    return (
        f"{advice}. With {percent(settings.level)} confidence the B10 life is then at least "
        f"{listed(each)}"
    )


def _lacks_a_shape(sample: Sample, settings: Settings) -> bool:
    model = settings.fitted
    is_sparse = sample.times.size > 0 and sample.failed.sum() <= 1
    return is_sparse and sum(model.free) > 1 and not model.causes


def require_known_shape(sample: Sample, settings: Settings) -> None:
    """Refuse a concrete sample whose one failure, or none, leaves the model without a maximum."""
    if _lacks_a_shape(sample, settings) and (reason := why_no_maximum(sample, settings.fitted)):
        count = "One failure" if sample.failed.any() else "Such a test"
        raise InputError(f"{reason}. {count} cannot show a shape; {_remedy(sample, settings)}")


def about_one_failure(sample: Sample, settings: Settings) -> list[str]:
    if not _lacks_a_shape(sample, settings):
        return []
    return [f"One failure can hardly show the shape of a life; {_remedy(sample, settings)}."]


def about_no_failures(settings: Settings) -> list[str]:
    return [
        "No unit failed, so there is no estimate, and life is bounded from below alone. The bounds "
        "are exact if the model's shape is right, which these data cannot show."
    ] + [
        f"The lower end of a {percent(settings.level)} interval is a "
        f"{percent(1 - settings.tail)} bound. For a {percent(settings.level)} bound, pass "
        f"{option('side', 'safe')}."
    ] * (settings.side == "both")
