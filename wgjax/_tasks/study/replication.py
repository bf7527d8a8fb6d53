"""One replication as a pure function, from its key to a few numbers."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from wgjax._bayes.posterior import Posterior, posterior_rows
from wgjax._data.log_sample import LogSample
from wgjax._data.plans.rules import binomial_removals
from wgjax._data.plans.withdrawals import Course
from wgjax._families.lookup import member
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit, fit_rows
from wgjax._fitting.simulation import Design, rows_of_plan, simulate_course, simulate_rows
from wgjax._intervals import joint_regions, ratio
from wgjax._intervals.cutoffs import Cutoff, chi_squared, constant_cutoff
from wgjax._intervals.profile import invert_ratio_test
from wgjax._intervals.quantities import Interval
from wgjax._intervals.resampling import bootstrap_rows
from wgjax._intervals.sides import on_one_side
from wgjax._intervals.wald import Evidence, evaluate, wald_distance
from wgjax._numerics.arrays import pick
from wgjax._runtime import kernels
from wgjax._tasks.analyze.chains import loss_estimates
from wgjax._tasks.analyze.regions import log_posterior_at
from wgjax._tasks.methods import direct
from wgjax._tasks.settings import Settings

Results = dict[str, Array]
# Stored chunks rest on these numbers: a replication must keep its random draws.
_SAMPLE, _REMOVALS, _BOOTSTRAP, _BAYES = range(4)


class CellInputs(NamedTuple):
    """A design cell as arrays, so that all plans of one length and all truths share a compile."""

    key: Any
    removals: Any  # -1 on padding
    k: Any
    probability: Any  # None for a fixed plan
    truth: Any
    calibrated: Cutoff | None  # None if every quantity is calibrated at its constrained fit
    rule: Any = None  # in place of the removals: a `Rule` if the clock has a say, or `Levels`


def _key(index: Array, cell: CellInputs, purpose: int) -> Array:
    return jax.random.fold_in(kernels.own_key(cell.key, index), purpose)


def design_of(index: Array, cell: CellInputs) -> Design:
    if cell.rule:
        return cell.rule
    removals = cell.removals
    if cell.probability is not None:
        removals = binomial_removals(
            _key(index, cell, _REMOVALS), removals.sum(), len(removals), cell.probability
        )
    return rows_of_plan(cell.k * (removals + 1))


def simulated_rows(index: Array, cell: CellInputs) -> LogSample:
    family, truth, _ = member(cell.truth, None)
    return simulate_rows(_key(index, cell, _SAMPLE), truth, design_of(index, cell), family)


def simulated_course(index: Array, cell: CellInputs) -> Course:
    """`simulated_rows` under a rule, in times."""
    assert cell.rule
    family, truth, _ = member(cell.truth, None)
    return simulate_course(_key(index, cell, _SAMPLE), truth, cell.rule, family)


def _ratio_intervals(
    rows: LogSample, fit: Fit, calibrated: Cutoff | None, settings: Settings
) -> dict[str, Interval]:
    quantities, cutoffs = settings.quantities, {}
    if "profile" in settings.methods:
        knots = calibrated.knots.shape[-1] if calibrated else 1
        values = settings.chi_squared_cutoffs(quantities)
        cutoffs["profile"] = constant_cutoff(values, settings.precision, knots)
    if calibrated:
        cutoffs["calibrated"] = calibrated
    if not cutoffs:
        return {}
    stacked = jax.tree.map(lambda *each: jnp.stack(each, 1), *cutoffs.values())
    found = invert_ratio_test(rows, fit, quantities, stacked)
    return {method: pick(found, index) for index, method in enumerate(cutoffs)}


def _in_hpd_regions(truth: Any, rows: LogSample, posterior: Posterior, settings: Settings) -> Array:
    model, draws = settings.record, posterior.draws[..., : len(truth)].reshape(-1, len(truth)).T
    inside = []
    for which in joint_regions.parameter_sets(model):
        if len(which) == sum(model.free):
            own = log_posterior_at(
                truth, rows, settings.prior, model=model, priors=settings.sampling.priors
            )
            inside.append((posterior.log_density > own).sum() <= settings.level * draws.shape[1])
        else:
            density = joint_regions.pair_density(
                jnp.stack([draws[index] for index in which]), settings.level
            )
            inside.append(
                density.height_at(*(truth[index] for index in which)) >= density.threshold
            )
    return jnp.stack(inside).astype(draws.dtype)


def _joint_coverage(
    truth: Any, rows: LogSample, fit: Fit, posterior: Posterior | None, settings: Settings
) -> Results:
    """For each set of parameters: 1 if the region holds the truth, 0 if not, NaN if none."""
    model, sets = settings.record, joint_regions.parameter_sets(settings.record)
    at = model.coordinates(truth)
    cutoffs = jnp.array([chi_squared(settings.level, len(which)) for which in sets])
    results = {}
    if "wald" in settings.methods:
        distances = jnp.stack([wald_distance(fit, truth, which) for which in sets])
        results["wald.joint"] = jnp.where(jnp.isfinite(distances), distances <= cutoffs, jnp.nan)
    if "profile" in settings.methods or "calibrated" in settings.methods:
        masks = jnp.array([joint_regions.set_mask(which, model) for which in sets])
        points = jax.tree.map(lambda value: jnp.full(len(sets), value), at)
        deviances = joint_regions.joint_deviances(
            points, masks, ratio.peak_of(rows, fit, model), model
        )
        results["profile.joint"] = jnp.where(
            fit.status < Status.NOT_CONVERGED, deviances <= cutoffs, jnp.nan
        )
    if posterior:
        results["hpd.joint"] = _in_hpd_regions(truth, rows, posterior, settings)
    return results


def replicate(
    index: Array, cell: CellInputs, *, settings: Settings, regions: bool, second_pass: bool
) -> Results:
    """The names are those of the stored format. Vectors run over the settings' quantities."""
    model, quantities, level = settings.record, settings.quantities, settings.central_level
    rows = simulated_rows(index, cell)
    fit = fit_rows(rows, model, second_pass)
    results = {
        "status": fit.status,
        "log_likelihood": fit.log_likelihood,
        "mle.estimate": quantities.values(fit.coordinates),
        "failures": rows.failed.sum(),
        "duration": jnp.exp(jnp.where(rows.exits > 0, rows.log_times, -jnp.inf).max()),
    }
    intervals = _ratio_intervals(rows, fit, cell.calibrated, settings)
    posterior = None
    for name, ends in direct(settings.methods).items():
        intervals[name] = ends(Evidence(rows, fit, evaluate(fit, quantities)), quantities, level)
    if "bootstrap" in settings.methods:
        bootstrap = bootstrap_rows(
            _key(index, cell, _BOOTSTRAP),
            cell.rule or rows,
            fit,
            quantities,
            level,
            replicates=settings.replicates,
            parametric=True,
            t_form=settings.t_form,
            second_pass=second_pass,
        )
        intervals.update(
            bootstrap_percentile=bootstrap.percentile, bootstrap_t=bootstrap.studentized
        )
        results |= {
            "bootstrap_mean.estimate": bootstrap.mean,
            "bootstrap_status_counts": bootstrap.status_counts,
        }
    if "bayes" in settings.methods:
        posterior = posterior_rows(
            _key(index, cell, _BAYES),
            rows,
            fit,
            quantities,
            settings.prior,
            level,
            sampling=settings.sampling._replace(only_verdict=True),
        )
        intervals.update(credible=posterior.credible, hpd=posterior.hpd)
        estimates = {"posterior_mean": posterior.mean} | loss_estimates(
            posterior.draws, settings=settings
        )
        results |= {f"{name}.estimate": values for name, values in estimates.items()}
        results["well_mixed"] = posterior.well_mixed
    for method, found in on_one_side(intervals, quantities, settings.side).items():
        results |= {f"{method}.lower": found.lower, f"{method}.upper": found.upper}
    return results | (
        _joint_coverage(cell.truth, rows, fit, posterior, settings)
        if regions and sum(model.free) > 1
        else {}
    )
