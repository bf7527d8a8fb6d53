"""Find how many units a test needs, and how to split them between levels of stress.

In large samples the log of an estimated quantile is normal with the variance V / n. Its interval
then runs from the estimate over a factor R to the estimate times R, where log R = z sqrt(V / n).
That gives n for a wanted R (Meeker, Escobar and Pascual 2022).

With the share w_i of the units at level i, V = c' (sum of w_i I_i)^-1 c, where I_i is one unit's
information there and c the gradient of the log quantile in use. V is convex in the shares, and the
multiplicative algorithm of Silvey, Titterington and Torsney (1978) finds its minimum.

It runs on the host, calls compiled kernels, and raises `InputError` for bad input.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from wgjax._data.sample import Covariates
from wgjax._errors import MAX_UNITS, InputError, option, within
from wgjax._families.model import Model
from wgjax._fitting.plan_information import group_expectations
from wgjax._intervals.cutoffs import chi_squared
from wgjax._runtime import kernels, validation
from wgjax._tasks.analyze.json_form import JSON_FORMAT
from wgjax._tasks.design.best_plan import CRITERIA, Goal, slopes_of, truth_of
from wgjax._tasks.models import describe_model
from wgjax._tasks.stresses import conditions
from wgjax._tasks.stresses.existence import why_collinear
from wgjax._types import Given, ParamsLike

_UPDATES, _FEW_FAILURES = 5000, 5


class Precision(NamedTuple):
    """An interval at this `level` is to reach no farther than this `factor` from its estimate."""

    factor: float | None
    level: float

    def factor_at(self, variance: float) -> float:
        return math.exp(min(math.sqrt(chi_squared(self.level) * variance), 700))

    def groups_for(self, variance_of_one: float) -> int:
        assert self.factor
        needed = chi_squared(self.level) * variance_of_one / math.log(self.factor) ** 2
        if not needed <= MAX_UNITS:
            raise InputError(f"that precision takes more than the limit of {MAX_UNITS:,} units")
        return math.ceil(needed)


def read_levels(levels: object, covariates: Given, at: object) -> Covariates | None:
    """Give the covariates of each level, counted from the use condition."""
    if levels is None:
        return None
    cells = (
        {x: validation.listed(y) for x, y in levels.items()} if isinstance(levels, Mapping) else {}
    )
    counts = {len(each) for each in cells.values()}
    if len(counts) != 1 or not 1 < min(counts) <= conditions.MAX_LEVELS:
        raise InputError(
            f"levels gives each stress its values at 2 to {conditions.MAX_LEVELS} levels, as in "
            + option("levels", {"celsius": [80, 120]})
        )
    if not validation.listed(covariates):
        raise InputError(f"levels need {option('covariates')}, such as 'arrhenius(celsius)'")
    with within("among the levels"):
        of_levels = conditions.from_cells(
            validation.listed(covariates), cells, lambda x: f"level {x + 1}"
        )
    stresses = conditions.with_use(of_levels.stresses, at, np.bincount(of_levels.level))
    if stresses.assumed:
        raise InputError(f"give the use condition of {stresses.assumed[0]} with {option('at')}")
    if len(set(of_levels.level)) < len(of_levels.level):
        raise InputError("a level is listed twice")
    columns = {
        name: each[of_levels.level] for name, each in stresses.from_use(stresses.table).items()
    }
    return Covariates(columns, stresses, of_levels.level)


def _solved(information: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Give the inverse times the slope. If all units run in use, a coefficient has no information,
    and the quantile needs none. Where it does need what is lacking, the result is infinite."""
    sizes = np.sqrt(np.diagonal(information)).clip(1e-150)
    scaled, aim = information / np.outer(sizes, sizes), slope / sizes
    found = np.linalg.lstsq(scaled, aim, 1e-12)[0]
    is_solved = np.linalg.norm(scaled @ found - aim) <= 1e-5 * np.linalg.norm(aim)
    return found / sizes if is_solved else np.full(len(slope), np.inf)


def _variance(counts: np.ndarray, each: np.ndarray, slope: np.ndarray) -> float:
    found = _solved(np.tensordot(counts, each, 1), slope)
    return float(slope @ found) if np.isfinite(found).all() else math.inf


def _best_shares(each: np.ndarray, slope: np.ndarray, least: float) -> np.ndarray:
    """Every level has the share `least`, and the rest goes where it lowers the variance most."""
    spare = np.full(len(each), 1 / len(each))
    for _ in range(_UPDATES * (len(each) > 1)):
        found = _solved(np.tensordot(least + (1 - least * len(each)) * spare, each, 1), slope)
        spare = spare * np.sqrt((each @ found @ found).clip(0))
        spare = np.maximum(spare / spare.sum(), 1e-8)
    return least + (1 - least * len(each)) * spare


def _whole(shares: np.ndarray, total: int) -> np.ndarray:
    """Round the levels' numbers by their largest remainders."""
    exact = shares / shares.sum() * total
    counts = np.floor(exact)
    counts[np.argsort(counts - exact, kind="stable")[: total - int(counts.sum())]] += 1
    return counts


def _about_levels(counts: np.ndarray, failures: np.ndarray, model: Model) -> list[str]:
    found = []
    if (fewest := failures[counts > 0].min()) < _FEW_FAILURES:
        where = "A level" if len(counts) > 1 else "The test"
        found.append(
            f"{where} expects only {fewest:.2g} failures, so these large-sample figures flatter "
            "it; a study shows what it delivers."
        )
    if model.terms and np.count_nonzero(counts) <= len(model.terms) + 1:
        found.append(
            "So few levels have units that the test cannot check its relation to stress. List one "
            f"level more than the relation needs, and keep units at each with "
            f"{option('least_share')}."
        )
    return found


def sized_test(
    params: ParamsLike,
    model: Model,
    goal: Goal,
    wanted: Precision,
    levels: Covariates | None,
    n: int | None,
    k: int,
    least_share: float,
) -> dict[str, Any]:
    """Give the JSON form of a test whose groups all run to a failure or to the deadline. Without
    `n`, it has the fewest that give the wanted precision. Call it inside `kernels.scope`."""
    if levels and (reason := why_collinear(levels)) and None in getattr(model, "known", [None]):
        raise InputError(f"among the levels, {reason}")
    count, free = len(levels.level) if levels else 1, np.flatnonzero(model.free)
    if not 0 <= least_share * count <= 1:
        raise InputError(f"least_share must be from 0 to 1/{count}, not {least_share:g}")
    at, _ = truth_of(params, model, goal.stop_by)
    slope = slopes_of(at, model, goal._replace(criterion="quantile"), None)[CRITERIA["quantile"]][
        free
    ]
    kernel, deadline = kernels.kernel(group_expectations, model=model), goal.stop_by or np.inf
    rows = [{"covariates": x} for x in zip(*levels.values(), strict=True)] if levels else [{}]
    each, chances = map(
        np.array, zip(*(kernel(x, at, float(k), deadline) for x in rows), strict=True)
    )
    each = each[:, free[:, None], free]
    if not (np.isfinite(each).all() and _variance(np.ones(count), each, slope) < np.inf):
        raise InputError("so few units would fail that the test cannot estimate that quantile")
    shares = _best_shares(each, slope, least_share)
    total = n or wanted.groups_for(_variance(shares, each, slope))
    while not n and wanted.factor_at(_variance(_whole(shares, total), each, slope)) > wanted.factor:  # type: ignore[operator]
        total += 1 + total // 10_000  # Rounding the shares has cost some precision.
    counts = _whole(shares, total)
    if (variance := _variance(counts, each, slope)) == np.inf:
        raise InputError(f"n = {total} is too few to split between these levels")
    size: dict[str, Any] = {
        "n": total,
        "units": total * k,
        "expected_failures": float(counts @ chances),
        "precision_factor": wanted.factor_at(variance),
        "level": wanted.level,
        "log_quantile_variance": variance,
    }
    form = {"format": JSON_FORMAT, **describe_model(model), "k": k, "size": size}
    if levels:
        stresses = levels.stresses
        form["covariates"] = {
            "terms": [*levels],
            "at": stresses.readable(stresses.use),
            "assumed": [],
        }
        size["levels"] = [
            {
                "condition": stresses.readable(stresses.condition(level)),
                "share": round(float(share), 6),
                "n": int(groups),
                "expected_failures": float(groups * chance),
            }
            for level, share, groups, chance in zip(
                levels.level, shares, counts, chances, strict=True
            )
        ]
    return form | {
        "params": {name: float(value) for name, value in params._asdict().items()},
        "quantile": goal.quantile,
        "stop_by": goal.stop_by,
        "warnings": _about_levels(counts, counts * chances, model),
    }


def scaled_up(form: dict[str, Any], wanted: Precision) -> dict[str, Any]:
    """Give the size at which a design's best plan, kept in proportion, has the wanted precision."""
    best = form["best"]
    n, m, k = (best.get(name) or form[name] for name in "nmk")
    if (variance := best[CRITERIA["quantile"]]) is None:
        raise InputError("the best plan cannot estimate that quantile")
    total = wanted.groups_for(variance * n)
    return {
        "n": total,
        "m": m and math.ceil(total * m / n),
        "units": total * k,
        "expected_failures": best["expected_failures"] * total / n,
        "precision_factor": wanted.factor_at(variance * n / total),
        "level": wanted.level,
        "log_quantile_variance": variance * n / total,
    }
