"""Give the methods `wald`, `log_wald` and `bootstrap`, as rows of the table.

`_intervals.wald` and `_intervals.resampling` have the equations. Each method is one pure function
of a sample's evidence, and may be traced; `wald` is the shortest example for a new one.
"""

import jax.numpy as jnp
import numpy as np

from wgjax._families.status import Status
from wgjax._intervals import resampling
from wgjax._intervals import wald as normal
from wgjax._intervals.cutoffs import chi_squared
from wgjax._intervals.joint_regions import parameter_sets
from wgjax._tasks import monte_carlo
from wgjax._tasks.methods.batch import Evidence, Outcome, Request


def wald(evidence: Evidence, request: Request) -> Outcome:
    quantities, settings = request.quantities, request.settings
    found = Outcome(
        {"wald": normal.intervals(evidence.evaluated, quantities, settings.central_level)}
    )
    if evidence.truth is None:
        return found
    sets = parameter_sets(quantities.model)
    distances = jnp.stack(
        [normal.wald_distance(evidence.fit, evidence.truth, which) for which in sets]
    )
    inside = distances <= np.array([chi_squared(settings.level, len(which)) for which in sets])
    return found._replace(extras={"wald.joint": jnp.where(distances < np.inf, inside, jnp.nan)})


def log_wald(evidence: Evidence, request: Request) -> Outcome:
    level = request.settings.central_level
    return Outcome(
        {"log_wald": normal.linked_intervals(evidence.evaluated, request.quantities, level)}
    )


def bootstrap(evidence: Evidence, request: Request) -> Outcome:
    (rows, fit, evaluated, key, design, _), (quantities, settings, runner, details) = (
        evidence,
        request,
    )
    count, tail = settings.replicates, settings.tail
    refits = runner.refits(key, count, design or rows, design is not None, fit, quantities)

    def ends(found: resampling.Bootstrap) -> dict:
        return {"bootstrap_percentile": found.percentile, "bootstrap_t": found.studentized}

    def ends_at(share: float) -> list:
        other = resampling.summarise(evaluated, refits, quantities, 1 - 2 * share, settings.t_form)
        return [each[:2] for each in ends(other).values()]

    found = resampling.summarise(
        evaluated, refits, quantities, settings.central_level, settings.t_form
    )
    counts = found.status_counts
    outcome = Outcome(
        ends(found),
        {"bootstrap_mean": found.mean},
        {
            "bootstrap_status_counts": counts,
            "bootstrap_fallbacks": refits.fell_back.sum(dtype="int32"),
        },
        counts[Status.NOT_CONVERGED] > 0,
    )
    if not details:
        return outcome
    errors = monte_carlo.at_a_share(ends_at, tail, monte_carlo.of_share(tail, count), count)
    errors[1] *= (count / np.maximum(count - found.without_standard_error, 1)) ** 0.5
    return outcome._replace(errors=dict(zip(outcome.intervals, errors, strict=True)), details=found)
