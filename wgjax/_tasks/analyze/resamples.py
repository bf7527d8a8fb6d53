"""The bootstrap of one sample: `bootstrap_rows`, step by step on the shared kernels."""

from concurrent.futures import Future

import numpy as np

from wgjax._data.log_sample import LogSample
from wgjax._data.sample import Sample, has_plan, plans_of
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit
from wgjax._fitting.simulation import rows_in
from wgjax._intervals import resampling
from wgjax._intervals.quantities import Quantities
from wgjax._intervals.resampling import Bootstrap
from wgjax._runtime import kernels, progress
from wgjax._tasks import monte_carlo, steps
from wgjax._tasks.padding import design_for
from wgjax._tasks.settings import Settings

_STREAM = 0


def _refits(sample: Sample, rows: LogSample, fit: Fit, settings: Settings) -> Fit:
    model, key = settings.record, kernels.stream(settings.seed, _STREAM)
    design = design_for(sample, settings.precision) if plans_of(sample) else rows

    def refit(indices: np.ndarray) -> Fit:
        if has_plan(sample):
            keys, at = steps.repeated((key, fit.coordinates), len(indices))
            new = steps.simulated(indices, keys, at, design, model)
        else:
            new = steps.with_random_weights(indices, key, rows)
        return steps.fits(new, model, again=(Status.NOT_CONVERGED,))

    return steps.in_groups(refit, settings.replicates, steps.group_size(rows_in(design)))


@progress.stage("Refitting the bootstrap's replicates")
def resample(
    sample: Sample,
    rows: LogSample,
    fit: Fit,
    evaluated: Future,
    settings: Settings,
    quantities: Quantities,
) -> tuple[Bootstrap, dict[str, np.ndarray]]:
    """With the Monte Carlo errors of the two ends, by interval."""
    fits, count, tail = _refits(sample, rows, fit, settings), settings.replicates, settings.tail
    summarise = kernels.kernel(resampling.summarise, t_form=settings.t_form)
    pages = [(own, steps.evaluated(fits, page)[:3], page) for page, own in evaluated.result()]

    def at_level(level: float) -> Bootstrap:
        each = [summarise(own, new, fits.status, page, float(level)) for own, new, page in pages]
        return Bootstrap._make([*steps.merged([x[:-1] for x in each], quantities), each[0][-1]])

    def ends_at(share: float) -> list:
        other = found if share == tail else at_level(1 - 2 * share)
        return [other.percentile[:2], other.studentized[:2]]

    found = at_level(settings.central_level)
    errors = monte_carlo.at_a_share(ends_at, tail, monte_carlo.of_share(tail, count), count)
    usable = np.maximum(count - found.without_standard_error, 1)
    return found, {
        "bootstrap_percentile": errors[0],
        "bootstrap_t": errors[1] * (count / usable) ** 0.5,
    }
