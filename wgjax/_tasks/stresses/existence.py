"""Say in words why a sample with covariates has no maximum, if it has none.

The failures must span the terms, which is a check of rank. And no plane in the covariates may
explain every row, or move off while it suits them all; those are linear programs, as for separation
in a logistic regression (Silvapulle and Burridge 1986). It runs on the host, and raises
`InputError` for bad input.
"""

import dataclasses
from collections.abc import Mapping

import numpy as np

from wgjax._data.log_sample import LogSample, on_host, rounding
from wgjax._data.regression import Known
from wgjax._data.sample import Covariates, Sample
from wgjax._errors import TIME_LIMITS, InputError, option
from wgjax._families.model import Model
from wgjax._families.status import Status
from wgjax._fitting.existence import obstacles
from wgjax._fitting.mle import Fit
from wgjax._numerics.arrays import Numbers
from wgjax._tasks.stresses.conditions import mean_shift, shifts_of, stretched

_NEW = 1e-5  # the least part of a term's spread that the earlier terms must leave
_START = "the likelihood has no maximum: "


def _design(columns: np.ndarray) -> np.ndarray:
    """Make a design matrix with a column of ones, and the others of about that size."""
    centred = columns - columns.mean(0)
    sizes = np.sqrt((centred**2).mean(0))
    varies = sizes > 1e-13 * abs(columns).max(0)
    return np.column_stack([np.ones(len(columns)), centred / np.where(varies, sizes, np.inf)])


def _first_dependent(design: np.ndarray) -> list[int]:
    """Give the first column that the earlier ones explain, after those of them that it needs."""
    for index in range(1, design.shape[1]):
        weights = np.linalg.lstsq(design[:, :index], design[:, index], rcond=None)[0]
        if np.std(design[:, index] - design[:, :index] @ weights) < _NEW:
            return [*np.flatnonzero(abs(weights[1:]) > _NEW), index - 1]
    return []


def why_collinear(
    terms: Mapping[str, np.ndarray], where: str = "at the levels tested"
) -> str | None:
    columns = np.column_stack([*terms.values()])
    names = [list(terms)[index] for index in _first_dependent(_design(columns))]
    if len(names) == 1:
        return f"{names[0]} has only one value {where}, so its coefficient cannot be estimated"
    if not names:
        return None
    count = len(np.unique(columns, axis=0))
    few = f" ({count} levels allow {count - 1} coefficient(s))" * (count <= len(terms))
    return (
        f"the terms {', '.join(names[:-1])} and {names[-1]} are collinear {where}{few}, so their "
        "coefficients cannot be told apart; leave one out"
    )


def _why_failures_fall_short(sample: Sample) -> str | None:
    covariates, failing = sample.covariates, sample.failed > 0
    stresses, levels = covariates.stresses, np.unique(covariates.level[failing])
    for name, labels in stresses.groups.items():
        for index in np.setdiff1d(range(len(labels)), stresses.table[name][levels])[:1]:
            return (
                f"no unit failed in the group {name}={labels[index]}, so nothing limits its life; "
                "leave its rows out, or merge it with another group"
            )
    if len(levels) == 1:
        return (
            f"every failure is at one level, {stresses.label(stresses.condition(levels[0]))}; a "
            "relation to stress needs failures at two or more"
        )
    return why_collinear(
        {x: y[failing] for x, y in covariates.items()}, "at the levels that have failures"
    )


def _is_feasible(upper: np.ndarray, limits: np.ndarray) -> bool:
    """Say whether some x has `upper` x <= `limits`."""
    from scipy.optimize import linprog  # Slow to import.

    both = np.unique(np.column_stack([upper, limits]), axis=0)
    return linprog(0 * upper[0], both[:, :-1], both[:, -1], bounds=(None, None)).status == 0


def _one_plane_explains(rows: LogSample, design: np.ndarray, lasted: np.ndarray) -> bool:
    """Say whether lives that the covariates fix exactly, with no scatter, explain every row."""
    failing, slack = rows.failed > 0, 16 * rounding(rows.log_times)
    exact = failing & (rows.log_lower_ends == rows.log_times)
    if exact.any():
        weights, _, rank, _ = np.linalg.lstsq(design[exact], rows.log_times[exact], rcond=None)
        plane = design @ weights
        if abs(plane - rows.log_times)[exact].max() > slack:
            return False
        if rank == design.shape[1]:
            return bool(
                (lasted <= plane + slack).all() and (plane <= rows.log_times + slack)[failing].all()
            )
    known = lasted > -np.inf
    limits = np.append(rows.log_times[failing], -lasted[known]) + slack
    return _is_feasible(np.vstack([design[failing], -design[known]]), limits)


def _can_run_off(design: np.ndarray, below: Numbers, above: Numbers) -> bool:
    """Say whether some change of the plane suits every row that bounds life from one side only, and
    moves no other."""
    if (below & above).any() and np.linalg.matrix_rank(design[below & above]) == design.shape[1]:
        return False
    upper = np.vstack([design[above], -design[below]])
    return _is_feasible(np.vstack([upper, upper.mean(0)]), np.append(np.zeros(len(upper)), -1))


def _why_intervals_fall_short(
    rows: LogSample, design: np.ndarray, lasted: np.ndarray, model: Model
) -> str | None:
    if _can_run_off(design, lasted > rows.log_entries, rows.failed > 0):
        return (
            f"{_START}at too many levels every unit failed before its first inspection, or none "
            "failed, so a coefficient can be any larger"
        )
    if (rows.widths[rows.failed > 0] == 0).any():
        return None
    ends = np.append(rows.log_times, np.where(rows.failed > 0, rows.log_lower_ends, -np.inf))
    points = np.column_stack([np.vstack([design, design])[:, 1:], ends])[ends > -np.inf]
    points = np.unique(points.round(11), axis=0)
    if len(points) < model.dimension or (model.has_shape and _first_dependent(_design(points))):
        return (
            "the likelihood has no single maximum: the levels were inspected at too few times to "
            f"show the shape of the {model.title} model; choose a simpler one"
        )
    return None


def with_known_terms_out(sample: Sample, known: Known) -> Sample:
    """Move the times by the terms whose coefficients are fixed, and keep the other terms."""
    covariates = sample.covariates
    free = {name: covariates[name] for name, b in zip(covariates, known, strict=True) if b is None}
    moved = stretched(sample, -shifts_of(sample, [b or 0 for b in known]))
    return dataclasses.replace(
        moved, covariates=Covariates(free, covariates.stresses, covariates.level) if free else None
    )


def require_life_in_range(sample: Sample, fit: Fit) -> None:
    """Refuse a fit, with one set of coefficients, whose life in use is beyond the range of
    times."""
    typical = np.average(np.log(sample.times), weights=sample.failed)
    typical -= mean_shift(sample, fit.coordinates.coefficients)
    if fit.status < Status.NOT_CONVERGED and abs(typical) > np.log(limit := TIME_LIMITS["float64"]):
        raise InputError(
            f"life at the use condition comes out near 10^{typical / np.log(10):.0f}, beyond "
            f"the limits of {1 / limit:g} and {limit:g}; check {option('at')} and its units"
        )


def why_no_regression(sample: Sample, model: Model) -> str | None:
    """Give the reason, or None. The sample is concrete, and has failures and no padding."""
    if reason := why_collinear(sample.covariates) or _why_failures_fall_short(sample):
        return reason
    rows = on_host(sample)
    design = _design(np.column_stack(rows.covariates))
    lower = np.where(rows.failed > 0, rows.log_lower_ends, -np.inf)
    lasted = np.where(rows.survivors > 0, rows.log_times, lower)
    if not rows.is_plain and obstacles(rows, model).no_exposure:
        return f"{_START}every unit failed in its first interval, so the lives may be any shorter"
    if rows.widths is not None and (
        reason := _why_intervals_fall_short(rows, design, lasted, model)
    ):
        return reason
    if model.has_shape and _one_plane_explains(rows, design, lasted):
        return (
            f"{_START}lives that the covariates fix exactly would explain every row, so the shape "
            "is infinite. It needs more failures, or later survivors"
        )
    return None
