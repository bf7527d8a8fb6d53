"""Give the estimators `lindley` and `tierney_kadane`, as rows of the table of methods.

Both approximate a posterior expectation: the first by an expansion about the MLE (Lindley 1980),
and the second by a ratio of two Laplace approximations (Tierney and Kadane 1986). `_bayes.lindley`
and `_bayes.laplace` have the equations. Neither is held to a quantity's range, and each is NaN
where the peak that it expands about is missing. It runs on the host, and calls compiled kernels.
"""

import numpy as np

from wgjax._bayes import laplace
from wgjax._bayes import lindley as expansions
from wgjax._bayes.laplace import Tilt, Tilted
from wgjax._bayes.lindley import Expansion, Origin
from wgjax._bayes.losses import Loss
from wgjax._families.model import Model
from wgjax._families.status import Status
from wgjax._fitting.mle import Fit
from wgjax._numerics.arrays import joined
from wgjax._runtime import kernels, progress
from wgjax._tasks.methods.batch import Batch, Outcome
from wgjax._tasks.methods.losses import under_losses

# A quantity that can be negative has a logarithm if its mode is so many standard deviations from 0.
_CLEAR_OF_ZERO = 3
# In standard deviations, a smaller tilt than this would be lost in rounding.
_LEAST_TILT = {"float64": 1e-3, "float32": 0.1}


@np.errstate(all="ignore")
def _origin(fits: Fit, model: Model) -> Origin:
    """Give the MLE to expand about. Its root is NaN unless the fit is a peak at which every
    parameter has a standard error."""
    free, params = np.flatnonzero(model.free), np.stack(fits.params, 1)
    covariance = np.asarray(fits.covariance, float)[:, free[:, None], free]
    errors = np.sqrt(np.diagonal(covariance, 0, 1, 2))
    correlation = covariance / errors[:, :, None] / errors[:, None]
    is_peak = np.isin(fits.status, (Status.INTERIOR, Status.LOCAL_MAXIMUM))
    is_peak = (is_peak & np.isfinite(correlation).all((1, 2)))[:, None, None]
    variances, axes = np.linalg.eigh(np.where(is_peak, correlation, np.eye(len(free))))
    root = np.zeros((*params.shape, len(free)))
    root[:, free] = errors[:, :, None] * axes * np.sqrt(variances.clip(0))[:, None]
    return Origin(params, np.where(is_peak, root, np.nan).astype(params.dtype))


def _without_priors(batch: Batch) -> tuple[Origin, np.ndarray, Expansion]:
    model, origin = batch.quantities.model, _origin(batch.fits, batch.quantities.model)
    third = kernels.batch_kernel(expansions.third_derivatives, light=batch.details, model=model)
    expand = kernels.batch_kernel(expansions.expansion, light=batch.details)
    blocks = [expand(origin, block) for block in batch.quantities.blocks()]
    return origin, third((batch.rows, origin)), joined(blocks, axis=1)


@progress.stage("Expanding the posterior by Lindley's method")
def lindley(batch: Batch) -> Outcome:
    settings, model = batch.settings, batch.quantities.model
    origin, third, found = batch.once("lindley", lambda: _without_priors(batch))
    prior = kernels.batch_kernel(
        expansions.prior_slopes, light=True, model=model, priors=settings.sampling.priors
    )((batch.rows, origin), settings.prior)

    def estimate(loss: Loss) -> np.ndarray:
        return expansions.estimate(loss, found, third, prior)

    return Outcome({}, under_losses(estimate, batch.evaluated.values, settings))


class _Ratios:
    """This gives posterior expectations of one quantity, each as a ratio of two integrals."""

    def __init__(self, batch: Batch, index: int, start: tuple) -> None:
        self._batch, (self._block, self._place) = batch, batch.quantities.block(index)
        self._start, self._unit = start, np.ones_like(start[0])
        plain = self._tilted(0, 0)
        self._start, self._unit, self._whole = plain.point, plain.value, self._log_integral(plain)
        self.mode, self._spread = plain.point, np.linalg.norm(plain.slopes.astype(float), axis=1)
        self._has_log = abs(self._unit) > _CLEAR_OF_ZERO * self._spread
        self._has_log |= batch.quantities.items[index].range.lower >= 0

    def _tilted(self, power: float, slope: float | np.ndarray) -> Tilted:
        batch, zero = self._batch, np.zeros_like(self._unit)
        tilt = Tilt(
            np.full(len(zero), self._place, np.int32), self._unit, zero + power, zero + slope
        )
        kernel = kernels.batch_kernel(
            laplace.tilted, light=batch.details, priors=batch.settings.sampling.priors
        )
        # An ascent's Hessian is from before its last step. A second one has it at the mode itself.
        first = kernel((batch.rows, self._start, tilt), self._block, batch.settings.prior)
        return kernel((batch.rows, first.point, tilt), self._block, batch.settings.prior)

    def _log_integral(self, found: Tilted) -> np.ndarray:
        free = np.flatnonzero(self._block.model.free)
        root = np.asarray(found.root, float)[:, free[:, None], free]
        return np.asarray(found.height, float) + np.linalg.slogdet(root)[1]

    def _log_expectation(self, power: float, slope: float | np.ndarray) -> np.ndarray:
        return self._log_integral(self._tilted(power, slope)) - self._whole

    def _linex(self, c: float) -> np.ndarray:
        """Give the LINEX estimate. For a c near 0, interpolate between two that rounding spares. At
        0 itself that is the mean of Tierney, Kass and Kadane (1989), for a quantity of either
        sign."""

        def at(constant: np.ndarray) -> np.ndarray:
            return self._unit - self._log_expectation(0, -constant) / constant

        least = _LEAST_TILT[self._batch.settings.precision] / self._spread
        is_small = abs(c) < least
        found = at(np.where(is_small, least, c))
        if is_small.any():
            found = np.where(is_small, found + (at(-least) - found) * (1 - c / least) / 2, found)
        return found

    def estimate(self, loss: Loss) -> np.ndarray:
        if loss.kind == "linex":
            found = self._linex(loss.constant)
        else:
            power = 1.0 if loss.kind == "squared" else -loss.constant
            found = self._unit * np.exp(self._log_expectation(power, 0) / power)
            if loss.kind == "entropy":
                found = np.where(self._has_log & (self._unit > 0), found, np.nan)
            elif not self._has_log.all():
                found = np.where(self._has_log, found, self._linex(0))
        found = np.where(self._spread == 0, self._unit, found)
        return np.where(np.isnan(self._whole), np.nan, found).astype(self._unit.dtype)


@progress.stage("Expanding the posterior by Tierney and Kadane's method")
@np.errstate(all="ignore")
def tierney_kadane(batch: Batch) -> Outcome:
    settings, quantities = batch.settings, batch.quantities
    start = kernels.batch_kernel(
        laplace.inner_point,
        light=batch.details,
        model=quantities.model,
        priors=settings.sampling.priors,
    )((batch.rows, batch.fits), settings.prior)
    each = [first := _Ratios(batch, 0, start)]
    each += [_Ratios(batch, index, first.mode) for index in range(1, len(quantities))]

    def estimate(loss: Loss) -> np.ndarray:
        return np.stack([ratios.estimate(loss) for ratios in each], 1)

    return Outcome({}, under_losses(estimate, batch.evaluated.values, settings))
