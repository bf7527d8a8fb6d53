"""Say what produced each part of a study's results, so that unlike results are never mixed.

A part's provenance is its revision, which is raised whenever its results change, and a few of its
random draws, which reveal a change in JAX's generators. Finding the draws calls one small kernel;
the rest only compares what `study.json` holds.
"""

from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._bayes import metropolis
from wgjax._data.plans.random_removals import is_binomial
from wgjax._data.plans.rules import binomial_removals, exponentials
from wgjax._families.weibull_geometric.model import MODELS
from wgjax._runtime import kernels
from wgjax._tasks.calibration.choice import for_a_study, is_two_tailed
from wgjax._tasks.methods.table import ESTIMATORS, row_of
from wgjax._tasks.study.spec import Spec
from wgjax._unpromised import step_keys

Provenance = dict[str, dict[str, Any]]  # Each part has its revision, and some of its random draws.

# Every method rests on these. Their revisions are raised as a `Method`'s is.
# Revision 1 of the fit could take an overflow for a peak, and erred in a general family's mean.
# Revision 2 could miss a limit of a family with several shapes.
FOUNDATIONS = {"samples": 1, "mle": 3}


def parts_of(spec: Spec) -> tuple[str, ...]:
    named = (name for name in spec.estimator_names if name in ESTIMATORS)
    return (*FOUNDATIONS, *spec.settings.methods, *named)


def _revision(part: str, spec: Spec) -> int:
    """Give a part's revision. A study that needs nothing of a later one keeps the earlier, and is
    not run again.

    Revision 1 of bayes judged mixing without ranks, and its revision 2 mixed poorly for a limited
    population. Revision 1 of profile left its ends unchecked, and so
    did revision 3 of calibrated, which also had other draws at the constrained fit. Its revision 2
    left out the simulated tests that had no maximum, and its revision 1 gave profile intervals
    outside the Weibull-geometric's tables.
    """
    revision = FOUNDATIONS[part] if part in FOUNDATIONS else row_of(part).revision
    settings = spec.settings
    has_neighbours = len(settings.quantiles) + settings.mean > 1 or len(settings.times) > 1
    if (part, revision) == ("mle", 3):
        family = settings.fitted.baseline
        return 1 if family.name in MODELS else 2 if len(family.parameters) < 3 else 3
    if part == "bayes" and settings.fitted.baseline.likelihood.may_never_fail:
        return revision + 1
    if (part, revision) == ("profile", 2) and not has_neighbours:
        return 1
    if (part, revision) == ("calibrated", 4) and not has_neighbours:
        if not spec.has_fixed_plans or settings.times or settings.mean or settings.quantities:
            return revision
        if is_two_tailed(settings):
            return 1
        if not for_a_study(settings, True).constrained.any():
            return 2
    return revision


def _first_draws(
    data: Array, like: Array, *, random_removals: bool, chains: bool
) -> dict[str, Array]:
    key, other = jax.random.split(kernels.item_key(data, 1))
    lives = [exponentials(kernels.item_key(data, 2), like)]
    if random_removals:  # JAX draws small and large counts by different methods.
        lives += [binomial_removals(key, n * like[0], 3, 0.3 * like[0]) for n in (10, 1000)]
    draws = {"samples": jnp.concatenate(lives)}
    if chains:  # Their keys need BlackJAX, which is slow to import.
        uniform = jax.random.uniform(step_keys.for_updates(other, (1,))[0], dtype=like.dtype)
        draws["bayes"] = jnp.append(metropolis.noise(key, (2,), like), uniform)
    return draws


def current(spec: Spec, device: str | None) -> Provenance:
    """Give this installation's provenance. The draws reveal a JAX or NumPy whose generators have
    changed."""
    random_removals, chains = any(map(is_binomial, spec.plans)), "bayes" in parts_of(spec)
    with kernels.scope(spec.settings.precision, device):
        draws = kernels.kernel(_first_draws, random_removals=random_removals, chains=chains)(
            kernels.stream(0), np.ones(2, spec.settings.precision)
        )
    found: Provenance = {part: {"revision": _revision(part, spec)} for part in parts_of(spec)}
    for part in found.keys() & draws.keys():
        # Rounded, so that all hardware agrees.
        found[part]["draws"] = [round(draw, 3) for draw in draws[part].tolist()]
    return found


def provenance_of(environment: dict[str, Any], spec: Spec) -> Provenance:
    """Give a stored provenance. Release 0.1.0 stored none: it had the first revisions, and its
    draws are unknown."""
    return environment.get("methods") or {part: {"revision": 1} for part in parts_of(spec)}


def differing(environments: Iterable[dict[str, Any]], wanted: Provenance, spec: Spec) -> list[str]:
    """List the parts that some environment produced otherwise, as far as both provenances tell."""
    found = {
        part
        for environment in environments
        for part, stored in provenance_of(environment, spec).items()
        if any(stored[key] != wanted[part][key] for key in stored.keys() & wanted[part].keys())
    }
    return [part for part in parts_of(spec) if part in found]


def outdated(environments: Iterable[dict[str, Any]], spec: Spec) -> list[str]:
    """Give the parts of another revision than this release's. It computes nothing."""
    revisions = {part: {"revision": _revision(part, spec)} for part in parts_of(spec)}
    return differing(environments, revisions, spec)


def lacks_constrained_fits(environments: Iterable[dict[str, Any]], spec: Spec) -> bool:
    """Say whether the calibrated rows are of revision 1, in a study that needs more than that
    had."""
    stored = (provenance_of(each, spec)["calibrated"]["revision"] for each in environments)
    settings = spec.settings
    is_tabled = (
        spec.has_fixed_plans and not (settings.times or settings.mean) and is_two_tailed(settings)
    )
    return 1 in stored and not is_tabled
