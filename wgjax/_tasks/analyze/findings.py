"""The results of analysing one sample."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from wgjax._data.sample import Sample
from wgjax._errors import InputError, unknown_name
from wgjax._families.weibull_geometric.parameters import Params
from wgjax._fitting.mle import Fit
from wgjax._intervals.quantities import Quantities
from wgjax._runtime import kernels, validation
from wgjax._tasks import samples
from wgjax._tasks.analyze import json_form, sentences
from wgjax._tasks.analyze.inference import Inference, infer
from wgjax._tasks.analyze.profile_curve import PProfile, p_profile
from wgjax._tasks.analyze.regions import Region, build_region
from wgjax._tasks.settings import METHODS, Settings

_BAND_POINTS = 40
_METHOD_OF = {name: method for method, names in METHODS.items() for name in names}


class Band(NamedTuple):
    """Pointwise intervals for the survival curve; NaN ends where there is no interval."""

    times: np.ndarray
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    method: str


class Findings:
    """Everything that `analyze` computed, as NumPy.

    Attributes
    ----------
    sample
        The data, without padding.
    warnings
        What a reader must know, in plain sentences.
    """

    def __init__(
        self, sample: Sample, settings: Settings, device: str | None, notes: list[str]
    ) -> None:
        self.sample = sample
        self._settings, self._device = settings, device
        with self._scope():
            self._result: Inference = infer(sample, settings, settings.quantities)
        self._calibration = self._result.calibration
        self.warnings = [
            *samples.reader_warnings(sample),
            *sentences.warnings_of(self._result, sample, settings),
            *notes,
        ]

    def _scope(self) -> Any:
        return kernels.scope(self._settings.precision, self._device)

    @property
    def fit(self) -> Fit:
        """The maximum-likelihood fit."""
        return self._result.fit

    @property
    def draws(self) -> Params:
        """Posterior draws, of shape (chains, draws)."""
        if self._result.posterior is None:
            raise InputError("there are no posterior draws: include the method bayes")
        return Params(*np.moveaxis(self._result.posterior.draws[..., :3], -1, 0))

    @property
    def replicates(self) -> Params:
        """Bootstrap replicates."""
        if self._result.bootstrap is None:
            raise InputError("there are no bootstrap replicates: include the method bootstrap")
        return Params(*self._result.bootstrap.replicates[:, :3].T)

    def interval(self, quantity: str, method: str | None = None) -> tuple[float, float]:
        """One interval's ends, by default the recommended method's. Raises if there is none."""
        method = validation.choice(
            "method", method or next(iter(self._result.intervals)), self._result.intervals
        )
        indices = json_form.quantity_indices(self._settings)
        if quantity not in indices:
            raise unknown_name("quantity", quantity, indices)
        found, index = self._result.intervals[method], indices[quantity]
        if not found.available[index]:
            reason = json_form.why_unavailable(quantity, method, self._result, self._settings)
            raise InputError(f"{quantity} has no {method} interval: {reason}")
        return float(found.lower[index]), float(found.upper[index])

    def survival_band(self, times: Any = None, method: str | None = None) -> Band:
        """The survival curve with pointwise intervals, by default over the range of the data."""
        method = validation.choice(
            "method", method or next(iter(self._result.intervals)), _METHOD_OF
        )
        if times is None:
            low, high = self.sample.times.min(), self.sample.times.max()
            times = np.geomspace(low, high, _BAND_POINTS)
        grid = validation.reals("times", times, 0)
        if not grid:
            raise InputError("a band needs at least one time")
        settings = dataclasses.replace(
            self._settings, methods=(_METHOD_OF[method],), linex=(), entropy=()
        )
        quantities = Quantities(survival_times=grid)
        settings.check_size(quantities)
        with self._scope():
            result = infer(self.sample, settings, quantities, self._calibration)
        self._calibration = result.calibration or self._calibration
        found = result.intervals[method]
        used = "profile" if method == "calibrated" and not result.calibration else method
        estimate, lower, upper = np.array([result.estimates, found.lower, found.upper])[:, 3:]
        return Band(np.array(grid), estimate, lower, upper, used)

    def region(self, parameters: Any = None, method: str = "profile") -> Region:
        """A joint region for two or three parameters, by default all the free ones.

        `method` is "wald" for the ellipsoid, "profile" for the likelihood-ratio region, or "hpd"
        for the posterior's highest-density region.
        """
        return build_region(
            self.sample, self._settings, self._device, self._result, parameters, method
        )

    def profile_of_p(self) -> PProfile:
        """The likelihood-ratio statistic over the range of p, with its critical values."""
        with self._scope():
            return p_profile(self.sample, self._settings, self._result)

    def to_dict(self) -> dict[str, Any]:
        """What `wgjax fit --json` prints: plain Python values, with no NaN or infinity."""
        return json_form.to_json_form(self._result, self.sample, self._settings, self.warnings)
