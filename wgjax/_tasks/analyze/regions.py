"""Build joint regions for two or more parameters, each with a membership test and a contour.

A region is the likelihood-ratio one or Wald's ellipsoid, both with chi-squared critical values, or
that of highest posterior density. It calls compiled kernels whenever it is asked about a point, and
a contour imports contourpy.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._data.log_sample import LogSample
from wgjax._data.sample import Sample
from wgjax._errors import InputError, import_extra
from wgjax._families.model import Model
from wgjax._fitting.mle import Fit
from wgjax._intervals import joint_regions
from wgjax._intervals.cutoffs import Cutoff, chi_squared
from wgjax._intervals.wald import wald_distance
from wgjax._numerics.arrays import pick, repeated
from wgjax._quantities.vector import Quantities
from wgjax._runtime import kernels, validation
from wgjax._tasks import compiled
from wgjax._tasks.analyze import sentences
from wgjax._tasks.analyze.inference import Inference
from wgjax._tasks.padding import padded_rows
from wgjax._tasks.ratio_tests import RatioTests
from wgjax._tasks.settings import Settings
from wgjax._types import Given

REGION_METHODS = ("profile", "wald", "hpd")
_GRID = 96
# Points of shape (parameters, count) -> a number that is at most 0 inside the region.
_Excess = Callable[[np.ndarray], np.ndarray]


def spaced(lower: float, upper: float, count: int) -> np.ndarray:
    """Space values evenly, or evenly in the log if the range spans decades."""
    return (np.geomspace if upper > 30 * lower > 0 else np.linspace)(lower, upper, count)


@dataclasses.dataclass(frozen=True)
class Region:
    """This is a joint confidence or credible region, from `Analysis.region`."""

    parameters: tuple[str, ...]
    method: str
    level: float
    _excess: _Excess = dataclasses.field(repr=False)
    _box: Callable[[], np.ndarray] = dataclasses.field(repr=False)  # of shape (parameters, 2)
    _estimate: dict[str, Any] = dataclasses.field(repr=False)

    def _excess_at(self, values: dict[str, Any]) -> np.ndarray:
        columns = np.broadcast_arrays(
            *(np.asarray(value, float) for value in (self._estimate | values).values())
        )
        return self._excess(np.reshape(columns, (len(columns), -1))).reshape(columns[0].shape)

    def contains(self, point: Given) -> np.ndarray:
        """Say whether a point lies inside. It has values or arrays, by name or as in
        `parameters`."""
        if isinstance(named := point._asdict() if hasattr(point, "_asdict") else point, Mapping):
            point = [named[name] for name in self.parameters if name in named]
        if len(point) != len(self.parameters):
            raise InputError(f"a point needs one value for each of {', '.join(self.parameters)}")
        return self._excess_at(dict(zip(self.parameters, point, strict=True))) <= 0

    def contour(self, at: float | None = None) -> list[np.ndarray]:
        """Give closed outlines, each of shape (points, 2), in the first two of `parameters`.

        A region of three parameters is cut where the third equals `at`, by default its estimate.
        Any further ones are at their estimates. A region without an end is cut off far out.
        """
        contourpy = import_extra("contourpy", "plots")
        first, second, *third = self.parameters
        box = self._box()[[list(self._estimate).index(name) for name in (first, second)]]
        x, y = (spaced(lower, upper, _GRID) for lower, upper in box)
        values: dict[str, Any] = {first: x, second: y[:, None]}
        values |= {name: at for name in third[:1] if at is not None}
        excess = np.nan_to_num(self._excess_at(values), nan=1e3, posinf=1e3)
        # A rim of outside points closes an outline that runs into an edge of the range.
        x = np.pad(x, 1, "edge")
        y = np.pad(y, 1, "edge")
        excess = np.pad(excess, 1, constant_values=1e3)
        return list(contourpy.contour_generator(x, y, excess, line_type="Separate").lines(0))


def deviances_at(
    points: np.ndarray, tests: RatioTests, model: Model, which: tuple[int, ...]
) -> np.ndarray:
    """The points have the shape (parameters, count). Outside the model a deviance is infinite."""
    held, valid = joint_regions.holding([*points], which, model)
    return np.where(valid, compiled.deviances(tests.table, 0, held, model).deviance, np.inf)


def _wald_distances(points: Array, fit: Fit, *, which: tuple[int, ...]) -> Array:
    return jax.vmap(lambda point: wald_distance(fit, tuple(point), which), 1)(points)


def extent(
    tests: RatioTests, result: Inference, model: Model, cutoff: float, which: tuple[int, ...]
) -> np.ndarray:
    """Give each parameter's profile interval at a cutoff, with an infinite end brought into
    view."""
    cutoffs = Cutoff.constant(np.full((2, len(model.free)), cutoff))
    ends = pick(tests.intervals(Quantities.of(model), cutoffs), 0)
    if not ends.available[list(which)].all():
        raise InputError("the search for the region's extent did not converge")
    box = np.stack([ends.lower, ends.upper], axis=1)
    known = np.column_stack([box, result.estimates[: len(box)]])
    far = 300 * np.where(np.isfinite(known), np.abs(known), 0).max(1, keepdims=True)
    return np.where(
        np.isinf(box), np.sign(box) * np.where(box[:, :1] > 0, far, np.maximum(far / 30, 10)), box
    )


def _wald(
    result: Inference, settings: Settings, which: tuple[int, ...], _: LogSample
) -> tuple[_Excess, Callable]:
    fit, cutoff = result.fit, chi_squared(settings.level, len(which))
    errors = np.sqrt(np.diagonal(fit.covariance))
    for index in which:
        if not np.isfinite(errors[index]):
            reason = sentences.why_no_standard_error(
                settings.fitted.parameters[index], 0, fit, settings.fitted
            )
            raise InputError(f"there is no Wald ellipsoid: {reason}")
    box = np.array(fit.params)[:, None] + np.outer(errors, [-1.02, 1.02]) * np.sqrt(cutoff)

    def excess(points: np.ndarray) -> np.ndarray:
        valid = [settings.fitted.ranges[i].clip(points[i]) == points[i] for i in which]
        distances = kernels.kernel(_wald_distances, which=which)(points, fit)
        return np.where(np.all(valid, 0), distances - cutoff, np.inf)

    return excess, lambda: box


def _profile(
    result: Inference, settings: Settings, which: tuple[int, ...], rows: LogSample
) -> tuple[_Excess, Callable]:
    model, cutoff = settings.fitted, chi_squared(settings.level, len(which))
    tests = RatioTests(*repeated((rows, result.fit), 1), model)
    return (
        lambda points: deviances_at(points, tests, model, which) - cutoff,
        lambda: extent(tests, result, model, 1.1 * cutoff, which),
    )


def _pair_height(
    points: Array, density: joint_regions.PairDensity, *, model: Model, which: tuple[int, ...]
) -> Array:
    valid = jnp.stack([model.ranges[index].holds(points[index]) for index in which]).all(0)
    return jnp.where(valid, density.height_at(*(points[index] for index in which)), -jnp.inf)


def _hpd(
    result: Inference, settings: Settings, which: tuple[int, ...], rows: LogSample
) -> tuple[_Excess, Callable]:
    if result.chains is None:
        raise InputError("a highest-density region needs the method bayes")
    model, size = settings.fitted, len(settings.fitted.free)
    draws = result.chains.posterior.draws[..., :size].reshape(-1, size).T
    if 2 < len(which) < sum(model.free):
        raise InputError("a highest-density region is for two parameters, or for all of them")
    box = np.quantile(draws, [0, 0.9995], axis=1).T
    if len(which) < sum(model.free):
        density = kernels.kernel(joint_regions.pair_density)(draws[list(which)], settings.level)
        height = kernels.kernel(_pair_height, model=model, which=which)
        return lambda points: 1 - height(points, density) / density.threshold, lambda: box

    threshold = np.quantile(result.chains.posterior.log_density, 1 - settings.level)
    evaluate = kernels.batch_kernel(
        joint_regions.log_posterior_at, model=model, priors=settings.sampling.priors
    )
    return (
        lambda points: threshold - evaluate(tuple(points), rows, settings.prior),
        lambda: box,
    )


def build_region(
    sample: Sample,
    settings: Settings,
    device: str | None,
    result: Inference,
    parameters: Given,
    method: str,
) -> Region:
    model = settings.fitted
    free = [name for name, is_free in zip(model.parameters, model.free, strict=True) if is_free]
    names = tuple(
        validation.choice("free parameter", name, free)
        for name in validation.listed(parameters) or free
    )
    if len(set(names)) < max(2, len(names)):
        raise InputError("a joint region needs two or more different parameters")
    which = tuple(sorted(map(model.parameters.index, names)))
    build = {"wald": _wald, "profile": _profile, "hpd": _hpd}[
        validation.choice("region method", method, REGION_METHODS)
    ]
    scope = lambda: kernels.scope(settings.precision, device)  # noqa: E731
    with scope():
        rows = padded_rows(sample, settings.precision) if method == "hpd" else result.rows
        excess, box = build(result, settings, which, rows)

    def scoped_excess(points: np.ndarray) -> np.ndarray:
        with scope():
            return excess(points)

    def scoped_box() -> np.ndarray:
        with scope():
            return np.array(
                [bounds.clip(ends) for bounds, ends in zip(model.ranges, box(), strict=True)]
            )

    return Region(
        names, method, settings.level, scoped_excess, scoped_box, result.fit.params._asdict()
    )
