"""Find out whether a new family has a scale, and whether its parameters are identifiable.

Both follow from the gradient of log(-log S) in the parameters, on the grid from `probing`. The
parameters are redundant if that gradient is short of full rank over the times (Catchpole and Morgan
1997). The family has a scale if the gradient spans the derivative in log time. It runs on the host,
and has no side effects.
"""

import itertools
import math

import numpy as np

from wgjax._families.contract import Likelihood
from wgjax._families.derived.probing import Probe
from wgjax._families.scaling import Scaling, Term


def _normalised(found: Probe, point: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the gradient and the slope in log time of the log-log, at up to 40 central times."""
    times = np.flatnonzero(found.central[point])
    times = times[:: len(times) // 40 + 1]
    hazard = -found.log_survival[point, times]
    return -found.gradient[point, times] / hazard[:, None], found.rate[point, times] / hazard


def _unidentified_parameters(likelihood: Likelihood, found: Probe) -> tuple[tuple[str, ...], int]:
    """List those that can change together without changing S, and say in how many ways."""
    size, shares, redundancies = len(likelihood.ranges), [], []
    for point in range(len(found.links)):
        gradient, _ = _normalised(found, point)
        if len(gradient) > size + 2:
            lengths = np.linalg.norm(gradient, axis=0)
            lengths = np.where(lengths > 1e-11, lengths, np.inf)
            _, strengths, directions = np.linalg.svd(gradient / lengths, full_matrices=False)
            redundancies.append(int((strengths < 1e-10).sum()))
            shares.append(np.linalg.norm(directions[size - redundancies[-1] :], axis=0))
    # At some points a family is nearly a smaller one, so only the best-behaved count.
    redundant = int(np.quantile(redundancies, 0.25, method="lower")) if redundancies else 0
    if not redundant:
        return (), 0
    involved = (
        np.median([s for s, n in zip(shares, redundancies, strict=True) if n == redundant], 0)
        > 1e-4
    )
    return tuple(itertools.compress(likelihood.ranges, involved)), redundant


def _find_scaling(likelihood: Likelihood, found: Probe) -> Scaling | None:
    """Find terms that undo a small change of unit at every point and time, if there are any."""
    ranges = list(likelihood.ranges.values())
    values = np.array([r.value(x) for r, x in zip(ranges, found.links.T, strict=True)]).T
    indices = range(len(ranges))
    shifts = [Term(index, 0) for index in indices]
    products = [
        Term(index, 0, by, power)
        for index, by, power in itertools.product(indices, indices, (1, -1))
        if index != by or (power == 1 and not ranges[index].ends)
    ]
    parts = [_normalised(found, point) for point in range(len(values))]
    gradient, slopes = map(np.concatenate, zip(*parts, strict=True))
    repeated_values = np.repeat(values, [len(slope) for _, slope in parts], 0)
    for terms in (shifts, shifts + products):
        columns = [gradient[:, t.moves] * repeated_values[:, t.by] ** t.power for t in terms]
        matrix = np.array(columns).T / slopes[:, None]
        factors = np.linalg.lstsq(matrix, -np.ones(len(slopes)), rcond=1e-9)[0]
        factors = np.where(np.abs(factors) < 1e-6, 0, factors)
        factors = np.where(np.abs(factors - factors.round(3)) < 1e-7, factors.round(3), factors)
        used = [t._replace(factor=float(f)) for t, f in zip(terms, factors, strict=True) if f]
        scaling = Scaling(tuple(used))
        # A small change adds up to a large one only if the factors themselves stay put.
        steady = all(scaling.of(t.by) == ([t] if t.multiplies else []) for t in used if t.power)
        if steady and np.abs(matrix @ factors + 1).max() < 1e-7:
            return scaling
    return None


def with_structure(likelihood: Likelihood, found: Probe) -> Likelihood:
    unidentified, redundant = _unidentified_parameters(likelihood, found)
    scaling = _find_scaling(likelihood, found) if likelihood.support[:2] == (0, math.inf) else None
    known = likelihood.shortcuts._replace(
        scaling=scaling, unidentified=unidentified, redundant=redundant
    )
    return likelihood._replace(shortcuts=known)


def about_unidentified(names: tuple[str, ...]) -> list[str]:
    if len(names) < 2:
        return [f"The distribution does not depend on {name}; leave it out." for name in names]
    return [
        f"The parameters {', '.join(names[:-1])} and {names[-1]} cannot be told apart: other "
        "values give the same distribution. Their estimates are arbitrary and have no standard "
        "errors. Survival and quantiles are sound; to mend it, write them as fewer parameters."
    ]
