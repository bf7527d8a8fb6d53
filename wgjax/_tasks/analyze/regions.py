"""Joint regions: a membership test and a contour for each."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from wgjax._bayes.target import Target
from wgjax._data.sample import LogSample, Sample
from wgjax._errors import InputError, import_extra
from wgjax._families.models import PARAMETERS, Model
from wgjax._families.weibull_geometric.parameters import Coordinates, Params
from wgjax._families.weibull_geometric.priors import PPrior, standard_gammas
from wgjax._fitting.likelihood import standardize
from wgjax._fitting.mle import Fit
from wgjax._intervals import joint_regions, ratio
from wgjax._intervals.profile import constant_cutoff, invert_ratio_test
from wgjax._intervals.quantities import Quantities
from wgjax._intervals.wald import wald_distance
from wgjax._runtime import kernels, validation
from wgjax._tasks.analyze import sentences
from wgjax._tasks.analyze.inference import Inference
from wgjax._tasks.samples import padded_rows
from wgjax._tasks.settings import Settings

REGION_METHODS = ("profile", "wald", "hpd")
_GRID = 96
# Points of shape (3, count) -> a number that is at most 0 inside the region.
_Excess = Callable[[np.ndarray], np.ndarray]


def chi_squared_quantile(level: float, degrees: int) -> float:
    from scipy.special import chdtri  # Slow to import.

    return float(chdtri(degrees, 1 - level))


@dataclasses.dataclass(frozen=True)
class Region:
    """A joint confidence or credible region, from `Analysis.region`."""

    parameters: tuple[str, ...]
    method: str
    level: float
    _excess: _Excess = dataclasses.field(repr=False)
    _box: Callable[[], np.ndarray] = dataclasses.field(repr=False)  # of shape (3, 2)
    _estimate: Params = dataclasses.field(repr=False)

    def _excess_at(self, values: dict[str, Any]) -> np.ndarray:
        unused = {"alpha": 1.0, "beta": 1.0, "p": 0.0}
        columns = np.broadcast_arrays(
            *(np.asarray(value, float) for value in (unused | values).values())
        )
        return self._excess(np.reshape(columns, (3, -1))).reshape(columns[0].shape)

    def contains(self, point: Any) -> np.ndarray:
        """Whether a point lies inside: `Params`, or one value or array for each of `parameters`."""
        if isinstance(point, Params):
            point = [getattr(point, name) for name in self.parameters]
        if len(point) != len(self.parameters):
            raise InputError(f"a point needs one value for each of {', '.join(self.parameters)}")
        return self._excess_at(dict(zip(self.parameters, point, strict=True))) <= 0

    def contour(self, at: float | None = None) -> list[np.ndarray]:
        """Closed outlines, each of shape (points, 2), in the first two of `parameters`.

        A region of three parameters is cut where the third equals `at`, by default its estimate.
        """
        contourpy = import_extra("contourpy", "plots")
        first, second, *third = self.parameters
        box = self._box()[[PARAMETERS.index(first), PARAMETERS.index(second)]]
        x, y = np.linspace(box[:, 0], box[:, 1], _GRID).T
        values = {first: x, second: y[:, None]}
        values |= {name: getattr(self._estimate, name) if at is None else at for name in third}
        excess = np.nan_to_num(self._excess_at(values), nan=1e3, posinf=1e3)
        # A rim of outside points closes an outline that runs into an edge of the range.
        x, y, excess = (
            np.pad(x, 1, "edge"),
            np.pad(y, 1, "edge"),
            np.pad(excess, 1, constant_values=1e3),
        )
        return list(contourpy.contour_generator(x, y, excess, line_type="Separate").lines(0))


def _coordinates(
    points: np.ndarray, which: tuple[int, ...], model: Model
) -> tuple[Coordinates, np.ndarray]:
    """Coordinates for the points, and which of them are in the model's range."""
    alpha, beta, p = points
    theta = np.where(beta == 0, 0, 1 - p) if 2 not in which else 1 - p
    valid = np.isfinite(points).all(0) & (alpha > 0) & (beta >= 0)
    valid &= (theta >= model.theta_min) & (theta <= model.theta_max)
    if 1 in which:
        valid &= (beta == 0) == (theta == 0)
    alpha, theta = np.where(valid, alpha, 1), np.where(valid, theta, 1)
    regular = valid & (theta > 0)
    log_scale = np.log(np.where(regular, theta, 1)) / alpha - np.log(np.where(regular, beta, 1))
    return Coordinates(alpha, log_scale, theta), valid


def deviances_at(at: Coordinates, mask: Array, rows: LogSample, fit: Fit, *, model: Model) -> Array:
    masks = jnp.broadcast_to(mask, (len(at.alpha), 3))
    return joint_regions.joint_deviances(at, masks, ratio.peak_of(rows, fit, model), model)


def log_posterior_at(
    at: Coordinates, rows: LogSample, prior: Any, *, model: Model, p_prior: PPrior
) -> Array:
    data = standardize(rows, model)
    return Target(data, standard_gammas(prior, data), p_prior, model).log_density(data.to_point(at))


def _wald_distances(points: Array, fit: Fit, *, which: tuple[int, ...]) -> Array:
    return jax.vmap(lambda point: wald_distance(fit, Params(*point), which), 1)(points)


def _wald(
    result: Inference, settings: Settings, which: tuple[int, ...], _: LogSample
) -> tuple[_Excess, Callable]:
    fit, cutoff = result.fit, chi_squared_quantile(settings.level, len(which))
    errors = np.sqrt(np.diagonal(fit.covariance))
    for index in which:
        if not np.isfinite(errors[index]):
            reason = sentences.why_no_standard_error(PARAMETERS[index], 0, fit)
            raise InputError(f"there is no Wald ellipsoid: {reason}")
    box = np.array(fit.params)[:, None] + np.outer(errors, [-1.02, 1.02]) * np.sqrt(cutoff)
    return (
        lambda points: kernels.kernel(_wald_distances, which=which)(points, fit) - cutoff,
        lambda: box,
    )


def _profile(
    result: Inference, settings: Settings, which: tuple[int, ...], rows: LogSample
) -> tuple[_Excess, Callable]:
    model, cutoff = settings.record, chi_squared_quantile(settings.level, len(which))

    def excess(points: np.ndarray) -> np.ndarray:
        at, _ = _coordinates(points, which, model)
        mask = joint_regions.set_mask(which)
        return kernels.kernel(deviances_at, model=model)(at, mask, rows, result.fit) - cutoff

    def box() -> np.ndarray:
        cutoffs = jax.tree.map(
            lambda table: table[None], constant_cutoff(jnp.asarray(1.1 * cutoff), 3)
        )
        ends = kernels.kernel(invert_ratio_test, model=model)(
            rows, result.fit, Quantities(), cutoffs
        )
        if not ends.available[0, list(which)].all():
            raise InputError("the search for the region's extent did not converge")
        return np.stack([ends.lower[0], ends.upper[0]], axis=1)

    return excess, box


def _hpd(
    result: Inference, settings: Settings, which: tuple[int, ...], rows: LogSample
) -> tuple[_Excess, Callable]:
    if result.posterior is None:
        raise InputError("a highest-density region needs the method bayes")
    model, draws = settings.record, result.posterior.draws[..., :3].reshape(-1, 3).T
    box = np.quantile(draws, [0, 0.9995], axis=1).T
    if len(which) < sum(model.free):
        density = kernels.kernel(joint_regions.pair_density)(draws[list(which)], settings.level)
        height = kernels.kernel(joint_regions.PairDensity.height_at)
        return (
            lambda points: 1 - height(density, *points[list(which)]) / density.threshold,
            lambda: box,
        )

    threshold = np.quantile(result.posterior.log_density, 1 - settings.level)
    evaluate = kernels.batch_kernel(
        log_posterior_at, kernels.find_devices()[:1], model=model, p_prior=settings.sampling.p_prior
    )
    return (
        lambda points: (
            threshold - evaluate(_coordinates(points, which, model)[0], rows, settings.prior)
        ),
        lambda: box,
    )


def build_region(
    sample: Sample,
    settings: Settings,
    device: str | None,
    result: Inference,
    parameters: Any,
    method: str,
) -> Region:
    model = settings.record
    free = [name for name, is_free in zip(PARAMETERS, model.free, strict=True) if is_free]
    names = tuple(
        validation.choice("free parameter", name, free)
        for name in validation.listed(parameters) or free
    )
    if len(set(names)) < max(2, len(names)):
        raise InputError("a joint region needs two or three different parameters")
    which = tuple(sorted(map(PARAMETERS.index, names)))
    build = {"wald": _wald, "profile": _profile, "hpd": _hpd}[
        validation.choice("region method", method, REGION_METHODS)
    ]
    scope = lambda: kernels.scope(settings.precision, device)  # noqa: E731
    with scope():
        excess, box = build(result, settings, which, padded_rows(sample, settings.precision))

    def excess_in_range(points: np.ndarray) -> np.ndarray:
        with scope():
            found = excess(points)
        if method == "wald":  # The ellipsoid knows only the plain bounds.
            valid = (points[:2] >= 0).all(0) & (points[2] <= 1) & (points[2] >= 1 - model.theta_max)
        else:
            valid = _coordinates(points, which, model)[1]
        return np.where(valid, found, np.inf)

    def scoped_box() -> np.ndarray:
        with scope():
            return np.clip(
                box().T, np.array([0, 0, 1 - model.theta_max]), np.array([np.inf, np.inf, 1])
            ).T

    return Region(names, method, settings.level, excess_in_range, scoped_box, result.fit.params)
