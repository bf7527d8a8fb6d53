"""Build the JSON of a comparison of groups: each group's analysis, the tests, and the pairs.

The tests are those of `tests`, and the sizes of the differences come from `pairs`. It runs on the
host, calls compiled kernels, and raises `InputError` for bad input.
"""

import collections
import itertools
from collections.abc import Mapping
from typing import Any

from wgjax._data.sample import Sample, cause_names, group_size, has_plan, time_unit
from wgjax._errors import InputError
from wgjax._families.model import Model
from wgjax._families.status import Status
from wgjax._numerics.arrays import repeated
from wgjax._runtime import kernels
from wgjax._runtime.devices import current_kind
from wgjax._tasks.analyze.findings import Findings
from wgjax._tasks.analyze.json_form import JSON_FORMAT
from wgjax._tasks.groups.batches import Tests
from wgjax._tasks.groups.pairs import pairs
from wgjax._tasks.groups.tests import Tester, default_replicates
from wgjax._tasks.models import describe_model
from wgjax._tasks.observation import about_watching

_MOST_NAMED = 4  # A warning that so few groups share names each of them.


def require_comparable(groups: Mapping[str, Sample], model: Model) -> None:
    if model.has_threshold:
        raise InputError("a threshold has no regular likelihood ratio; compare by another model")
    for name, sample in groups.items():
        if sample.covariates is not None or sample._steps or cause_names(sample):
            raise InputError(
                f"the group {name!r} has covariates, steps or causes, and a comparison takes plain "
                "lives; to allow for a stress, give the groups to `fit` as one more covariate"
            )
        if not sample.failed.any():
            raise InputError(
                f"the group {name!r} has no failures, so it has no fit to compare; `fit` bounds "
                "its life alone, given a known shape"
            )
    units = {unit.casefold().rstrip("s"): unit for unit in map(time_unit, groups.values()) if unit}
    if len(units) > 1:
        raise InputError(f"the times are in {' and '.join(units.values())}; give them in one unit")
    sizes = {(group_size(x), x.after is None) for x in groups.values()}
    if len(sizes) > 1 and any(size > 1 and not is_exact for size, is_exact in sizes):
        raise InputError("if one test inspects groups of k units, every test must, with the same k")


def _of_the_groups(forms: Mapping[str, dict]) -> list[str]:
    """Give each warning once, with the groups that it concerns."""
    concerned = collections.defaultdict(list)
    for name, form in forms.items():
        for warning in form["recommended"]["warnings"]:
            concerned[warning].append(name)
    found = [
        warning if len(names) == len(forms) else f"{', '.join(names)}: {warning}"
        for warning, names in concerned.items()
        if len(names) == len(forms)
        or len(forms) <= _MOST_NAMED
        or "fits these data poorly" in warning
    ]
    if rest := len(concerned) - len(found):
        found.append(
            f"Single groups have {rest} more notes, which the JSON holds under each group."
        )
    return found


def _about_simulation(tester: Tester, redrawn: int) -> list[str]:
    found = []
    if not tester.replicates:
        fewest = min(each.failed.sum() for each in tester.samples)
        found.append(
            "The data are large, so the p-values are chi-squared's, without a simulation. The "
            f"smallest group has {fewest:,.0f} failures."
        )
    else:
        found += (about_watching(each) for each in tester.samples if not has_plan(each))
    if count := tester.redrawn + redrawn:
        found.append(
            f"{count:,} simulated tests of a group had no fit, as with too few failures, and were "
            "drawn again. The figures are conditional on a fit, as the data are."
        )
    if tester.unconverged:
        found.append(
            f"In {tester.unconverged:,} simulated comparisons a joint fit did not converge. They "
            "count against a difference."
        )
    return found


def comparison(groups: Mapping[str, Findings], replicates: int | None) -> dict[str, Any]:
    first, samples = next(iter(groups.values())), [each.sample for each in groups.values()]
    settings, model = first._settings, first._settings.fitted
    for name in (x for x, group in groups.items() if group.fit.status >= Status.NOT_CONVERGED):
        raise InputError(f"the fit of the group {name!r} did not converge; choose a simpler model")
    replicates = default_replicates(samples, model) if replicates is None else replicates
    with kernels.scope(device=first._device):
        observed = [
            Tests.of(*repeated((x._result.rows, x._result.fit), 1)) for x in groups.values()
        ]
        tester = Tester(samples, observed, model, replicates, settings.seed)
        (same_life, of_pairs), same_shape = tester.lives(), tester.shapes()
        (rows, redrawn), device = pairs(groups, replicates), current_kind()
    forms = {name: each.to_dict() for name, each in groups.items()}
    named = zip(itertools.combinations(groups, 2), of_pairs, strict=False)
    return {
        "format": JSON_FORMAT,
        **describe_model(model),
        "level": settings.level,
        "seed": settings.seed,
        "replicates": replicates,
        "groups": forms,
        "tests": {
            "same_life": same_life,
            "same_shape": same_shape,
            "pairs": [{"first": x, "second": y} | test for (x, y), test in named],
        },
        "pairs": rows,
        "warnings": [*dict.fromkeys(_of_the_groups(forms) + _about_simulation(tester, redrawn))],
        "device": device,
    }
